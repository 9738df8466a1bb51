//! The sums so far, each as a float times a power of two of its own, so that none underflows.

use fearless_simd::{f64x8, prelude::*};
use kde_core::simd::ROUNDER;

use crate::block::{Lanes, PANEL};

/// The scale of a sum with no term yet.
pub const EMPTY_SCALE: f64 = -((1u64 << 49) as f64);
/// Exponents are raised to this. It adds nothing even to an empty sum, and can still be rounded by
/// [`ROUNDER`].
pub const LEAST_EXPONENT: f64 = 2.0 * EMPTY_SCALE;
/// A scale is raised only for a term that exceeds it by more than this, which is seldom.
pub const HEADROOM: f64 = 512.0;
const EXPONENT_BIAS: f64 = 1023.0;

/// What the points of one panel have gathered.
#[derive(Debug, Clone, Copy)]
pub struct Totals {
    /// Σ 2ˣ, over 2^scale.
    pub sums: Lanes<f64>,
    /// A bound on the error of the light terms, in the same unit.
    pub errors: Lanes<f64>,
    /// Whole numbers.
    pub scales: Lanes<f64>,
    /// The farthest that each point has been from a centre while it took a heavy term.
    pub radii: Lanes<f64>,
}

impl Totals {
    pub fn new(radii: Lanes<f64>) -> Self {
        let zeros = Lanes::default();
        Self { sums: zeros, errors: zeros, scales: Lanes([EMPTY_SCALE; PANEL]), radii }
    }

    /// Makes room in one sum for a term of 2^`exponent`, where that is a whole number.
    #[cold]
    #[inline(never)]
    pub fn make_room(&mut self, lane: usize, exponent: f64) {
        if exponent > self.scales.0[lane] + HEADROOM {
            let factor = (self.scales.0[lane] - exponent).exp2();
            self.sums.0[lane] *= factor;
            self.errors.0[lane] *= factor;
            self.scales.0[lane] = exponent;
        }
    }

    /// Gives the lanes from `first` on the sum of the first lane, so that padding, which has no terms,
    /// does not lower its panel's thresholds.
    pub fn pad_from(&mut self, first: usize) {
        for lanes in [&mut self.sums, &mut self.errors, &mut self.scales] {
            let value = lanes.0[0];
            lanes.0[first..].fill(value);
        }
    }

    /// At most 0.09 under log₂ of each sum of one half.
    #[inline(always)]
    pub fn levels<S: Simd>(&self, simd: S, half: usize) -> f64x8<S> {
        self.scales.load(simd, half) + rough_log2(self.sums.load(simd, half))
    }
}

/// 2ᵏ for a whole k ≤ 1023. It is 0 under −1022.
#[inline(always)]
pub fn power_of_two<S: Simd>(k: f64x8<S>) -> f64x8<S> {
    f64x8::from_bits((k.max(-EXPONENT_BIAS) + (ROUNDER + EXPONENT_BIAS)).to_bits() << 52)
}

/// The chords of log₂ x between powers of two, which are its bits read as a number. 0 gives −1023.
#[inline(always)]
pub fn rough_log2<S: Simd>(x: f64x8<S>) -> f64x8<S> {
    // The last bit of this float is worth 2⁻⁴⁰, as is that of the shifted bits.
    const CARRIER: f64 = 4096.0;
    f64x8::from_bits((x.to_bits() >> 12) | CARRIER.to_bits()) - (CARRIER + EXPONENT_BIAS)
}
