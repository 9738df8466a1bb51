//! The profiles of a squared distance.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2};

use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use kde_core::simd::{MOST_LANES, exp, ln, ln_in_place, polynomial};

use super::trigonometry::{SINE, sin_cos, taylor};
use crate::{COSH_RATE, EDGE_SQUARED, Kernel};

const ROOT_3: f64 = 1.732_050_807_568_877_2;

/// √3·sinh(a)/a and 2·(cosh(a) − 1)/a², in powers of a².
const ODD_PART: [f64; 11] = taylor(ROOT_3, 1, 1.0);
const EVEN_PART: [f64; 10] = taylor(2.0, 2, 1.0);

/// Replaces each vector of `$values` by an expression of it.
macro_rules! each {
    ($simd:ident, $values:ident, $x:ident => $value:expr) => {
        for lanes in $values.chunks_exact_mut(S::f64s::LEN) {
            let $x = S::f64s::from_slice($simd, lanes);
            $value.store_slice(lanes);
        }
    };
}

/// Replaces each squared distance by the kernel's value. Values under about 1e-304 may come out
/// as 0.
pub fn apply(level: Level, kernel: &Kernel, squared: &mut [f64]) {
    dispatch!(level, simd => apply_with(simd, kernel, squared));
}

/// [`apply`], for a caller that is already inside `dispatch!`.
#[inline(always)]
pub fn apply_with<S: Simd>(simd: S, kernel: &Kernel, squared: &mut [f64]) {
    debug_assert!(squared.len().is_multiple_of(MOST_LANES));
    let zero = S::f64s::splat(simd, 0.0);
    let one = S::f64s::splat(simd, 1.0);
    match kernel {
        Kernel::Gaussian => {
            for lanes in squared.as_chunks_mut().0 {
                exp(simd, f64x8::load_array_ref(simd, lanes) * -0.5).store_array(lanes);
            }
        }
        Kernel::Uniform => each!(simd, squared, x => x.simd_le(EDGE_SQUARED).select(one, zero)),
        Kernel::Epanechnikov => each!(simd, squared, x => gap(simd, x)),
        Kernel::Biweight => each!(simd, squared, x => gap(simd, x) * gap(simd, x)),
        Kernel::Triweight => each!(simd, squared, x => cube::<S>(gap(simd, x))),
        _ => apply_of_root(simd.level(), kernel, squared),
    }
}

/// The profiles that need the distance itself. They are too long to inline in every caller.
fn apply_of_root(level: Level, kernel: &Kernel, squared: &mut [f64]) {
    dispatch!(level, simd => of_root(simd, kernel, squared));
}

#[inline(always)]
fn of_root<S: Simd>(simd: S, kernel: &Kernel, squared: &mut [f64]) {
    let one = S::f64s::splat(simd, 1.0);
    match kernel {
        Kernel::Exponential => each!(simd, squared, x => exp(simd, -x.sqrt())),
        Kernel::Triangular => each!(simd, squared, x => radial_gap(simd, x)),
        Kernel::Tricube => each!(simd, squared, x => {
            cube::<S>(gap(simd, x) + x.simd_lt(1.0).select(x, one) * radial_gap(simd, x))
        }),
        Kernel::Cosine => each!(simd, squared, x => {
            let angle = radial_gap(simd, x) * FRAC_PI_2;
            angle * polynomial(simd, &SINE, angle * angle)
        }),
        Kernel::HyperbolicCosine => each!(simd, squared, x => {
            let angle = radial_gap(simd, x) * COSH_RATE;
            let even = polynomial(simd, &EVEN_PART, angle * angle);
            angle * (polynomial(simd, &ODD_PART, angle * angle) - angle * even)
        }),
        Kernel::Logistic => each!(simd, squared, x => {
            let decay = exp(simd, -x.sqrt());
            decay * 4.0 / ((decay + 1.0) * (decay + 1.0))
        }),
        Kernel::Silverman => each!(simd, squared, x => {
            // The decay is 0 long before the cap.
            let angle = x.simd_lt(4e6).select(x, one * 4e6).sqrt() * FRAC_1_SQRT_2;
            let (sin, cos) = sin_cos(simd, angle);
            exp(simd, -angle) * (sin + cos)
        }),
        Kernel::Custom(profile) if profile.apply_to_squares(simd.level(), squared) => {}
        // A profile without a vector form is right too, one value at a time.
        _ => squared.iter_mut().for_each(|value| *value = kernel.at_squared(*value)),
    }
}

/// Replaces each squared distance by ln |k|, which stays finite where k underflows.
pub fn apply_log(level: Level, kernel: &Kernel, squared: &mut [f64]) {
    match kernel {
        Kernel::Gaussian | Kernel::Exponential | Kernel::Logistic => {
            dispatch!(level, simd => log_of_tail(simd, kernel, squared));
        }
        built_in if built_in.is_compact() && !matches!(built_in, Kernel::Custom(_)) => {
            apply(level, kernel, squared);
            ln_in_place(level, squared);
        }
        _ => squared.iter_mut().for_each(|value| *value = kernel.log_at_squared(*value).0),
    }
}

#[inline(always)]
fn log_of_tail<S: Simd>(simd: S, kernel: &Kernel, squared: &mut [f64]) {
    // A distance that overflowed may be NaN.
    let infinite = S::f64s::splat(simd, f64::INFINITY);
    each!(simd, squared, x => x.simd_le(f64::MAX).select(x, infinite));
    match kernel {
        Kernel::Gaussian => each!(simd, squared, x => x * -0.5),
        Kernel::Exponential => each!(simd, squared, x => -x.sqrt()),
        _ => each!(simd, squared, x => {
            let distance = x.sqrt();
            ln(simd, exp(simd, -distance) * 0.5 + 0.5) * -2.0 - distance
        }),
    }
}

/// 1 − r², and 0 beyond the edge.
#[inline(always)]
fn gap<S: Simd>(simd: S, squared: S::f64s) -> S::f64s {
    squared.simd_lt(1.0).select(S::f64s::splat(simd, 1.0) - squared, S::f64s::splat(simd, 0.0))
}

/// 1 − r, with its digits kept near the edge, and 0 beyond.
#[inline(always)]
fn radial_gap<S: Simd>(simd: S, squared: S::f64s) -> S::f64s {
    let one = S::f64s::splat(simd, 1.0);
    let inside = squared.simd_lt(1.0).select(squared, one);
    (one - inside) / (one + inside.sqrt())
}

#[inline(always)]
fn cube<S: Simd>(x: S::f64s) -> S::f64s {
    x * x * x
}
