//! Standardised coordinates z, in which the data have a spread of about 1 in every direction:
//!
//! ```text
//! x = centre + scales ∘ (shape·z).
//! ```
//!
//! Selectors work in z, so that their constants do not depend on the data's units. The scales are
//! kept apart from the shape, whose rows have length 1, so that no product overflows.

use kde_core::{Points, Result};
use kde_kernels::BandwidthMatrix;

use crate::matrix::{DenseMatrix, covariance, scaled_identity};

/// Standardised coordinates are clamped to this size, so that sums of their squares are finite.
pub const LARGEST_COORDINATE: f64 = 1e100;

/// An affine map between the data's coordinates x and standardised ones z.
#[derive(Debug, Clone)]
pub struct StandardFrame {
    /// The x of z = 0.
    pub centre: Vec<f64>,
    /// The unit of each axis, in the data's units.
    pub scales: Vec<f64>,
    /// A square root of the data's correlation matrix.
    pub shape: DenseMatrix,
    /// The inverse of the shape.
    inverse: DenseMatrix,
}

impl StandardFrame {
    /// A frame that only scales each axis.
    pub fn scaling(centre: Vec<f64>, scales: Vec<f64>) -> Self {
        let shape = scaled_identity(scales.len(), 1.0);
        Self { centre, scales, inverse: shape.clone(), shape }
    }

    /// The frame that takes `covariance` to the identity, by its Cholesky factor.
    pub fn whitening(centre: Vec<f64>, covariance: &BandwidthMatrix) -> Self {
        let d = centre.len();
        let scales = covariance.deviations().to_vec();
        let factor = covariance.factor();
        let inverse = covariance.inverse_factor();
        let shape = DenseMatrix::from_fn(d, d, |i, j| factor[i * d + j] / scales[i]);
        let inverse = DenseMatrix::from_fn(d, d, |i, j| inverse[i * d + j] * scales[j]);
        Self { centre, scales, shape, inverse }
    }

    /// For two axes, the frame that spheres the data by the symmetric square root of their
    /// covariance, as R's ks does. That root depends on the units, in which the axes have these
    /// `deviations`.
    pub fn symmetric(self, correlation: f64, deviations: [f64; 2]) -> Self {
        let [a, b] = deviations.map(|deviation| deviation / deviations[0].max(deviations[1]));
        // The root of a 2 × 2 matrix S is (S + √det·I)/√(trace + 2·√det).
        let residual = ((1.0 - correlation) * (1.0 + correlation)).sqrt();
        let size = (a * a + b * b + 2.0 * a * b * residual).sqrt();
        let [p, q, r, s] = [a + b * residual, correlation * b, correlation * a, b + a * residual]
            .map(|x| x / size);
        let inverse = DenseMatrix::from_row_slice(2, 2, &[s, -q, -r, p]) / residual;
        Self { shape: DenseMatrix::from_row_slice(2, 2, &[p, q, r, s]), inverse, ..self }
    }

    /// The number of axes.
    pub fn dimensions(&self) -> usize {
        self.scales.len()
    }

    /// The log of the volume, in the data's units, of the frame's unit cube.
    pub fn log_volume(&self) -> f64 {
        self.scales.iter().map(|scale| scale.ln()).sum::<f64>() + self.shape.determinant().ln()
    }

    /// Turns a linear `map` of z into the same map of (x − centre)/scales.
    pub fn of_scaled(&self, map: &DenseMatrix) -> DenseMatrix {
        map * &self.inverse
    }

    /// `map`·z for each point, as the columns of a matrix.
    pub fn standardise(&self, points: Points<'_>, map: &DenseMatrix) -> DenseMatrix {
        let d = self.dimensions();
        let map = self.of_scaled(map);
        let inverse_scales: Vec<f64> = self.scales.iter().map(|scale| scale.recip()).collect();
        let standardised = match d {
            1 => self.standardise_small::<1>(points, &inverse_scales, &map),
            2 => self.standardise_small::<2>(points, &inverse_scales, &map),
            3 => self.standardise_small::<3>(points, &inverse_scales, &map),
            _ => {
                let entry =
                    |a, row| scaled_offset(points.row(row)[a], self.centre[a], inverse_scales[a]);
                return map * DenseMatrix::from_fn(d, points.len(), entry);
            }
        };
        DenseMatrix::from_vec(d, points.len(), standardised)
    }

    /// The same with the dimension known to the compiler, which unrolls the product.
    fn standardise_small<const D: usize>(
        &self,
        points: Points<'_>,
        inverse_scales: &[f64],
        map: &DenseMatrix,
    ) -> Vec<f64> {
        use std::array::from_fn;
        let map: [[f64; D]; D] = from_fn(|i| from_fn(|j| map[(i, j)]));
        let centre: [f64; D] = from_fn(|a| self.centre[a]);
        let inverse_scales: [f64; D] = from_fn(|a| inverse_scales[a]);
        let place = |row: &[f64; D]| {
            let u: [f64; D] = from_fn(|a| scaled_offset(row[a], centre[a], inverse_scales[a]));
            map.map(|line| (0..D).map(|a| line[a] * u[a]).sum::<f64>())
        };
        points.coordinates().as_chunks().0.iter().map(place).collect::<Vec<_>>().into_flattened()
    }

    /// Rounding to `steps` multiplies the density by a Dirac comb, which repeats its spectrum about
    /// each point of the reciprocal lattice. These are the nearest such points in this frame, Σ
    /// ±2π/step over any of the rounded axes, one of each opposite pair. Under a tilted kernel the
    /// least damped may be a diagonal one.
    pub fn comb_frequencies(&self, steps: &[f64]) -> Vec<DenseMatrix> {
        let mut combs: Vec<DenseMatrix> = Vec::new();
        for (axis, &step) in steps.iter().enumerate().filter(|(_, step)| **step > 0.0) {
            let frequency = std::f64::consts::TAU * (self.scales[axis] / step);
            let wave = self.shape.rows(axis, 1).transpose() * frequency;
            let mixed: Vec<DenseMatrix> =
                combs.iter().flat_map(|old| [old + &wave, old - &wave]).collect();
            combs.extend(mixed.into_iter().chain([wave]));
        }
        combs
    }

    /// The kernel's deviation along an axis, in the data's units.
    pub fn deviation(&self, kernel: &DenseMatrix, axis: usize) -> f64 {
        self.scales[axis] * (self.shape.rows(axis, 1) * kernel).norm()
    }

    /// A bandwidth as a kernel in this frame. The frame's shape must be lower triangular.
    pub fn kernel(&self, bandwidth: &BandwidthMatrix) -> DenseMatrix {
        let d = self.dimensions();
        let factor = bandwidth.factor();
        &self.inverse * DenseMatrix::from_fn(d, d, |i, j| factor[i * d + j] / self.scales[i])
    }

    /// The kernel in the data's units.
    pub fn bandwidth(&self, kernel: &DenseMatrix) -> Result<BandwidthMatrix> {
        let mut factor = &self.shape * kernel;
        let mut deviations = self.scales.clone();
        for (mut row, deviation) in factor.row_iter_mut().zip(&mut deviations) {
            *deviation *= row.normalize_mut();
        }
        BandwidthMatrix::from_correlation(&deviations, covariance(&factor).as_slice())
    }
}

#[inline(always)]
fn scaled_offset(value: f64, centre: f64, inverse_scale: f64) -> f64 {
    ((value - centre) * inverse_scale).clamp(-LARGEST_COORDINATE, LARGEST_COORDINATE)
}
