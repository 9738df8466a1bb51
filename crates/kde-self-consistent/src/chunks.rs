//! What a fit asks of rows that come in chunks.
//!
//! The fit holds only a random subsample, from which it judges rounding and scale. What the result
//! rests on, the characteristic function and the extent of the data, it asks of all the rows. Each
//! query can be serialised, and answered for one chunk at a time.

use kde_core::{Control, Points, Result};
use kde_fourier::{ModeBand, Nufft, PhaseMap};
use serde::{Deserialize, Serialize};

use crate::period::GapMap;

/// Rows that are too many to hold.
#[derive(Clone, Copy)]
pub struct AllRows<'a> {
    /// The number of rows of weight above 0.
    pub rows: u64,
    /// Σw, in the unit of the weights that queries are given.
    pub total_weight: f64,
    /// (Σw)² / Σw².
    pub effective_len: f64,
    /// The least and the greatest value on each axis.
    pub ranges: &'a [(f64, f64)],
    /// The weighted mean.
    pub mean: &'a [f64],
    /// A multiple of the covariance in units of the ranges, row after row.
    pub scatter: &'a [f64],
    /// Adds up the answers of all chunks.
    pub transform: &'a dyn Fn(TransformQuery) -> Result<Vec<f64>>,
    /// Joins the answers of all chunks, by [`join_runs`].
    pub runs: &'a dyn Fn(RunsQuery) -> Result<Vec<[f64; 2]>>,
}

/// The map from a row to its phases.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct RowPlacement {
    /// One for each axis, or empty if no gap is closed.
    pub gaps: Vec<GapMap>,
    pub phases: PhaseMap,
}

/// Asks for the sums of a characteristic function.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct TransformQuery {
    pub(crate) placing: RowPlacement,
    pub(crate) highest: Vec<usize>,
    pub(crate) accuracy: f64,
}

/// Asks for the runs of one axis: the intervals that hold rows, with no wide gap inside.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct RunsQuery {
    pub(crate) placing: RowPlacement,
    pub(crate) axis: usize,
    /// The widest gap within a run. With `f64::MAX` there is one run.
    pub width: f64,
}

impl TransformQuery {
    /// The real and the imaginary part at each mode.
    pub fn answer(
        &self,
        points: Points<'_>,
        weights: Option<&[f64]>,
        control: &Control,
    ) -> Result<Vec<f64>> {
        let squeezed = GapMap::squeeze_all(&self.placing.gaps, points);
        let phases = self.placing.phases.clone();
        let plan = Nufft::plan(ModeBand::new(&self.highest)?, phases, self.accuracy)?;
        let sums = plan.type1(Points::trusted(&squeezed, points.dimensions()), weights, control)?;
        Ok(sums.iter().flat_map(|sum| [sum.re, sum.im]).collect())
    }
}

impl RunsQuery {
    /// Asks for the least and the greatest phase along an axis, as a single run.
    pub(crate) fn range(placing: RowPlacement, axis: usize) -> Self {
        Self { placing, axis, width: f64::MAX }
    }

    /// The first and the last value of each run, rising. There must be a row.
    pub fn answer(&self, points: Points<'_>) -> Vec<[f64; 2]> {
        let squeezed = GapMap::squeeze_all(&self.placing.gaps, points);
        let rows = squeezed.chunks_exact(points.dimensions());
        let mut values: Vec<f64> =
            rows.map(|point| self.placing.phases.along(self.axis, point)).collect();
        if self.width == f64::MAX {
            return vec![Points::trusted(&values, 1).ranges()[0].into()];
        }
        values.sort_unstable_by(f64::total_cmp);
        let runs = values.chunk_by(|a, b| b - a <= self.width);
        runs.map(|run| [run[0], run[run.len() - 1]]).collect()
    }
}

/// Sorts the runs of several chunks, and joins those that are at most `width` apart.
pub fn join_runs(runs: &mut Vec<[f64; 2]>, width: f64) {
    runs.sort_by(|a, b| a[0].total_cmp(&b[0]));
    runs.dedup_by(|next, run| {
        let is_joined = next[0] - run[1] <= width;
        if is_joined {
            run[1] = run[1].max(next[1]);
        }
        is_joined
    });
}
