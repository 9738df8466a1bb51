//! The kernels: an expression and a bound for each.

use std::f64::consts::{FRAC_PI_2, PI, SQRT_2};

use crate::Expression;

/// All that the generator needs to know of a radial kernel.
#[derive(Debug, Clone, PartialEq)]
pub struct KernelRecipe {
    pub(crate) name: &'static str,
    pub(crate) profile: Expression,
    /// Bounds the Taylor coefficient of this order along any line, at this distance or more.
    pub(crate) bound: Expression,
    /// The bound holds for every shift under this.
    pub(crate) widest_shift: f64,
}

impl KernelRecipe {
    /// A kernel with a bound on |∂ⁿk|/n! along any line, at the distance or beyond it.
    pub fn new(name: &'static str, profile: Expression, bound: Expression) -> Self {
        Self { name, profile, bound, widest_shift: 0.0 }
    }

    /// A kernel with a bound on |k| after a complex shift along any line, at the distance or
    /// beyond it, for shifts under `widest_shift`. Cauchy's estimate does the rest.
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
    let anywhere =
        PI.sqrt().recip() * Expression::from(2.0).powf(n() / 2.0) * ((n() - 1.0) / 2.0).factorial();
    let near = (n().factorial() * gaussian()).powf(0.5);
    let far = (r() * r() + n()).powf(n() / 2.0) * gaussian();
    let sech_on_disc = |scale: f64| {
        let least_distance = (r() - SQRT_2 * Expression::shift()).max(0.0);
        1.0 / ((scale * Expression::shift()).cos() * (scale * least_distance).cosh())
    };
    let logistic = 2.0 / (1.0 + r().cosh());
    let sech = 1.0 / r().cosh();
    [
        KernelRecipe::new("gaussian", gaussian(), anywhere.min(near).min(far) / n().factorial()),
        KernelRecipe::bounded_on_discs("logistic", logistic, sech_on_disc(0.5).powf(2.0), PI),
        KernelRecipe::bounded_on_discs("sech", sech, sech_on_disc(1.0), FRAC_PI_2),
    ]
}
