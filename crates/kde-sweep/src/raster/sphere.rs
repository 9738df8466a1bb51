//! Chords on the sphere, whose lines are parallels of latitude.
//!
//! Let ρ be the kernel's radius, h = sin²(ρ/2), and θ the angle between a source at (φ, λ) and a
//! node at (φ′, λ′). By the haversine formula,
//!
//! ```text
//! g = 1 − sin²(θ/2)/h = A − B·sin²((λ − λ′)/2),    A = 1 − sin²((φ − φ′)/2)/h,    B = cos φ·cos φ′/h
//! ```
//!
//! With longitudes measured from the origin and v = tan(λ′/2), that is a quadratic over 1 + v²:
//!
//! ```text
//! g·(1 + v²) = A·(1 + v²) − B·(v·cos(λ/2) − sin(λ/2))²
//! ```
//!
//! g has the kernel's own support, and the kernel (1 − θ²/ρ²)ᵖ is gᵖ times a factor that rises from
//! 1 at the centre to R = (tan(ρ/2)/(ρ/2))ᵖ at the edge. That factor is replaced by the straight line
//! R − (R − 1)·g, which is off by at most p·h²/12.

use std::f64::consts::{FRAC_PI_2, TAU};

use fearless_simd::prelude::*;
use kde_core::simd::polynomial;
use kde_core::{Grid, Sample};
use kde_engine::Declined;
use kde_kernels::ScaledKernel;

use super::chords::{Chords, GAP_ROUNDING, Quadratic};
use super::layout::REACH_MARGIN;

/// A line is served if no chord's half-length has a half whose sine is larger. Every angle that the
/// series below are given is then under 0.26.
const LARGEST_SINE: f64 = 0.125;
/// Under this radius, in radians, the powers of B could overflow.
const SMALLEST_RADIUS: f64 = 1e-12;
/// Longitudes may follow any convention, but lie within this many radians of 0.
const LARGEST_LONGITUDE: f64 = 2.0 * TAU;

/// The Taylor series of sin(x)/x and cos(x) in x². Each is exact to a rounding for |x| < 0.26.
const SINE: [f64; 6] =
    [1.0, -1.0 / 6.0, 1.0 / 120.0, -1.0 / 5040.0, 1.0 / 362_880.0, -1.0 / 39_916_800.0];
const COSINE: [f64; 7] =
    [1.0, -0.5, 1.0 / 24.0, -1.0 / 720.0, 1.0 / 40_320.0, -1.0 / 3_628_800.0, 1.0 / 479_001_600.0];
/// That of asin(x)/x, within 3e-11 up to `LARGEST_SINE`. It only finds a chord's ends, and those
/// that fall so near a column are tested exactly.
const ARCSINE: [f64; 5] = [1.0, 1.0 / 6.0, 3.0 / 40.0, 15.0 / 336.0, 35.0 / 1152.0];

/// A kernel of the great-circle distance.
#[derive(Debug, Clone, Copy)]
pub(super) struct SphereKernel {
    power: usize,
    /// ρ.
    pub radius: f64,
    /// h.
    haversine: f64,
    inverse_haversine: f64,
    /// R.
    edge_factor: f64,
    /// Over the lines that are served.
    pub half_chord_range: (f64, f64),
    pub most_turns: i32,
    /// The range of the rows.
    pub latitudes: (f64, f64),
}

/// A line of the sphere.
#[derive(Debug, Clone, Copy)]
pub(super) struct Parallel {
    kernel: SphereKernel,
    latitude: f64,
    sine: f64,
    cosine: f64,
    /// In radians of longitude.
    pub half_chord: f64,
}

impl SphereKernel {
    pub fn new(
        kernel: &ScaledKernel,
        power: usize,
        sample: &Sample,
        grid: &Grid,
    ) -> Result<Self, Declined> {
        let radius = kernel.whitening()[0].recip();
        let half = 0.5 * radius;
        let ranges = sample.points().ranges();
        let mut sphere = Self {
            power,
            radius,
            haversine: half.sin().powi(2),
            inverse_haversine: half.sin().powi(-2),
            edge_factor: (half.tan() / half).powi(power as i32),
            half_chord_range: (f64::INFINITY, 0.0),
            most_turns: 0,
            latitudes: ranges[0],
        };
        let mut least = f64::INFINITY;
        let mut most = 0.0;
        for parallel in grid.axes()[0].iter().filter_map(|&latitude| sphere.parallel(latitude)) {
            least = parallel.half_chord.min(least);
            most = parallel.half_chord.max(most);
        }
        if least > most || radius < SMALLEST_RADIUS {
            return Err(Declined(
                "on the sphere it needs a narrow kernel, away from the poles".into(),
            ));
        }
        sphere.half_chord_range = (least, most);

        let (south, north) = ranges[0];
        let (west, east) = ranges[1];
        let columns = &grid.axes()[1];
        let first = columns[0];
        let last = columns[columns.len() - 1];
        let is_usual = -FRAC_PI_2 <= south
            && north <= FRAC_PI_2
            && [west, east, first, last].iter().all(|end| end.abs() <= LARGEST_LONGITUDE);
        if !is_usual {
            return Err(Declined("some latitudes or longitudes are out of their range".into()));
        }
        sphere.most_turns = (((east - first).max(last - west) + most) / TAU) as i32;
        Ok(sphere)
    }

