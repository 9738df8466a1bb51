//! The bandwidths that are worth trying. The factors are empirical.

use kde_core::counts;
use kde_statistics::SampleCovariance;
use kde_statistics::quantiles::NORMAL_INTERQUARTILE_RANGE;

use crate::problem::CrossValidation;

/// The rows from which an axis's quartiles and ties are judged.
const LOOKED_AT: usize = 4096;
/// On rounded data, the least bandwidth of a kernel that is not compact, in gaps between values.
const LEAST_GAPS: f64 = 0.3;
/// A compact kernel must reach this many gaps for each degree of the polynomial.
const LEAST_REACH: f64 = 1.1;
/// On other data the least bandwidth is this share of the spread, over the number of rows.
const LEAST_SHARE: f64 = 0.1;

/// The bandwidths that are tried on one axis, in logs.
#[derive(Debug, Clone, Copy)]
pub(crate) struct SearchRange {
    pub least: f64,
    /// The predictor's robust deviation.
    pub typical: f64,
    pub most: f64,
}

impl SearchRange {
    /// The range of one axis. `radius` is the support of a compact kernel, in deviations.
    pub fn new(
        problem: &CrossValidation<'_>,
        axis: usize,
        covariance: &SampleCovariance,
        radius: f64,
    ) -> Self {
        let points = problem.sample.points().slice(0..problem.scored);
        let (rows, written_len) = match problem.sample.counts().map(|all| &all[..problem.scored]) {
            Some(counts) => (counts::spread_rows(counts, LOOKED_AT), counts::total(counts)),
            None => (points.spread_rows(LOOKED_AT).collect(), problem.scored as u64),
        };
        let mut values: Vec<f64> = rows.iter().map(|&row| points.row(row)[axis]).collect();
        values.sort_unstable_by(f64::total_cmp);
        let count = values.len();
        let deviation = covariance.deviations[axis];
        let from_quartiles =
            (values[3 * count / 4] - values[count / 4]) / NORMAL_INTERQUARTILE_RANGE;
        let typical = if from_quartiles > 0.0 { from_quartiles.min(deviation) } else { deviation };
        let mut gaps: Vec<f64> =
            values.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > 0.0).collect();
        gaps.sort_unstable_by(f64::total_cmp);
        // On rounded data a narrower kernel sees only a row's ties, and says nothing between them.
        let least = match gaps.get(gaps.len() / 2).filter(|_| 2 * gaps.len() < count) {
            Some(gap) if problem.kernel.is_compact() => {
                LEAST_REACH * gap * problem.design.degree().max(1) as f64 / radius
            }
            Some(gap) => LEAST_GAPS * gap,
            None => LEAST_SHARE * typical / written_len as f64,
        };
        let (low, high) = covariance.ranges[axis];
        let most = (2.0 * (high - low)).min(problem.widest[axis]).min(f64::MAX);
        Self { least: least.min(most).ln(), typical: typical.ln(), most: most.ln() }
    }

    /// The range of one bandwidth that serves all these axes, and is at most `widest`.
    pub fn shared(ranges: &[Self], widest: f64) -> Self {
        let most = ranges.iter().map(|range| range.most).fold(f64::MIN, f64::max).min(widest.ln());
        let least = ranges.iter().map(|range| range.least).fold(f64::MIN, f64::max).min(most);
        let typical = ranges.iter().map(|range| range.typical).sum::<f64>() / ranges.len() as f64;
        Self { least, typical, most }
    }
}
