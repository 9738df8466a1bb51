//! The powers of a local coordinate, in one vector.

use fearless_simd::{f64x8, prelude::*};

use crate::design::VECTOR_TERMS;

/// 1, t, t², …, t⁷. Lane a is the product of those of t, t² and t⁴ that the bits of a pick.
#[inline(always)]
pub(super) fn powers<S: Simd>(simd: S, t: f64) -> f64x8<S> {
    const BITS: [[f64; VECTOR_TERMS]; 3] = [
        [0.0, 1.0, 0.0, 1.0, 0.0, 1.0, 0.0, 1.0],
        [0.0, 0.0, 1.0, 1.0, 0.0, 0.0, 1.0, 1.0],
        [0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0],
    ];
    let one = f64x8::splat(simd, 1.0);
    let mut power = f64x8::splat(simd, t);
    let mut product = one;
    for bit in &BITS {
        let bit = f64x8::load_array_ref(simd, bit);
        product *= power.mul_add(bit, one - bit);
        power *= power;
    }
    product
}
