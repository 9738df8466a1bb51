//! The route that serves every estimate: each chunk sums its own kernels at all the targets.
//!
//! Each keeps the relative tolerance and its share of the absolute one, so the total does too.

use kde_core::{Control, Floats, Grid, Points, Result};
use kde_engine::{Answer, Request, Skipped, Sums, Targets};
use kde_planner::Planner;
use serde::{Deserialize, Serialize};

use super::pass::{Chunk, Pass};
use kde_folding::Folded;

/// A factor on sums that is smaller than this goes into their log scale, lest they underflow.
const LEAST_FACTOR: f64 = 1e-20;

/// Where and how well to sum. Without a grid the pass lists the targets, and maybe for each the
/// [record](super::keys::Keyed::locate) of a row to leave out.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct SumsJob {
    pub grid: Option<Vec<Vec<f64>>>,
    pub engine: String,
    pub rtol: f64,
    /// ln atol, for each unit of weight.
    pub log_atol: Option<f64>,
    /// Of the largest total.
    pub share_of_peak: f64,
    /// The rows of all chunks, if they are known.
    pub rows: Option<u64>,
}

/// Σ w·k at each target, and Σw.
#[derive(Debug)]
pub(super) struct KernelSums {
    /// The weight that counts as 1.
    pub unit: f64,
    pub weight: f64,
    pub values: Vec<f64>,
    /// As in an [`Answer`].
    pub log_scales: Vec<f64>,
}

impl SumsJob {
    pub fn price(&self, pass: &Pass, chunk: &Chunk) -> Result<f64> {
        self.with_request(pass, chunk, |planner, request| {
            Ok(planner.plan(&request.with_pilot(&chunk.sample))?.cost())
        })
    }

    /// `left_out` has for each target the row of this chunk that it leaves out, or is empty.
    pub fn run(
        &self,
        pass: &Pass,
        chunk: &Chunk,
        left_out: &[Option<usize>],
        control: &Control,
    ) -> Result<KernelSums> {
        let Answer { values, log_scales, .. } =
            self.with_request(pass, chunk, |sums, request| {
                let folded = Folded { sums, edges: pass.space.edges() };
                skipping(&folded, request, left_out, chunk, control)
            })?;
        let unit = chunk.sample.weight_unit();
        let weight = chunk.sample.total_weight();
        Ok(KernelSums { unit, weight, values, log_scales })
    }

    fn with_request<T>(
        &self,
        pass: &Pass,
        chunk: &Chunk,
        work: impl FnOnce(&Planner, &Request<'_>) -> Result<T>,
    ) -> Result<T> {
        let sample = &chunk.sample;
        let grid = self.grid.clone().map(Grid::from_axes).transpose()?;
        let targets = match &grid {
            Some(grid) => Targets::Grid(grid),
            None => Targets::Points(Points::new(&pass.listed.values, sample.dimensions())?),
        };
        let mut request = Request::new(pass.kernel()?, targets, self.rtol);
        if let Some(log_atol) = self.log_atol {
            request.accuracy.log_atol = log_atol + sample.total_weight().ln();
        }
        // No chunk's peak is above the total's, so any shares that add up to 1 will do.
        let number = chunk.number as f64;
        let by_number = ((number + 1.0) * (number + 2.0)).recip();
        let share = self.rows.map_or(by_number, |rows| sample.len() as f64 / rows as f64);
        request.accuracy.share_of_peak = self.share_of_peak * share;
        work(&Planner::new(sample.clone(), self.engine.parse()?), &request)
    }
}

/// The sums, without the row that each target leaves out, where that row is in this chunk.
fn skipping(
    sums: &dyn Sums,
    request: &Request<'_>,
    left_out: &[Option<usize>],
    chunk: &Chunk,
    control: &Control,
) -> Result<Answer> {
    let sample = &*chunk.sample;
    let source_of = |&row: &Option<usize>| {
        let row = row?;
        let weightless_before = sample.weightless().0.binary_search(&row).err()?;
        Some(row - weightless_before).filter(|&source| source < sample.len())
    };
    let sources: Vec<Option<usize>> = left_out.iter().map(source_of).collect();
    let (own, others): (Vec<_>, Vec<_>) = (0..sources.len()).partition(|&i| sources[i].is_some());
    if own.is_empty() {
        return sums.sums(request, control);
    }
    let mut answer = Answer::zeros(sources.len(), 1);
    if sample.written_len() > 1 {
        let rows: Vec<usize> = sources.into_iter().flatten().collect();
        let part = request.for_targets(&own, |request| {
            let mut request = *request;
            request.skipped = Skipped::Rows(&rows);
            sums.sums(&request, control)
        })?;
        answer.replace(own, &part);
    }
    if !others.is_empty() {
        let part = request.for_targets(&others, |request| sums.sums(request, control))?;
        answer.replace(others, &part);
    }
    Ok(answer)
}

impl KernelSums {
    /// Adds the sums of other rows at the same targets.
    pub fn merge(&mut self, mut other: Self) {
        if other.unit > self.unit {
            std::mem::swap(self, &mut other);
        }
        let ratio = other.unit / self.unit;
        self.weight += ratio * other.weight;
        let (factor, shift) = match ratio < LEAST_FACTOR {
            true => (1.0, other.unit.ln() - self.unit.ln()),
            false => (ratio, 0.0),
        };
        if shift != 0.0 || !other.log_scales.is_empty() {
            self.log_scales.resize(self.values.len(), 0.0);
        }
        for (target, (sum, value)) in self.values.iter_mut().zip(&other.values).enumerate() {
            let theirs = (factor * value, shift + other.log_scales.get(target).unwrap_or(&0.0));
            match self.log_scales.get_mut(target) {
                Some(log_scale) => (*sum, *log_scale) = add_scaled((*sum, *log_scale), theirs),
                None => *sum += theirs.0,
            }
        }
    }

    /// The sums of the same rows with a total weight of `weight`. They keep the promise, and say so
    /// by bounds of 0.
    pub fn into_answer(self, weight: f64) -> Answer {
        let Self { mut values, log_scales, .. } = self;
        values.iter_mut().for_each(|sum| *sum *= weight / self.weight);
        Answer { outputs: 1, bounds: Floats::zeros(values.len()), values, log_scales }
    }
}

/// The sum of two values that each have a log scale, in the scale of the larger.
fn add_scaled(a: (f64, f64), b: (f64, f64)) -> (f64, f64) {
    if a.1 == b.1 {
        return (a.0 + b.0, a.1);
    }
    let size = |(value, log_scale): (f64, f64)| value.abs().ln() + log_scale;
    let (large, small) = if size(a) >= size(b) { (a, b) } else { (b, a) };
    (large.0 + small.0 * (small.1 - large.1).min(700.0).exp(), large.1)
}
