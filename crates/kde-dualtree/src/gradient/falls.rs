//! The value k and the *fall* −k′(r)/r of each pair of a leaf and a group of targets.
//!
//! The gradient of a radial k at the offset z is −z times the fall.

use fearless_simd::prelude::*;
use kde_kernels::{Kernel, lanes};
use kde_tree::group::{PAIRS, squared_lengths};
use kde_tree::lanes::LeafArray;

/// Writes k and −k′(r)/r for each pair. For the Gaussian they are equal, and only k is written.
#[inline(always)]
pub(super) fn radial_falls<S: Simd>(
    simd: S,
    kernel: &Kernel,
    offsets: &[[f64; PAIRS]],
    inverse_scales: &LeafArray,
    values: &mut [f64; PAIRS],
    falls: &mut [f64; PAIRS],
) {
    squared_lengths(simd, offsets, inverse_scales, values);
    if matches!(kernel, Kernel::Gaussian) {
        return lanes::apply_with(simd, &Kernel::Gaussian, values);
    }
    *falls = *values;
    values_and_falls(simd, kernel, values, falls);
}

/// For a product of the axes, writes k as both the value and the fall, and multiplies each offset by
/// its own axis's −k′/(k·|z|).
#[inline(always)]
pub(super) fn product_falls<S: Simd>(
    simd: S,
    kernel: &Kernel,
    offsets: &mut [[f64; PAIRS]],
    inverse_scales: &LeafArray,
    values: &mut [f64; PAIRS],
    falls: &mut [f64; PAIRS],
) {
    let mut product = [1.0; PAIRS];
    for offsets in offsets {
        radial_falls(simd, kernel, std::slice::from_ref(offsets), inverse_scales, values, falls);
        for pair in 0..PAIRS {
            product[pair] *= values[pair];
            offsets[pair] *= if values[pair] > 0.0 { falls[pair] / values[pair] } else { 0.0 };
        }
    }
    *values = product;
    *falls = product;
}

/// Both arrays come as r², and leave as k(r) and −k′(r)/r. That is 0 where k is, and at a kink on the
/// centre.
#[inline(always)]
fn values_and_falls<S: Simd>(
    simd: S,
    kernel: &Kernel,
    values: &mut [f64; PAIRS],
    squared: &mut [f64; PAIRS],
) {
    lanes::apply_with(simd, kernel, values);
    macro_rules! each {
        ($x:ident, $value:ident => $fall:expr) => {
            for pair in 0..PAIRS {
                let $x = squared[pair];
                let $value = values[pair];
                squared[pair] = if ($value > 0.0) & ($x > 0.0) { $fall } else { 0.0 };
            }
        };
    }
    match kernel {
        Kernel::Epanechnikov => each!(x, value => 2.0),
        Kernel::Biweight => each!(x, value => 4.0 * (1.0 - x)),
        Kernel::Triweight => each!(x, value => 6.0 * (1.0 - x) * (1.0 - x)),
        Kernel::Exponential => each!(x, value => value / x.sqrt()),
        _ => each!(x, value => -kernel.slope_at_squared(x).unwrap_or(0.0) / x.sqrt()),
    }
}
