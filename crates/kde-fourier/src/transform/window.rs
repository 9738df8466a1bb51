//! The spreading window exp(β(√(1 − z²) − 1)) of Barnett, Magland and af Klinteberg, "A parallel
//! non-uniform fast Fourier transform library based on an 'exponential of semicircle' kernel".

use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::OnceLock;

use kde_core::quadrature::gauss_legendre;
use num_complex::Complex64;

pub const WIDEST: usize = 16;
const NARROWEST: usize = 3;

/// A window for a grid with at least four cells to the shortest wave.
#[derive(Debug)]
pub struct Window {
    pub width: usize,
    /// For each power of a point's place in its cell (from −1 to 1), the highest first, the
    /// coefficient of each cell under the window.
    pub powers: Vec<[f64; WIDEST]>,
    /// The window's transform, as a polynomial in the squared frequency.
    transform: Vec<f64>,
    /// The largest error of one axis's factor for a single point of weight 1.
    error: f64,
}

impl Window {
    /// The narrowest window whose errors, compounded over the axes, stay within `accuracy`.
    pub fn for_accuracy(accuracy: f64, dimensions: usize) -> Option<&'static Self> {
        static WINDOWS: [OnceLock<Window>; WIDEST + 1] = [const { OnceLock::new() }; WIDEST + 1];
        // A cell gains less than one digit, so narrower windows need not be built.
        let first = (-accuracy.log10()).clamp(NARROWEST as f64, WIDEST as f64 + 1.0) as usize;
        (first..=WIDEST)
            .map(|width| WINDOWS[width].get_or_init(|| Self::new(width)))
            .find(|window| (dimensions as f64 * window.error.ln_1p()).exp_m1() <= accuracy)
    }

    fn new(width: usize) -> Self {
        let half = 0.5 * width as f64;
        let beta = 2.3 * width as f64;
        let shape = |z: f64| (-beta * z * z / (1.0 + (1.0 - z * z).max(0.0).sqrt())).exp();
        let terms = width + 2;
        let mut powers = vec![[0.0; WIDEST]; terms];
        for cell in 0..width {
            let piece = |place: f64| shape((cell as f64 + 0.5 - 0.5 * place) / half - 1.0);
            for (power, coefficient) in powers.iter_mut().zip(interpolate(&piece, terms)) {
                power[cell] = coefficient;
            }
        }
        let rule: Vec<_> =
            gauss_legendre(3 * width + 8).iter().map(|&(z, w)| (z, half * w * shape(z))).collect();
        let transform = |square: f64| {
            let angle = FRAC_PI_2 * (0.5 + 0.5 * square).sqrt();
            rule.iter().map(|(z, weight)| weight * (angle * half * z).cos()).sum()
        };
        let mut window = Self { width, powers, transform: interpolate(&transform, 16), error: 0.0 };
        window.error = window.largest_error();
        window
    }

    /// How many cells the window starts before the cell of its point.
    pub fn lead(&self) -> f64 {
        0.5 * self.width as f64 - 1.0
    }

    /// What undoes the window's damping of a wave of `angle` radians per cell, up to π/2.
    pub fn correction(&self, angle: f64) -> f64 {
        let square = 2.0 * (angle / FRAC_PI_2).powi(2) - 1.0;
        1.0 / self.transform.iter().fold(0.0, |value, term| value * square + term)
    }

    /// A point's error depends only on its place in its cell and on the wave's angle. It turns
    /// at most `width` / 4 times over the angles and a few times over a cell, so this mesh, which
    /// includes the ends, comes within the margin of its maximum.
    fn largest_error(&self) -> f64 {
        const STEPS: usize = 48;
        const MARGIN: f64 = 1.15;
        let mut largest: f64 = 0.0;
        for offset in (0..=STEPS).map(|step| step as f64 / STEPS as f64) {
            let mut values = [0.0; WIDEST];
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
