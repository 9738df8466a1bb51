//! Values of 32 labellings side by side, and the product that all the work comes down to.

use fearless_simd::prelude::*;

/// The labellings in a batch.
pub const LANES: usize = 32;
/// The sums that are formed at once, so that a load of lanes serves several.
pub const OUTPUTS: usize = 4;

/// A value for each labelling of a batch. The alignment keeps a vector within one cache line.
#[derive(Debug, Clone, Copy)]
#[repr(align(64))]
pub struct Lanes(pub [f32; LANES]);

/// The factor of one input in each of the sums.
pub type Factors = [f32; OUTPUTS];

impl Lanes {
    pub const ZERO: Self = Self([0.0; LANES]);
}

/// For each output k, Σⱼ `factors[j][k]` · `inputs[places[j]]`.
#[inline(always)]
pub fn weighted_sums<S: Simd>(
    simd: S,
    factors: &[Factors],
    places: &[u32],
    inputs: &[Lanes],
) -> [Lanes; OUTPUTS] {
    let width = S::f32s::LEN;
    let mut sums = [Lanes::ZERO; OUTPUTS];
    // Two vectors for each output make eight independent chains, which fit the registers.
    for part in 0..LANES / (2 * width) {
        let start = 2 * width * part;
        let mut totals = [[S::f32s::splat(simd, 0.0); 2]; OUTPUTS];
        for (own, &place) in factors.iter().zip(places) {
            let input = &inputs[place as usize].0[start..][..2 * width];
            let low = S::f32s::from_slice(simd, &input[..width]);
            let high = S::f32s::from_slice(simd, &input[width..]);
            for output in 0..OUTPUTS {
                let factor = S::f32s::splat(simd, own[output]);
                totals[output][0] = low.mul_add(factor, totals[output][0]);
                totals[output][1] = high.mul_add(factor, totals[output][1]);
            }
        }
        for output in 0..OUTPUTS {
            totals[output][0].store_slice(&mut sums[output].0[start..][..width]);
            totals[output][1].store_slice(&mut sums[output].0[start + width..][..width]);
        }
    }
    sums
}
