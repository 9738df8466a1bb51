//! The rules that assume normal data.

use kde_core::{Result, Sample};
use kde_kernels::BandwidthMatrix;

use crate::summary::{column, quantiles};
use crate::{Problem, Spread};

pub(crate) fn scott(problem: &Problem<'_>) -> Result<BandwidthMatrix> {
    shrunk_covariance(problem, 1.0)
}

pub(crate) fn silverman(problem: &Problem<'_>) -> Result<BandwidthMatrix> {
    shrunk_covariance(problem, (problem.sample.dimensions() as f64 + 2.0) / 4.0)
}

fn shrunk_covariance(problem: &Problem<'_>, count_factor: f64) -> Result<BandwidthMatrix> {
    let sample = problem.sample;
    let power = -1.0 / (sample.dimensions() as f64 + 4.0);
    let covariance = Spread::new(sample, problem.diagonal, problem.control)?.matrix()?;
    covariance.scaled((sample.effective_len() * count_factor).powf(power))
}

pub(crate) fn nrd0(problem: &Problem<'_>) -> Result<BandwidthMatrix> {
    let spread = Spread::new(problem.sample, true, problem.control)?;
    let factor = 0.9 * problem.sample.effective_len().powf(-0.2);
    let along =
        |(axis, &deviation)| factor * robust_deviation(problem.sample, axis, deviation, 1.34);
    BandwidthMatrix::from_deviations(
        &spread.deviations.iter().enumerate().map(along).collect::<Vec<_>>(),
    )
}

/// The lesser of the deviation and the interquartile range over `divisor`, unless that is 0.
pub(crate) fn robust_deviation(sample: &Sample, axis: usize, deviation: f64, divisor: f64) -> f64 {
    let [low, high] = quantiles(column(sample, axis), sample.weights(), [0.25, 0.75]);
    if (high - low).is_normal() { deviation.min((high - low) / divisor) } else { deviation }
}

/// The best bandwidth for `count` standard normal rows.
pub(crate) fn normal_factor(count: f64, dimensions: usize) -> f64 {
    let d = dimensions as f64;
    (count * (d + 2.0) / 4.0).powf(-1.0 / (d + 4.0))
}

/// The factor that takes a bandwidth chosen for a `few` of the rows to one for `all`.
pub(crate) fn shrinkage(few: &Sample, all: &Sample) -> f64 {
    (few.effective_len() / all.effective_len()).powf(1.0 / (all.dimensions() as f64 + 4.0))
}
