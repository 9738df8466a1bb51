//! Bounds on the error of a computed exponent x = a·b + cₐ + c_b, where c = log₂ w − |a|²/2.
//!
//! They hold for the terms above a point's floor. Such a pair is at most the point's *reach* Z
//! apart, which bounds its partner's distance from the centre too. `docs/methods/wide.md` has the
//! derivation, and shows that a term under the floor is computed as under it, or nearly.

use std::f64::consts::LN_2;

use fearless_simd::{f64x8, prelude::*};

use crate::{double, single};

/// The unit roundoff of single precision, with a margin for second-order terms and for the steps
/// that are taken in double precision.
pub const SINGLE_ROUNDING: f64 = 1.02 * 0.5 * f32::EPSILON as f64;
const DOUBLE_ROUNDING: f64 = 1.02 * 0.5 * f64::EPSILON;
/// An exponent with a greater error serves only to show that its term is negligible.
pub const LARGEST_EXPONENT_ERROR: f64 = 0.1;
/// 2ᵉ − 1 is at most e times this, for e up to [`LARGEST_EXPONENT_ERROR`].
pub const ERROR_SLOPE: f64 = 1.04 * LN_2;

/// Bounds on the sizes in the pairs of eight points.
#[derive(Clone, Copy)]
pub struct PairSizes<S: Simd> {
    /// |a|, of the visitor.
    pub visitor: f64x8<S>,
    /// |b|, of the host.
    pub host: f64x8<S>,
    /// Z².
    pub squared_reach: f64x8<S>,
    /// |log₂ w| of either point.
    pub log_weight: f64x8<S>,
    /// The size of what is subtracted from x, to bring it into the range of a single.
    pub shift: f64x8<S>,
}

impl<S: Simd> PairSizes<S> {
    /// The error of x in single precision, when it is summed as ((c_b + a₁b₁) + … + a_d·b_d) + cₐ.
    #[inline(always)]
    pub fn single_exponent_error(self, dimensions: usize) -> f64x8<S> {
        let Self { visitor: a, host: b, squared_reach, log_weight, shift } = self;
        // A part of a·b is at most |a||b|, and at least −|a − b|²/4.
        let nearer = a.min(b);
        let highest = nearer * (a - nearer * 0.5);
        let lowest = b * b * 0.5 + (a * b).min(squared_reach * 0.25);
        let partial_sums = (highest.max(lowest) + log_weight) * dimensions as f64;
        // Both coordinates are rounded, and so is their product where it is not fused.
        let products = a * b * 3.0;
        let constants = (a * a + b * b) * 0.5 + log_weight * 2.0 + shift;
        let last_sum = squared_reach * 0.5 + shift;
        (partial_sums + products + constants + last_sum) * SINGLE_ROUNDING
    }
}

/// The error of a sum of light terms over that sum as it is computed, given their exponents' error.
#[inline(always)]
pub fn light_error<S: Simd>(exponent_error: f64x8<S>) -> f64x8<S> {
    let of_powers_and_sums = single::POWER_ERROR + single::additions::<S>() * SINGLE_ROUNDING;
    // The exponent's error multiplies the others by up to 2^0.1.
    exponent_error.mul_add(ERROR_SLOPE, 1.08 * of_powers_and_sums)
}

/// What the rounding in double precision depends on, for all points alike.
#[derive(Debug, Clone, Copy)]
pub struct DoubleRounding {
    pub dimensions: usize,
    pub sources: usize,
    /// [`Whitening::roundings`](crate::whiten::Whitening::roundings).
    pub whitening: f64,
    /// The greatest distance of a block's centre from the origin.
    pub farthest_centre: f64,
}

impl DoubleRounding {
    /// The relative error of a point's whole sum, if it has been up to `radius` from a centre. It is
    /// infinite where the thresholds could not be trusted either.
    pub fn relative_error(&self, radius: f64, reach: f64) -> f64 {
        const LARGEST_ERROR: f64 = 1e-3;
        // Of the two centres, their difference, and the points' offsets from them.
        const ROUNDINGS_OF_CENTRING: f64 = 9.0;
        // Beside those of the d products and squares: weights, constants, and the final scale.
        const FURTHER_ROUNDINGS: f64 = 8.0;
        let partner = radius + reach;
        let roundings = 2.0 * self.whitening + ROUNDINGS_OF_CENTRING;
        let misplacement = roundings * DOUBLE_ROUNDING * (partner + self.farthest_centre);
        let cancellation = (self.dimensions as f64 + FURTHER_ROUNDINGS)
            * DOUBLE_ROUNDING
            * (3.0 * partner * partner + reach * reach);
        let exponent_error = cancellation + misplacement * (reach + misplacement);
        let additions = (self.sources as f64 + FURTHER_ROUNDINGS) * DOUBLE_ROUNDING;
        let error = ERROR_SLOPE * exponent_error + double::POWER_ERROR + additions;
        if error <= LARGEST_ERROR { error } else { f64::INFINITY }
    }
}
