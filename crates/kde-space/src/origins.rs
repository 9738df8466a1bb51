//! Origins: values from which the kernel's coordinates are measured, where 0 would cost digits.
//!
//! Rows as the user gave them are exact, and engines subtract them before anything else. A row that
//! is computed is rounded at its own size: the log of a value, or a centre that the tilt of a
//! conditional has moved. If that rounding would show, the axis gets an origin o among the rows, and
//! its coordinate is x − o, or ln(x/o). An origin of 0 stands for none.

use kde_core::{Error, ErrorKind, Points, Result};
use kde_kernels::BandwidthMatrix;

use super::{Space, harmless_shift};

/// The most bandwidths by which the log of a row may differ from that of the middle row. Rounding
/// then moves it by about 1e-7 of a bandwidth.
const LONGEST_LOG_AXIS: f64 = 1e9;

impl Space {
    /// The origins that the log axes need for these rows, which are in the kernel's coordinates.
    /// `None` if they need none. Fails if no origin would do.
    pub fn log_origins(
        &self,
        rows: Points<'_>,
        bandwidth: &BandwidthMatrix,
        rtol: f64,
    ) -> Result<Option<Vec<f64>>> {
        if !self.axes().iter().any(|axis| axis.is_log) {
            return Ok(None);
        }
        let middle = rows.middle();
        let ranges = rows.ranges();
        let mut origins = vec![0.0; self.dimensions()];
        for axis in (0..origins.len()).filter(|&axis| self.axes()[axis].is_log) {
            let deviation = bandwidth.deviations()[axis];
            let span = (middle[axis] - ranges[axis].0).max(ranges[axis].1 - middle[axis]);
            if span > LONGEST_LOG_AXIS * deviation {
                let problem = format!(
                    "the logs span more than {LONGEST_LOG_AXIS:e} bandwidths, which no float \
                     resolves; use a wider `bandwidth`, or no `log_axis`"
                );
                return Err(Error::new(ErrorKind::Bandwidth, problem).on_axis(axis));
            }
            let narrowest = deviation * bandwidth.least_free_share().0.sqrt();
            if f64::EPSILON * middle[axis].abs() > harmless_shift(rtol) * narrowest {
                origins[axis] = middle[axis].exp();
            }
        }
        Ok(origins.iter().any(|&origin| origin != 0.0).then_some(origins))
    }
}

/// ln(x/origin), to a rounding of its own size.
#[inline]
pub(super) fn log_from(origin: f64, x: f64) -> f64 {
    if origin == 0.0 {
        return x.ln();
    }
    match x / origin {
        // Here the difference is exact.
        0.5..=2.0 => ((x - origin) / origin).ln_1p(),
        ratio if ratio.is_normal() => ratio.ln(),
        _ => x.ln() - origin.ln(),
    }
}

/// The inverse of [`log_from`].
#[inline]
pub(super) fn exp_from(origin: f64, log: f64) -> f64 {
    match log.exp() {
        ratio if origin == 0.0 => ratio,
        0.5..=2.0 => origin + origin * log.exp_m1(),
        ratio if ratio.is_normal() => origin * ratio,
        _ => (log + origin.ln()).exp(),
    }
}
