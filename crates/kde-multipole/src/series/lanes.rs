//! Arithmetic on one number for each of several targets, so that one recurrence serves 1 or 8.

use fearless_simd::{Fallback, prelude::*};
use kde_core::simd::MOST_LANES;

/// One number for each of L targets.
pub(crate) type PerTarget<const L: usize = MOST_LANES> = [f64; L];

/// The level for a single target, which uses no vectors.
pub(crate) const ONE_LANE: Fallback = Fallback::new();

macro_rules! lanewise {
    ($name:ident, $operator:tt) => {
        #[inline(always)]
        pub(super) fn $name<S: Simd, const L: usize>(
            simd: S,
            mut a: PerTarget<L>,
            b: PerTarget<L>,
        ) -> PerTarget<L> {
            if L == 1 {
                return [a[0] $operator b[0]; L];
            }
            let lanes = S::f64s::LEN;
            for part in 0..L / lanes {
                let a = &mut a[part * lanes..][..lanes];
                let b = &b[part * lanes..][..lanes];
                let result = S::f64s::from_slice(simd, a) $operator S::f64s::from_slice(simd, b);
                result.store_slice(a);
            }
            a
        }
    };
}

lanewise!(times, *);
lanewise!(plus, +);
