//! The spreading kernel of Barnett, Magland and af Klinteberg, "A parallel non-uniform fast Fourier
//! transform library based on an 'exponential of semicircle' kernel":
//!
//! ```text
//! ψ(z) = exp(β·(√(1 − z²) − 1)),    z from −1 to 1 across the w cells of a stencil
//! ```
//!
//! # The bound
//!
//! The transform is linear, and for one point it is a product over the axes. So a point of strength
//! s gives s·exp(i t·x)·Π(1 + eₐ). Each eₐ depends only on w, the point's offset in its cell, and
//! the mode's angle per cell, which is at most π/2. With `error` the largest |eₐ| over those two,
//! every mode is within ((1 + `error`)ᵈ − 1)·Σ|s|, whatever the data.

use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::OnceLock;

use kde_core::quadrature::gauss_legendre;
use num_complex::Complex64;

/// The most cells of a stencil along an axis: two vectors.
pub const MAX_WIDTH: usize = 16;
const MIN_WIDTH: usize = 3;
/// β/w, the paper's choice for a grid at twice the Nyquist rate.
const BETA_PER_CELL: f64 = 2.3;
/// The coefficients of the polynomial that stands for ψ̂.
const TRANSFORM_TERMS: usize = 16;

/// ψ for one width, on a grid with at least four cells to the shortest wave.
#[derive(Debug)]
pub struct SpreadingKernel {
    /// w, the cells of a stencil along an axis.
    pub width: usize,
    /// Each cell's weight as a polynomial of the point's local coordinate, from −1 to 1. The layout
    /// is `[power][cell]`, with the highest power first.
    pub powers: Vec<[f64; MAX_WIDTH]>,
    /// ψ̂, as a polynomial of the squared angle, mapped to [−1, 1]. The highest power is first.
    transform: Vec<f64>,
    /// The largest error of one axis's factor for a single point of weight 1.
    error: f64,
}

impl SpreadingKernel {
    /// The narrowest kernel whose errors, compounded over the axes, stay within `accuracy`. `None`
    /// if there is none, as for an accuracy of 0.
    pub fn for_accuracy(accuracy: f64, dimensions: usize) -> Option<&'static Self> {
        static KERNELS: [OnceLock<SpreadingKernel>; MAX_WIDTH + 1] =
            [const { OnceLock::new() }; MAX_WIDTH + 1];
        // A cell gains less than one digit, so narrower kernels need not be built.
        let first = (-accuracy.log10()).clamp(MIN_WIDTH as f64, MAX_WIDTH as f64 + 1.0) as usize;
        (first..=MAX_WIDTH)
            .map(|width| KERNELS[width].get_or_init(|| Self::new(width)))
            .find(|kernel| (dimensions as f64 * kernel.error.ln_1p()).exp_m1() <= accuracy)
    }

    fn new(width: usize) -> Self {
        let half = 0.5 * width as f64;
        let beta = BETA_PER_CELL * width as f64;
        // √(1 − z²) − 1 is written as −z²/(1 + √(1 − z²)), which does not cancel.
        let shape = |z: f64| (-beta * z * z / (1.0 + (1.0 - z * z).max(0.0).sqrt())).exp();
        let terms = width + 2;
        let mut powers = vec![[0.0; MAX_WIDTH]; terms];
        for cell in 0..width {
            let weight = |local: f64| shape((cell as f64 + 0.5 - 0.5 * local) / half - 1.0);
            for (power, coefficient) in powers.iter_mut().zip(interpolate(&weight, terms)) {
                power[cell] = coefficient;
            }
        }
        // ψ̂ has no closed form, so it is found by quadrature.
        let rule: Vec<_> =
            gauss_legendre(3 * width + 8).iter().map(|&(z, w)| (z, half * w * shape(z))).collect();
        let transform = |square: f64| {
            let angle = FRAC_PI_2 * (0.5 + 0.5 * square).sqrt();
            rule.iter().map(|(z, weight)| weight * (angle * half * z).cos()).sum()
        };
        let mut kernel =
            Self { width, powers, transform: interpolate(&transform, TRANSFORM_TERMS), error: 0.0 };
        kernel.error = kernel.largest_error();
        kernel
    }

    /// How many cells a stencil starts before its point's cell.
    pub fn lead(&self) -> f64 {
        0.5 * self.width as f64 - 1.0
    }

    /// 1/ψ̂ for a wave of `angle` radians per cell, up to π/2.
    pub fn correction(&self, angle: f64) -> f64 {
        let square = 2.0 * (angle / FRAC_PI_2).powi(2) - 1.0;
        1.0 / self.transform.iter().fold(0.0, |value, term| value * square + term)
    }

    /// A point's error depends only on its offset in its cell and on the wave's angle. It turns
    /// at most `width` / 4 times over the angles and a few times over a cell, so this mesh, which
    /// includes the ends, comes within the margin of its maximum.
    fn largest_error(&self) -> f64 {
        const STEPS: usize = 48;
        const MARGIN: f64 = 1.15;
        let mut largest: f64 = 0.0;
        for offset in (0..=STEPS).map(|step| step as f64 / STEPS as f64) {
            let mut values = [0.0; MAX_WIDTH];
            for power in &self.powers {
                for (value, term) in values.iter_mut().zip(power) {
                    *value = *value * (2.0 * offset - 1.0) + term;
                }
            }
            for angle in (0..=STEPS).map(|step| FRAC_PI_2 * step as f64 / STEPS as f64) {
                let turn = Complex64::cis(angle);
                let sum = values[..self.width].iter().rfold(Complex64::ZERO, |s, v| s * turn + v);
                let exact = Complex64::cis(angle * (offset + self.lead()));
                largest = largest.max((sum * self.correction(angle) - exact).norm_sqr());
            }
        }
        MARGIN * largest.sqrt()
    }
}

/// The polynomial through `function` at the Chebyshev nodes of [−1, 1], highest power first.
fn interpolate(function: &dyn Fn(f64) -> f64, terms: usize) -> Vec<f64> {
    let node = |index: usize| (PI * (index as f64 + 0.5) / terms as f64).cos();
    let nodes: Vec<f64> = (0..terms).map(node).collect();
    let mut values: Vec<f64> = nodes.iter().map(|&node| function(node)).collect();
    // Björck and Pereyra: divided differences, then Newton's form multiplied out.
    for order in 1..terms {
        for i in (order..terms).rev() {
            values[i] = (values[i] - values[i - 1]) / (nodes[i] - nodes[i - order]);
        }
    }
    for order in (0..terms - 1).rev() {
        for i in order..terms - 1 {
            values[i] -= nodes[order] * values[i + 1];
        }
    }
    values.reverse();
    values
}
