//! Moves the points with the smaller keys into the first leaves of a node.

use fearless_simd::{Level, i64x8, prelude::*};

use crate::row::{
    GROUP, GROUPS, LEAF, Row, each_lane, first_lanes, from_rank, get, rank, sides, vectorise,
};

/// The leaves from which a sample narrows the search for the median.
const BRACKETED: usize = 96;

#[derive(Default)]
pub(super) struct Halver {
    ranks: Vec<i64>,
    /// For each side, the positions that must cross over.
    strays: [Vec<u32>; 2],
}

impl Halver {
    /// Finds the exchanges that leave the least of `len` keys in the first `half` leaves. The
    /// keys of a leaf are every `step`th row of `keys`.
    pub fn choose(&mut self, level: Level, keys: &[Row], step: usize, len: usize, half: usize) {
        vectorise!(level, simd => self.choose_with(simd, keys, step, len, half));
    }

    #[inline(always)]
    fn choose_with<S: Simd>(
        &mut self,
        simd: S,
        keys: &[Row],
        step: usize,
        len: usize,
        half: usize,
    ) {
        let leaves = len.div_ceil(LEAF);
        let bracketed = if leaves >= BRACKETED {
            self.median_by_bracket(simd, keys, step, len, half)
        } else {
            None
        };
        let median = match bracketed {
            Some(median) => median,
            None => {
                self.ranks.resize(leaves * LEAF, 0);
                for (leaf, ranks) in self.ranks.as_chunks_mut::<LEAF>().0.iter_mut().enumerate() {
                    for group in 0..GROUPS {
                        let bits = get(simd, &keys[leaf * step], group).bitcast::<i64x8<S>>();
                        let flipped = bits ^ ((bits >> 63) & i64::MAX);
                        flipped.store_slice(&mut ranks[group * GROUP..][..GROUP]);
                    }
                }
                from_rank(*self.ranks[..len].select_nth_unstable(half * LEAF).1)
            }
        };
        let filled = |leaf: usize| first_lanes(LEAF.min(len - leaf * LEAF));
        self.strays.iter_mut().for_each(Vec::clear);
        for leaf in 0..leaves {
            let (above, below) = sides(simd, &keys[leaf * step], median);
            let (side, lanes) = if leaf < half { (0, above) } else { (1, below & filled(leaf)) };
            note(&mut self.strays[side], leaf, lanes);
        }
        // Keys that tie with the median make up the shorter list.
        let count = self.strays[0].len().max(self.strays[1].len());
        for (strays, range) in self.strays.iter_mut().zip([0..half, half..leaves]) {
            for leaf in range {
                if strays.len() >= count {
                    break;
                }
                let (above, below) = sides(simd, &keys[leaf * step], median);
                note(strays, leaf, !(above | below) & filled(leaf));
            }
        }
    }

    /// Selects among only the keys near the median of a sample. `None` if it is not among them.
    #[inline(always)]
    fn median_by_bracket<S: Simd>(
        &mut self,
        simd: S,
        keys: &[Row],
        step: usize,
        len: usize,
        half: usize,
    ) -> Option<f64> {
        let leaves = len.div_ceil(LEAF);
        self.ranks.clear();
        self.ranks.extend((0..leaves).map(|leaf| rank(keys[leaf * step][leaf % LEAF])));
        // About three standard deviations of the median's place in the sample.
        let margin = 3 * leaves.isqrt() / 2;
        let (lower, high, _) = self.ranks.select_nth_unstable(half + margin);
        let low = from_rank(*lower.select_nth_unstable(half - margin).1);
        let high = from_rank(*high);
        self.ranks.clear();
        let mut under = 0;
        for leaf in 0..leaves {
            let row = &keys[leaf * step];
            let filled = first_lanes(LEAF.min(len - leaf * LEAF));
            let above = sides(simd, row, high).0;
            let below = sides(simd, row, low).1;
            under += (below & filled).count_ones() as usize;
            self.ranks.extend(each_lane(filled & !(above | below)).map(|lane| rank(row[lane])));
        }
        let place = (half * LEAF).checked_sub(under).filter(|&place| place < self.ranks.len())?;
        Some(from_rank(*self.ranks.select_nth_unstable(place).1))
    }

    /// Makes the exchanges.
    pub fn exchange(&self, rows: &mut [Row], width: usize, order: &mut [u32]) {
        let values = rows.as_flattened_mut();
        let start = |position: usize| position / LEAF * width * LEAF + position % LEAF;
        for (&left, &right) in self.strays[0].iter().zip(&self.strays[1]) {
            order.swap(left as usize, right as usize);
            let (left, right) = (start(left as usize), start(right as usize));
            for column in 0..width {
                values.swap(left + column * LEAF, right + column * LEAF);
            }
        }
    }
}

#[inline(always)]
fn note(positions: &mut Vec<u32>, leaf: usize, lanes: u32) {
    let mut each = each_lane(lanes);
    positions
        .extend((0..lanes.count_ones()).map(|_| (leaf * LEAF + each.next().unwrap_or(0)) as u32));
}
