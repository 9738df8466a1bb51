//! The two precisions in which sums are carried.

use std::ops::{Add, Mul, Sub};

use twofloat::TwoFloat;

/// The relative error of one rounding to `f64`.
pub(super) const ROUNDOFF: f64 = f64::EPSILON / 2.0;

/// `f64`, or the unevaluated sum of two of them (double-double arithmetic).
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

    /// (`to` − `from`)·`inverse_unit`. It subtracts first, so a common offset costs no digits.
    fn offset(from: f64, to: f64, inverse_unit: f64) -> Self;
}

impl Real for f64 {
    const ROUNDOFF: f64 = ROUNDOFF;

    #[inline(always)]
    fn offset(from: f64, to: f64, inverse_unit: f64) -> Self {
        (to - from) * inverse_unit
    }
}

impl Real for TwoFloat {
    const ROUNDOFF: f64 = 8.0 * ROUNDOFF * ROUNDOFF;

    #[inline(always)]
    fn offset(from: f64, to: f64, inverse_unit: f64) -> Self {
        Self::new_sub(to, from) * inverse_unit
    }
}

/// Makes `buffer` hold `len` zeros.
pub(super) fn reset<T: Real>(buffer: &mut Vec<T>, len: usize) {
    buffer.clear();
    buffer.resize(len, T::default());
}

/// Adds each term to its sum, as far as both go.
#[inline]
pub(super) fn add<T: Real>(sums: &mut [T], terms: &[T]) {
    sums.iter_mut().zip(terms).for_each(|(sum, &term)| *sum = *sum + term);
}

/// The same, with each term times `factor`.
#[inline]
pub(super) fn add_scaled<T: Real>(sums: &mut [T], terms: &[T], factor: f64) {
    sums.iter_mut().zip(terms).for_each(|(sum, &term)| *sum = *sum + term * factor);
}
