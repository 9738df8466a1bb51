//! The unit of storage and of work: one value for each point of a leaf.
//!
//! Targets lie across the lanes of a vector, and sources are taken one at a time. So no sum is
//! ever reduced across lanes, and each target has its own bounds, budget and log scale.

use fearless_simd::{f64x8, mask64x8, prelude::*};

/// As `dispatch!`, with one copy for all the levels below AVX2, since this crate's loops are long.
#[cfg(target_arch = "x86_64")]
macro_rules! vectorise {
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
                $crate::row::apart(|| $work)
            }
        }
    }};
}

#[cfg(not(target_arch = "x86_64"))]
pub(crate) use fearless_simd::dispatch as vectorise;
#[cfg(target_arch = "x86_64")]
pub(crate) use vectorise;

/// Keeps the scalar copy, and its large frame, out of the function that chooses a level.
#[cfg(target_arch = "x86_64")]
#[inline(never)]
pub(crate) fn apart<T>(work: impl FnOnce() -> T) -> T {
    work()
}

/// The points of a leaf.
pub(crate) const LEAF: usize = 32;
/// The lanes of a group, which is the least that meets a leaf pair by pair.
pub(crate) const GROUP: usize = 8;
/// The groups of a leaf.
pub(crate) const GROUPS: usize = LEAF / GROUP;

/// One value for each point of a leaf.
pub(crate) type Row = [f64; LEAF];

/// A bit for each point of a leaf.
pub(crate) type Lanes = u32;

#[inline(always)]
pub(crate) fn rows(values: &[f64]) -> &[Row] {
    values.as_chunks().0
}

#[inline(always)]
pub(crate) fn rows_mut(values: &mut [f64]) -> &mut [Row] {
    values.as_chunks_mut().0
}

#[inline(always)]
pub(crate) fn get<S: Simd>(simd: S, values: &[f64], group: usize) -> f64x8<S> {
    f64x8::from_slice(simd, &values[group * GROUP..][..GROUP])
}

#[inline(always)]
pub(crate) fn set<S: Simd>(values: &mut [f64], group: usize, vector: f64x8<S>) {
    vector.store_slice(&mut values[group * GROUP..][..GROUP]);
}

/// The first `count` lanes, of at least one.
pub(crate) fn first_lanes(count: usize) -> Lanes {
    Lanes::MAX >> (LEAF - count)
}

/// All lanes of each group that has one of `lanes`.
#[inline(always)]
pub(crate) fn whole_groups(lanes: Lanes) -> Lanes {
    Lanes::from_le_bytes(lanes.to_le_bytes().map(|group| if group == 0 { 0 } else { u8::MAX }))
}

/// The groups that have one of `lanes`.
#[inline(always)]
pub(crate) fn groups_of(lanes: Lanes) -> impl Iterator<Item = usize> {
    each_lane(whole_groups(lanes) & 0x0101_0101).map(|lane| lane / GROUP)
}

#[inline(always)]
pub(crate) fn each_lane(mut lanes: Lanes) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (lanes != 0).then(|| lanes.trailing_zeros() as usize % LEAF);
        lanes &= lanes.wrapping_sub(1);
        lane
    })
}

/// The lanes whose value is above `level`, and those whose value is below it.
#[inline(always)]
pub(crate) fn sides<S: Simd>(simd: S, row: &Row, level: f64) -> (Lanes, Lanes) {
    let mut above = 0;
    let mut below = 0;
    for group in 0..GROUPS {
        let values = get(simd, row, group);
        above |= (values.simd_gt(level).to_bitmask() as Lanes) << (GROUP * group);
        below |= (values.simd_lt(level).to_bitmask() as Lanes) << (GROUP * group);
    }
    (above, below)
}

/// The greatest value in the given lanes.
#[inline(always)]
pub(crate) fn greatest<S: Simd>(simd: S, row: &Row, lanes: Lanes) -> f64 {
    let mut most = f64x8::splat(simd, f64::NEG_INFINITY);
    for group in 0..GROUPS {
        most = mask(simd, lanes, group).select(most.max(get(simd, row, group)), most);
    }
    most.reduce_max()
}

/// One group's part of `lanes`.
#[inline(always)]
pub(crate) fn mask<S: Simd>(simd: S, lanes: Lanes, group: usize) -> mask64x8<S> {
    mask64x8::from_bitmask(simd, u64::from(lanes.to_le_bytes()[group]))
}

/// An integer that sorts as the float does. Its inverse is [`from_rank`].
#[inline(always)]
pub(crate) fn rank(value: f64) -> i64 {
    flip_negatives(value.to_bits() as i64)
}

#[inline(always)]
pub(crate) fn from_rank(rank: i64) -> f64 {
    f64::from_bits(flip_negatives(rank) as u64)
}

#[inline(always)]
fn flip_negatives(bits: i64) -> i64 {
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}
