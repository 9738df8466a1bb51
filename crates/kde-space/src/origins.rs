//! Origins: values from which the kernel's coordinates are measured, where 0 would cost digits.
//!
//! Rows as the user gave them are exact, and engines subtract the target before anything else. A
//! coordinate u that is computed has a rounding error of ε·|u|: the log of a value, or the centre of
//! a conditioned kernel. If that error is too large beside the bandwidth, the axis gets an origin o
//! among the rows, and u is x − o, or ln(x/o). An origin of 0 stands for none.

use kde_core::{Error, ErrorKind, Points, Result};
use kde_kernels::BandwidthMatrix;

use crate::rounding::{harmless_shift, narrowest_widths};
use crate::space::Space;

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
        if !self.axes().iter().any(|axis| axis.is_log()) {
            return Ok(None);
        }
        let middle = rows.middle();
        let ranges = rows.ranges();
        let widths = narrowest_widths(bandwidth);
        let mut origins = vec![0.0; self.dimensions()];
        for axis in (0..origins.len()).filter(|&axis| self.axes()[axis].is_log()) {
            let deviation = bandwidth.deviations()[axis];
            let (least, greatest) = ranges[axis];
            let span = (middle[axis] - least).max(greatest - middle[axis]);
            if span > LONGEST_LOG_AXIS * deviation {
                let problem = format!(
                    "the logs span more than {LONGEST_LOG_AXIS:e} bandwidths, which no float \
                     resolves; use a wider `bandwidth`, or no `log_axis`"
                );
                return Err(Error::new(ErrorKind::Bandwidth, problem).on_axis(axis));
            }
            if f64::EPSILON * middle[axis].abs() > harmless_shift(rtol) * widths[axis] {
                origins[axis] = middle[axis].exp();
            }
        }
        Ok(origins.iter().any(|&origin| origin != 0.0).then_some(origins))
    }
}
