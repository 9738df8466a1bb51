//! The plug-in rule. It minimises the asymptotic mean integrated squared error
//!
//! ```text
//! AMISE(H) = ∫K²/N + ¼·Σ ψᵢⱼₖₗ·Hᵢⱼ·Hₖₗ,
//! ```
//!
//! with the fourth-order functionals ψ estimated in two stages.

use std::f64::consts::{SQRT_2, TAU};

use kde_core::Result;
use kde_kernels::BandwidthMatrix;
use kde_pair_sums::matrix::{DenseMatrix, covariance, scaled_identity};
use kde_pair_sums::multi_index::hermite_at_zero;
use kde_pair_sums::{PairSums, ValueAndGradient};

use super::pilots::{self, Functionals};
use super::sheather_jones::{asymptotic_bandwidth, robust_frame};
use crate::findings::Criterion;
use crate::input::SelectorInput;
use crate::reference::normal_reference_factor;
use crate::search::bfgs::Bfgs;

/// The search's tolerance, in the log of a deviation. A trial takes no sum over pairs, so it is
/// tight.
const TOLERANCE: f64 = 1e-7;

pub(crate) fn select(input: &SelectorInput<'_>) -> Result<Option<BandwidthMatrix>> {
    let (frame, normal) = match input.problem.sample.dimensions() {
        1 => (robust_frame(input)?, None),
        _ => pilots::standardised(input).map(|(frame, normal)| (frame, Some(normal)))?,
    };
    let pairs = input.pairs(&frame, None)?;
    let pilot = match &normal {
        None => two_stage_pilot(&pairs, 4)?,
        Some(normal) => pilots::for_plugin(&pairs, normal)?,
    };
    let error = AsymptoticError::new(&pairs, pilot)?;
    let Some(kernel) = error.minimum(input.problem.diagonal)? else { return Ok(None) };
    let unit = (-frame.log_volume()).exp();
    input.record_curve(Criterion::AsymptoticError, &|factor| {
        Ok(unit * error.at(&(&kernel * factor)).value)
    })?;
    frame.bandwidth(&kernel).map(Some)
}

/// The pilot for ψ of this order in one dimension, from an estimate of the next, whose own pilot
/// assumes a standard normal (Wand and Jones, "Kernel Smoothing", section 3.6).
pub(super) fn two_stage_pilot(pairs: &PairSums<'_>, order: u8) -> Result<f64> {
    let r = f64::from(order);
    let first = SQRT_2 * (2.0 / ((r + 3.0) * pairs.count())).powf(1.0 / (r + 5.0));
    let higher = pairs.functional(order + 2, first)?;
    let at_zero = hermite_at_zero(&[order]) / TAU.sqrt();
    Ok((2.0 * at_zero / (higher * pairs.count())).abs().powf(1.0 / (r + 3.0)))
}

/// AMISE, with the ψ estimated.
pub(super) struct AsymptoticError<'a> {
    pairs: &'a PairSums<'a>,
    /// ψᵢⱼₖₗ in row i·d + j and column k·d + l.
    curvatures: DenseMatrix,
}

impl<'a> AsymptoticError<'a> {
    pub fn new(pairs: &'a PairSums<'a>, pilot: f64) -> Result<Self> {
        let d = pairs.dimensions();
        let fourth = Functionals::estimate(pairs, 4, pilot)?;
        let entry = |a: usize, b: usize| fourth.along(&[a / d, a % d, b / d, b % d]);
        Ok(Self { pairs, curvatures: DenseMatrix::from_fn(d * d, d * d, entry) })
    }

    pub fn minimum(&self, diagonal: bool) -> Result<Option<DenseMatrix>> {
        let d = self.pairs.dimensions();
        let count = self.pairs.count();
        if d == 1 {
            return Ok(Some(scaled_identity(1, asymptotic_bandwidth(count, self.curvatures[0]))));
        }
        let start = scaled_identity(d, normal_reference_factor(count, d));
        let search = Bfgs { diagonal, tolerance: TOLERANCE };
        let end = search.run(&start, &|kernel| Ok(self.at(kernel).ln()), &|_| true)?;
        Ok(end.is_minimum.then_some(end.kernel))
    }

    fn at(&self, kernel: &DenseMatrix) -> ValueAndGradient {
        let d = kernel.nrows();
        let h = covariance(kernel);
        let product = &self.curvatures * DenseMatrix::from_column_slice(d * d, 1, h.as_slice());
        let gradient = DenseMatrix::from_column_slice(d, d, product.as_slice()) * 0.5;
        let value = 0.5 * gradient.dot(&h);
        self.pairs
            .variance(kernel)
            .plus(ValueAndGradient { value, gradient: kernel.transpose() * gradient * kernel })
    }
}
