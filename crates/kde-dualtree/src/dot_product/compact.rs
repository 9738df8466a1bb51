//! The radial compact kernels as functions of x = r², which a dot product gives to within some δ.
//!
//! | Profile | Formed as | A term's error, for a weight of 1 |
//! |---|---|---|
//! | (1 − x)ᵖ | itself | p·δ |
//! | triangular, 1 − √x | itself | √δ + ε, for a root with the relative error ε |
//! | tricube, (1 − x√x)³ | itself | 2·δ + (4/9)·ε |
//! | cosine and hyperbolic cosine | the Taylor series in x, since they are even in r | 2·δ + the series' tail |
//!
//! The factors on δ bound |dk/dx|, but for the triangular, where |√x − √y| ≤ √|x − y|. With y = x√x,
//! the tricube's factor on ε is the maximum of 3y·(1 − y)². A root takes most of a pair's time, so it is
//! taken in single precision where the tolerance allows.

use std::f64::consts::FRAC_PI_2;

use fearless_simd::{f64x8, prelude::*};
use kde_kernels::{COSH_RATE, Kernel, Metric, ScaledKernel, Shape};
use kde_tree::lanes::{LEAF, LeafArray, load};

use super::{DOUBLE, SINGLE, UNROLL};
use crate::inclusion::exponent_of;

/// From this rtol on, a typical sum can afford roots in single precision.
const SINGLE_ROOT_RTOL: f64 = 5e-7;
/// The roundings of a root: its own, and half of that of its argument.
const ROOT_ROUNDINGS: f64 = 1.5;
/// The roundings of a profile's own arithmetic.
const PROFILE_ROUNDINGS: f64 = 32.0;
/// A bound on |dk/dx|, which is at most 1.73 for the tricube, π²/8 for the cosine and 1.15 for the
/// hyperbolic cosine.
const STEEPEST: f64 = 2.0;
/// 4/9, rounded up to cover the terms in ε².
const TRICUBE_ROOT_GAIN: f64 = 0.45;

const SERIES_TERMS: usize = 8;
/// cos(πr/2) and 2 − cosh(ar), in powers of x.
const COSINE: [f64; SERIES_TERMS] = even_series(-FRAC_PI_2 * FRAC_PI_2, 1.0);
const HYPERBOLIC_COSINE: [f64; SERIES_TERMS] = even_series(COSH_RATE * COSH_RATE, -1.0);
/// The cosine's tail is under its first term, (π/2)¹⁶/16!. The other's is 16 times smaller.
const SERIES_TAIL: f64 = 6.6e-11;

/// The coefficients of 1 + `sign`·Σ (`rate`·x)ⁿ/(2n)!, over n ≥ 1.
const fn even_series(rate: f64, sign: f64) -> [f64; SERIES_TERMS] {
    let mut coefficients = [1.0; SERIES_TERMS];
    let mut term = sign;
    let mut n = 1;
    while n < SERIES_TERMS {
        term *= rate / (2 * n * (2 * n - 1)) as f64;
        coefficients[n] = term;
        n += 1;
    }
    coefficients
}

/// The precision of a square root.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Root {
    Single,
    Double,
}

impl Root {
    fn relative_error(self) -> f64 {
        ROOT_ROUNDINGS * if self == Self::Single { SINGLE.rounding } else { DOUBLE.rounding }
    }
}

/// How a compact profile is formed.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum CompactProfile {
    /// 1 − x to the power 1, 2 or 3.
    Power(u32),
    Triangular(Root),
    Tricube(Root),
    Series(&'static [f64; SERIES_TERMS]),
}

impl CompactProfile {
    /// `None` if the kernel has no such form, or its error would take most of the tolerance.
    pub fn of(kernel: &ScaledKernel, rtol: f64) -> Option<Self> {
        /// The least ratio of rtol to a term's error at which most leaves are affordable.
        const HEADROOM: f64 = 5.0;
        if (kernel.shape(), kernel.metric()) != (Shape::Radial, Metric::Euclidean) {
            return None;
        }
        let root = if rtol >= SINGLE_ROOT_RTOL { Root::Single } else { Root::Double };
        let profile = match kernel.kernel() {
            Kernel::Triangular => Self::Triangular(root),
            Kernel::Tricube => Self::Tricube(root),
            Kernel::Cosine => Self::Series(&COSINE),
            Kernel::HyperbolicCosine => Self::Series(&HYPERBOLIC_COSINE),
            _ => Self::Power(exponent_of(kernel)?),
        };
        (HEADROOM * profile.error(DOUBLE.rounding) <= rtol).then_some(profile)
    }

    /// The form to take once a sum has proved too small to afford this one's error. `None` stands
    /// for plain differences.
    pub fn for_small_sums(self) -> Option<Self> {
        match self {
            Self::Power(_) => Some(self),
            Self::Tricube(_) => Some(Self::Tricube(Root::Double)),
            Self::Triangular(_) | Self::Series(_) => None,
        }
    }

