//! The bandwidth of `auto` under the bias correction.
//!
//! The correction takes the bias from the order h² to h⁴, and so the best bandwidth from the order
//! n^(−1/(d+4)) to n^(−1/(d+8)). `auto` has measured the scale of the density's features, and the
//! ratio of those two orders widens its choice. Cross-validating the corrected estimate itself was no
//! better on independent rows, and worse on serial ones. The constants are empirical.

use kde_core::Result;
use kde_density::{Model, RowDensity};
use kde_statistics::SampleCovariance;

/// The factor on the ratio of the orders. The best one is 1.5 for a normal density, and 0.9 for one
/// with narrow peaks.
const WIDENING: f64 = 1.15;
/// The kernel is no wider than this times n^(−1/(d+8)) deviations of the rows, which is about the
/// best width for a normal density.
const WIDEST: f64 = 1.53;
/// Serial rows resolve finer detail than their effective size suggests, since that is measured on
/// their mean. They count as at most so many times that size.
const MOST_ROWS_PER_EFFECTIVE: f64 = 20.0;

/// The factor, at least 1, on the bandwidth that `auto` chose for the `plain` model. That bandwidth
/// has already been multiplied by `adjust`.
pub(crate) fn widening(plain: &Model, rows: &RowDensity, adjust: f64) -> Result<f64> {
    let sample = rows.sample();
    let d = sample.dimensions() as f64;
    let effective = plain.density().effective_size(plain.context())?;
    let count = sample.effective_len().min(MOST_ROWS_PER_EFFECTIVE * effective);
    let mut factor = WIDENING * count.powf((d + 4.0).recip() - (d + 8.0).recip());
    // Rows with a constant column have no covariance, and then no limit.
    if let Ok(covariance) = SampleCovariance::new(sample, true, plain.control()) {
        let axes = covariance.deviations.iter().zip(rows.kernel.bandwidth().deviations());
        let log_room: f64 =
            axes.map(|(spread, bandwidth)| (spread * adjust / bandwidth).ln()).sum();
        factor = factor.min(WIDEST * count.powf(-(d + 8.0).recip()) * (log_room / d).exp());
    }
    let factor = factor.max(1.0);
    plain.control().explain(|| format!("auto: {factor:.2} times as wide, for the bias correction"));
    Ok(factor)
}
