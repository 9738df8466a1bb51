//! Means over pairs, from terms that were prepared for a range of kernels.
//!
//! If a share s of the pairs are dependent neighbours in a serial record, with the mean Uₛ, then
//! the independent pairs have the mean (U − s·Uₛ)/(1 − s).

use std::f64::consts::SQRT_2;
use std::rc::Rc;

use kde_core::{Control, Result};

use crate::blocks::{self, PointBlocks, PolynomialFamily};
use crate::gradient::ValueAndGradient;
use crate::listed::ListedDifferences;
use crate::matrix::{
    DenseMatrix, extreme_deviations, gaussian_peak, lower_inverse, scaled_identity,
};
use crate::multi_index::{MultiIndex, index_of, order};

/// The terms that give the means over pairs for every kernel from a narrowest one up to a multiple
/// of it.
pub struct KernelBand {
    /// The inverse of the narrowest kernel.
    pub(crate) whitening: DenseMatrix,
    /// That multiple.
    pub(crate) span: f64,
    pub(crate) terms: Box<dyn PointBlocks>,
    /// Whether the terms are frequencies, rather than differences.
    pub(crate) is_spectrum: bool,
    /// The dependent pairs of a serial record.
    pub(crate) neighbours: Option<Rc<ListedDifferences>>,
    /// The effective number of rows.
    pub(crate) count: f64,
    pub(crate) control: Control,
}

impl KernelBand {
    /// Whether it serves the kernels from `narrowest` up to `span` times it.
    pub fn serves(&self, narrowest: &DenseMatrix, span: f64) -> bool {
        let (least, most) = extreme_deviations(&(&self.whitening * narrowest));
        least >= 1.0 && most * span <= self.span
    }

    /// U(H), the kernel's mean over the pairs of two independent rows.
    ///
    /// Data that wrap round a spectrum's period add a constant, so compare values only within one
    /// band.
    pub fn mean(&self, kernel: &DenseMatrix) -> Result<f64> {
        Ok(self.derivatives(kernel, &[vec![0; kernel.nrows()]])?[0])
    }

    /// The same, with its gradient.
    pub fn mean_with_gradient(&self, kernel: &DenseMatrix) -> Result<ValueAndGradient> {
        with_gradient(kernel, |indices| self.derivatives(kernel, indices))
    }

    /// The estimate's integrated variance: ∫K²/N, plus s·(Uₛ(2H) − U(2H)) for a serial record.
    pub fn variance(&self, kernel: &DenseMatrix) -> Result<ValueAndGradient> {
        let own = independent_variance(kernel, self.count);
        let Some(neighbours) = &self.neighbours else { return Ok(own) };
        let convolved = kernel * SQRT_2;
        let near = with_gradient(&convolved, |indices| {
            self.means_over(&**neighbours, false, &convolved, indices)
        })?;
        let excess =
            near.plus(self.mean_with_gradient(&convolved)?.times(-1.0)).times(neighbours.share);
        Ok(if excess.value > 0.0 { own.plus(excess) } else { own })
    }

    /// Uᵣ(H) for multi-indices of even order, in the coordinates in which the kernel is standard.
    pub(crate) fn derivatives(
        &self,
        kernel: &DenseMatrix,
        indices: &[MultiIndex],
    ) -> Result<Vec<f64>> {
        let all = self.means_over(&*self.terms, self.is_spectrum, kernel, indices)?;
        let Some(neighbours) = &self.neighbours else { return Ok(all) };
        let near = self.means_over(&**neighbours, false, kernel, indices)?;
        let far =
            |(all, near): (f64, f64)| (all - neighbours.share * near) / (1.0 - neighbours.share);
        Ok(all.into_iter().zip(near).map(far).collect())
    }

    /// Uᵣ(H) over one set of terms. A derivative multiplies a frequency's term by (i·t)ʳ, and a
    /// difference's by a Hermite polynomial.
    fn means_over(
        &self,
        terms: &dyn PointBlocks,
        is_spectrum: bool,
        kernel: &DenseMatrix,
        indices: &[MultiIndex],
    ) -> Result<Vec<f64>> {
        let (map, polynomial) = match is_spectrum {
            true => (kernel.transpose(), PolynomialFamily::Power),
            false => (lower_inverse(kernel), PolynomialFamily::Hermite),
        };
        let mut sums = blocks::sums(terms, &map, polynomial, indices, &self.control)?;
        for (sum, index) in sums.iter_mut().zip(indices) {
            *sum *= match is_spectrum {
                true => (-1f64).powi(order(index) as i32 / 2),
                false => gaussian_peak(kernel),
            };
        }
        Ok(sums)
    }
}

/// ∫K²/N, the integrated variance of an estimate from N = `count` independent rows.
pub(crate) fn independent_variance(kernel: &DenseMatrix, count: f64) -> ValueAndGradient {
    let d = kernel.nrows();
    let value = gaussian_peak(kernel) * (-0.5 * d as f64).exp2() / count;
    ValueAndGradient { value, gradient: scaled_identity(d, -0.5 * value) }
}

/// A mean of the kernel and its gradient, from the `derivatives` of that mean.
fn with_gradient(
    kernel: &DenseMatrix,
    derivatives: impl Fn(&[MultiIndex]) -> Result<Vec<f64>>,
) -> Result<ValueAndGradient> {
    let d = kernel.nrows();
    let mut indices = vec![vec![0; d]];
    indices.extend((0..d).flat_map(|i| (0..=i).map(move |j| index_of(&[i, j], d))));
    let means = derivatives(&indices)?;
    // The heat equation: a Gaussian's derivative by its covariance is half its Hessian.
    let entry = |i: usize, j: usize| 0.5 * means[1 + i.max(j) * (i.max(j) + 1) / 2 + i.min(j)];
    Ok(ValueAndGradient { value: means[0], gradient: DenseMatrix::from_fn(d, d, entry) })
}
