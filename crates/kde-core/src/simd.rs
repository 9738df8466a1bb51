//! Run-time SIMD levels and vector maths.
//!
//! Enter `dispatch!` once for each block of work, inside any rayon closure. Every function between
//! it and the vector operations must be `#[inline(always)]`, and no closure may stand between:
//! code that is not inlined gives the same answers thirty times more slowly.
//!
//! Both elementary functions use the usual range reduction:
//!
//! - eˣ = 2ⁿ·eʳ, with n = round(x / ln 2) and |r| ≤ ½ ln 2. A polynomial gives eʳ, and n is added
//!   to its exponent bits.
//! - ln x = n·ln 2 + 2·atanh((m − 1)/(m + 1)), with x = 2ⁿ·m and m in [1/√2, √2).

use std::f64::consts::{LN_2, LOG2_E, SQRT_2};
use std::sync::LazyLock;

use fearless_simd::{Level, dispatch, prelude::*};

pub use crate::aligned::Aligned;

/// The lanes of the widest vector. Buffers that are padded to a multiple of it suit every level.
pub const MOST_LANES: usize = 8;

/// The levels that this machine has, by name, from the widest down to `scalar`.
pub fn available() -> Vec<(&'static str, Level)> {
    let detected = Level::new();
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    let vector = [
        detected.as_avx512().map(|simd| ("avx512", Level::Avx512(simd))),
        detected.as_avx2().map(|simd| ("avx2", Level::Avx2(simd))),
        detected.as_sse2().map(|simd| ("sse2", Level::Sse2(simd))),
    ];
    #[cfg(target_arch = "aarch64")]
    let vector = [Some(("neon", detected))];
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64", target_arch = "aarch64")))]
    let vector = [(!detected.is_fallback()).then_some(("simd128", detected))];
    vector.into_iter().flatten().chain([("scalar", Level::fallback())]).collect()
}

static CHOSEN: LazyLock<(&str, Level)> = LazyLock::new(|| {
    let levels = available();
    let wanted = std::env::var("KDE_SIMD").unwrap_or_default();
    *levels.iter().find(|(name, _)| *name == wanted).unwrap_or(&levels[0])
});

/// The widest level, unless the environment variable `KDE_SIMD` names another that is available.
pub fn best() -> Level {
    CHOSEN.1
}

/// The name of [`best`].
pub fn best_name() -> &'static str {
    CHOSEN.0
}

/// 1.5·2⁵². Adding this to a float below 2⁵¹ rounds it to a whole number, held in the low bits of the sum.
pub const ROUNDER: f64 = 6_755_399_441_055_744.0;

/// ln 2 in two parts. The first has 32 bits, so its product with an exponent is exact.
const LN_2_HIGH: f64 = f64::from_bits(LN_2.to_bits() & !0x1F_FFFF);
const LN_2_LOW: f64 = (LN_2 - LN_2_HIGH) + 2.319_046_813_846_299_6e-17;

/// (eʳ − 1 − r)/r² for |r| ≤ ½ ln 2, within 1.5e-16. This is its Taylor series to degree 11, less
/// the multiples of two Chebyshev polynomials that cancel the last two terms.
const EXP_TAIL: [f64; 10] = {
    // The coefficients of T₁₀ and T₁₁ that are not 0, the highest degree first.
    const CHEBYSHEV: [[f64; 6]; 2] = [
        [512.0, -1280.0, 1120.0, -400.0, 50.0, -1.0],
        [1024.0, -2816.0, 2816.0, -1232.0, 220.0, -11.0],
    ];
    let mut taylor = [0.5; 12];
    let mut k = 1;
    while k < taylor.len() {
        taylor[k] = taylor[k - 1] / (k + 2) as f64;
        k += 1;
    }
    let mut terms = [0.0; 10];
    let mut power = 1.0;
    let mut step = 0;
    while step < terms.len() {
        let degree = 9 - step;
        let below = 1 + step / 2;
        let chebyshev = &CHEBYSHEV[degree % 2];
        power *= if step % 2 == 0 { 0.25 * LN_2 * LN_2 } else { 1.0 };
        terms[degree] =
            taylor[degree] - taylor[10 + degree % 2] * power * chebyshev[below] / chebyshev[0];
        step += 1;
    }
    terms
};

/// The polynomial with these coefficients, the constant first.
#[inline(always)]
pub fn polynomial<S: Simd, V: SimdFloat<S, Element = f64>>(
    simd: S,
    coefficients: &[f64],
    x: V,
) -> V {
    let mut value = V::splat(simd, coefficients[coefficients.len() - 1]);
    for degree in (0..coefficients.len() - 1).rev() {
        value = value.mul_add(x, coefficients[degree]);
    }
    value
}

