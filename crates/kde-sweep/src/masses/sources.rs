//! The sources in rising order, of which only those near an interval's ends need a term.
//!
//! ```text
//!            low                                    high
//!   ←─────────|────────|────────────────────|────────|─────────→
//!    a term for each   │  deep: each counts │   a term for each
//!    source, downwards │  with its weight   │   source, upwards
//!                 low + reach          high − reach
//! ```

use std::ops::Range;

use kde_core::summation::RunningSum;
use kde_core::{Control, Result};
use kde_engine::BoxSide;
use kde_integral::{BoxRequest, Tails};

/// The sources between two tests of whether the rest can matter.
const SOURCES_PER_TEST: usize = 32;
/// A share of a mass that is below its rounding.
const NEGLIGIBLE_SHARE: f64 = 1e-17;

#[derive(Debug, Clone, Copy)]
pub(super) struct LineSource {
    pub position: f64,
    pub weight: f64,
    /// The factor on its bandwidth.
    scale: f64,
}

/// Σ wᵢ·(the mass of source i below a point): the whole weight of the first `whole_sources`, plus
/// `rest`. The two are kept apart so that the first part cancels exactly in a difference.
pub(super) struct WeightBelow {
    pub whole_sources: usize,
    pub rest: f64,
    /// A bound on the error of `rest`.
    pub bound: f64,
}

#[derive(Debug)]
pub(super) struct SortedSources {
    pub all: Vec<LineSource>,
    /// The factor from a difference to the profile's unit.
    pub inverse_unit: f64,
    /// A segment tree: entry k is the sum of entries 2k and 2k + 1, and the second half holds the
    /// weights. A difference of prefix sums would lose light sources that follow heavy ones.
    weight_tree: Vec<f64>,
    tails: Tails,
    widest_scale: f64,
    /// No source has more than [`NEGLIGIBLE_SHARE`] of its mass in a tail beyond this distance.
    reach: f64,
}

impl SortedSources {
    pub fn new(request: &BoxRequest<'_>) -> Self {
        let sample = request.sample;
        let source = |(row, &position): (usize, &f64)| LineSource {
            position,
            weight: sample.weight(row),
            scale: request.scale(row),
        };
        let mut all: Vec<_> =
            sample.points().coordinates().iter().enumerate().map(source).collect();
        all.sort_unstable_by(|a, b| a.position.total_cmp(&b.position));
        let mut weight_tree = vec![0.0; all.len()];
        weight_tree.extend(all.iter().map(|source| source.weight));
        for node in (1..all.len()).rev() {
            weight_tree[node] = weight_tree[2 * node] + weight_tree[2 * node + 1];
        }
        let tails = Tails::new(request.kernel.kernel());
        let (_, widest_scale) = request.scales.range();
        let inverse_unit = request.unit(0).recip();
        let reach = tails.reach(NEGLIGIBLE_SHARE) * widest_scale / inverse_unit;
        Self { all, inverse_unit, weight_tree, tails, widest_scale, reach }
    }

    pub fn total_weight(&self) -> f64 {
        self.weight_tree[1]
    }

    /// The weight of a run of sources.
    pub fn weight_of(&self, sources: Range<usize>) -> f64 {
        let mut start = sources.start + self.all.len();
        let mut end = sources.end + self.all.len();
        let mut total = 0.0;
        while start < end {
            let part =
                |node: usize, is_taken: bool| if is_taken { self.weight_tree[node] } else { 0.0 };
            total += part(start, start % 2 == 1) + part(end - 1, end % 2 == 1);
            start = start.div_ceil(2);
            end /= 2;
        }
        total
    }

    /// The number of sources that are more than `gap` below `x`, in the profile's unit.
    pub fn count_below(&self, x: f64, gap: f64) -> usize {
        let is_below = |source: &LineSource| (x - source.position) * self.inverse_unit > gap;
        match (is_below(&self.all[0]), is_below(&self.all[self.all.len() - 1])) {
            (false, _) => 0,
            (_, true) => self.all.len(),
            _ => self.all.partition_point(is_below),
        }
    }

    /// How many sources would be within reach of a point, if they were spread evenly.
    pub fn near_an_end(&self) -> f64 {
        let span = self.all[self.all.len() - 1].position - self.all[0].position;
        (2.0 * self.reach / span).min(1.0) * self.all.len() as f64
    }

    /// Σ wᵢ·(the mass of source i in the sides), to its rounding.
    pub fn weight_in(&self, sides: &[BoxSide], control: &Control) -> Result<f64> {
        let mut total = RunningSum::default();
        for side in sides {
            let is_before_deep = |source: &LineSource| {
                -side.low.minus(source.position) <= self.reach
                    && side.high.minus(source.position) >= 0.0
            };
            let is_deep = |source: &LineSource| side.high.minus(source.position) > self.reach;
            let start = self.all.partition_point(is_before_deep);
            let end = start + self.all[start..].partition_point(is_deep);
            total.add(self.weight_of(start..end));
            let downwards = self.all[..start].rchunks(SOURCES_PER_TEST);
            let downwards = downwards.map(|run| (side.low.minus(run[run.len() - 1].position), run));
            self.add_outwards(side, downwards, &mut total, control)?;
            let upwards = self.all[end..].chunks(SOURCES_PER_TEST);
            let upwards = upwards.map(|run| (-side.high.minus(run[0].position), run));
            self.add_outwards(side, upwards, &mut total, control)?;
        }
        Ok(total.total())
    }

    /// Adds the terms of runs of sources, each given with its least distance outside the `side`. It
    /// stops at a distance from which the whole sample's weight would add less than a rounding.
    fn add_outwards<'r>(
        &self,
        side: &BoxSide,
        runs: impl Iterator<Item = (f64, &'r [LineSource])>,
        total: &mut RunningSum,
        control: &Control,
    ) -> Result<()> {
        for (gap, run) in runs {
            let tail = || self.tails.beyond(gap * self.inverse_unit / self.widest_scale);
            if gap > 0.0 && self.total_weight() * tail() <= NEGLIGIBLE_SHARE * total.total() {
                break;
            }
            control.check()?;
            for source in run {
                let inverse_unit = self.inverse_unit / source.scale;
                total.add(source.weight * self.tails.in_side(side, source.position, inverse_unit));
            }
        }
        Ok(())
    }
}
