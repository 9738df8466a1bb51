//! The rows whose pairs are summed, and how accurately.

use kde_core::{Control, Result, Sample};
use num_complex::Complex64;

use crate::fourier_sums::FourierSums;
use crate::frame::StandardFrame;

/// Above this dimension a spectrum is too large, and every pair is visited.
pub const MOST_SPECTRAL_AXES: usize = 3;

/// How accurate the means over pairs are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PairAccuracy {
    /// Well within their own sampling noise, for derivatives up to the second.
    Statistical,
    /// Enough to reproduce a named rule's definition.
    Definition,
}

/// Transforms a table that is not in memory. It gives the sum at each mode, and the total weight.
pub type RemoteTransform<'a> = Box<dyn Fn(FourierSums) -> Result<(Vec<Complex64>, f64)> + 'a>;

pub(crate) struct PairedRows<'a> {
    pub sample: &'a Sample,
    /// The source of the spectrum, if the sample is only a draw from a table.
    pub remote: Option<RemoteTransform<'a>>,
    pub frame: &'a StandardFrame,
    /// The number of rows. A row with a count is that many rows.
    pub len: usize,
    /// The effective number of rows, N = (Σw)²/Σw².
    pub count: f64,
    /// The step of each axis, which is 0 if it is not rounded. It may be empty.
    pub steps: &'a [f64],
    pub accuracy: PairAccuracy,
    pub control: Control,
}

impl PairedRows<'_> {
    /// 1 − 1/N: the share of all pairs' weight that is in pairs of two different rows.
    pub fn distinct_share(&self) -> f64 {
        1.0 - self.count.recip()
    }

    /// The sum at each mode, and the total weight.
    pub fn transform(&self, plan: FourierSums) -> Result<(Vec<Complex64>, f64)> {
        if let Some(remote) = &self.remote {
            return remote(plan);
        }
        let sums = plan.of(self.sample.points(), self.sample.weights(), &self.control)?;
        Ok((sums, self.sample.total_weight()))
    }
}