/// eˣ for x ≤ 709, within two roundings. It is 0 below −700, so that products with it seldom
/// meet slow subnormal numbers, and for NaN, which only a distance that overflowed can give.
///
/// It is bound by latency, so one call on a vector of two registers is faster than two calls.
#[inline(always)]
pub fn exp<S: Simd, V: SimdFloat<S, Element = f64>>(simd: S, x: V) -> V {
    let shifted = x.mul_add(LOG2_E, ROUNDER);
    let exponent = shifted - ROUNDER;
    let rest = exponent.mul_add(-LN_2_LOW, exponent.mul_add(-LN_2_HIGH, x));
    // Two Horner chains side by side, since one long chain is bound by the latency of its steps.
    let square = rest * rest;
    let low = polynomial(simd, &EXP_TAIL[..4], rest);
    let high = polynomial(simd, &EXP_TAIL[4..], rest);
    let fraction = high.mul_add(square * square, low).mul_add(square, rest) + 1.0;
    let value = V::from_bits(fraction.to_bits() + (shifted.to_bits() << 52));
    x.simd_ge(-700.0).select(value, V::splat(simd, 0.0))
}

/// ln x for a normal x above 0, within three roundings.
#[inline(always)]
pub fn ln<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
    // 2·atanh(t)/t = Σ 2·t²ᵏ/(2k + 1).
    const ODD_RECIPROCALS: [f64; 11] = {
        let mut terms = [0.0; 11];
        let mut k = 0;
        while k < terms.len() {
            terms[k] = 2.0 / (2 * k + 1) as f64;
            k += 1;
        }
        terms
    };
    // Splits x into 2^exponent × a fraction in [1/√2, √2), whose log is 2·atanh(ratio).
    let biased = (x.to_bits() + (1f64.to_bits() - (0.5 * SQRT_2).to_bits())) >> 52;
    let fraction = S::f64s::from_bits(x.to_bits() - (biased << 52) + 1f64.to_bits());
    let exponent = S::f64s::from_bits(biased + ROUNDER.to_bits()) - (ROUNDER + 1023.0);
    let ratio = (fraction - 1.0) / (fraction + 1.0);
    let series = polynomial(simd, &ODD_RECIPROCALS, ratio * ratio);
    exponent.mul_add(LN_2_HIGH, ratio.mul_add(series, exponent * LN_2_LOW))
}

/// Replaces each value by its [`exp`].
pub fn exp_in_place(level: Level, values: &mut [f64]) {
    dispatch!(level, simd => map_in_place::<_, false>(simd, values));
}

/// Replaces each value by its log. 0 gives −∞.
pub fn ln_in_place(level: Level, values: &mut [f64]) {
    dispatch!(level, simd => map_in_place::<_, true>(simd, values));
}

#[inline(always)]
fn map_in_place<S: Simd, const LOG: bool>(simd: S, values: &mut [f64]) {
    let mut whole = values.chunks_exact_mut(S::f64s::LEN);
    for lanes in &mut whole {
        map_lanes::<S, LOG>(simd, lanes);
    }
    let rest = whole.into_remainder();
    let mut padded = [1.0; MOST_LANES];
    padded[..rest.len()].copy_from_slice(rest);
    map_lanes::<S, LOG>(simd, &mut padded[..S::f64s::LEN]);
    rest.copy_from_slice(&padded[..rest.len()]);
}

#[inline(always)]
fn map_lanes<S: Simd, const LOG: bool>(simd: S, lanes: &mut [f64]) {
    let x = S::f64s::from_slice(simd, lanes);
    if !LOG {
        return exp(simd, x).store_slice(lanes);
    }
    ln(simd, x).store_slice(lanes);
    if !(x.simd_ge(f64::MIN_POSITIVE) & x.simd_le(f64::MAX)).all_true() {
        for (lane, value) in lanes.iter_mut().zip(x.as_slice()) {
            if !(value.is_normal() && *value > 0.0) {
                *lane = value.ln();
            }
        }
    }
}

/// Σ aᵢ·bᵢ over slices of one length, which is a multiple of [`MOST_LANES`].
#[inline(always)]
pub fn dot<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let lanes = S::f64s::LEN;
    let mut sums = [S::f64s::splat(simd, 0.0); 4];
    let mut a_blocks = a.chunks_exact(4 * lanes);
    let mut b_blocks = b.chunks_exact(4 * lanes);
    for (a, b) in (&mut a_blocks).zip(&mut b_blocks) {
        for part in 0..4 {
            let a = S::f64s::from_slice(simd, &a[part * lanes..][..lanes]);
            let b = S::f64s::from_slice(simd, &b[part * lanes..][..lanes]);
            sums[part] = a.mul_add(b, sums[part]);
        }
    }
    let a_rest = a_blocks.remainder().chunks_exact(lanes);
    for (a, b) in a_rest.zip(b_blocks.remainder().chunks_exact(lanes)) {
        sums[0] = S::f64s::from_slice(simd, a).mul_add(S::f64s::from_slice(simd, b), sums[0]);
    }
    ((sums[0] + sums[1]) + (sums[2] + sums[3])).reduce_sum()
}

/// Prefetches the cache line where `values` start. Only x86-64 can do so without `unsafe`.
#[inline(always)]
pub fn prefetch(level: Level, values: &[f64]) {
    #[cfg(target_arch = "x86_64")]
    if let Some(sse2) = level.as_sse2() {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        fearless_simd::kernel!(
            #[inline(always)]
            fn ask(sse2: Sse2, values: &[f64]) {
                _mm_prefetch::<_MM_HINT_T0>(values.as_ptr().cast());
            }
        );
        ask(sse2, values);
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (level, values);
}
