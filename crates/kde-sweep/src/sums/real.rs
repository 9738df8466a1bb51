//! The two precisions in which sums are carried.

use std::ops::{Add, Mul, Sub};

use twofloat::TwoFloat;

/// The relative error of one rounding to `f64`.
pub(super) const ROUNDOFF: f64 = f64::EPSILON / 2.0;

pub(super) trait Real:
    Copy
    + Send
    + Sync
    + Default
    + From<f64>
    + Into<f64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Mul<f64, Output = Self>
{
    /// A bound on the relative error of one operation.
    const ROUNDOFF: f64;

    /// (`to` − `from`)·`scale`. It subtracts first, so a common offset costs no digits.
    fn offset(from: f64, to: f64, scale: f64) -> Self;
}

impl Real for f64 {
    const ROUNDOFF: f64 = ROUNDOFF;

    #[inline(always)]
    fn offset(from: f64, to: f64, scale: f64) -> Self {
        (to - from) * scale
    }
}

impl Real for TwoFloat {
    const ROUNDOFF: f64 = 8.0 * ROUNDOFF * ROUNDOFF;

    #[inline(always)]
    fn offset(from: f64, to: f64, scale: f64) -> Self {
        Self::new_sub(to, from) * scale
    }
}

/// Makes `buffer` hold `len` zeros.
pub(super) fn reset<T: Real>(buffer: &mut Vec<T>, len: usize) {
    buffer.clear();
    buffer.resize(len, T::default());
}
