//! Intervals that contain the exact densities.

use kde_core::summation::sum;

/// For each point, an interval that contains its exact density.
#[derive(Debug, Clone, PartialEq)]
pub struct DensityBounds {
    pub(crate) log_lower: Vec<f64>,
    pub(crate) log_upper: Vec<f64>,
    pub(crate) is_within_tolerance: bool,
}

impl DensityBounds {
    /// A lower bound on each density.
    pub fn lower(&self) -> Vec<f64> {
        self.log_lower.iter().map(|log| log.exp().min(f64::MAX)).collect()
    }

    /// An upper bound on each density. It is 0 only where the density is exactly 0.
    pub fn upper(&self) -> Vec<f64> {
        let least = |log: f64| if log > f64::NEG_INFINITY { f64::MIN_POSITIVE } else { 0.0 };
        self.log_upper.iter().map(|&log| log.exp().max(least(log))).collect()
    }

    /// A lower bound on each log density.
    pub fn log_lower(&self) -> &[f64] {
        &self.log_lower
    }

    /// An upper bound on each log density.
    pub fn log_upper(&self) -> &[f64] {
        &self.log_upper
    }

    /// A lower and an upper bound on the log-likelihood: the sum of the log densities.
    pub fn score(&self) -> (f64, f64) {
        (sum(&self.log_lower), sum(&self.log_upper))
    }

    /// Whether the middle of every interval keeps the estimate's tolerance.
    pub fn is_within_tolerance(&self) -> bool {
        self.is_within_tolerance
    }

    /// The bounds on each density times exp(`log_factor(index)`), rounded outward. A log factor of
    /// −∞ makes both bounds 0.
    #[doc(hidden)]
    #[must_use]
    pub fn rescaled(mut self, log_factor: impl Fn(usize) -> f64) -> Self {
        for (index, (lower, upper)) in
            self.log_lower.iter_mut().zip(&mut self.log_upper).enumerate()
        {
            let log_factor = log_factor(index);
            for (log, side) in [(lower, -1.0), (upper, 1.0)] {
                *log += log_factor;
                if log.is_finite() && log_factor != 0.0 {
                    *log += side * 4.0 * f64::EPSILON * (log.abs() + log_factor.abs());
                }
            }
        }
        self
    }
}

/// How near a log-likelihood must be. Either is much cheaper than a tight tolerance on each point.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum ScoreTolerance {
    /// Within this many nats for each point. It does not depend on the data's units.
    PerPoint(f64),
    /// Within this share of its own size, as in the paper. The size depends on the data's units,
    /// and a log-likelihood near 0 takes the exact sum.
    Relative(f64),
}
