//! Coordinates in which the data have a spread of about 1 in every direction.

use kde_core::{Points, Result};
use kde_kernels::BandwidthMatrix;

/// A small square matrix. A kernel is held as the lower triangular L with covariance LLᵀ.
pub(crate) type Matrix = nalgebra::DMatrix<f64>;

/// No coordinate is larger, so that squares and their sums are finite.
pub(crate) const FAR: f64 = 1e100;

/// The map x = centre + scales ∘ (shape · z). The scales stand apart so that nothing overflows.
#[derive(Debug, Clone)]
pub(crate) struct Frame {
    pub centre: Vec<f64>,
    pub scales: Vec<f64>,
    pub shape: Matrix,
    inverse: Matrix,
}

impl Frame {
    /// A frame that only scales each axis.
    pub fn scaling(centre: Vec<f64>, scales: Vec<f64>) -> Self {
        let shape = round(scales.len(), 1.0);
        Self { centre, scales, inverse: shape.clone(), shape }
    }

    /// The frame that takes `covariance` to the identity, by its Cholesky factor.
    pub fn whitening(centre: Vec<f64>, covariance: &BandwidthMatrix) -> Self {
        let d = centre.len();
        let scales = covariance.deviations().to_vec();
        let factor = covariance.factor();
        let inverse = covariance.inverse_factor();
        let shape = Matrix::from_fn(d, d, |i, j| factor[i * d + j] / scales[i]);
        let inverse = Matrix::from_fn(d, d, |i, j| inverse[i * d + j] * scales[j]);
        Self { centre, scales, shape, inverse }
    }

    /// Two axes, whitened by the symmetric root of their covariance. That root depends on the
    /// units, in which the axes have these `deviations`.
    pub fn symmetric(self, correlation: f64, deviations: [f64; 2]) -> Self {
        let [a, b] = deviations.map(|deviation| deviation / deviations[0].max(deviations[1]));
        let free = ((1.0 - correlation) * (1.0 + correlation)).sqrt();
        let size = (a * a + b * b + 2.0 * a * b * free).sqrt();
        let [p, q, r, s] =
            [a + b * free, correlation * b, correlation * a, b + a * free].map(|x| x / size);
        let inverse = Matrix::from_row_slice(2, 2, &[s, -q, -r, p]) / free;
        Self { shape: Matrix::from_row_slice(2, 2, &[p, q, r, s]), inverse, ..self }
    }

    pub fn dimensions(&self) -> usize {
        self.scales.len()
    }

    /// The log of the volume, in the data's units, of the frame's unit cube.
    pub fn log_volume(&self) -> f64 {
        self.scales.iter().map(|scale| scale.ln()).sum::<f64>() + self.shape.determinant().ln()
    }

    /// The `map` of z, as a map of coordinates that are only centred and scaled.
    pub fn unsheared(&self, map: &Matrix) -> Matrix {
        map * &self.inverse
    }

    /// `map`·z for each point, as the columns of a matrix.
    pub fn place(&self, points: Points<'_>, map: &Matrix) -> Matrix {
        let d = self.dimensions();
        let map = self.unsheared(map);
        let shrinks: Vec<f64> = self.scales.iter().map(|scale| scale.recip()).collect();
        let placed = match d {
            1 => self.place_few::<1>(points, &shrinks, &map),
            2 => self.place_few::<2>(points, &shrinks, &map),
            3 => self.place_few::<3>(points, &shrinks, &map),
            _ => {
                let entry = |a, row| offset(points.row(row)[a], self.centre[a], shrinks[a]);
                return map * Matrix::from_fn(d, points.len(), entry);
            }
        };
        Matrix::from_vec(d, points.len(), placed)
    }

