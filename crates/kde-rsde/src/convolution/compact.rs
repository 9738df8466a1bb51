//! The self-convolution of a kernel whose support ends at distance 1.
//!
//! At the distance u in [0, 2] it has the form (1 − u/2)ᵐ·q(u). With that zero at the edge divided
//! out, ln q is smooth on each of some equal pieces of the interval. There it is interpolated by
//! Chebyshev polynomials, from values found by Gauss–Legendre quadrature, and is exact to rounding.

use std::f64::consts::PI;

use kde_core::quadrature::gauss_legendre;
use kde_kernels::{Kernel, Profile};

/// An even number, so that the kink at distance 1 falls between two pieces.
const PIECES: usize = 16;
/// The Chebyshev polynomials on each piece.
const TERMS: usize = 13;

/// The fitted profile.
#[derive(Debug)]
pub(super) struct CompactConvolution {
    /// m.
    edge_power: f64,
    /// For each piece, the Chebyshev coefficients of ln q.
    coefficients: Vec<[f64; TERMS]>,
    /// Subtracted, so that the peak is exactly 1.
    log_at_zero: f64,
}

impl CompactConvolution {
    /// For the radial kernel (1 − r²)^`power`.
    ///
    /// Across the line between the two centres the integral is a sum of beta functions. Along it,
    /// the distance to the nearer edge is written (1 − u/2)·v², which leaves no root in v.
    pub fn in_ball(power: i32, dimensions: usize) -> Self {
        let across = 0.5 * (dimensions - 1) as f64;
        let rule = gauss_legendre(24 + dimensions);
        let beta = |n: i32| (1..=n).map(f64::from).map(|i| i / (across + i)).product::<f64>();
        let binomial =
            |j: i32| (0..j).map(|i| f64::from(power - i) / f64::from(i + 1)).product::<f64>();
        let factors: Vec<f64> = (0..=power).map(|j| binomial(j) * beta(power + j)).collect();
        Self::fit(f64::from(2 * power + 1) + across, |u| {
            integral(&rule, 0.0, 1.0, |v| {
                let near = v * v * (2.0 - (1.0 - 0.5 * u) * v * v);
                let excess = 2.0 * u * (1.0 - v * v);
                let term =
                    |(j, factor): (i32, &f64)| factor * excess.powi(power - j) * near.powi(j);
                v * near.powf(f64::from(power) + across)
                    * (0..).zip(&factors).map(term).sum::<f64>()
            })
        })
    }

    /// For a kernel in one dimension that is smooth but for its centre, and whose zero at the edge
    /// has the given `order`.
    pub fn on_line(kernel: &Kernel, order: i32) -> Self {
        let rule = gauss_legendre(16);
        Self::fit(f64::from(2 * order + 1), |u| {
            let both = |t: f64| kernel.at_squared(t * t) * kernel.at_squared((t - u) * (t - u));
            let kink = u.min(1.0);
            let half = integral(&rule, 0.5 * u, kink, both) + integral(&rule, kink, 1.0, both);
            half / (1.0 - 0.5 * u).powi(2 * order + 1)
        })
    }

    /// `quotient` is q, up to a constant factor.
    fn fit(edge_power: f64, quotient: impl Fn(f64) -> f64) -> Self {
        let angle = |node: usize| PI * (node as f64 + 0.5) / TERMS as f64;
        let at_zero = quotient(0.0);
        let of_piece = |piece: usize| {
            let place =
                |node: usize| (2.0 * piece as f64 + 1.0 + angle(node).cos()) / PIECES as f64;
            let logs: [f64; TERMS] = std::array::from_fn(|i| (quotient(place(i)) / at_zero).ln());
            std::array::from_fn(|degree| {
                let terms = (0..TERMS).map(|node| logs[node] * (degree as f64 * angle(node)).cos());
                terms.sum::<f64>() * if degree == 0 { 1.0 } else { 2.0 } / TERMS as f64
            })
        };
        let raw = Self {
            edge_power,
            coefficients: (0..PIECES).map(of_piece).collect(),
            log_at_zero: 0.0,
        };
        Self { log_at_zero: raw.log_value(0.0), ..raw }
    }
}

impl Profile for CompactConvolution {
    fn value(&self, distance: f64) -> f64 {
        self.log_value(distance).exp()
    }

    fn support(&self) -> f64 {
        2.0
    }

    fn log_value(&self, distance: f64) -> f64 {
        let share = (0.5 * distance).min(1.0);
        let piece = ((share * PIECES as f64) as usize).min(PIECES - 1);
        let x = 2.0 * (share * PIECES as f64 - piece as f64) - 1.0;
        let coefficients = &self.coefficients[piece];
        let clenshaw =
            |(last, before): (f64, f64), term: &f64| (2.0 * x * last + (term - before), last);
        let (last, before) = coefficients[1..].iter().rev().fold((0.0, 0.0), clenshaw);
        (coefficients[0] + x * last - before) - self.log_at_zero
            + self.edge_power * (1.0 - share).ln()
    }
}

fn integral(rule: &[(f64, f64)], low: f64, high: f64, function: impl Fn(f64) -> f64) -> f64 {
    let middle = 0.5 * (low + high);
    let half = 0.5 * (high - low);
    half * rule.iter().map(|(x, weight)| weight * function(middle + half * x)).sum::<f64>()
}