    /// A bound on the error of a term of weight 1, if x is off by at most `delta`.
    #[inline(always)]
    pub fn error(self, delta: f64) -> f64 {
        let own = match self {
            Self::Power(exponent) => return f64::from(exponent) * delta,
            Self::Triangular(root) => delta.sqrt() + root.relative_error(),
            Self::Tricube(root) => STEEPEST * delta + TRICUBE_ROOT_GAIN * root.relative_error(),
            Self::Series(_) => STEEPEST * delta + SERIES_TAIL,
        };
        own + PROFILE_ROUNDINGS * DOUBLE.rounding
    }

    /// Σ w·k for one group, where 1 − x = a·b + c + c′. Each target has its own constant c′.
    #[inline(always)]
    pub fn sum<S: Simd>(
        self,
        simd: S,
        targets: &[LeafArray],
        target_constants: &LeafArray,
        group: usize,
        sources: &[LeafArray],
    ) -> f64x8<S> {
        let constant = load(simd, target_constants, group);
        let one = f64x8::splat(simd, 1.0);
        let complement = one - constant;
        // The terms of the kernels with a root, from x and √x. Rounding may have made x negative.
        macro_rules! with_roots {
            ($root:expr, $x:ident, $r:ident => $term:expr) => {
                leaf_sum!(simd, f64x8, targets[group], sources, products => {
                    for pair in products.as_chunks_mut::<2>().0 {
                        let squares = [(complement - pair[0]).abs(), (complement - pair[1]).abs()];
                        let roots = roots_of($root, squares);
                        for member in 0..2 {
                            let $x = squares[member];
                            let $r = roots[member];
                            pair[member] = $term;
                        }
                    }
                })
            };
        }
        match self {
            Self::Power(1) => leaf_sum!(simd, f64x8, targets[group], sources, products => {
                for product in &mut products {
                    *product = (*product + constant).max(0.0);
                }
            }),
            Self::Power(exponent) => {
                let is_cubed = f64x8::splat(simd, f64::from(exponent)).simd_gt(2.0);
                leaf_sum!(simd, f64x8, targets[group], sources, products => {
                    for product in &mut products {
                        let gap = (*product + constant).max(0.0);
                        *product = gap * gap * is_cubed.select(gap, one);
                    }
                })
            }
            Self::Triangular(Root::Single) => {
                with_roots!(Root::Single, _x, r => (one - r).max(0.0))
            }
            Self::Triangular(Root::Double) => {
                with_roots!(Root::Double, _x, r => (one - r).max(0.0))
            }
            Self::Tricube(Root::Single) => with_roots!(Root::Single, x, r => tricube(one, x, r)),
            Self::Tricube(Root::Double) => with_roots!(Root::Double, x, r => tricube(one, x, r)),
            Self::Series(series) => leaf_sum!(simd, f64x8, targets[group], sources, products => {
                let mut squares = products;
                for member in 0..UNROLL {
                    squares[member] = (complement - products[member]).min(1.0);
                    products[member] = f64x8::splat(simd, series[SERIES_TERMS - 1]);
                }
                for degree in (0..SERIES_TERMS - 1).rev() {
                    for member in 0..UNROLL {
                        products[member] = products[member].mul_add(squares[member], series[degree]);
                    }
                }
            }),
        }
    }
}

#[inline(always)]
fn roots_of<S: Simd>(root: Root, [first, second]: [f64x8<S>; 2]) -> [f64x8<S>; 2] {
    match root {
        Root::Single => first.narrow(second).sqrt().widen().into(),
        Root::Double => [first.sqrt(), second.sqrt()],
    }
}

#[inline(always)]
fn tricube<S: Simd>(one: f64x8<S>, squared: f64x8<S>, distance: f64x8<S>) -> f64x8<S> {
    let gap = (-squared).mul_add(distance, one).max(0.0);
    gap * gap * gap
}

#[cfg(test)]
mod tests {
    use fearless_simd::{Level, dispatch};
    use kde_kernels::BandwidthMatrix;

    use super::*;

    #[test]
    fn each_term_is_within_its_bound_of_the_profile() {
        let bandwidth = BandwidthMatrix::from_deviations(&[1.0]).unwrap();
        let mut checked = 0;
        for (name, kernel) in Kernel::NAMED {
            let scaled = ScaledKernel::radial(kernel.clone(), bandwidth.clone()).unwrap();
            for profile in
                [1e-6, 2e-7].into_iter().flat_map(|rtol| CompactProfile::of(&scaled, rtol))
            {
                checked += 1;
                // One source has weight. With no axes, a·b + c is 0, and the constant c′ is 1 − x.
                let mut sources = [[0.0; LEAF]; 2];
                sources[1][0] = 1.0;
                for delta in [0.0, 1e-5, -1e-5] {
                    for x in (0..1200).map(|step| f64::from(step) / 1024.0) {
                        let constants = [1.0 - (x + delta); LEAF];
                        let got = dispatch!(Level::new(), simd => {
                            profile.sum(simd, &[], &constants, 0, &sources).as_slice()[0]
                        });
                        let error = (got - kernel.at_squared(x)).abs();
                        // A negative x takes a power's slope a little past its greatest.
                        let bound = profile.error(1.001 * f64::abs(delta) + 2.0 * DOUBLE.rounding);
                        assert!(error <= bound, "{name} at {x} + {delta}: {error:e} > {bound:e}");
                    }
                }
            }
        }
        assert_eq!(checked, 2 * 7);
    }
}
