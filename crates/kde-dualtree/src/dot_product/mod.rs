//! Kernels as functions of a dot product a·b + c: the innermost loops of the centred base case.
//!
//! Each loop sums one vector of targets b against a leaf. `sources` holds an array for each axis of
//! a, then one of the constants c, then one of the weights w.

use std::f64::consts::{LOG2_E, SQRT_2};

use fearless_simd::{f32x16, f64x8, prelude::*};
use kde_engine::{Request, Scales, Term};
use kde_tree::lanes::{LEAF, LeafArray};

pub(crate) use compact::CompactProfile;

/// The kernels that have such a loop.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum DotProductKernel {
    /// 2^(−|s − t|²/2).
    Gaussian,
    /// A profile of r² = |s − t|²/2.
    Compact(CompactProfile),
}

impl DotProductKernel {
    /// `None` also if the tolerance is too tight for the polynomial for 2ˣ to be of use.
    pub fn of(request: &Request<'_>) -> Option<Self> {
        let kernel = request.kernel;
        let dot_kernel = match CompactProfile::of(kernel, request.accuracy.rtol) {
            Some(profile) => Self::Compact(profile),
            None => kernel.is_gaussian().then_some(Self::Gaussian)?,
        };
        let is_plain = matches!((request.term, request.scales), (Term::Kernel, Scales::Fixed));
        (is_plain && request.accuracy.rtol > 10.0 * DOUBLE.polynomial).then_some(dot_kernel)
    }

    /// The factor from the profile's unit of length to the one in the formulas above.
    #[inline(always)]
    pub fn stretch(self) -> f64 {
        if self == Self::Gaussian { LOG2_E.sqrt() } else { SQRT_2 }
    }
}

/// The error and the range of one floating-point type.
pub(crate) struct FloatPrecision {
    /// The relative error of one operation.
    pub rounding: f64,
    /// The relative error of its polynomial for 2ˣ.
    pub polynomial: f64,
    /// Exponents of 2 stay within this of 0. Lower ones are raised to it.
    pub range: f64,
    /// 2^(1 − range): more than raising an exponent can add to a term.
    pub floor: f64,
}

pub(crate) const SINGLE: FloatPrecision =
    FloatPrecision { rounding: 6e-8, polynomial: 2.7e-6, range: 100.0, floor: 1.6e-30 };
pub(crate) const DOUBLE: FloatPrecision =
    FloatPrecision { rounding: 1.2e-16, polynomial: 7.8e-13, range: 1e3, floor: 1.9e-301 };

/// Minimax polynomials for 2ˣ on [−½, ½], the constant first.
const SINGLE_POWER: [f32; 5] =
    [0.999_999_3, 0.693_121_8, 0.240_247_45, 0.055_917_86, 0.009_570_102];
#[allow(clippy::approx_constant)]
const DOUBLE_POWER: [f64; 9] = [
    0.999_999_999_999_762_4,
    0.693_147_180_546_514_5,
    0.240_226_506_988_796_02,
    0.055_504_109_393_413_21,
    0.009_618_128_543_026_438,
    0.001_333_345_206_233_896_8,
    0.000_154_038_516_448_884_64,
    1.530_973_743_382_634_3e-5,
    1.317_587_834_787_371_8e-6,
];

/// The sources that are in flight at once.
const UNROLL: usize = 8;

/// Adds up w times a term over a leaf. With b one vector of targets, `$finish` turns each a·b + c
/// in the array `$x` into its term.
macro_rules! leaf_sum {
    ($simd:ident, $vector:ident, $targets:ident[$part:ident], $sources:ident, $x:ident => $finish:expr) => {{
        let lanes = $vector::<S>::LEN;
        let (axes, rest) = $sources.split_at($targets.len());
        let constants = &rest[0];
        let weights = &rest[1];
        let start = $part % (LEAF / lanes) * lanes;
        let mut sums = [$vector::splat($simd, 0.0); 4];
        for run in 0..LEAF / UNROLL {
            let mut products = [sums[0]; UNROLL];
            for member in 0..UNROLL {
                products[member] = $vector::splat($simd, constants[run * UNROLL + member]);
            }
            for (target, source) in $targets.iter().zip(axes) {
                let target = $vector::from_slice($simd, &target[start..][..lanes]);
                for member in 0..UNROLL {
                    products[member] =
                        target.mul_add(source[run * UNROLL + member], products[member]);
                }
            }
            let mut $x = products;
            $finish;
            for member in 0..UNROLL {
                sums[member % 4] =
                    $x[member].mul_add(weights[run * UNROLL + member], sums[member % 4]);
            }
        }
        (sums[0] + sums[1]) + (sums[2] + sums[3])
    }};
}

// It is declared here, below the macro that it uses.
mod compact;

/// Replaces each x by 2^max(x, −`$range`): a polynomial in the fraction of x, whose whole part is
/// added to the exponent's bits. Four vectors take each step together, which hides its latency.
macro_rules! powers_of_two {
    ($simd:ident, $float:ty, $vector:ident, $x:ident, $range:expr, $power:ident) => {{
        const FRACTION_BITS: u32 = <$float>::MANTISSA_DIGITS - 1;
        // Adding this rounds to a whole number, held in the low bits of the sum.
        const ROUNDER: $float = (3u64 << (FRACTION_BITS - 1)) as $float;
        for $x in $x.as_chunks_mut::<4>().0 {
            let mut shifted = *$x;
            let mut rest = *$x;
            for member in 0..4 {
                let exponent = $x[member].max(-$range as $float);
                shifted[member] = exponent + ROUNDER;
                rest[member] = exponent - (shifted[member] - ROUNDER);
            }
            let mut power = [$vector::splat($simd, $power[$power.len() - 1]); 4];
            for degree in (0..$power.len() - 1).rev() {
                for member in 0..4 {
                    power[member] = power[member].mul_add(rest[member], $power[degree]);
                }
            }
            for member in 0..4 {
                let bits = power[member].to_bits() + (shifted[member].to_bits() << FRACTION_BITS);
                $x[member] = $vector::<S>::from_bits(bits);
            }
        }
    }};
}

/// Σ w·2^(a·b + c), for half a tile.
#[inline(always)]
pub(crate) fn single_gaussian<S: Simd>(
    simd: S,
    targets: &[[f32; LEAF]],
    half: usize,
    sources: &[[f32; LEAF]],
) -> f32x16<S> {
    leaf_sum!(simd, f32x16, targets[half], sources, x => {
        powers_of_two!(simd, f32, f32x16, x, SINGLE.range, SINGLE_POWER)
    })
}

/// Σ w·2^(a·b + c), for one group.
#[inline(always)]
pub(crate) fn double_gaussian<S: Simd>(
    simd: S,
    targets: &[LeafArray],
    group: usize,
    sources: &[LeafArray],
) -> f64x8<S> {
    leaf_sum!(simd, f64x8, targets[group], sources, x => {
        powers_of_two!(simd, f64, f64x8, x, DOUBLE.range, DOUBLE_POWER)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_polynomials_are_as_good_as_the_bound_takes_them_to_be() {
        let single = SINGLE_POWER.map(f64::from);
        for (power, precision) in [(&single[..], SINGLE), (&DOUBLE_POWER[..], DOUBLE)] {
            for x in (-5000..=5000).map(|step| f64::from(step) * 1e-4) {
                let value = power.iter().rev().fold(0.0, |value, term| value * x + term);
                assert!((value / x.exp2() - 1.0).abs() < precision.polynomial, "{x}");
            }
            assert!((1.0 - precision.range).exp2() < precision.floor);
        }
    }
}
