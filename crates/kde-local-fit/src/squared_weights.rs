//! The sums behind a standard error.
//!
//! With g = G⁻¹·(1, 0, …) and the residuals r, the sandwich estimate of the variance is gᵀQg, where
//! Q = Σ (w·k·r)²·φφᵀ. For some kernels k² is a kernel too. Then Q is a set of its moments, with
//! w·r² as the channel, and engines can sum it.

use kde_core::{ErrorKind, Result};
use kde_engine::{Answer, Request, Term};
use kde_kernels::{Kernel, ScaledKernel, Shape};

use crate::smoother::Smoother;

/// For each target a plain sum, and then each response's sum for each product of two terms.
/// `None` if no engine has the squared kernel.
pub(crate) fn sums(
    smoother: &Smoother<'_>,
    request: &Request<'_>,
    residuals: &[Vec<f64>],
) -> Result<Option<Answer>> {
    let Some((kernel, stretch)) = squared(smoother.kernel) else { return Ok(None) };
    let sample = smoother.sums.sample();
    // Each channel is scaled to at most 1, and comes with its unit.
    let channel_of = |residuals: &Vec<f64>| {
        let square = |(row, residual): (usize, &f64)| sample.copy_weight(row) * residual * residual;
        let mut squares: Vec<f64> = residuals.iter().enumerate().map(square).collect();
        let largest = squares.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        squares.iter_mut().for_each(|square| *square /= largest);
        (squares, largest)
    };
    let (squares, units): (Vec<_>, Vec<_>) = residuals.iter().map(channel_of).unzip();
    let channels: Vec<&[f64]> = squares.iter().map(Vec::as_slice).collect();
    let moments = smoother.design.second_moments(channels.len());
    let term = Term::Moments { channels: &channels, moments: &moments };
    let mut request = *request;
    request.kernel = &kernel;
    request.term = term;
    let mut answer = match smoother.moment_sums(&request) {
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
