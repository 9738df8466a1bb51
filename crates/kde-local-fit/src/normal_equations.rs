//! One fit from its moments, with a bound on its error.
//!
//! The sums give Ĝ within E of the true G = Σ w·k·φφᵀ, and b̂ within e of b = Σ w·k·y·φ. For any X
//! and β̂, the error Δ of β̂ obeys |Δ| ≤ |X|·(|b̂ − Ĝβ̂| + e + E|β̂|) + C|Δ|, with
//! C = |I − XĜ| + |X|E. If ‖C‖ < 1 in some norm, that bounds Δ. Here X is the computed inverse
//! of Ĝ, and the norm is ‖v‖ = max √Gᵢᵢ·|vᵢ|, which makes the test indifferent to the terms' scales.
//!
//! Matrices are p × p, row after row, where p is the design's size.

use crate::design::Design;

/// The rounding of a sum, which an engine's bound does not count, and that of the arithmetic here,
/// per unit of √(Gᵢᵢ·Gⱼⱼ).
const SUM_ROUNDING: f64 = 32.0 * f64::EPSILON;

/// A bound on what a sum may have lost to underflow. It is large enough that products of two
/// entries that pass the test do not underflow either.
const UNDERFLOW_LOSS: f64 = 1e-140;

/// The normal equations of one target at a time.
#[derive(Debug)]
pub(crate) struct NormalEquations<'a> {
    design: &'a Design,
    /// The ridge's addition to each diagonal entry, per unit of G₀₀.
    penalties: Vec<f64>,
    /// Ĝ.
    gram: Vec<f64>,
    /// E.
    gram_bounds: Vec<f64>,
    /// X.
    inverse: Vec<f64>,
    /// √Gᵢᵢ, which weighs the norm.
    sizes: Vec<f64>,
    /// C applied to the norm's unit vector, over 1 − ‖C‖.
    amplification: Vec<f64>,
    /// b̂.
    right: Vec<f64>,
    /// e.
    right_bounds: Vec<f64>,
    /// β̂.
    pub coefficients: Vec<f64>,
    /// A bound on |Δ|.
    pub errors: Vec<f64>,
}

impl<'a> NormalEquations<'a> {
    pub fn new(design: &'a Design, radius: f64) -> Self {
        let vector = || vec![0.0; design.size()];
        let matrix = || vec![0.0; design.size().pow(2)];
        Self {
            design,
            penalties: design.penalties(radius),
            gram: matrix(),
            gram_bounds: matrix(),
            inverse: matrix(),
            sizes: vector(),
            amplification: vector(),
            right: vector(),
            right_bounds: vector(),
            coefficients: vector(),
            errors: vector(),
        }
    }

    /// Inverts G, less a row of weight `own` on the target. Returns ‖C‖, which must be under 1
    /// for [`Self::solve`]. `p` is the design's size, given so that it can be a constant.
    #[inline(always)]
    pub fn invert(&mut self, p: usize, values: &[f64], bounds: &[f64], own: f64) -> f64 {
        let gram = &mut self.gram[..p * p];
        let gram_bounds = &mut self.gram_bounds[..p * p];
        let inverse = &mut self.inverse[..p * p];
        let sizes = &mut self.sizes[..p];
        for (entry, &place) in self.design.pairs[..p * p].iter().enumerate() {
            (gram[entry], gram_bounds[entry]) = (values[place], bounds[place]);
        }
        gram[0] -= own;
        gram_bounds[0] += SUM_ROUNDING * own;
        for i in 0..p {
            gram[i * p + i] += self.penalties[i] * gram[0];
            gram_bounds[i * p + i] += self.penalties[i] * gram_bounds[0];
            sizes[i] = gram[i * p + i].sqrt();
        }
        for entry in 0..p * p {
            gram_bounds[entry] +=
                SUM_ROUNDING * sizes[entry / p] * sizes[entry % p] + UNDERFLOW_LOSS;
        }
        inverse.copy_from_slice(gram);
        invert_in_place(p, inverse);

        let amplification = &mut self.amplification[..p];
        // Until `solve`, its two results are free for scratch space.
        let weighted_bounds = &mut self.errors[..p];
        let unit_vector = &mut self.coefficients[..p];
        (0..p).for_each(|i| unit_vector[i] = sizes[i].recip());
        (0..p).for_each(|i| {
            weighted_bounds[i] = (0..p).map(|j| gram_bounds[i * p + j] * unit_vector[j]).sum()
        });
        let mut norm = 0.0;
        for i in 0..p {
            amplification[i] = 0.0;
            for j in 0..p {
                let product: f64 = (0..p).map(|k| inverse[i * p + k] * gram[k * p + j]).sum();
                let residual = (product - f64::from(u8::from(i == j))).abs();
                amplification[i] +=
                    residual * unit_vector[j] + inverse[i * p + j].abs() * weighted_bounds[j];
            }
            let row = sizes[i] * amplification[i];
            norm = if row.is_nan() { f64::INFINITY } else { row.max(norm) };
        }
        let gain = (1.0 - norm).recip();
        amplification.iter_mut().for_each(|value| *value *= gain);
        norm
    }

