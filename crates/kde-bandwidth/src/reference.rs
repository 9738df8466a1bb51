//! The rules that assume normal data.

use kde_core::Result;
use kde_kernels::BandwidthMatrix;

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
