//! The form of criterion that `lscv` and `auto` share, and its minimisation:
//!
//! ```text
//! a·V(H) + c₁·U(m₁·H) + c₂·U(m₂·H).
//! ```
//!
//! V is the estimate's integrated variance, and U the mean of a Gaussian over the pairs of
//! independent rows.

use std::rc::Rc;

use kde_core::Result;
use kde_pair_sums::matrix::DenseMatrix;
use kde_pair_sums::{KernelBand, PairSums, ValueAndGradient};

use crate::search::bfgs::{Bfgs, SearchEnd};

/// The bands that one search may pass through.
const MOST_BANDS: usize = 64;

/// The term c·U(m·H).
#[derive(Debug, Clone, Copy)]
pub(crate) struct MeanTerm {
    /// m.
    pub multiple: f64,
    /// c.
    pub coefficient: f64,
}

/// The coefficients of a criterion.
#[derive(Debug, Clone, Copy)]
pub(crate) struct PairCriterion {
    /// a.
    pub variance: f64,
    /// The one with the smaller multiple comes first.
    pub terms: [MeanTerm; 2],
}

impl PairCriterion {
    /// A band that serves the criterion at the kernels from this one up to `span` times it.
    pub fn band(
        &self,
        pairs: &PairSums<'_>,
        kernel: &DenseMatrix,
        span: f64,
    ) -> Result<Rc<KernelBand>> {
        pairs.band(&(kernel * self.terms[0].multiple.sqrt()), span * self.span())
    }

    pub fn value(&self, band: &KernelBand, kernel: &DenseMatrix) -> Result<f64> {
        let add = |sum: f64, &MeanTerm { multiple, coefficient }: &MeanTerm| {
            Ok(sum + coefficient * band.mean(&(kernel * multiple.sqrt()))?)
        };
        self.terms.iter().try_fold(self.variance * band.variance(kernel)?.value, add)
    }

    /// Searches from `start` for a local minimum, while the kernel is `allowed`. `penalty` turns
    /// the variance term into that term plus any penalties.
    ///
    /// Values are comparable only within one band, so the search starts afresh each time it leaves
    /// one.
    pub fn minimise(
        &self,
        pairs: &PairSums<'_>,
        search: Bfgs,
        start: DenseMatrix,
        penalty: &dyn Fn(&DenseMatrix, ValueAndGradient) -> ValueAndGradient,
        allowed: &dyn Fn(&DenseMatrix) -> bool,
    ) -> Result<SearchEnd> {
        let mut end = SearchEnd { kernel: start, is_minimum: false };
        for _ in 0..MOST_BANDS {
            let band = self.band(pairs, &end.kernel, 1.0)?;
            let unit = (self.variance * band.variance(&end.kernel)?.value).recip();
            let criterion = |kernel: &DenseMatrix| {
                let mut total = penalty(kernel, band.variance(kernel)?.times(self.variance));
                for MeanTerm { multiple, coefficient } in self.terms {
                    total = total.plus(
                        band.mean_with_gradient(&(kernel * multiple.sqrt()))?.times(coefficient),
                    );
                }
                Ok(total.times(unit))
            };
            let is_served =
                |k: &DenseMatrix| band.serves(&(k * self.terms[0].multiple.sqrt()), self.span());
            end = search.run(&end.kernel, &criterion, &|k| is_served(k) && allowed(k))?;
            if end.is_minimum || !allowed(&end.kernel) || is_served(&end.kernel) {
                break;
            }
        }
        Ok(end)
    }

    /// The ratio of the two terms' deviations.
    fn span(&self) -> f64 {
        (self.terms[1].multiple / self.terms[0].multiple).sqrt()
    }
}