    /// Takes one response's sums, less the term `own` of a row on the target, as the right side.
    #[inline(always)]
    pub fn set_right(&mut self, p: usize, values: &[f64], bounds: &[f64], own: f64) {
        for i in 0..p {
            self.right[i] = values[i];
            self.right_bounds[i] = bounds[i] + SUM_ROUNDING * self.sizes[i] * self.sizes[0];
        }
        self.right[0] -= own;
        self.right_bounds[0] += SUM_ROUNDING * own.abs();
    }

    /// Finds the coefficients for the right side, and a bound on the error of each.
    #[inline(always)]
    pub fn solve(&mut self, p: usize) {
        let gram = &self.gram[..p * p];
        let gram_bounds = &self.gram_bounds[..p * p];
        let inverse = &self.inverse[..p * p];
        let right = &self.right[..p];
        let residuals = &mut self.right_bounds[..p];
        let coefficients = &mut self.coefficients[..p];
        let errors = &mut self.errors[..p];
        (0..p).for_each(|i| coefficients[i] = (0..p).map(|j| inverse[i * p + j] * right[j]).sum());
        for i in 0..p {
            let fitted: f64 = (0..p).map(|j| gram[i * p + j] * coefficients[j]).sum();
            let inherited: f64 =
                (0..p).map(|j| gram_bounds[i * p + j] * coefficients[j].abs()).sum();
            residuals[i] += (right[i] - fitted).abs() + inherited;
        }
        (0..p).for_each(|i| {
            errors[i] = (0..p).map(|j| inverse[i * p + j].abs() * residuals[j]).sum()
        });
        let norm = (0..p).map(|i| self.sizes[i] * errors[i]).fold(0.0, f64::max);
        (0..p).for_each(|i| errors[i] += self.amplification[i] * norm);
    }

    /// Solves for g = G⁻¹·(1, 0, …), by which a row's weight in the estimate is w·k·gᵀφ. This is the
    /// equivalent kernel.
    pub fn solve_for_equivalent_kernel(&mut self) {
        self.right.fill(0.0);
        self.right_bounds.fill(0.0);
        self.right[0] = 1.0;
        self.solve(self.design.size());
    }

    /// The same for a linear function aᵀβ of the coefficients: g = G⁻¹·a.
    pub fn solve_for(&mut self, a: &[f64]) {
        self.right.copy_from_slice(a);
        self.right_bounds.fill(0.0);
        self.solve(self.design.size());
    }

    /// gᵀQg and a bound on its error, once g is solved for. Q is given like G.
    pub fn quadratic_form(&self, values: &[f64], bounds: &[f64]) -> (f64, f64) {
        let p = self.design.size();
        let pairs = &self.design.pairs;
        let g = &self.coefficients;
        let size = |i: usize| values[pairs[i * p + i]].abs().sqrt();
        let mut form = 0.0;
        let mut error = 0.0;
        for (entry, &place) in pairs.iter().enumerate() {
            let (i, j) = (entry / p, entry % p);
            let most = (g[i].abs() + self.errors[i]) * (g[j].abs() + self.errors[j]);
            form += g[i] * g[j] * values[place];
            error += (most - (g[i] * g[j]).abs()) * values[place].abs()
                + most * (bounds[place] + SUM_ROUNDING * size(i) * size(j));
        }
        (form, error)
    }
}

/// Gauss–Jordan without pivoting, which suits a positive definite matrix. The caller checks it.
#[inline(always)]
fn invert_in_place(p: usize, matrix: &mut [f64]) {
    for pivot in 0..p {
        let reciprocal = std::mem::replace(&mut matrix[pivot * p + pivot], 1.0).recip();
        (0..p).for_each(|j| matrix[pivot * p + j] *= reciprocal);
        for i in 0..p {
            if i != pivot {
                let factor = std::mem::replace(&mut matrix[i * p + pivot], 0.0);
                (0..p).for_each(|j| matrix[i * p + j] -= factor * matrix[pivot * p + j]);
            }
        }
    }
}
