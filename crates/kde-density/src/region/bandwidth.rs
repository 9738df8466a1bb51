//! How `auto` and the cross-validation rules allow for an edge correction.
//!
//! A rule sees the rows stop at the edge, and narrows the kernel to follow that cliff. The correction
//! has already removed the cliff, so the kernel keeps its shape and is widened for as long as that
//! lowers the cross-validation score of the corrected estimate. With pᵢ a row's share of the weight,
//!
//! ```text
//! auto, lscv       ∫f² − 2·Σ pᵢ·f₋ᵢ(xᵢ)
//! likelihood-cv    −Σ pᵢ·ln f₋ᵢ(xᵢ) + ln ∫f
//! ```
//!
//! The score is that of a Gaussian kernel on a probe of the rows. The kernel is never narrowed, so
//! ties and serial rows, which mislead these scores towards narrow kernels, do no harm.

use std::sync::Arc;

use kde_bandwidth::Rule;
use kde_core::{Engine, ErrorKind, Grid, Result, Sample, Scale, Tolerance};
use kde_engine::At;
use kde_kernels::{BandwidthMatrix, Kernel, ScaledKernel};
use kde_region::Region;
use kde_space::Space;
use kde_statistics::draw::probe;

use super::{EdgeCorrection, RegionDensity};
use crate::context::Context;
use crate::density::Density;
use crate::options::FitOptions;
use crate::rows::RowDensity;

/// The ratio between the bandwidths that are tried, and the most of them.
const STRIDE: f64 = 1.25;
const MOST_STEPS: i32 = 8;
/// A named rule then halves its step so many times, which leaves 1.4%.
const REFINEMENTS: i32 = 4;
/// The search ends after so many steps that bring nothing.
const PATIENCE: i32 = 2;
/// The edge is of no account if the correction adds less than this share to the rows' weight.
const LEAST_GAIN: f64 = 0.02;
/// With fewer rows the score is mostly noise.
const FEWEST_ROWS: f64 = 30.0;
/// The probe is as large as that of a table of at most so many rows.
const PROBED_ROWS: usize = 10_000;
/// The fewest and the most cells along an axis for ∫f². A cell is at most a bandwidth wide.
const FEWEST_CELLS: f64 = 128.0;
const MOST_CELLS: f64 = 512.0;
const RTOL: f64 = 1e-5;

impl FitOptions<'_> {
    /// The adjusted bandwidth that a rule has chosen, widened if that rule cross-validates and the
    /// rows reach a corrected edge.
    pub(crate) fn widened_for_region(
        &self,
        matrix: BandwidthMatrix,
        sample: &Sample,
        space: &Space,
    ) -> Result<BandwidthMatrix> {
        let (Some(rule @ (Rule::Auto | Rule::Lscv | Rule::LikelihoodCv)), Some(region)) =
            (self.rule(), self.map.corrected_region())
        else {
            return Ok(matrix);
        };
        if space.dimensions() != 2 || sample.effective_len() < FEWEST_ROWS {
            return Ok(matrix);
        }
        // `auto` gives one kernel for both corrections, so that they can be compared.
        let edge = self.map.edge.filter(|_| rule != Rule::Auto).unwrap_or_default();
        let probe = Arc::new(probe(sample, sample.written_len().min(PROBED_ROWS))?);
        // In two dimensions the best bandwidth grows as n^(−1/6).
        let to_probe = (sample.effective_len() / probe.effective_len()).max(1.0).powf(1.0 / 6.0);
        let start = matrix.scaled(to_probe / self.checked_adjust()?)?;
        let control = &self.control.quiet();
        let context = Context { space, tolerance: Tolerance::new(RTOL, None)?, control };
        let factor = match best_factor(rule, &probe, &start, region, edge, context) {
            // The probe cannot be scored, as when the kernel spans the globe.
            Err(error) if error.kind() != ErrorKind::Cancelled => 1.0,
            found => found?,
        };
        self.control.explain(|| {
            format!("{rule}: the edge correction allows a kernel {factor:.2} times as wide")
        });
        if factor == 1.0 { Ok(matrix) } else { matrix.scaled(factor) }
    }
}

