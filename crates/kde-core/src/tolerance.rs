//! How far an answer may be from the exact sum.

use crate::{Error, Result};

/// The accuracy promise: |answer − exact| ≤ (rtol + 1e-13)·A + atol.
///
/// A is the sum of the terms' absolute values, which for a non-negative kernel is the density.
/// The default has an rtol of 1e-6 and no atol.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Tolerance {
    rtol: f64,
    atol: Option<f64>,
}

impl Tolerance {
    /// Asks for the exact sum.
    pub const EXACT: Self = Self { rtol: 0.0, atol: None };

    /// The relative error that engines may spend on rounding: half of the promise's 1e-13. The rest
    /// is for normalising.
    #[doc(hidden)]
    pub const ROUNDING: f64 = 5e-14;

    /// Fails unless `rtol` is in [0, 1) and `atol` is finite and at least 0.
    ///
    /// Without an `atol`, it is 1e-8 of the largest value on a grid, and 0 at points, in logs,
    /// and when `rtol` is 0.
    pub fn new(rtol: f64, atol: Option<f64>) -> Result<Self> {
        if !(0.0..1.0).contains(&rtol) {
            return Err(Error::parameter("rtol", rtol, "at least 0 and below 1"));
        }
        match atol {
            Some(atol) if !(atol >= 0.0 && atol.is_finite()) => {
                Err(Error::parameter("atol", atol, "finite and at least 0"))
            }
            _ => Ok(Self { rtol, atol }),
        }
    }

    /// The relative tolerance.
    pub fn rtol(self) -> f64 {
        self.rtol
    }

    /// The absolute tolerance, in the units of the result, if one was given.
    pub fn atol(self) -> Option<f64> {
        self.atol
    }
}

impl Default for Tolerance {
    fn default() -> Self {
        Self { rtol: 1e-6, atol: None }
    }
}
