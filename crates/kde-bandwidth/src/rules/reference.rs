//! The rules that assume normal data.

use std::f64::consts::FRAC_1_SQRT_2;

use kde_core::{Error, Result, Sample};
use kde_kernels::BandwidthMatrix;

use crate::summary::axis_quantiles;
use crate::{Problem, whole};

pub(crate) fn scott(problem: &Problem<'_>) -> Result<BandwidthMatrix> {
    shrunk_covariance(problem, 1.0)
}

pub(crate) fn silverman(problem: &Problem<'_>) -> Result<BandwidthMatrix> {
    shrunk_covariance(problem, (problem.sample.dimensions() as f64 + 2.0) / 4.0)
}

fn shrunk_covariance(problem: &Problem<'_>, count_factor: f64) -> Result<BandwidthMatrix> {
    let sample = problem.sample;
    let power = -1.0 / (sample.dimensions() as f64 + 4.0);
    let covariance = problem.spread(problem.diagonal)?.matrix()?;
    covariance.scaled((problem.count() * count_factor).powf(power))
}

pub(crate) fn nrd0(problem: &Problem<'_>) -> Result<BandwidthMatrix> {
    let spread = problem.spread(true)?;
    let factor = 0.9 * problem.count().powf(-0.2);
    let along = |(axis, &deviation)| Ok(factor * robust_deviation(problem, axis, deviation, 1.34)?);
    BandwidthMatrix::from_deviations(
        &spread.deviations.iter().enumerate().map(along).collect::<Result<Vec<_>>>()?,
    )
}

pub(crate) fn href(problem: &Problem<'_>) -> Result<BandwidthMatrix> {
    let d = problem.sample.dimensions();
    if d != 2 {
        return Err(Error::unsupported(format!(
            "the href rule serves two dimensions, and the data have {d}; use scott with `isotropic`"
        )));
    }
    let deviations = problem.spread(true)?.deviations;
    let pooled = deviations[0].hypot(deviations[1]) * FRAC_1_SQRT_2;
    BandwidthMatrix::from_deviations(&[pooled * problem.count().powf(-1.0 / 6.0); 2])
}

/// The lesser of the deviation and the interquartile range over `divisor`, unless that is 0.
pub(crate) fn robust_deviation(
    problem: &Problem<'_>,
    axis: usize,
    deviation: f64,
    divisor: f64,
) -> Result<f64> {
    let sample = problem.sample;
    let range = if let Some(whole) = problem.whole {
        whole::interquartile_range(whole, sample, axis)?
    } else {
        let [low, high] = axis_quantiles(sample, axis, [0.25, 0.75]);
        high - low
    };
    Ok(if range.is_normal() { deviation.min(range / divisor) } else { deviation })
}

/// The best bandwidth for `count` standard normal rows.
pub(crate) fn normal_factor(count: f64, dimensions: usize) -> f64 {
    let d = dimensions as f64;
    (count * (d + 2.0) / 4.0).powf(-1.0 / (d + 4.0))
}

/// The factor that takes a bandwidth chosen for a `few` of the rows to one for `count` rows.
pub(crate) fn shrinkage(few: &Sample, count: f64) -> f64 {
    (few.effective_len() / count).powf(1.0 / (few.dimensions() as f64 + 4.0))
}
