//! The profiles, a vector at a time.

use fearless_simd::{Level, dispatch, prelude::*};
use kde_core::simd::{MOST_LANES, exp};

use crate::{EDGE_SQUARED, Kernel};

/// Replaces each squared distance by the kernel's value. The length must be a multiple of
/// [`MOST_LANES`]. Values under about 1e-304 may come out as 0.
pub fn apply(level: Level, kernel: &Kernel, squared: &mut [f64]) {
    debug_assert!(squared.len().is_multiple_of(MOST_LANES));
    dispatch!(level, simd => apply_with(simd, kernel, squared));
}

/// [`apply`], for a caller that is already inside `dispatch!`.
#[inline(always)]
pub fn apply_with<S: Simd>(simd: S, kernel: &Kernel, squared: &mut [f64]) {
    // The kernel is chosen once, outside the loop.
    macro_rules! each {
        ($x:ident => $value:expr) => {
            for lanes in squared.chunks_exact_mut(S::f64s::LEN) {
                let $x = S::f64s::from_slice(simd, lanes);
                $value.store_slice(lanes);
            }
        };
    }
    let (zero, one) = (S::f64s::splat(simd, 0.0), S::f64s::splat(simd, 1.0));
    match kernel {
        Kernel::Gaussian => each!(x => exp(simd, x * -0.5)),
        Kernel::Exponential => each!(x => exp(simd, -x.sqrt())),
        Kernel::Uniform => each!(x => x.simd_le(EDGE_SQUARED).select(one, zero)),
        Kernel::Epanechnikov => each!(x => gap(simd, x)),
        Kernel::Biweight => each!(x => gap(simd, x) * gap(simd, x)),
        Kernel::Triweight => each!(x => gap(simd, x) * gap(simd, x) * gap(simd, x)),
        _ => squared.iter_mut().for_each(|value| *value = kernel.at_squared(*value)),
    }
}

/// 1 − r², and 0 beyond the edge.
#[inline(always)]
fn gap<S: Simd>(simd: S, squared: S::f64s) -> S::f64s {
    squared.simd_lt(1.0).select(S::f64s::splat(simd, 1.0) - squared, S::f64s::splat(simd, 0.0))
}
