//! The trapezoid rule for the convolution of two Gaussians, along one axis.
//!
//! With g(v) = exp(−v²) and z = s − t, completing the square gives
//!
//! ```text
//! √(2/π)·g(y − s)·g(y − t) = exp(−z²/2) · φ(y)
//! ```
//!
//! where φ is the normal density with mean (s + t)/2 and variance ¼. So the rule's error is the
//! kernel times its error on ∫φ = 1. By Poisson's summation formula that is the sum of φ's Fourier
//! transform at the nonzero multiples of 2π/δ, the *aliases*:
//!
//! ```text
//! |δ·Σₙ φ(yₙ) − 1| ≤ 2·Σₖ exp(−(πk/δ)²/2),    k = 1, 2, …
//! ```
//!
//! This does not depend on z. The error is thus relative to each term, even far out in the tail.

use std::f64::consts::{FRAC_2_PI, PI};

/// C = δ·√(2/π), the factor from a sum over the nodes of one axis to the kernel.
pub(crate) fn node_factor(step: f64) -> f64 {
    step * FRAC_2_PI.sqrt()
}

/// The step δ at which the first alias, exp(−(π/δ)²/2), is 1/`attenuation`.
pub(crate) fn step_for(attenuation: f64) -> f64 {
    PI / (2.0 * attenuation.ln()).sqrt()
}

/// A bound on the rule's error for zᵖ·exp(−z²/2), over exp(−z²/2), where p is `power` and
/// |z| ≤ `distance`. The factor zᵖ multiplies alias k by |z + iπk/δ|ᵖ.
pub(crate) fn aliasing_error(step: f64, power: usize, distance: f64) -> f64 {
    let alias = |order: f64| {
        let frequency = order * PI / step;
        distance.hypot(frequency).powi(power as i32) * (-0.5 * frequency * frequency).exp()
    };
    // All the aliases past the second add less than it does, so it is counted twice.
    2.0 * (alias(1.0) + 2.0 * alias(2.0))
}
