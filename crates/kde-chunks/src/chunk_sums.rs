//! The route that serves every estimate: each chunk sums its own kernels at all the targets.
//!
//! Let chunk c have the weight W_c and the sum S_c at some target. It is held to an error of
//! rtol·S_c + atol·W_c/W. Those add up to rtol·S + atol, so the total keeps the promise.

use kde_core::summation::CommonScale;
use kde_core::{Control, Floats, Grid, Points, Result, Sample};
use kde_engine::{Answer, Request, Skipped, Sums, Targets};
use kde_folding::Folded;
use kde_kernels::ScaledKernel;
use kde_planner::Planner;
use kde_space::Edge;
use serde::{Deserialize, Serialize};

use crate::chunk::Chunk;

/// A factor on sums that is smaller than this goes into their log scale, lest they underflow.
const LEAST_FACTOR: f64 = 1e-20;

/// How well each chunk must sum, and where if that is a grid.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct SumsJob {
    /// The nodes of each axis. Scattered targets are too many for JSON, and travel beside the job.
    pub grid: Option<Vec<Vec<f64>>>,
    /// The name of the engine that is forced, or `auto`.
    pub engine: String,
    pub rtol: f64,
    /// ln(atol/W): the absolute tolerance for each unit of weight.
    pub log_atol: Option<f64>,
    /// atol is also at least this share of the largest total.
    pub share_of_peak: f64,
    /// The rows of all chunks, if they are known.
    pub rows: Option<u64>,
}

/// A job, with the parts of its pass that it needs.
pub(crate) struct SumsTask<'a> {
    pub job: &'a SumsJob,
    pub kernel: &'a ScaledKernel,
    /// The targets, row after row, unless the job has a grid.
    pub points: &'a [f64],
    pub edges: &'a [Edge],
}

/// Σ w·k at each target and Σw, over some chunks.
#[derive(Debug)]
pub(crate) struct PartialSums {
    /// The user's weight that counts as 1.
    pub unit: f64,
    /// Σw.
    pub weight: f64,
    pub values: Vec<f64>,
    /// As in an [`Answer`].
    pub log_scales: Vec<f64>,
}

impl SumsTask<'_> {
    /// The nanoseconds that the chunk's planner predicts.
    pub fn cost(&self, chunk: &Chunk) -> Result<f64> {
        self.with_request(chunk, |planner, request| {
            Ok(planner.plan(&request.with_pilot(&chunk.sample))?.cost())
        })
    }

    /// `left_out` has for each target the row of this chunk that it leaves out, or is empty.
    pub fn run(
        &self,
        chunk: &Chunk,
        left_out: &[Option<usize>],
        control: &Control,
    ) -> Result<PartialSums> {
        let sample = &*chunk.sample;
        let Answer { values, log_scales, .. } = self.with_request(chunk, |sums, request| {
            sums_leaving_out(
                &Folded { sums, edges: self.edges },
                sample,
                request,
                left_out,
                control,
            )
        })?;
        let unit = sample.weight_unit();
        Ok(PartialSums { unit, weight: sample.total_weight(), values, log_scales })
    }

    /// Calls `work` with the chunk's planner, and the request with its share of the tolerance.
    fn with_request<T>(
        &self,
        chunk: &Chunk,
        work: impl FnOnce(&Planner, &Request<'_>) -> Result<T>,
    ) -> Result<T> {
        let job = self.job;
        let sample = &chunk.sample;
        let grid = job.grid.clone().map(Grid::from_axes).transpose()?;
        let targets = match &grid {
            Some(grid) => Targets::Grid(grid),
            None => Targets::Points(Points::new(self.points, sample.dimensions())?),
        };
        let mut request = Request::new(self.kernel, targets, job.rtol);
        if let Some(log_atol) = job.log_atol {
            request.accuracy.log_atol = log_atol + sample.total_weight().ln();
        }
        // No chunk's peak is above the total's, so any shares that add up to 1 will do. When the
        // rows are not counted yet, chunk c takes 1/((c + 1)(c + 2)), which telescopes to 1.
        let number = chunk.number as f64;
        let by_number = ((number + 1.0) * (number + 2.0)).recip();
        let share = job.rows.map_or(by_number, |rows| sample.len() as f64 / rows as f64);
        request.accuracy.share_of_peak = job.share_of_peak * share;
        work(&Planner::new(sample.clone(), job.engine.parse()?), &request)
    }
}

/// The sums over `sample`, where each target leaves out its entry of `left_out`, if it has one.
fn sums_leaving_out(
    sums: &dyn Sums,
    sample: &Sample,
    request: &Request<'_>,
    left_out: &[Option<usize>],
    control: &Control,
) -> Result<Answer> {
    // A row of weight 0 is no source, and shifts the numbers of those after it.
    let (weightless, _) = sample.weightless();
    let source_of = |&row: &Option<usize>| {
        let row = row?;
        let weightless_before = weightless.binary_search(&row).err()?;
        Some(row - weightless_before).filter(|&source| source < sample.len())
    };
    let sources: Vec<Option<usize>> = left_out.iter().map(source_of).collect();
    let (skipping, others): (Vec<_>, Vec<_>) =
        (0..sources.len()).partition(|&target| sources[target].is_some());
    if skipping.is_empty() {
        return sums.sums(request, control);
    }
    let mut answer = Answer::zeros(sources.len(), 1);
    // Without its only row, a chunk adds 0.
    if sample.written_len() > 1 {
        let rows: Vec<usize> = sources.into_iter().flatten().collect();
        let part = request.for_targets(&skipping, |request| {
            let mut request = *request;
            request.skipped = Skipped::Rows(&rows);
            sums.sums(&request, control)
        })?;
        answer.replace(skipping, &part);
    }
    if !others.is_empty() {
        let part = request.for_targets(&others, |request| sums.sums(request, control))?;
        answer.replace(others, &part);
    }
    Ok(answer)
}

impl PartialSums {
    /// Adds the sums of other rows at the same targets. The larger unit of weight is kept.
    pub fn merge(&mut self, mut other: Self) {
        if other.unit > self.unit {
            std::mem::swap(self, &mut other);
        }
        let ratio = other.unit / self.unit;
        self.weight += ratio * other.weight;
        let is_tiny = ratio < LEAST_FACTOR;
        let factor = if is_tiny { 1.0 } else { ratio };
        let log_factor = if is_tiny { other.unit.ln() - self.unit.ln() } else { 0.0 };
        if is_tiny || !other.log_scales.is_empty() {
            self.log_scales.resize(self.values.len(), 0.0);
        }
        for (target, (sum, value)) in self.values.iter_mut().zip(&other.values).enumerate() {
            let addend = factor * value;
            let Some(log_scale) = self.log_scales.get_mut(target) else {
                *sum += addend;
                continue;
            };
            let addend_scale = log_factor + other.log_scales.get(target).unwrap_or(&0.0);
            let common = CommonScale::of([sum.abs(), addend.abs()], [*log_scale, addend_scale]);
            *sum = common.add(*sum, addend);
            *log_scale = common.log_scale;
        }
    }

    /// The sums with the weights scaled to add up to `total_weight`. Each chunk has certified its
    /// own part, so the bounds are 0.
    pub fn into_answer(self, total_weight: f64) -> Answer {
        let Self { mut values, log_scales, weight, .. } = self;
        values.iter_mut().for_each(|sum| *sum *= total_weight / weight);
        Answer { outputs: 1, bounds: Floats::zeros(values.len()), values, log_scales }
    }
}
