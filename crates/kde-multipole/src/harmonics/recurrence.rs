//! The harmonics of 32 places at a time, by recurrences in the degree l and the order m.

use fearless_simd::{f64x8, prelude::*};
use kde_core::Points;
use kde_tree::lanes::{GROUPS, LeafArray, load};

/// The factors of Sₗᵐ = `rise`·sin φ·Sₗ₋₁ᵐ − `fall`·Sₗ₋₂ᵐ, and its cₗ.
pub(super) struct Harmonic {
    pub rise: f64,
    pub fall: f64,
    pub coefficient: f64,
}

/// Up to 32 places, one in each lane.
#[derive(Default)]
pub(super) struct Places {
    sin_latitude: LeafArray,
    cos_latitude: LeafArray,
    sin_longitude: LeafArray,
    cos_longitude: LeafArray,
}

impl Places {
    pub fn new(points: Points<'_>) -> Self {
        let mut places = Self::default();
        for (lane, point) in points.rows().enumerate() {
            (places.sin_latitude[lane], places.cos_latitude[lane]) = point[0].sin_cos();
            (places.sin_longitude[lane], places.cos_longitude[lane]) = point[1].sin_cos();
        }
        places
    }
}

/// Sₗᵐ, cos mλ and sin mλ of 32 places, as l runs from m to L for each m in turn.
pub(super) struct Recurrence<S: Simd> {
    sin_latitude: [f64x8<S>; GROUPS],
    /// Sₘᵐ, Sₗ₋₁ᵐ and Sₗᵐ, each times the place's weight.
    sectoral: [f64x8<S>; GROUPS],
    previous: [f64x8<S>; GROUPS],
    pub current: [f64x8<S>; GROUPS],
    pub cosines: [f64x8<S>; GROUPS],
    pub sines: [f64x8<S>; GROUPS],
}

impl<S: Simd> Recurrence<S> {
    #[inline(always)]
    pub fn new(simd: S, places: &Places, weights: &LeafArray) -> Self {
        let zeros = [f64x8::splat(simd, 0.0); GROUPS];
        let mut sin_latitude = zeros;
        let mut sectoral = zeros;
        for group in 0..GROUPS {
            sin_latitude[group] = load(simd, &places.sin_latitude, group);
            sectoral[group] = load(simd, weights, group);
        }
        let cosines = [f64x8::splat(simd, 1.0); GROUPS];
        Self { sin_latitude, sectoral, previous: zeros, current: sectoral, cosines, sines: zeros }
    }

    #[inline(always)]
    pub fn raise_degree(&mut self, harmonic: &Harmonic) {
        for group in 0..GROUPS {
            let rise = self.sin_latitude[group] * harmonic.rise;
            let next = rise.mul_add(self.current[group], self.previous[group] * -harmonic.fall);
            self.previous[group] = self.current[group];
            self.current[group] = next;
        }
    }

    #[inline(always)]
    pub fn raise_order(&mut self, simd: S, places: &Places, order: usize) {
        // From the order 1 on, Schmidt's functions hold the addition theorem's factor of 2.
        let factor = if order == 1 { 1.0 } else { (1.0 - 0.5 / order as f64).sqrt() };
        for group in 0..GROUPS {
            let cosine = load(simd, &places.cos_longitude, group);
            let sine = load(simd, &places.sin_longitude, group);
            let next_cosine = self.cosines[group] * cosine - self.sines[group] * sine;
            self.sines[group] = self.sines[group] * cosine + self.cosines[group] * sine;
            self.cosines[group] = next_cosine;
            self.sectoral[group] *= load(simd, &places.cos_latitude, group) * factor;
            self.previous[group] = f64x8::splat(simd, 0.0);
            self.current[group] = self.sectoral[group];
        }
    }
}
