//! The 32 points of a leaf as SIMD lanes: the unit of storage and of work.
//!
//! ```text
//! lane      0 … 7 | 8 … 15 | 16 … 23 | 24 … 31      a LeafArray, or the bits of a LaneMask
//! group       0   |   1    |    2    |    3         one f64x8 each
//! ```

use fearless_simd::{f64x8, mask64x8, prelude::*};

/// As `dispatch!`, but with one copy of the work for all the levels below AVX2, which shortens the
/// build of long loops.
#[cfg(target_arch = "x86_64")]
#[doc(hidden)]
#[macro_export]
macro_rules! vectorise_on_x86 {
    ($level:expr, $simd:ident => $work:expr) => {{
        use fearless_simd::{Fallback, Level, Simd};
        match $level {
            Level::Avx512($simd) => $simd.vectorize(
                #[inline(always)]
                || $work,
            ),
            Level::Avx2($simd) => $simd.vectorize(
                #[inline(always)]
                || $work,
            ),
            _ => {
                let $simd = Fallback::new();
                $crate::lanes::out_of_line(|| $work)
            }
        }
    }};
}

#[cfg(not(target_arch = "x86_64"))]
pub use fearless_simd::dispatch as vectorise;
#[cfg(target_arch = "x86_64")]
pub use vectorise_on_x86 as vectorise;

/// Keeps the scalar copy, and its large frame, out of the function that chooses a level.
#[cfg(target_arch = "x86_64")]
#[doc(hidden)]
#[inline(never)]
pub fn out_of_line<T>(work: impl FnOnce() -> T) -> T {
    work()
}

/// The number of points in a leaf.
pub const LEAF: usize = 32;
/// The number of lanes in a group, which is one vector.
pub const GROUP: usize = 8;
/// The number of groups in a leaf.
pub const GROUPS: usize = LEAF / GROUP;

/// One value for each point of a leaf.
pub type LeafArray = [f64; LEAF];

/// A bit for each point of a leaf.
pub type LaneMask = u32;

/// `values` as whole arrays.
#[inline(always)]
pub fn leaf_arrays(values: &[f64]) -> &[LeafArray] {
    values.as_chunks().0
}

/// `values` as whole arrays.
#[inline(always)]
pub fn leaf_arrays_mut(values: &mut [f64]) -> &mut [LeafArray] {
    values.as_chunks_mut().0
}

/// The vector with the index `group`.
#[inline(always)]
pub fn load<S: Simd>(simd: S, values: &[f64], group: usize) -> f64x8<S> {
    f64x8::from_slice(simd, &values[group * GROUP..][..GROUP])
}

/// Overwrites the vector with the index `group`.
#[inline(always)]
pub fn store<S: Simd>(values: &mut [f64], group: usize, vector: f64x8<S>) {
    vector.store_slice(&mut values[group * GROUP..][..GROUP]);
}

/// The first `count` lanes, for 1 ≤ `count` ≤ 32.
#[inline(always)]
pub fn first_lanes(count: usize) -> LaneMask {
    LaneMask::MAX >> (LEAF - count)
}

/// All lanes of each group that has one of `lanes`.
#[inline(always)]
pub fn whole_groups(lanes: LaneMask) -> LaneMask {
    LaneMask::from_le_bytes(lanes.to_le_bytes().map(|group| if group == 0 { 0 } else { u8::MAX }))
}

/// The groups that have one of `lanes`.
#[inline(always)]
pub fn groups_of(lanes: LaneMask) -> impl Iterator<Item = usize> {
    const FIRST_OF_EACH_GROUP: LaneMask = 0x0101_0101;
    each_lane(whole_groups(lanes) & FIRST_OF_EACH_GROUP).map(|lane| lane / GROUP)
}

/// The set bits, lowest first.
#[inline(always)]
pub fn each_lane(mut lanes: LaneMask) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (lanes != 0).then(|| lanes.trailing_zeros() as usize % LEAF);
        lanes &= lanes.wrapping_sub(1);
        lane
    })
}

/// The lanes whose value is above `pivot`, and those whose value is below it.
#[inline(always)]
pub fn compare<S: Simd>(simd: S, array: &LeafArray, pivot: f64) -> (LaneMask, LaneMask) {
    let mut above = 0;
    let mut below = 0;
    for group in 0..GROUPS {
        let values = load(simd, array, group);
        above |= (values.simd_gt(pivot).to_bitmask() as LaneMask) << (GROUP * group);
        below |= (values.simd_lt(pivot).to_bitmask() as LaneMask) << (GROUP * group);
    }
    (above, below)
}

/// The greatest value in the given lanes.
#[inline(always)]
pub fn masked_max<S: Simd>(simd: S, array: &LeafArray, lanes: LaneMask) -> f64 {
    let mut most = f64x8::splat(simd, f64::NEG_INFINITY);
    for group in 0..GROUPS {
        most = group_mask(simd, lanes, group).select(most.max(load(simd, array, group)), most);
    }
    most.reduce_max()
}

/// One group's part of `lanes`.
#[inline(always)]
pub fn group_mask<S: Simd>(simd: S, lanes: LaneMask, group: usize) -> mask64x8<S> {
    mask64x8::from_bitmask(simd, u64::from(lanes.to_le_bytes()[group]))
}

/// An integer that sorts as the float does. Its inverse is [`from_sort_key`].
#[inline(always)]
pub fn sort_key(value: f64) -> i64 {
    flip_negatives(value.to_bits() as i64)
}

/// The float that has this [`sort_key`].
#[inline(always)]
pub fn from_sort_key(sort_key: i64) -> f64 {
    f64::from_bits(flip_negatives(sort_key) as u64)
}

#[inline(always)]
fn flip_negatives(bits: i64) -> i64 {
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}