    fn place_few<const D: usize>(&self, points: Points<'_>, by: &[f64], map: &Matrix) -> Vec<f64> {
        use std::array::from_fn;
        let map: [[f64; D]; D] = from_fn(|i| from_fn(|j| map[(i, j)]));
        let centre: [f64; D] = from_fn(|a| self.centre[a]);
        let by: [f64; D] = from_fn(|a| by[a]);
        let place = |row: &[f64; D]| {
            let u: [f64; D] = from_fn(|a| offset(row[a], centre[a], by[a]));
            map.map(|line| (0..D).map(|a| line[a] * u[a]).sum::<f64>())
        };
        points.coordinates().as_chunks().0.iter().map(place).collect::<Vec<_>>().into_flattened()
    }

    /// The lowest frequencies of the lattice that rounding to `steps` puts the rows on, one of
    /// each opposite pair. Under a tilted kernel the lowest of all lies along a diagonal.
    pub fn combs(&self, steps: &[f64]) -> Vec<Matrix> {
        let mut combs: Vec<Matrix> = Vec::new();
        for (axis, &step) in steps.iter().enumerate().filter(|(_, step)| **step > 0.0) {
            let crests = std::f64::consts::TAU * (self.scales[axis] / step);
            let wave = self.shape.rows(axis, 1).transpose() * crests;
            let mixed: Vec<Matrix> =
                combs.iter().flat_map(|old| [old + &wave, old - &wave]).collect();
            combs.extend(mixed.into_iter().chain([wave]));
        }
        combs
    }

    /// The kernel's deviation along an axis, in the data's units.
    pub fn deviation(&self, kernel: &Matrix, axis: usize) -> f64 {
        self.scales[axis] * (self.shape.rows(axis, 1) * kernel).norm()
    }

    /// A bandwidth in this frame, whose shape must be lower triangular.
    pub fn kernel(&self, bandwidth: &BandwidthMatrix) -> Matrix {
        let d = self.dimensions();
        let factor = bandwidth.factor();
        &self.inverse * Matrix::from_fn(d, d, |i, j| factor[i * d + j] / self.scales[i])
    }

    /// The kernel in the data's units.
    pub fn bandwidth(&self, kernel: &Matrix) -> Result<BandwidthMatrix> {
        let mut factor = &self.shape * kernel;
        let mut deviations = self.scales.clone();
        for (mut row, deviation) in factor.row_iter_mut().zip(&mut deviations) {
            *deviation *= row.normalize_mut();
        }
        BandwidthMatrix::from_correlation(&deviations, covariance(&factor).as_slice())
    }
}

#[inline(always)]
fn offset(value: f64, centre: f64, shrink: f64) -> f64 {
    ((value - centre) * shrink).clamp(-FAR, FAR)
}

/// The kernel with one deviation in all directions.
pub(crate) fn round(dimensions: usize, deviation: f64) -> Matrix {
    Matrix::from_diagonal_element(dimensions, dimensions, deviation)
}

/// LLᵀ.
pub(crate) fn covariance(kernel: &Matrix) -> Matrix {
    kernel * kernel.transpose()
}

/// The inverse of a lower triangular matrix with no 0 on its diagonal.
pub(crate) fn inverse(kernel: &Matrix) -> Matrix {
    let mut inverse = round(kernel.nrows(), 1.0);
    kernel.solve_lower_triangular_unchecked_mut(&mut inverse);
    inverse
}

/// The kernel's least and greatest deviation over all directions.
pub(crate) fn extremes(kernel: &Matrix) -> (f64, f64) {
    if kernel.nrows() == 1 {
        return (kernel[0], kernel[0]);
    }
    let variances = covariance(kernel).symmetric_eigenvalues();
    (variances.min().max(0.0).sqrt(), variances.max().sqrt())
}

/// The Gaussian kernel's value at its centre.
pub(crate) fn peak(kernel: &Matrix) -> f64 {
    let root = std::f64::consts::TAU.sqrt();
    kernel.diagonal().iter().map(|pivot| (root * pivot).recip()).product()
}