fn best_factor(
    rule: Rule,
    probe: &Arc<Sample>,
    start: &BandwidthMatrix,
    region: &Region,
    edge: EdgeCorrection,
    context: Context<'_>,
) -> Result<f64> {
    let estimate = |step: f64, edge: EdgeCorrection| {
        let stated = ScaledKernel::radial(Kernel::Gaussian, start.scaled(STRIDE.powf(step))?)?;
        let rows =
            RowDensity::new(probe.clone(), context.space.to_kernel_units(&stated)?, Engine::Auto);
        RegionDensity::new(Arc::new(rows), region.clone(), edge)
    };
    let first = estimate(0.0, EdgeCorrection::Row)?;
    if first.weighted(context.control)?.gain < 1.0 + LEAST_GAIN {
        return Ok(1.0);
    }
    let Some(cells) = Cells::new(&first, context.space)? else { return Ok(1.0) };
    let trial = |step: f64| -> Result<Trial> {
        Ok(Trial { step, score: score(rule, &estimate(step, edge)?, &cells, context)? })
    };
    let mut best = trial(0.0)?;
    for step in (1..=MOST_STEPS).map(f64::from) {
        best = best.or_better(trial(step)?);
        if step - best.step >= f64::from(PATIENCE) {
            break;
        }
    }
    if rule != Rule::Auto {
        for change in (1..=REFINEMENTS).map(|halvings| 0.5f64.powi(halvings)) {
            for step in [best.step - change, best.step + change] {
                if step > 0.0 {
                    best = best.or_better(trial(step)?);
                }
            }
        }
    }
    Ok(STRIDE.powf(best.step))
}

/// The score of the kernel that is widened by so many strides.
#[derive(Clone, Copy)]
struct Trial {
    step: f64,
    score: f64,
}

impl Trial {
    fn or_better(self, other: Self) -> Self {
        if other.score < self.score { other } else { self }
    }
}

fn score(rule: Rule, estimate: &RegionDensity, cells: &Cells, context: Context<'_>) -> Result<f64> {
    let integral = |power: i32| -> Result<f64> {
        let on_cells = estimate.evaluate(At::Grid(&cells.centres), Scale::Plain, context)?;
        let lines = on_cells.chunks(on_cells.len() / cells.areas.len()).zip(&cells.areas);
        Ok(lines.map(|(line, area)| area * line.iter().map(|f| f.powi(power)).sum::<f64>()).sum())
    };
    let mean_left_out = |scale: Scale| -> Result<f64> {
        let sample = estimate.plain.sample();
        let left_out = estimate.evaluate(At::LeaveOneOut, scale, context)?;
        let total: f64 = left_out.iter().enumerate().map(|(row, f)| sample.weight(row) * f).sum();
        Ok(total / sample.total_weight())
    };
    Ok(match rule {
        Rule::LikelihoodCv if estimate.has_unit_mass() => -mean_left_out(Scale::Log)?,
        Rule::LikelihoodCv => integral(1)?.ln() - mean_left_out(Scale::Log)?,
        _ => integral(2)? - 2.0 * mean_left_out(Scale::Plain)?,
    })
}

/// Cells over the region's box, in the kernel's coordinates.
struct Cells {
    centres: Grid,
    /// The area of a cell at each node of the first axis. Those inside add up to the region's.
    areas: Vec<f64>,
}

impl Cells {
    /// `None` if the kernel needs too many.
    fn new(estimate: &RegionDensity, space: &Space) -> Result<Option<Self>> {
        let chart = estimate.chart();
        let bandwidth = estimate.plain.kernel.bandwidth();
        let thinness = bandwidth.least_free_share().0.sqrt();
        let mut axes = Vec::new();
        for ((low, high), deviation) in chart.own_ranges().into_iter().zip(bandwidth.deviations()) {
            let count = ((high - low) / (deviation * thinness)).ceil().max(FEWEST_CELLS);
            if count > MOST_CELLS {
                return Ok(None);
            }
            let centre = |cell: usize| low + (high - low) * (cell as f64 + 0.5) / count;
            axes.push((0..count as usize).map(centre).collect());
        }
        let centres = Grid::from_axes(axes)?;
        let inside =
            chart.inside(At::Grid(&centres)).into_iter().filter(|&is_inside| is_inside).count();
        let each = estimate.region.area() / inside.max(1) as f64;
        let area = |&first: &f64| match space.is_sphere() {
            true => each.to_radians().to_radians() * first.cos(),
            false => each,
        };
        let areas = centres.axes()[0].iter().map(area).collect();
        Ok(Some(Self { centres, areas }))
    }
}
