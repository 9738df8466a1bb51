//! The plug-in rule: the least asymptotic mean integrated squared error, with estimated ψ₄.

use std::f64::consts::{SQRT_2, TAU};

use kde_core::Result;
use kde_kernels::BandwidthMatrix;

use super::pilots::{self, Functionals};
use super::reference::normal_factor;
use super::sheather_jones::{asymptotic_bandwidth, robust_frame};
use crate::curve::Criterion;
use crate::frame::{Matrix, covariance, round};
use crate::indices::hermite_at_zero;
use crate::pairs::Pairs;
use crate::search::{Descent, Slope};
use crate::select::Job;

pub(crate) fn select(job: &Job<'_>) -> Result<Option<BandwidthMatrix>> {
    let (frame, normal) = match job.problem.sample.dimensions() {
        1 => (robust_frame(job)?, None),
        _ => pilots::standardised(job).map(|(frame, normal)| (frame, Some(normal)))?,
    };
    let pairs = job.pairs(&frame, None)?;
    let pilot = match &normal {
        None => two_stage_pilot(&pairs, 4)?,
        Some(normal) => pilots::for_plugin(&pairs, normal)?,
    };
    let error = AsymptoticError::new(&pairs, pilot)?;
    let Some(kernel) = error.minimum(job.problem.diagonal)? else { return Ok(None) };
    let unit = (-frame.log_volume()).exp();
    job.trace(Criterion::AsymptoticError, &|by| Ok(unit * error.at(&(&kernel * by)).value))?;
    frame.bandwidth(&kernel).map(Some)
}

/// The pilot for ψ of this order in one dimension, from an estimate of the next, whose own pilot
/// assumes a standard normal (Wand and Jones, "Kernel Smoothing", section 3.6).
pub(super) fn two_stage_pilot(pairs: &Pairs<'_>, order: u8) -> Result<f64> {
    let r = f64::from(order);
    let first = SQRT_2 * (2.0 / ((r + 3.0) * pairs.count)).powf(1.0 / (r + 5.0));
    let higher = pairs.functional(order + 2, first)?;
    let at_zero = hermite_at_zero(&[order]) / TAU.sqrt();
    Ok((2.0 * at_zero / (higher * pairs.count)).abs().powf(1.0 / (r + 3.0)))
}

/// ∫K²/N + ¼·Σ ψᵢⱼₖₗ·Hᵢⱼ·Hₖₗ.
pub(super) struct AsymptoticError<'a> {
    pairs: &'a Pairs<'a>,
    /// ψᵢⱼₖₗ in row i·d + j and column k·d + l.
    curvatures: Matrix,
}

impl<'a> AsymptoticError<'a> {
    pub fn new(pairs: &'a Pairs<'a>, pilot: f64) -> Result<Self> {
        let d = pairs.dimensions();
        let fourth = Functionals::estimate(pairs, 4, pilot)?;
        let entry = |a: usize, b: usize| fourth.along(&[a / d, a % d, b / d, b % d]);
        Ok(Self { pairs, curvatures: Matrix::from_fn(d * d, d * d, entry) })
    }

    pub fn minimum(&self, diagonal: bool) -> Result<Option<Matrix>> {
        let d = self.pairs.dimensions();
        let count = self.pairs.count;
        if d == 1 {
            return Ok(Some(round(1, asymptotic_bandwidth(count, self.curvatures[0]))));
        }
        let start = round(d, normal_factor(count, d));
        let descent = Descent { diagonal, tolerance: 1e-7 };
        let stop = descent.run(&start, &|kernel| Ok(self.at(kernel).ln()), &|_| true)?;
        Ok(stop.is_minimum.then_some(stop.kernel))
    }

    fn at(&self, kernel: &Matrix) -> Slope {
        let d = kernel.nrows();
        let h = covariance(kernel);
        let product = &self.curvatures * Matrix::from_column_slice(d * d, 1, h.as_slice());
        let gradient = Matrix::from_column_slice(d, d, product.as_slice()) * 0.5;
        let value = 0.5 * gradient.dot(&h);
        self.pairs
            .variance(kernel)
            .plus(Slope { value, gradient: kernel.transpose() * gradient * kernel })
    }
}
