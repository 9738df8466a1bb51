//! The mass of a correlated ("tilted") Gaussian in a box, by separation of variables.
//!
//! With L the Cholesky factor of the correlations, X = L·T for independent standard normals T.
//! Given T₁ … Tₖ₋₁, the side aₖ ≤ Xₖ ≤ bₖ is an interval of Tₖ, so the mass is a nested integral:
//!
//! ```text
//! P = ∫ φ(t₁) ∫ φ(t₂) … [Φ(β_d) − Φ(α_d)] … dt₂ dt₁,     αₖ = (aₖ − Σ_{j<k} Lₖⱼ·tⱼ)/Lₖₖ,
//! ```
//!
//! and likewise βₖ from bₖ. The last axis has a closed form. Each other is taken on equal panels of
//! the 10-point Gauss rule, as wide as either of two error bounds allows.
//! `docs/methods/integrals.md` derives them, with the constants below.

use std::f64::consts::TAU;

use kde_core::quadrature::{integrate_within, panel};
use kde_kernels::{BandwidthMatrix, Kernel};

use crate::tails::Tails;

/// Each further axis multiplies the work by about a hundred.
pub(crate) const MOST_TILTED_AXES: usize = 3;

/// The rule's error falls like the 20th power of a panel's width.
const INVERSE_ORDER: f64 = 0.05;
/// Panels of width w, in conditional deviations, err by at most this times w²⁰ in all.
const ABSOLUTE_ERROR: f64 = 4.5e-21;
/// They also err by at most this times x²⁰ of the integral, where x = w·√(D² + 8) and D is the
/// greatest distance from a panel to a peak. It is 5.8e-31·eˣ at the widest x.
const RELATIVE_ERROR: f64 = 1.8e-27;
/// Both bounds hold up to this w, or this x.
const WIDEST_PANEL: f64 = 8.0;

/// Under this conditional deviation equal panels would be too many, and adaptive ones are used.
const LEAST_CONDITIONAL_DEVIATION: f64 = 0.01;
/// They start from so many to a deviation, since a later side is then a steep step in the
/// integrand, which wider panels could miss.
const ADAPTIVE_PANELS_PER_DEVIATION: f64 = 25.0;
/// The share of the absolute tolerance for each cut tail, and for each integral.
const SHARE_OF_EACH_ERROR: f64 = 0.1;

/// A Gaussian whose deviations are all 1.
#[derive(Debug)]
pub(crate) struct TiltedGaussian {
    /// L, row after row.
    factor: Vec<f64>,
    /// The deviation of each Tₖ, given the earlier ones and all the later axes of X.
    conditional_deviations: [f64; MOST_TILTED_AXES],
    /// The largest x at which the relative bound holds the tolerance.
    largest_x: f64,
    tails: Tails,
}

/// One box, and how closely its mass is wanted.
struct Problem<'a> {
    sides: &'a [(f64, f64)],
    /// The integrals stop at ± this.
    reach: f64,
    /// The absolute tolerance of each.
    atol: f64,
}

impl TiltedGaussian {
    /// Each integral may be off by the share `rtol` of itself.
    pub fn new(bandwidth: &BandwidthMatrix, rtol: f64) -> Self {
        let deviations = bandwidth.deviations();
        let d = deviations.len();
        let mut factor = bandwidth.factor();
        for (row, deviation) in factor.chunks_exact_mut(d).zip(deviations) {
            row.iter_mut().for_each(|entry| *entry /= deviation);
        }
        let mut conditional_deviations = [1.0; MOST_TILTED_AXES];
        for axis in 0..d {
            // The change of T that moves this axis's own variable by 1 and leaves the later X
            // fixed.
            let mut change = [0.0; MOST_TILTED_AXES];
            change[axis] = 1.0;
            for row in axis + 1..d {
                let shift: f64 = (axis..row).map(|k| factor[row * d + k] * change[k]).sum();
                change[row] = -shift / factor[row * (d + 1)];
            }
            conditional_deviations[axis] = change.iter().map(|x| x * x).sum::<f64>().sqrt().recip();
        }
        let largest_x = (rtol / RELATIVE_ERROR).powf(INVERSE_ORDER).min(WIDEST_PANEL);
        Self { factor, conditional_deviations, largest_x, tails: Tails::new(&Kernel::Gaussian) }
    }

    /// The least and the most that the box can hold, from the marginal masses of its sides.
    pub fn frechet_bounds(&self, sides: &[(f64, f64)]) -> (f64, f64) {
        let mut outside = 0.0;
        let mut most = 1.0;
        for &(low, high) in sides {
            let marginal = self.tails.between(low, high);
            outside = outside + 1.0 - marginal;
            most = marginal.min(most);
        }
        ((1.0 - outside).clamp(0.0, most), most)
    }

    /// The mass, to `atol` plus twice the rtol.
    pub fn mass(&self, sides: &[(f64, f64)], atol: f64) -> f64 {
        let (least, most) = self.frechet_bounds(sides);
        if most - least <= atol {
            return 0.5 * (least + most);
        }
        let atol = SHARE_OF_EACH_ERROR * atol;
        let reach = (-2.0 * atol.max(f64::MIN_POSITIVE).ln()).sqrt();
        let problem = Problem { sides, reach, atol };
        self.conditional_mass(&problem, 0, [0.0; MOST_TILTED_AXES]).clamp(least, most)
    }

    /// The mass of the sides from `axis` on, given the earlier T, which put their means at `means`.
    fn conditional_mass(
        &self,
        problem: &Problem<'_>,
        axis: usize,
        means: [f64; MOST_TILTED_AXES],
    ) -> f64 {
        let &Problem { sides, reach, atol } = problem;
        let entry = |row: usize| self.factor[row * sides.len() + axis];
        let [low, high] =
            <[f64; 2]>::from(sides[axis]).map(|end| (end - means[axis]) / entry(axis));
        if axis + 1 == sides.len() {
            return self.tails.between(low, high);
        }
        let low = low.max(-reach);
        let high = high.min(reach);
        if !(low < high) {
            return 0.0;
        }
        let integrand = |t: f64| {
            let mut moved = means;
            (axis + 1..sides.len()).for_each(|row| moved[row] += entry(row) * t);
            (-0.5 * t * t).exp() * self.conditional_mass(problem, axis + 1, moved)
        };
        let deviation = self.conditional_deviations[axis];
        if deviation < LEAST_CONDITIONAL_DEVIATION {
            let panels = (ADAPTIVE_PANELS_PER_DEVIATION * (high - low)).ceil() as usize;
            return integrate_within(&integrand, (low, high), panels, atol) / TAU.sqrt();
        }
        let width_by_atol = (atol / ABSOLUTE_ERROR).powf(INVERSE_ORDER).min(WIDEST_PANEL);
        // D = reach + 2: a peak that is farther from a panel adds less than atol to it.
        let width_by_rtol = self.largest_x / ((reach + 2.0).powi(2) + 8.0).sqrt();
        let panels = ((high - low) / (deviation * width_by_atol.max(width_by_rtol))).ceil();
        let border = |index: usize| low + (high - low) * index as f64 / panels;
        let parts = (0..panels as usize).map(|k| panel(&integrand, border(k), border(k + 1)));
        parts.sum::<f64>() / TAU.sqrt()
    }
}
