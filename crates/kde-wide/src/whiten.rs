//! Coordinates in which the Gaussian is 2^(−|a − b|²/2).

use std::f64::consts::LOG2_E;

use fearless_simd::{Level, f64x8, prelude::*};
use kde_core::simd::MOST_LANES;
use kde_core::{Control, Points, Result};
use kde_kernels::ScaledKernel;
use kde_tree::lanes::vectorise;

/// Coordinates are clamped to this, so that their products fit in single precision. No sum is
/// certified that far out, and from nearer in the clamped rows are as negligible as the true ones.
const LARGEST_COORDINATE: f64 = 1e12;
const ROWS_PER_JOB: usize = 256;

/// The map x ↦ √(log₂ e)·W·(x − origin), with W the kernel's whitening.
#[derive(Debug, Clone, PartialEq)]
pub struct Whitening {
    origin: Vec<f64>,
    /// One scale for each axis, or the columns of W, each padded to whole vectors.
    factors: Vec<f64>,
    /// A mapped point g is off by at most this many roundings of |g|.
    pub roundings: f64,
}

impl Whitening {
    /// The map about the middle of `sources`.
    pub fn new(kernel: &ScaledKernel, sources: Points<'_>) -> Self {
        let origin = sources.middle();
        let roundings = Self::roundings_of(kernel);
        if let Some(scales) = kernel.axis_scales() {
            let factors = scales.iter().map(|scale| scale * LOG2_E.sqrt()).collect();
            return Self { origin, factors, roundings };
        }
        let d = kernel.dimensions();
        let stride = d.next_multiple_of(MOST_LANES);
        let mut factors = vec![0.0; d * stride];
        for (entry, factor) in kernel.whitening().into_iter().enumerate() {
            factors[entry % d * stride + entry / d] = factor * LOG2_E.sqrt();
        }
        Self { origin, factors, roundings }
    }

    /// A coordinate of g is off by (d + 4)·u·Σⱼ |Wᵢⱼ|·|xⱼ|, and |xⱼ| ≤ hⱼ·|g| for a bandwidth hⱼ.
    pub fn roundings_of(kernel: &ScaledKernel) -> f64 {
        const OF_ONE_PRODUCT: f64 = 5.0;
        if kernel.axis_scales().is_some() {
            return OF_ONE_PRODUCT;
        }
        let d = kernel.dimensions();
        let deviations = kernel.bandwidth().deviations();
        let gain = |row: &[f64]| row.iter().zip(deviations).map(|(w, h)| w.abs() * h).sum::<f64>();
        let squared: f64 = kernel.whitening().chunks(d).map(|row| gain(row).powi(2)).sum();
        (d as f64 + OF_ONE_PRODUCT) * squared.sqrt()
    }

    /// The mapped points, row after row.
    pub fn apply(&self, points: Points<'_>, control: &Control) -> Result<Vec<f64>> {
        let d = points.dimensions();
        let mut mapped = points.coordinates().to_vec();
        control.quiet().map("", mapped.chunks_mut(ROWS_PER_JOB * d), |rows| {
            self.apply_in_place(control.level(), rows);
            Ok(())
        })?;
        Ok(mapped)
    }

    /// Maps `rows`, on the calling thread.
    pub fn apply_in_place(&self, level: Level, rows: &mut [f64]) {
        let d = self.origin.len();
        let mut product = vec![0.0; d.next_multiple_of(MOST_LANES)];
        for row in rows.chunks_exact_mut(d) {
            row.iter_mut().zip(&self.origin).for_each(|(x, origin)| *x -= origin);
            if self.factors.len() == d {
                row.iter_mut().zip(&self.factors).for_each(|(x, scale)| *x *= scale);
            } else {
                vectorise!(level, simd => self.multiply(simd, row, &mut product));
                row.copy_from_slice(&product[..d]);
            }
            // A NaN comes only from an overflow.
            for x in row.iter_mut().filter(|x| !(x.abs() <= LARGEST_COORDINATE)) {
                *x = LARGEST_COORDINATE.copysign(*x);
            }
        }
    }

    #[inline(always)]
    fn multiply<S: Simd>(&self, simd: S, offset: &[f64], product: &mut [f64]) {
        product.fill(0.0);
        for (axis, column) in self.factors.chunks_exact(product.len()).enumerate() {
            // W is lower triangular.
            let first = axis / MOST_LANES;
            let sums = &mut product.as_chunks_mut::<MOST_LANES>().0[first..];
            for (sum, factors) in sums.iter_mut().zip(&column.as_chunks::<MOST_LANES>().0[first..])
            {
                let factors = f64x8::from_slice(simd, factors);
                factors.mul_add(offset[axis], f64x8::from_slice(simd, sum)).store_slice(sum);
            }
        }
    }
}
