//! Whether the sums of one target show that its fit keeps the promise.
//!
//! In the units of the scaled response, an estimate m must be within (rtol + 1e-10)·max(1, |m|), and
//! so must each slope times the bandwidth. The *excess* of a fit is its largest ratio of an error
//! bound to what is allowed. At 1 or less it is accepted, and otherwise its size tells whether
//! tighter sums can help.

use kde_engine::Answer;

use crate::fits::{FitStatus, Wanted};
use crate::normal_equations::NormalEquations;
use crate::smoother::Smoother;

/// What the promise allows beside rtol, per unit of half a response's range.
pub(crate) const FIT_ROUNDING: f64 = 1e-10;
/// How much tighter the second sums are than the first.
pub(crate) const SECOND_MARGIN: f64 = 1e3;
/// The share by which a variance from sums may be off.
const VARIANCE_RTOL: f64 = 2e-3;
/// The greatest ‖C‖ of [`NormalEquations::invert`] that is trusted. The bounds grow as 1/(1 − ‖C‖).
pub(crate) const LARGEST_CONTRACTION: f64 = 0.5;

/// The ratio of a variance's error bound to what is allowed.
pub(crate) fn variance_excess(variance: f64, error: f64, tolerance: f64) -> f64 {
    error / (VARIANCE_RTOL * variance.max(0.0) + tolerance * tolerance)
}

/// The sums of one round.
pub(crate) struct RoundSums<'a> {
    /// The entries of G and b.
    pub moments: Answer,
    /// The sums behind standard errors, if those are wanted and the kernel has a square.
    pub squares: Option<Answer>,
    /// Which of the call's targets the sums are for, if not all.
    pub targets: Option<&'a [usize]>,
    pub wanted: Wanted<'a>,
    /// W, row after row, if slopes are wanted.
    pub whitening: Vec<f64>,
}

/// What one thread reuses from target to target.
pub(crate) struct CertificateScratch<'a> {
    equations: NormalEquations<'a>,
    /// The target's 1/λ along each axis.
    inverse_scales: Vec<f64>,
}

impl<'a> CertificateScratch<'a> {
    pub fn new(smoother: &Smoother<'a>) -> Self {
        let equations = NormalEquations::new(smoother.design, smoother.kernel.radius());
        Self { equations, inverse_scales: vec![1.0; smoother.kernel.dimensions()] }
    }
}

impl Smoother<'_> {
    /// Writes one target's values, if its sums show that they keep the promise. `p` is the design's
    /// size, and `index` is the target's place in the round.
    #[inline(always)]
    pub(crate) fn certify(
        &self,
        p: usize,
        round: &RoundSums<'_>,
        index: usize,
        scratch: &mut CertificateScratch<'_>,
        values: &mut [f64],
    ) -> FitStatus {
        let CertificateScratch { equations, inverse_scales } = scratch;
        let target = round.targets.map_or(index, |all| all[index]);
        let wanted = round.wanted;
        let (sums, bounds) = round.moments.of(index);
        let log_scale = round.moments.log_scale(index);
        if sums[0] == 0.0 && bounds[0] == 0.0 && self.kernel.kernel().is_compact() {
            values.fill(f64::NAN);
            return FitStatus::Empty;
        }
        self.widths.inverse_scales(target, inverse_scales);
        let d = inverse_scales.len();
        let peak = inverse_scales.iter().product::<f64>();
        let skipped = wanted.skipped.row(target);
        // The sums include the row that is left out. It lies on the target, so its term is w·λ⁻ᵈ.
        let mut own = skipped.map_or(0.0, |row| self.sums.sample().copy_weight(row) * peak);
        if log_scale != 0.0 && own != 0.0 {
            own *= (-log_scale).exp();
        }
        let verdict = |excess: f64| {
            if excess < SECOND_MARGIN { FitStatus::NeedsTighterSums } else { FitStatus::NeedsRows }
        };
        let norm = equations.invert(p, sums, bounds, own);
        let tolerance = self.rtol + FIT_ROUNDING;
        if !(norm < LARGEST_CONTRACTION) {
            return verdict(norm / tolerance);
        }
        let width = wanted.width(d);
        let products = self.design.product_count();
        let mut excess = 0f64;
        for (response, values) in values.chunks_exact_mut(width).enumerate() {
            let first = products + response * p;
            let own = skipped.map_or(0.0, |row| own * self.responses.channels[response][row]);
            equations.set_right(p, &sums[first..], &bounds[first..], own);
            equations.solve(p);
            let mut check = |value: f64, error: f64| {
                let ratio = error / (tolerance * (value.abs() - error).max(1.0));
                excess = if ratio.is_nan() { f64::INFINITY } else { excess.max(ratio) };
            };
            values[0] = equations.coefficients[0];
            check(values[0], equations.errors[0]);
            for axis in 0..if wanted.slopes { d } else { 0 } {
                let along = |i: usize| round.whitening[i * d + axis] * inverse_scales[i];
                values[1 + axis] = (0..d).map(|i| along(i) * equations.coefficients[1 + i]).sum();
                let error: f64 = (0..d).map(|i| along(i).abs() * equations.errors[1 + i]).sum();
                let bandwidth = self.kernel.bandwidth().deviations()[axis] / inverse_scales[axis];
                check(values[1 + axis] * bandwidth, error * bandwidth);
            }
        }
        if wanted.errors.is_some() {
            let Some(squares) = &round.squares else { return FitStatus::NeedsRows };
            let (sums, bounds) = squares.of(index);
            let unit = peak * (squares.log_scale(index) - 2.0 * log_scale).exp();
            equations.solve_for_equivalent_kernel();
            for (response, values) in values.chunks_exact_mut(width).enumerate() {
                let first = 1 + response * products;
                let (variance, error) = equations.quadratic_form(&sums[first..], &bounds[first..]);
                values[width - 1] = (unit * variance).max(0.0).sqrt();
                let ratio = variance_excess(unit * variance, unit * error, tolerance);
                excess = if ratio.is_nan() { f64::INFINITY } else { excess.max(ratio) };
            }
        }
        if excess <= 1.0 { FitStatus::Fitted } else { verdict(excess) }
    }
}
