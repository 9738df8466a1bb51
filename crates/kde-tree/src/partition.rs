//! Partitions a node's points about the median of their keys.
//!
//! The median is found by quickselect. Vector comparisons then list the points that lie on the
//! wrong side of it, and only those are swapped.

use fearless_simd::{Level, i64x8, prelude::*};

use crate::lanes::{
    GROUP, GROUPS, LEAF, LaneMask, LeafArray, compare, each_lane, first_lanes, from_sort_key, load,
    sort_key, vectorise,
};

/// From this many leaves on, a sample brackets the median before it is selected, as in Floyd and
/// Rivest's algorithm. The threshold is an empirical tuning.
const BRACKET_FROM_LEAVES: usize = 96;

/// The keys by which a node's points are split.
#[derive(Clone, Copy)]
pub(crate) struct SplitKeys<'a> {
    /// Every `stride`th array holds the keys of a leaf.
    pub arrays: &'a [LeafArray],
    pub stride: usize,
    /// The number of points.
    pub count: usize,
}

impl SplitKeys<'_> {
    #[inline(always)]
    fn of_leaf(&self, leaf: usize) -> &LeafArray {
        &self.arrays[leaf * self.stride]
    }

    /// The lanes of a leaf that are not padding.
    #[inline(always)]
    fn filled(&self, leaf: usize) -> LaneMask {
        first_lanes(LEAF.min(self.count - leaf * LEAF))
    }
}

/// The buffers of a partition.
#[derive(Default)]
pub(crate) struct MedianPartition {
    /// The keys among which the median is selected, as integers.
    candidates: Vec<i64>,
    /// For each side, the positions that must cross over.
    misplaced: [Vec<u32>; 2],
}

impl MedianPartition {
    /// Lists the swaps that leave the least keys in the first `left_leaves` leaves.
    pub fn plan(&mut self, level: Level, keys: SplitKeys<'_>, left_leaves: usize) {
        vectorise!(level, simd => self.plan_with(simd, keys, left_leaves));
    }

    #[inline(always)]
    fn plan_with<S: Simd>(&mut self, simd: S, keys: SplitKeys<'_>, left_leaves: usize) {
        let leaves = keys.count.div_ceil(LEAF);
        let bracketed = if leaves >= BRACKET_FROM_LEAVES {
            self.median_by_bracket(simd, keys, left_leaves)
        } else {
            None
        };
        let median = match bracketed {
            Some(median) => median,
            None => {
                self.candidates.resize(leaves * LEAF, 0);
                for (leaf, candidates) in
                    self.candidates.as_chunks_mut::<LEAF>().0.iter_mut().enumerate()
                {
                    for group in 0..GROUPS {
                        let bits = load(simd, keys.of_leaf(leaf), group).bitcast::<i64x8<S>>();
                        // `sort_key`, in each lane.
                        let flipped = bits ^ ((bits >> 63) & i64::MAX);
                        flipped.store_slice(&mut candidates[group * GROUP..][..GROUP]);
                    }
                }
                from_sort_key(
                    *self.candidates[..keys.count].select_nth_unstable(left_leaves * LEAF).1,
                )
            }
        };

        self.misplaced.iter_mut().for_each(Vec::clear);
        for leaf in 0..leaves {
            let (above, below) = compare(simd, keys.of_leaf(leaf), median);
            let (side, lanes) =
                if leaf < left_leaves { (0, above) } else { (1, below & keys.filled(leaf)) };
            push_positions(&mut self.misplaced[side], leaf, lanes);
        }
        // Keys that tie with the median make up the shorter list.
        let count = self.misplaced[0].len().max(self.misplaced[1].len());
        for (misplaced, range) in
            self.misplaced.iter_mut().zip([0..left_leaves, left_leaves..leaves])
        {
            for leaf in range {
                if misplaced.len() >= count {
                    break;
                }
                let (above, below) = compare(simd, keys.of_leaf(leaf), median);
                push_positions(misplaced, leaf, !(above | below) & keys.filled(leaf));
            }
        }
    }

    /// Selects among only the keys near the median of a sample. `None` if it is not among them.
    #[inline(always)]
    fn median_by_bracket<S: Simd>(
        &mut self,
        simd: S,
        keys: SplitKeys<'_>,
        left_leaves: usize,
    ) -> Option<f64> {
        let leaves = keys.count.div_ceil(LEAF);
        self.candidates.clear();
        self.candidates.extend((0..leaves).map(|leaf| sort_key(keys.of_leaf(leaf)[leaf % LEAF])));
        // About three standard deviations of the median's place in the sample.
        let margin = 3 * leaves.isqrt() / 2;
        let (lower, high, _) = self.candidates.select_nth_unstable(left_leaves + margin);
        let low = from_sort_key(*lower.select_nth_unstable(left_leaves - margin).1);
        let high = from_sort_key(*high);
        self.candidates.clear();
        let mut below_bracket = 0;
        for leaf in 0..leaves {
            let array = keys.of_leaf(leaf);
            let filled = keys.filled(leaf);
            let (above, _) = compare(simd, array, high);
            let (_, below) = compare(simd, array, low);
            below_bracket += (below & filled).count_ones() as usize;
            self.candidates
                .extend(each_lane(filled & !(above | below)).map(|lane| sort_key(array[lane])));
        }
        let index = (left_leaves * LEAF)
            .checked_sub(below_bracket)
            .filter(|&index| index < self.candidates.len())?;
        Some(from_sort_key(*self.candidates.select_nth_unstable(index).1))
    }

    /// Makes the swaps that were planned.
    pub fn apply(&self, coordinates: &mut [LeafArray], width: usize, order: &mut [u32]) {
        let values = coordinates.as_flattened_mut();
        let start = |position: usize| position / LEAF * width * LEAF + position % LEAF;
        for (&left, &right) in self.misplaced[0].iter().zip(&self.misplaced[1]) {
            order.swap(left as usize, right as usize);
            let left = start(left as usize);
            let right = start(right as usize);
            for column in 0..width {
                values.swap(left + column * LEAF, right + column * LEAF);
            }
        }
    }
}

/// Appends the positions of some lanes of a leaf. The length is known, so it reserves only once.
#[inline(always)]
fn push_positions(positions: &mut Vec<u32>, leaf: usize, lanes: u32) {
    let mut each = each_lane(lanes);
    positions
        .extend((0..lanes.count_ones()).map(|_| (leaf * LEAF + each.next().unwrap_or(0)) as u32));
}