    /// The powers of g, and the straight line. The uniform kernel needs neither.
    pub fn factors(&self) -> usize {
        if self.power == 0 { 0 } else { self.power + 1 }
    }

    pub fn relative_error(&self) -> f64 {
        self.power as f64 * self.haversine.powi(2) / 12.0
    }

    /// `None` if its chords would be too long for the series.
    pub fn parallel(self, latitude: f64) -> Option<Parallel> {
        let (sine, cosine) = latitude.sin_cos();
        let nearest_to_pole = latitude.abs() + REACH_MARGIN * self.radius;
        let largest_sine = (self.haversine / (cosine * nearest_to_pole.cos())).sqrt();
        let half_chord = 2.0 * REACH_MARGIN * largest_sine.asin();
        let is_served = nearest_to_pole < FRAC_PI_2 && largest_sine <= LARGEST_SINE;
        is_served.then_some(Parallel { kernel: self, latitude, sine, cosine, half_chord })
    }
}

impl Parallel {
    /// See [`Line::growth`](super::chords::Line::growth).
    pub fn growth(&self, farthest_centre: f64, farthest_column: f64) -> f64 {
        let SphereKernel { radius, haversine, edge_factor, .. } = self.kernel;
        let largest_b = self.cosine * (self.cosine + REACH_MARGIN * radius) / haversine;
        let v = (0.5 * farthest_column).tan();
        (2.0 * edge_factor - 1.0) * (1.0 + v * v + largest_b * (v + 0.5 * farthest_centre).powi(2))
    }

    /// See [`Line::gap_error`](super::chords::Line::gap_error).
    pub fn gap_error(&self, farthest_column: f64) -> f64 {
        // An image is rounded at the size of a whole turn.
        let longitude = if self.kernel.most_turns > 0 { TAU } else { farthest_column };
        GAP_ROUNDING * (1.0 + self.cosine.recip() + longitude / self.half_chord)
    }

    #[inline(always)]
    pub fn chords<S: Simd>(&self, simd: S, latitudes: S::f64s, offsets: S::f64s) -> Chords<S> {
        let inverse_h = self.kernel.inverse_haversine;
        let reach = REACH_MARGIN * self.kernel.radius;
        let (sin_gap, cos_gap) =
            sin_cos_of_half(simd, (latitudes - self.latitude).max(-reach).min(reach));
        let haversine = sin_gap * sin_gap;
        let height = haversine.mul_add(-inverse_h, 1.0).max(0.0);
        // cos φ, by the rule for the cosine of a sum.
        let cosine = haversine.mul_add(-2.0 * self.cosine, self.cosine)
            - sin_gap * cos_gap * (2.0 * self.sine);
        let b = cosine * (self.cosine * inverse_h);
        let squared_sine = height / b;
        let (sin, cos) = sin_cos_of_half(simd, offsets);
        Chords {
            centre: offsets,
            half_length: squared_sine.sqrt() * polynomial(simd, &ARCSINE, squared_sine) * 2.0,
            gap: [height - b * sin * sin, b * sin * (cos + cos), height - b * cos * cos],
        }
    }

    /// R·(1 + v²) − (R − 1)·`gap`.
    #[inline(always)]
    pub fn correction<S: Simd>(&self, gap: Quadratic<S>) -> Quadratic<S> {
        let edge = self.kernel.edge_factor;
        let slope = 1.0 - edge;
        [gap[0].mul_add(slope, edge), gap[1] * slope, gap[2].mul_add(slope, edge)]
    }

    /// v and 1/(1 + v²).
    #[inline(always)]
    pub fn positions<S: Simd>(simd: S, offsets: S::f64s) -> (S::f64s, S::f64s) {
        let (sin, cos) = sin_cos_of_half(simd, offsets);
        (sin / cos, cos * cos)
    }
}

#[inline(always)]
fn sin_cos_of_half<S: Simd>(simd: S, angle: S::f64s) -> (S::f64s, S::f64s) {
    let half = angle * 0.5;
    let square = half * half;
    (half * polynomial(simd, &SINE, square), polynomial(simd, &COSINE, square))
}
