//! Closes wide empty gaps along an axis, so that outliers and far clusters need no more modes.
//!
//! ```text
//! data       ··[ run 0 ]··              cut out              ··[ run 1 ]··
//! squeezed   ··[ run 0 ]····[ run 1 ]··                      ·· is the margin
//! ```
//!
//! Runs are moved and never stretched, so the density needs no Jacobian. It is 0 in what is cut
//! out.

use std::borrow::Cow;

use kde_core::Points;
use serde::{Deserialize, Serialize};

/// A map from an axis to a shorter one, which moves each run of data without stretching it.
/// With no runs it changes nothing.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
pub struct GapMap {
    pub runs: Vec<DataRun>,
    /// How much of a gap is kept on each side of a run.
    pub margin: f64,
}

/// An interval that holds rows.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct DataRun {
    pub first: f64,
    pub last: f64,
    /// Where `first` goes.
    pub moved: f64,
}

impl GapMap {
    /// Closes each gap between the `intervals` that hold rows to `width`, unless the range would
    /// shrink by less than `gain` times.
    pub fn close(intervals: &[[f64; 2]], width: f64, gain: f64) -> Self {
        let mut runs = Vec::new();
        let mut moved = 0.0;
        for &[first, last] in intervals {
            runs.push(DataRun { first, last, moved });
            moved += (last - first) + width;
        }
        match runs.len() > 1 && gain * (moved - width) < runs[runs.len() - 1].last - runs[0].first {
            true => Self { runs, margin: 0.5 * width },
            false => Self::default(),
        }
    }

    /// Where `x` goes, and whether it is kept. A value that is cut out goes to where the
    /// margins of the runs on both sides of it meet.
    #[inline]
    pub fn squeeze(&self, x: f64) -> (f64, bool) {
        if self.runs.is_empty() {
            return (x, true);
        }
        let after = self.runs.partition_point(|run| run.first - x <= self.margin).max(1);
        let run = self.runs[after - 1];
        match after == self.runs.len() || x - run.last <= self.margin {
            true => (run.moved + (x - run.first), true),
            false => (self.runs[after].moved - self.margin, false),
        }
    }

    /// Where `x` goes, kept or not.
    #[inline]
    pub fn squeezed(&self, x: f64) -> f64 {
        self.squeeze(x).0
    }

    /// The points, squeezed by the gaps of each axis.
    pub fn squeeze_all<'a>(gaps: &[Self], points: Points<'a>) -> Cow<'a, [f64]> {
        if gaps.iter().all(|gaps| gaps.runs.is_empty()) {
            return points.coordinates().into();
        }
        let values = points.coordinates().iter().zip(gaps.iter().cycle());
        values.map(|(&x, gaps)| gaps.squeezed(x)).collect()
    }

    /// The inverse of [`squeeze`](Self::squeeze), for values that are kept.
    pub fn restore(&self, squeezed: f64) -> f64 {
        let after = self.runs.partition_point(|run| run.moved - squeezed <= self.margin).max(1);
        self.runs.get(after - 1).map_or(squeezed, |run| run.first + (squeezed - run.moved))
    }
}
