//! Weighted means of a kernel, from the engines, with one bound on their errors.

use kde_core::summation::sum;
use kde_core::{Control, Result, Sample};
use kde_engine::{Prepare, Request, RowSums};

/// The relative rounding of any sum, which engines leave out of their bounds.
pub(crate) const ROUNDING: f64 = 1e-13;
/// An engine may spend this share of the tolerance on whitening, outside its bound.
const WHITENING_SHARE: f64 = 0.01;

/// Makes the sums over any rows, and says how they run.
#[derive(Clone, Copy)]
pub(crate) struct SumFactory<'a> {
    pub prepare: Prepare<'a>,
    pub control: &'a Control,
}

/// Values, and one bound on the error of each.
pub(crate) struct Bounded {
    pub values: Vec<f64>,
    pub error: f64,
}

/// `height` times the weighted mean over the sources of the kernel, scaled to a peak of 1.
pub(crate) fn mean_kernel(
    sums: &dyn RowSums,
    request: &Request<'_>,
    height: f64,
    control: &Control,
) -> Result<Bounded> {
    let mut answer = sums.sums(request, control)?;
    for (target, log_scale) in answer.log_scales.iter().enumerate().filter(|(_, log)| **log != 0.0)
    {
        answer.values[target] *= log_scale.exp();
        answer.bounds[target] *= log_scale.exp();
    }
    let factor = height / sums.sample().total_weight();
    answer.values.iter_mut().for_each(|value| *value = value.max(0.0) * factor);
    let rounding = (ROUNDING + WHITENING_SHARE * request.accuracy.rtol) * largest(&answer.values);
    Ok(Bounded { error: largest(&answer.bounds) * factor + rounding, values: answer.values })
}

/// The mean of one value for each row of `sample`.
pub(crate) fn weighted_mean(sample: &Sample, values: &[f64]) -> f64 {
    let terms: Vec<f64> =
        values.iter().enumerate().map(|(row, x)| sample.weight(row) * x).collect();
    sum(&terms) / sample.total_weight()
}

/// The largest value, or 0.
pub(crate) fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, &value| if value > most { value } else { most })
}
