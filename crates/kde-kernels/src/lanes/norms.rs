//! The metrics.

use fearless_simd::{Level, dispatch, prelude::*};
use kde_core::simd::{exp, ln};

use crate::Metric;

/// Writes [`Metric::squared_norm`] of each offset.
pub fn squared_norms(level: Level, metric: Metric, offsets: &[f64], squared: &mut [f64]) {
    dispatch!(level, simd => squared_norms_with(simd, metric, offsets, squared));
}

#[inline(always)]
fn squared_norms_with<S: Simd>(simd: S, metric: Metric, offsets: &[f64], squared: &mut [f64]) {
    let lanes = S::f64s::LEN;
    let len = squared.len();
    macro_rules! fold {
        ($norm:ident, $z:ident => $next:expr) => {
            for column in offsets.chunks_exact(len) {
                for (slot, z) in squared.chunks_exact_mut(lanes).zip(column.chunks_exact(lanes)) {
                    let $norm = S::f64s::from_slice(simd, slot);
                    let $z = S::f64s::from_slice(simd, z);
                    $next.store_slice(slot);
                }
            }
        };
    }
    squared.fill(0.0);
    match metric {
        Metric::Euclidean | Metric::Haversine => return fold!(norm, z => norm + z * z),
        Metric::Manhattan => fold!(norm, z => norm + z.abs()),
        Metric::Chebyshev | Metric::Minkowski(_) => fold!(norm, z => norm.max(z.abs())),
    }
    let Metric::Minkowski(power) = metric else {
        return squared.iter_mut().for_each(|norm| *norm *= *norm);
    };
    // Relative to the largest, so that a high power neither overflows nor vanishes.
    let zero = S::f64s::splat(simd, 0.0);
    let tiny = S::f64s::splat(simd, f64::MIN_POSITIVE);
    for (start, slot) in (0..).step_by(lanes).zip(squared.chunks_exact_mut(lanes)) {
        let largest = S::f64s::from_slice(simd, slot).max(tiny);
        let mut total = zero;
        for column in offsets.chunks_exact(len) {
            let ratio = S::f64s::from_slice(simd, &column[start..][..lanes]).abs() / largest;
            total += exp(simd, ln(simd, ratio.simd_gt(tiny).select(ratio, tiny)) * power);
        }
        let growth = exp(simd, ln(simd, total.max(zero + 1.0)) * (2.0 / power));
        (largest * largest * growth).store_slice(slot);
    }
}
