//! The variance of an estimate, from how it moves when the rows change.
//!
//! Each of B *replicates* gives a deviation D at every target, and the variance is Σ D². For a block
//! of serial rows with the share P of the weight, and f_b the estimate from that block alone,
//!
//! ```text
//! D = P·(f_b − f)/√(1 − P)
//! ```
//!
//! These are batch means. An estimate that is not linear in the rows is instead refitted with the
//! block's weights raised a little, which gives the same D for one that is. Independent rows then
//! need no blocks: each replicate raises or lowers every row's weight at random.

use std::ops::Range;
use std::sync::Arc;

use kde_core::{Result, Sample, Scale, Tolerance};
use kde_density::{Context, Density, Model, RowDensity, TermFactors};
use kde_engine::At;
use kde_statistics::splitmix::splitmix64;

use crate::independent::Estimated;
use crate::squares::{factor_of, reweighted};

/// The replicates of independent rows. They find a standard error to about 10%.
const RANDOM_REPLICATES: usize = 48;
/// The largest share by which a weight changes. The estimate is nearly linear over such a change.
const WEIGHT_CHANGE: f64 = 0.25;
/// The accuracy of a block's estimate, and that of a refit, which is needed for a small difference.
const BLOCK_RTOL: f64 = 1e-4;
const REFIT_RTOL: f64 = 1e-6;

/// Standard errors that are themselves estimated from a few replicates.
pub(crate) struct ReplicateErrors {
    pub errors: Vec<f64>,
    pub degrees_of_freedom: f64,
}

/// A model's estimate at some places, which the replicates deviate from.
pub(crate) struct Replicates<'a> {
    pub model: &'a Model,
    pub rows: &'a RowDensity,
    /// `None` if the estimate is not linear in the rows.
    pub factors: Option<&'a TermFactors>,
    /// In the kernel's coordinates.
    pub at: At<'a>,
    pub estimates: &'a [Estimated],
    /// A density that is too small to matter.
    pub negligible: f64,
}

impl Replicates<'_> {
    /// From the blocks of rows between these `borders`, of which there are at least three.
    pub fn of_blocks(&self, borders: &[usize]) -> Result<ReplicateErrors> {
        let sample = self.rows.sample();
        let count = borders.len() - 1;
        let errors = self.root_sum_of_squares(count, &|block| {
            let block = borders[block]..borders[block + 1];
            let share =
                block.clone().map(|row| sample.weight(row)).sum::<f64>() / sample.total_weight();
            let inflation = (1.0 - share).max(f64::EPSILON).sqrt().recip();
            if let Some(factors) = self.factors {
                return Ok((
                    self.of_block_alone(block, factors.of_rows.as_deref())?,
                    share * inflation,
                ));
            }
            let change = |row: usize| if block.contains(&row) { WEIGHT_CHANGE } else { 0.0 };
            Ok((self.refitted(&change)?, (WEIGHT_CHANGE.recip() + share) * inflation))
        })?;
        Ok(ReplicateErrors { errors, degrees_of_freedom: (count - 1) as f64 })
    }

    /// From random changes of the weights. They are the same at every call.
    pub fn of_independent_rows(&self) -> Result<ReplicateErrors> {
        let sample = self.rows.sample();
        // The copies of a row would change independently, so together they change by less.
        let fewest_copies = (0..sample.len()).map(|row| sample.count(row)).fold(f64::MAX, f64::min);
        let step = WEIGHT_CHANGE * fewest_copies.sqrt();
        let errors = self.root_sum_of_squares(RANDOM_REPLICATES, &|replicate| {
            let change = |row: usize| {
                let is_raised = splitmix64(row as u64) >> replicate & 1 == 1;
                (if is_raised { step } else { -step }) / sample.count(row).sqrt()
            };
            Ok((self.refitted(&change)?, (step * (RANDOM_REPLICATES as f64).sqrt()).recip()))
        })?;
        Ok(ReplicateErrors { errors, degrees_of_freedom: RANDOM_REPLICATES as f64 })
    }

    /// `replicate` gives the densities of one, and the factor that makes deviations of them.
    fn root_sum_of_squares(
        &self,
        count: usize,
        replicate: &dyn Fn(usize) -> Result<(Vec<f64>, f64)>,
    ) -> Result<Vec<f64>> {
        let task = self.model.control().task("standard errors", count);
        // Each sum is in units of its target's own size, since a density's square may underflow.
        let unit = |own: &Estimated| own.density.abs().max(self.negligible).max(f64::MIN_POSITIVE);
        let mut sums = vec![0.0; self.estimates.len()];
        for index in 0..count {
            let (densities, factor) = replicate(index)?;
            for ((sum, density), own) in sums.iter_mut().zip(densities).zip(self.estimates) {
                *sum += (factor * (density - own.density) / unit(own)).powi(2);
            }
            task.advance(1)?;
        }
        Ok(sums.into_iter().zip(self.estimates).map(|(sum, own)| sum.sqrt() * unit(own)).collect())
    }

    fn of_block_alone(&self, block: Range<usize>, factors: Option<&[f64]>) -> Result<Vec<f64>> {
        let RowDensity { kernel, scales, planner, .. } = self.rows;
        let all = self.rows.sample();
        let weights: Vec<f64> =
            block.clone().map(|row| all.weight(row) * factor_of(factors, row)).collect();
        let given_weight: f64 = block.clone().map(|row| all.weight(row)).sum();
        let mean_factor = weights.iter().sum::<f64>() / given_weight;
        let sample = Sample::new(all.points().slice(block.clone()), Some(&weights))?;
        let mut rows = RowDensity::new(Arc::new(sample), kernel.clone(), planner.forced());
        rows.scales = scales.as_ref().map(|scales| scales[block].to_vec());
        Ok(self
            .evaluate(&rows, BLOCK_RTOL)?
            .into_iter()
            .map(|density| density * mean_factor)
            .collect())
    }

    /// The same kind of estimate, with each row's weight changed by this share of itself.
    fn refitted(&self, change: &dyn Fn(usize) -> f64) -> Result<Vec<f64>> {
        let sample = self.rows.sample();
        let weights: Vec<f64> =
            (0..sample.len()).map(|row| sample.weight(row) * (1.0 + change(row))).collect();
        let (rows, _) = reweighted(self.rows, &weights)?;
        let control = &self.model.control().quiet();
        let density =
            self.model.density().refitted(rows, Context { control, ..self.model.context() })?;
        self.evaluate(&*density, REFIT_RTOL)
    }

    fn evaluate(&self, density: &dyn Density, rtol: f64) -> Result<Vec<f64>> {
        let control = &self.model.control().quiet();
        let tolerance = Tolerance::new(rtol, Some(self.negligible))?;
        density.evaluate(
            self.at,
            Scale::Plain,
            Context { space: self.model.space(), tolerance, control },
        )
    }
}
