//! Sines, and angles on the sphere.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2};

use fearless_simd::{Level, dispatch, prelude::*};
use kde_core::simd::{ROUNDER, polynomial};

use crate::geometry::great_circle;

/// The coefficients `scale`·signᵏ/(`first` + 2k)!.
pub(super) const fn taylor<const N: usize>(scale: f64, first: usize, sign: f64) -> [f64; N] {
    let mut terms = [if first == 2 { 0.5 * scale } else { scale }; N];
    let mut k = 1;
    while k < N {
        let degree = (first + 2 * k) as f64;
        terms[k] = sign * terms[k - 1] / (degree * (degree - 1.0));
        k += 1;
    }
    terms
}

/// sin(a)/a in powers of a², good to π/2.
pub(super) const SINE: [f64; 11] = taylor(1.0, 1, -1.0);
/// cos(a) in powers of a², good to π/4.
const COSINE: [f64; 9] = taylor(1.0, 0, -1.0);

/// π/2 in three parts. The first two are short, so their products with a count are exact.
const QUARTER_HIGH: f64 = f64::from_bits(FRAC_PI_2.to_bits() & !0x3FF_FFFF);
const QUARTER_TURN: [f64; 3] = [QUARTER_HIGH, FRAC_PI_2 - QUARTER_HIGH, 6.123_233_995_736_766e-17];

/// Beyond this, [`sin_cos`] loses digits.
const LARGEST_ANGLE: f64 = 1e4;

#[inline(always)]
pub(super) fn sin_cos<S: Simd>(simd: S, angle: S::f64s) -> (S::f64s, S::f64s) {
    let shifted = angle.mul_add(FRAC_2_PI, ROUNDER);
    let quarters = shifted - ROUNDER;
    let mut rest = angle;
    for part in QUARTER_TURN {
        rest = quarters.mul_add(-part, rest);
    }
    let sin = rest * polynomial(simd, &SINE[..9], rest * rest);
    let cos = polynomial(simd, &COSINE, rest * rest);
    let count = shifted.to_bits();
    let is_odd = S::f64s::from_bits((count << 63) | 1f64.to_bits()).simd_lt(0.0);
    let (sin, cos) = (is_odd.select(cos, sin), is_odd.select(-sin, cos));
    let flip = (count >> 1) << 63;
    (S::f64s::from_bits(sin.to_bits() ^ flip), S::f64s::from_bits(cos.to_bits() ^ flip))
}

/// Twice the angle whose sine and cosine, both at least 0, have these squares.
#[inline(always)]
fn double_angle<S: Simd>(simd: S, sine_squared: S::f64s, cosine_squared: S::f64s) -> S::f64s {
    const ARCTANGENT: [f64; 21] = {
        let mut terms = [0.0; 21];
        let mut k = 0;
        while k < terms.len() {
            terms[k] = if k % 2 == 0 { 4.0 } else { -4.0 } / (2 * k + 1) as f64;
            k += 1;
        }
        terms
    };
    // The tangent of half the smaller of the angle and its complement is at most tan(π/8).
    let small = sine_squared.min(cosine_squared);
    let large = sine_squared.max(cosine_squared);
    let tangent = small.sqrt() / (large.sqrt() + 1.0);
    let twice = tangent * polynomial(simd, &ARCTANGENT, tangent * tangent);
    sine_squared.simd_le(cosine_squared).select(twice, -twice + 2.0 * FRAC_PI_2)
}

/// Replaces each chord of the unit sphere by its angle. Chords are clamped to [0, 2].
pub fn angles_of_chords(level: Level, chords: &mut [f64]) {
    dispatch!(level, simd => angles_of_chords_with(simd, chords));
}

#[inline(always)]
fn angles_of_chords_with<S: Simd>(simd: S, chords: &mut [f64]) {
    for lanes in chords.chunks_exact_mut(S::f64s::LEN) {
        let sine = (S::f64s::from_slice(simd, lanes) * 0.5).max(0.0).min(1.0);
        double_angle(simd, sine * sine, (sine + 1.0) * (-sine + 1.0)).store_slice(lanes);
    }
}

/// Writes `scale` times the angle from `point` to each latitude and longitude.
pub fn great_circles(
    level: Level,
    point: [f64; 2],
    [latitudes, longitudes]: [&[f64]; 2],
    scale: f64,
    angles: &mut [f64],
) {
    let is_tame =
        |values: &[f64]| values.iter().fold(true, |all, x| all & (x.abs() < LARGEST_ANGLE));
    if scale < 1e100 && is_tame(&point) && is_tame(latitudes) && is_tame(longitudes) {
        return dispatch!(level, simd => {
            great_circles_with(simd, point, [latitudes, longitudes], scale, angles)
        });
    }
    for ((angle, &latitude), &longitude) in angles.iter_mut().zip(latitudes).zip(longitudes) {
        *angle = scale * great_circle(&[latitude, longitude], &point);
    }
}

#[inline(always)]
fn great_circles_with<S: Simd>(
    simd: S,
    point: [f64; 2],
    [latitudes, longitudes]: [&[f64]; 2],
    scale: f64,
    angles: &mut [f64],
) {
    let lanes = S::f64s::LEN;
    let places = latitudes.chunks_exact(lanes).zip(longitudes.chunks_exact(lanes));
    for (slot, (latitude, longitude)) in angles.chunks_exact_mut(lanes).zip(places) {
        let latitude = S::f64s::from_slice(simd, latitude);
        let (across, along) =
            sin_cos(simd, (S::f64s::from_slice(simd, longitude) - point[1]) * 0.5);
        let (sin_gap, cos_gap) = sin_cos(simd, (latitude - point[0]) * 0.5);
        let (sin_mean, cos_mean) = sin_cos(simd, (latitude + point[0]) * 0.5);
        let sine = squared_length::<S>(sin_gap * along, cos_mean * across);
        let cosine = squared_length::<S>(cos_gap * along, sin_mean * across);
        (double_angle(simd, sine, cosine) * scale).store_slice(slot);
    }
}

#[inline(always)]
fn squared_length<S: Simd>(x: S::f64s, y: S::f64s) -> S::f64s {
    x.mul_add(x, y * y)
}
