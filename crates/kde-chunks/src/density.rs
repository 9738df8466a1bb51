//! A sum of kernels over chunks, as a [`Density`].

use std::f64::consts::TAU;
use std::sync::OnceLock;

use kde_core::{Control, Error, Result, Scale};
use kde_density::{Context, Density, effective_size, widened};
use kde_engine::{At, Estimate};
use kde_kernels::ScaledKernel;
use kde_space::{Rounded, Rounding, SphereExtent, shortest_framing};
use kde_statistics::Serial;

use crate::chunks::Chunks;
use crate::pass::Pass;
use crate::scores::Score;
use crate::seam::needs_rows;
use crate::sums::ChunkedSums;

/// A sum of kernels whose rows stay in their chunks.
#[derive(Debug)]
pub struct ChunkDensity {
    sums: ChunkedSums,
    serial: Serial,
    /// On the sphere, the range of longitudes for a default grid, which may take a pass to find.
    longitudes: OnceLock<(f64, f64)>,
}

impl ChunkDensity {
    pub(crate) fn new(sums: ChunkedSums, serial: Serial) -> Self {
        Self { sums, serial, longitudes: OnceLock::new() }
    }

    /// A pass whose digest of any one chunk of `targets`, or else of the data, holds its densities.
    /// Only the data can `leave_one_out`.
    pub fn scoring(
        &self,
        targets: Option<&Chunks>,
        leave_one_out: bool,
        scale: Scale,
        context: Context<'_>,
    ) -> Result<Pass> {
        let leaves_one_out = leave_one_out && targets.is_none();
        let targets = targets.unwrap_or(&self.sums.rows.chunks);
        self.sums.scoring_pass(targets, leaves_one_out, Score::of(scale), context)
    }

    fn score_rows(&self, at: At<'_>, score: Score, context: Context<'_>) -> Result<Vec<f64>> {
        let chunks = &self.sums.rows.chunks;
        let pass = self.sums.scoring_pass(chunks, matches!(at, At::LeaveOneOut), score, context)?;
        Ok(chunks.run(&pass, context.control)?.into_listing()?.values)
    }

    /// A short range that holds the longitudes.
    fn longitudes(&self, control: &Control) -> (f64, f64) {
        let rows = &self.sums.rows;
        let plain = self.sums.ranges()[1];
        if rows.census.is_none() {
            return plain;
        }
        // If this pass fails, so will the next one, which can tell why.
        let counted_from = |cut: f64| {
            let census = rows.take_census(true, &[None, Some(cut)], control).ok()?;
            Some(census.ranges[1])
        };
        *self.longitudes.get_or_init(|| shortest_framing(plain, TAU, counted_from))
    }
}

impl Density for ChunkDensity {
    fn evaluate(&self, at: At<'_>, scale: Scale, context: Context<'_>) -> Result<Vec<f64>> {
        let Context { tolerance, control, .. } = context;
        Estimate::new(&self.sums, &self.sums.kernel, tolerance, control).evaluate(at, scale)
    }

    fn default_ranges(&self, context: Context<'_>) -> Vec<(f64, f64)> {
        let ranges = self.sums.ranges();
        context.space.default_ranges(widened(ranges, &self.sums.kernel, 1.0), || {
            let (least_latitude, _) = ranges[0];
            SphereExtent { longitudes: self.longitudes(context.control), least_latitude }
        })
    }

    fn decline(&self, feature: &str) -> Error {
        needs_rows(feature)
    }

    fn total_weight(&self) -> Result<f64> {
        let census = self.sums.rows.census.as_ref().ok_or_else(|| needs_rows("an intensity"))?;
        Ok(census.total * census.unit)
    }

    fn kernel(&self) -> Option<&ScaledKernel> {
        Some(&self.sums.kernel)
    }

    /// Without a census, the fit could not judge the rounding of logs. The rows that matter lie near
    /// the targets, so those are judged in their place.
    fn check_targets(&self, at: At<'_>, context: Context<'_>) -> Result<()> {
        if self.sums.rows.census.is_some() {
            return Ok(());
        }
        let largest = |axis: usize| match at {
            At::Points(points) => largest_log(points.rows().filter_map(|row| row.get(axis))),
            At::Grid(grid) => largest_log(grid.axes().get(axis).into_iter().flatten()),
            _ => 0.0,
        };
        let notes = notes_on_logs(&self.sums.kernel, &largest, context)?;
        notes.iter().for_each(|note| context.control.note(note));
        Ok(())
    }

    fn at_rows(&self, at: At<'_>, scale: Scale, context: Context<'_>) -> Result<Vec<f64>> {
        self.score_rows(at, Score::of(scale), context)
    }

    fn log_likelihood_terms(&self, at: At<'_>, context: Context<'_>) -> Result<Vec<f64>> {
        self.score_rows(at, Score::LogLikelihoodTerm, context)
    }

    /// The dependence of successive rows is measured on a draw that keeps their order.
    fn effective_size(&self, context: Context<'_>) -> Result<f64> {
        let rows = &self.sums.rows;
        let if_independent = rows.census()?.effective_len();
        if self.serial == Serial::No {
            return Ok(if_independent);
        }
        let chart = context.space.local_chart(rows.draw(context.control)?)?;
        Ok(effective_size(if_independent, &chart, self.serial))
    }
}

/// A note for each log axis on which the rounding of ln x is too large for the tolerance. Rows in
/// memory would be measured from an origin, but chunks are not. `largest` gives an axis's largest
/// |ln x|.
pub(crate) fn notes_on_logs(
    kernel: &ScaledKernel,
    largest: &dyn Fn(usize) -> f64,
    context: Context<'_>,
) -> Result<Vec<String>> {
    let space = context.space;
    let rounding = Rounding::new(kernel.bandwidth(), context.tolerance.rtol());
    let judge = |axis| rounding.judge(Rounded::Log, axis, f64::EPSILON * largest(axis)).transpose();
    (0..space.dimensions()).filter(|&axis| space.axes()[axis].is_log()).filter_map(judge).collect()
}

/// The largest |ln x| of the values above 0.
fn largest_log<'a>(values: impl Iterator<Item = &'a f64>) -> f64 {
    values.filter(|&&x| x > 0.0).map(|x| x.ln().abs()).fold(0.0, f64::max)
}
