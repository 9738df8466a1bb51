//! The sums behind a standard error: Σ (w·k·residual)²·φφᵀ, which is a sum of the squared kernel.

use kde_core::{ErrorKind, Result};
use kde_kernels::{Kernel, ScaledKernel, Shape};

use super::Smoother;
use kde_engine::{Answer, Request, Term};

/// For each target a plain sum, and then each response's sum for each product of two terms.
/// `None` if no engine has the squared kernel.
pub(super) fn sum(
    smoother: &Smoother<'_>,
    request: &Request<'_>,
    residuals: &[Vec<f64>],
) -> Result<Option<Answer>> {
    let Some((kernel, stretch)) = squared(smoother.kernel) else { return Ok(None) };
    let sample = smoother.sums.sample();
    let loads = |residuals: &Vec<f64>| {
        let load = |(row, residual): (usize, &f64)| sample.copy_weight(row) * residual * residual;
        let mut loads: Vec<f64> = residuals.iter().enumerate().map(load).collect();
        let largest = loads.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        loads.iter_mut().for_each(|load| *load /= largest);
        (loads, largest)
    };
    let (loads, units): (Vec<_>, Vec<_>) = residuals.iter().map(loads).unzip();
    let channels: Vec<&[f64]> = loads.iter().map(Vec::as_slice).collect();
    let moments = smoother.design.second_moments(channels.len());
    let term = Term::Moments { channels: &channels, moments: &moments };
    let mut request = *request;
    request.kernel = &kernel;
    request.term = term;
    let mut answer = match smoother.sums.sums(&request, smoother.control) {
        Err(error) if error.kind() == ErrorKind::Unsupported => return Ok(None),
        answer => answer?,
    };
    let factor = |moment: &kde_engine::Moment| {
        let degree = moment.powers.iter().map(|&power| i32::from(power)).sum();
        moment.channel.map_or(1.0, |channel| units[channel]) / stretch.powi(degree)
    };
    let factors: Vec<f64> = [1.0].into_iter().chain(moments.iter().map(factor)).collect();
    for sums in [&mut *answer.values, &mut *answer.bounds] {
        sums.iter_mut().zip(factors.iter().cycle()).for_each(|(sum, factor)| *sum *= factor);
    }
    Ok(Some(answer))
}

/// The kernel whose values are the squares of this one's, and how much longer its offsets are.
fn squared(kernel: &ScaledKernel) -> Option<(ScaledKernel, f64)> {
    let (profile, stretch) = match kernel.kernel() {
        Kernel::Uniform => return Some((kernel.clone(), 1.0)),
        _ if kernel.shape() == Shape::Additive => return None,
        Kernel::Gaussian => (Kernel::Gaussian, std::f64::consts::SQRT_2),
        Kernel::Exponential => (Kernel::Exponential, 2.0),
        Kernel::Epanechnikov => (Kernel::Biweight, 1.0),
        _ => return None,
    };
    let bandwidth = kernel.bandwidth();
    let unscaled =
        ScaledKernel::new(profile, kernel.shape(), kernel.metric(), bandwidth.clone()).ok()?;
    let narrower = bandwidth.scaled(kernel.radius() / (unscaled.radius() * stretch)).ok()?;
    Some((unscaled.with_bandwidth(narrower).ok()?, stretch))
}
