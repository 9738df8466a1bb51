//! The kernels: an expression and a bound for each.

use std::f64::consts::{FRAC_PI_2, PI, SQRT_2};

use crate::expression::Expression;

/// All that the generator needs to know of a radial kernel.
#[derive(Debug, Clone, PartialEq)]
pub struct KernelRecipe {
    pub(crate) name: &'static str,
    pub(crate) profile: Expression,
    /// Bounds the Taylor coefficient of this order along any line, at this distance or more.
    pub(crate) bound: Expression,
    /// The bound holds for every radius of a complex shift under this.
    pub(crate) widest_shift: f64,
}

impl KernelRecipe {
    /// A kernel with a bound on |∂ⁿk|/n! along any line, at the distance or beyond it.
    pub fn new(name: &'static str, profile: Expression, bound: Expression) -> Self {
        Self { name, profile, bound, widest_shift: 0.0 }
    }

    /// A kernel that is analytic near the real line. `on_disc` bounds |k| on a complex disc of
    /// radius ρ = [`Expression::shift`] along any line, at the distance or beyond it, for ρ under
    /// `widest_shift`. Cauchy's estimate then gives |∂ⁿk|/n! ≤ `on_disc`/ρⁿ.
    pub fn bounded_on_discs(
        name: &'static str,
        profile: Expression,
        on_disc: Expression,
        widest_shift: f64,
    ) -> Self {
        let bound = on_disc / Expression::shift().powf(Expression::order());
        Self { name, profile, bound, widest_shift }
    }
}

/// The Gaussian, the logistic kernel and sech. `docs/methods/multipole.md` derives the bounds.
pub fn standard_kernels() -> [KernelRecipe; 3] {
    let r = Expression::distance;
    let n = Expression::order;
    let gaussian = || (r() * r() / -2.0).exp();
    // Three bounds on |∂ⁿk|. The n-th absolute moment of the Fourier transform holds everywhere.
    let anywhere =
        PI.sqrt().recip() * Expression::from(2.0).powf(n() / 2.0) * ((n() - 1.0) / 2.0).factorial();
    // Cramér's inequality for Hermite functions.
    let near = (n().factorial() * gaussian()).powf(0.5);
    // From Heₙ(x) = E(x + iZ)ⁿ and Minkowski's inequality.
    let far = (r() * r() + n()).powf(n() / 2.0) * gaussian();
    // After a complex shift of size ρ, the distance x + iy has |y| ≤ ρ and x ≥ r − √2·ρ.
    // And |cosh(x + iy)| ≥ cosh x·|cos y|.
    let sech_on_disc = |scale: f64| {
        let least_distance = (r() - SQRT_2 * Expression::shift()).max(0.0);
        1.0 / ((scale * Expression::shift()).cos() * (scale * least_distance).cosh())
    };
    // It equals sech²(r/2).
    let logistic = 2.0 / (1.0 + r().cosh());
    let sech = 1.0 / r().cosh();
    [
        KernelRecipe::new("gaussian", gaussian(), anywhere.min(near).min(far) / n().factorial()),
        KernelRecipe::bounded_on_discs("logistic", logistic, sech_on_disc(0.5).powf(2.0), PI),
        KernelRecipe::bounded_on_discs("sech", sech, sech_on_disc(1.0), FRAC_PI_2),
    ]
}
