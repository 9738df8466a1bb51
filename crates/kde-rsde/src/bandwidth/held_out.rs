//! The choice by cross-validation in folds.
//!
//! For the reduced estimate f of the training rows, ∫f² − 2·(the mean of f at the held-out rows)
//! estimates the integrated squared error, less a constant.

use std::sync::Arc;

use kde_core::{Control, Result, Sample};
use kde_engine::{Request, RowSums, Targets};
use kde_kernels::ScaledKernel;

use super::search::{ChosenFactor, LOWEST_EXPONENT, best_factor};
use super::trial::{scaled, trial_loss};
use crate::distinct::distinct;
use crate::hash::scramble;
use crate::sums::{SumFactory, mean_kernel, weighted_mean};

pub(super) const FOLDS: usize = 5;
/// With this many rows held out, further folds add little but time.
const ENOUGH_HELD_OUT: usize = 400_000;
/// The rows count as tied if one in so many repeats another.
const ROWS_PER_TIE: usize = 20;
/// The accuracy of f at the held-out rows: relative, and as a share of ∫f².
const RTOL: f64 = 1e-6;
const ATOL_SHARE: f64 = 1e-7;

/// The factor with the least integrated squared error, as estimated from held-out rows.
pub(super) fn by_held_out_rows(
    sample: &Sample,
    kernel: &ScaledKernel,
    factory: SumFactory<'_>,
    control: &Control,
) -> Result<ChosenFactor> {
    let rows = sample.written_len();
    let used = (FOLDS * ENOUGH_HELD_OUT).div_ceil(rows).min(FOLDS);
    let folds =
        (0..used).map(|fold| Fold::new(sample, fold, factory)).collect::<Result<Vec<_>>>()?;
    // A held-out row with a tie among the others rewards a spike, so ties allow no narrowing.
    let is_tied = distinct(sample, rows - rows / ROWS_PER_TIE - 1).is_some();
    best_factor(if is_tied { 0 } else { LOWEST_EXPONENT }, control, |factor| {
        let trial = scaled(kernel, factor)?;
        let losses = factory.control.map("", &folds, |fold| fold.loss(&trial, factory))?;
        let unit = factor.powi(-(kernel.dimensions() as i32));
        Ok(losses.into_iter().sum::<Option<f64>>().map(|loss| loss * unit))
    })
}

/// One split of the rows.
struct Fold {
    training: Box<dyn RowSums>,
    held_out: Sample,
    /// The held-out share of the weight.
    share: f64,
}

impl Fold {
    fn new(sample: &Sample, fold: usize, factory: SumFactory<'_>) -> Result<Self> {
        let mut dealt = 0;
        let mut held_weights = Vec::with_capacity(sample.len());
        let mut training_weights = Vec::with_capacity(sample.len());
        for row in 0..sample.len() {
            let copies = sample.count(row) as u64;
            let held = rows_in_fold(fold, dealt + copies) - rows_in_fold(fold, dealt);
            held_weights.push(sample.copy_weight(row) * held as f64);
            training_weights.push(sample.copy_weight(row) * (copies - held) as f64);
            dealt += copies;
        }
        let part = |weights: &[f64]| Sample::new(sample.points(), Some(weights));
        let held_out = part(&held_weights)?;
        let share = held_out.total_weight() * held_out.weight_unit() / sample.total_weight();
        Ok(Self {
            training: (factory.prepare)(Arc::new(part(&training_weights)?)),
            held_out,
            share,
        })
    }

    /// This fold's part of ∫f² − 2·mean f(held out), over the integral of the squared kernel.
    fn loss(&self, kernel: &ScaledKernel, factory: SumFactory<'_>) -> Result<Option<f64>> {
        trial_loss(&*self.training, kernel, factory, |problem, gamma| {
            let quadratic = problem.terms(gamma)?.quadratic;
            let reduced = (factory.prepare)(gamma.sample(problem.points)?);
            let height = (kernel.log_peak() - problem.convolved.log_peak()).exp();
            let mut request = Request::new(kernel, Targets::Points(self.held_out.points()), RTOL);
            request.accuracy.log_atol = (ATOL_SHARE * quadratic / height).ln();
            let densities = mean_kernel(&*reduced, &request, height, factory.control)?;
            Ok(self.share * (quadratic - 2.0 * weighted_mean(&self.held_out, &densities.values)))
        })
    }
}

/// How many of the first `rows` go to a fold. Each run of [`FOLDS`] rows gives one to every fold,
/// starting at a random one. So no fold is empty, and none follows a cycle in the table.
fn rows_in_fold(fold: usize, rows: u64) -> u64 {
    let folds = FOLDS as u64;
    let whole_runs = rows / folds;
    let first_fold = (scramble(whole_runs) >> 40) % folds;
    let turn = (fold as u64 + folds - first_fold) % folds;
    whole_runs + u64::from(turn < rows % folds)
}
