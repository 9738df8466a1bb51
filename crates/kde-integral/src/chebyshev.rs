//! The integral of a function on [−1, 1], from its values at the Chebyshev points.
//!
//! With N = [`NODES`] and θⱼ = π(j + ½)/N, the polynomial through the values fⱼ at cos θⱼ is
//! a₀/2 + Σ aₖ·Tₖ, where aₖ = (2/N)·Σⱼ fⱼ·cos kθⱼ. Its integral from −1 is Σ bₖ·Tₖ, with
//! bₖ = (aₖ₋₁ − aₖ₊₁)/2k, and b₀ such that it vanishes at −1. At 1 that is Fejér's first rule.

use std::f64::consts::PI;

/// The points of one interpolant.
pub(crate) const NODES: usize = 12;
/// The Lebesgue constant of those points: how much interpolation can enlarge errors of the values.
pub(crate) const LEBESGUE_CONSTANT: f64 = 2.6;

/// The coefficients of an interpolant's integral, by rising degree.
pub(crate) type Coefficients = [f64; NODES + 1];

/// θⱼ.
pub(crate) fn angle(node: usize) -> f64 {
    PI * (node as f64 + 0.5) / NODES as f64
}

/// The discrete cosine transform from values to coefficients.
pub(crate) struct CosineTransform {
    /// cos kθⱼ, laid out as `[k][j]`.
    cosines: [[f64; NODES]; NODES],
}

impl CosineTransform {
    pub fn new() -> Self {
        let row = |k: usize| std::array::from_fn(|j| (k as f64 * angle(j)).cos());
        Self { cosines: std::array::from_fn(row) }
    }

    /// The bₖ of these values.
    pub fn antiderivative(&self, values: &[f64; NODES]) -> Coefficients {
        let mut a = [0.0; NODES + 2];
        for (term, cosines) in a.iter_mut().zip(&self.cosines) {
            let products = values.iter().zip(cosines).map(|(value, cosine)| value * cosine);
            *term = 2.0 / NODES as f64 * products.sum::<f64>();
        }
        let mut b = [0.0; NODES + 1];
        for k in 1..=NODES {
            b[k] = (a[k - 1] - a[k + 1]) / (2 * k) as f64;
            b[0] += if k % 2 == 0 { -b[k] } else { b[k] };
        }
        b
    }
}

/// Σ bₖ·Tₖ(t) as coefficients of 1, t, t², …, by Clenshaw's recurrence on polynomials.
pub(crate) fn to_monomials(chebyshev: &Coefficients) -> Coefficients {
    let mut next = [0.0; NODES + 1];
    let mut after = [0.0; NODES + 1];
    for (degree, &term) in chebyshev.iter().enumerate().rev() {
        let factor = if degree == 0 { 1.0 } else { 2.0 };
        let own = |k: usize| (if k == 0 { term } else { factor * next[k - 1] }) - after[k];
        (next, after) = (std::array::from_fn(own), next);
    }
    next
}

/// Σ cₖ·tᵏ by Estrin's scheme, whose short chains of dependent operations run side by side.
#[inline]
pub(crate) fn evaluate_monomials(c: &Coefficients, t: f64) -> f64 {
    let square = t * t;
    let fourth = square * square;
    let cubic = |k: usize| (c[k] + c[k + 1] * t) + (c[k + 2] + c[k + 3] * t) * square;
    cubic(0) + fourth * (cubic(4) + fourth * (cubic(8) + fourth * c[NODES]))
}
