//! The rounding of computed coordinates: how much is harmless, and what the user is told of more.
//!
//! A shift of δ bandwidths changes a Gaussian term at a distance of z bandwidths by the share z·δ.

use kde_core::{Error, ErrorKind, Result, Tolerance};
use kde_kernels::BandwidthMatrix;

/// Beyond this many bandwidths the Gaussian underflows: exp(−40²/2) is under the least float.
pub const GAUSSIAN_UNDERFLOW_RADIUS: f64 = 40.0;
/// A shift of fewer bandwidths gets no note, however small `rtol` is.
const LEAST_NOTED: f64 = 1e-10;
/// A shift of more bandwidths is refused.
const MOST_ALLOWED: f64 = 0.01;
/// The share of rtol that a [`harmless_shift`] may use up.
const SHARE_OF_RTOL: f64 = 0.01;

/// How far rounding may misplace a point, in the kernel's unit, at no cost to the promise.
///
/// For any a, z·δ ≤ a + z²δ²/4a. The promise allows 4ε·z² for roundings of the kernel's argument,
/// so δ² ≤ 16ε·a leaves a relative error of at most a.
pub fn harmless_shift(rtol: f64) -> f64 {
    (16.0 * f64::EPSILON * (SHARE_OF_RTOL * rtol + Tolerance::ROUNDING)).sqrt()
}

/// For each axis, a lower bound on the kernel's width along it. A tilted kernel is narrower along an
/// axis than its marginal deviation.
pub(crate) fn narrowest_widths(bandwidth: &BandwidthMatrix) -> Vec<f64> {
    let thinness = bandwidth.least_free_share().0.sqrt();
    bandwidth.deviations().iter().map(|deviation| deviation * thinness).collect()
}

/// The coordinate that is rounded.
#[derive(Debug, Clone, Copy)]
pub enum Rounded {
    /// The log of a value on a log axis.
    Log,
    /// An image across a bound or a period.
    Image,
}

/// Judges roundings against a bandwidth and a tolerance.
#[derive(Debug, Clone)]
pub struct Rounding {
    /// For each axis, a bound on how narrow the kernel is along it.
    widths: Vec<f64>,
    /// The largest shift that needs no note, in those widths.
    largest_unnoted: f64,
}

impl Rounding {
    /// For sums with this bandwidth, in the kernel's coordinates.
    pub fn new(bandwidth: &BandwidthMatrix, rtol: f64) -> Self {
        let widths = narrowest_widths(bandwidth);
        Self {
            widths,
            largest_unnoted: (rtol / GAUSSIAN_UNDERFLOW_RADIUS).clamp(LEAST_NOTED, MOST_ALLOWED),
        }
    }

    /// Whether a `shift` along an axis, in the kernel's coordinates, may break the promise.
    #[inline]
    pub fn shows(&self, axis: usize, shift: f64) -> bool {
        shift > self.largest_unnoted * self.widths[axis]
    }

    /// The note for a shift that shows. Fails if it is too large.
    pub fn judge(&self, rounded: Rounded, axis: usize, shift: f64) -> Result<Option<String>> {
        if !self.shows(axis, shift) {
            return Ok(None);
        }
        let (subject, cure) = match rounded {
            Rounded::Log => ("a log", "divide the values by a typical one"),
            Rounded::Image => {
                ("an image across a bound or a period", "measure the values from that end")
            }
        };
        let bandwidths = shift / self.widths[axis];
        let cause = format!("rounding moves {subject} by up to {bandwidths:.0e} bandwidths");
        let cure = format!("{cure}, or use a wider `bandwidth`");
        if bandwidths > MOST_ALLOWED {
            let problem = format!("{cause}, and the limit is {MOST_ALLOWED}; {cure}");
            return Err(Error::new(ErrorKind::Bandwidth, problem).on_axis(axis));
        }
        Ok(Some(format!("{cause}, so results may miss `rtol`; {cure}")))
    }
}
