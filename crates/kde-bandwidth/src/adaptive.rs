//! A factor on the bandwidth for each row, wider where the data are thin.

use kde_core::summation::sum;
use kde_core::{Control, Error, Result};
use kde_engine::{Request, Sums, Targets};
use kde_kernels::{Kernel, ScaledKernel};

/// In a far tail, a factor's relative error is multiplied by the squared distance. So the pilot is
/// more accurate than the estimate's default tolerance.
const PILOT_RTOL: f64 = 1e-8;
/// Factors are clamped between this and its reciprocal. Only an isolated row of negligible weight
/// comes near the limit.
const LARGEST_FACTOR: f64 = 1e8;
/// Just under the log of the least positive float. A row's own term is in its sum, so only
/// underflow takes a sum to 0.
const LEAST_LOG_SUM: f64 = -750.0;

/// Abramson's factors (f̃(xᵢ)/g)^(−sensitivity), one for each row of the sample of `sums`.
///
/// The pilot f̃ is the estimate with `kernel`, or with a Gaussian if that has negative lobes, and
/// g is its weighted geometric mean over the rows. Abramson's own sensitivity is ½.
pub fn abramson_factors(
    sums: &dyn Sums,
    kernel: &ScaledKernel,
    sensitivity: f64,
    control: &Control,
) -> Result<Vec<f64>> {
    if !(0.0..=1.0).contains(&sensitivity) {
        return Err(Error::parameter("the sensitivity", sensitivity, "from 0 to 1"));
    }
    let sample = sums.sources().rows_for("an adaptive bandwidth")?;
    if sensitivity == 0.0 {
        return Ok(vec![1.0; sample.len()]);
    }
    let pilot = match kernel.kernel() {
        Kernel::Silverman => &ScaledKernel::radial(Kernel::Gaussian, kernel.bandwidth().clone())?,
        _ => kernel,
    };
    let request = Request::new(pilot, Targets::Sources(sample.points()), PILOT_RTOL);
    let mut answer = sums.sums(&request, &control.quiet())?;
    let mut logs = std::mem::take(&mut answer.values);
    kde_core::simd::ln_in_place(control.level(), &mut logs);
    (0..logs.len())
        .for_each(|row| logs[row] = (logs[row] + answer.log_scale(row)).max(LEAST_LOG_SUM));
    let weighted: Vec<f64> = (0..logs.len()).map(|row| sample.weight(row) * logs[row]).collect();
    let mean = sum(&weighted) / sample.total_weight();
    let limit = LARGEST_FACTOR.ln();
    logs.iter_mut().for_each(|log| *log = (sensitivity * (mean - *log)).clamp(-limit, limit));
    kde_core::simd::exp_in_place(control.level(), &mut logs);
    Ok(logs)
}
