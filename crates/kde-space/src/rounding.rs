//! What the user is told where a computed coordinate is rounded, and no origin can prevent it.

use kde_core::{Error, ErrorKind, Result};
use kde_kernels::BandwidthMatrix;

/// A shift of δ bandwidths changes a Gaussian at a distance z by the share z·δ. Beyond this
/// distance the Gaussian underflows.
pub const FARTHEST: f64 = 40.0;
/// A shift of fewer bandwidths gets no note, however small `rtol` is.
const LEAST_NOTED: f64 = 1e-10;
/// A shift of more bandwidths is refused.
const MOST_ALLOWED: f64 = 0.01;

/// The coordinate that is rounded.
#[derive(Debug, Clone, Copy)]
pub enum Rounded {
    Log,
    Image,
}

/// Judges roundings against a bandwidth and a tolerance.
#[derive(Debug, Clone)]
pub struct Rounding {
    /// For each axis, a bound on how narrow the kernel is along it.
    widths: Vec<f64>,
    /// The largest shift that needs no note, in those widths.
    unnoted: f64,
}

impl Rounding {
    pub fn new(bandwidth: &BandwidthMatrix, rtol: f64) -> Self {
        let thinness = bandwidth.least_free_share().0.sqrt();
        let widths = bandwidth.deviations().iter().map(|deviation| deviation * thinness).collect();
        Self { widths, unnoted: (rtol / FARTHEST).clamp(LEAST_NOTED, MOST_ALLOWED) }
    }

    /// Whether a `shift` along an axis, in the kernel's coordinates, may break the promise.
    #[inline]
    pub fn shows(&self, axis: usize, shift: f64) -> bool {
        shift > self.unnoted * self.widths[axis]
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
