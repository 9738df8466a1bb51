//! The test of whether cross-validation has collapsed onto tied values.
//!
//! With ties, the criteria of `lscv` and `likelihood-cv` fall without limit as the kernel narrows.
//! The thresholds are empirical.

use kde_pair_sums::StandardFrame;
use kde_pair_sums::matrix::{DenseMatrix, extreme_deviations};

/// The least deviation along a rounded axis, in steps.
const LEAST_STEPS: f64 = 0.25;
/// The least deviation in any direction, in the frame's units and as a share of the greatest.
const LEAST_DEVIATION: f64 = 1e-7;
const LEAST_ASPECT: f64 = 1e-4;

pub(super) fn has_not_collapsed(
    frame: &StandardFrame,
    steps: &[f64],
    kernel: &DenseMatrix,
) -> bool {
    let spans_step =
        |(axis, step): (usize, &f64)| frame.deviation(kernel, axis) > LEAST_STEPS * step;
    let (least, most) = extreme_deviations(kernel);
    steps.iter().enumerate().all(spans_step)
        && least > LEAST_DEVIATION
        && least > LEAST_ASPECT * most
}
