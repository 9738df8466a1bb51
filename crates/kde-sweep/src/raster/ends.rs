//! The columns at which chords start and end.
//!
//! An end comes from a square root, as a position among the columns. One that falls within its own
//! error of a column is settled by the edge test that every engine uses.

use fearless_simd::prelude::*;
use kde_kernels::EDGE_SQUARED;

use super::load;
use super::running::{LineSweep, Run};

/// The chords whose ends are found before any is added, so that no update waits for a square root.
pub(super) const BLOCK: usize = 64;
/// Added to a position among the columns, this makes it a fixed-point number: the low 32 bits of the
/// sum are its fraction, and the next 20 are its whole part.
const FIXED_POINT: f64 = (1 << 20) as f64;
const WHOLE_BITS: u64 = ((1 << 20) - 1) << 32;
/// The few roundings of a position in fixed point.
pub(super) const FIXED_POINT_ROUNDING: f64 = 1e-9;
/// Every slot must have a position in fixed point.
pub(super) const MOST_COLUMNS: usize = 1_000_000;

/// Up to [`BLOCK`] chords. Their starts and ends are in fixed point, and the whole parts are slots.
#[repr(align(64))]
pub(super) struct ChordBlock {
    starts: [f64; BLOCK],
    ends: [f64; BLOCK],
    pub gaps: [[f64; BLOCK]; 3],
}

impl ChordBlock {
    pub const EMPTY: Self =
        Self { starts: [0.0; BLOCK], ends: [0.0; BLOCK], gaps: [[0.0; BLOCK]; 3] };

    /// The slots in which each chord starts and ends, in the low and the high half of one word. On
    /// AVX-512 the updates are a sixth faster with one load for the two than with a load for each.
    #[inline(always)]
    pub fn packed_slots(&self) -> [u64; BLOCK] {
        let mut packed = [0; BLOCK];
        for (at, both) in packed.iter_mut().enumerate() {
            *both = slot(self.starts[at]) as u64 | ((slot(self.ends[at]) as u64) << u32::BITS);
        }
        packed
    }
}

impl LineSweep<'_> {
    /// Fills the block with the chords of `count` sources. A chord that covers no column starts and
    /// ends in the same slot.
    #[inline(always)]
    pub fn find_chords<S: Simd>(
        &self,
        simd: S,
        run: &Run,
        first: usize,
        count: usize,
        spare_slot: usize,
        block: &mut ChordBlock,
    ) {
        let lanes = S::f64s::LEN;
        let line = self.line;
        let inverse_step = self.inverse_step;
        // The 1 makes a whole part the first column past an end. The slack puts every doubtful end
        // just after a whole number.
        let origin = (run.origin - self.layout.columns[run.window.start]) * inverse_step;
        let origin = origin + 1.0 + self.slack + FIXED_POINT;
        let lowest = FIXED_POINT + 0.5;
        let highest = lowest + run.window.len() as f64;
        let coordinates = &self.strips.coordinates[2 * first..];
        let mut least_fraction = S::f64s::splat(simd, f64::INFINITY);
        let vectors = coordinates.chunks_exact(2 * lanes).take(count.min(BLOCK).div_ceil(lanes));
        for (at, points) in (0..BLOCK).step_by(lanes).zip(vectors) {
            let (xs, ys) = load::<S>(simd, points, 0).deinterleave(load::<S>(simd, points, lanes));
            let chords = line.chords(simd, xs, ys - run.origin);
            let centre = chords.centre.mul_add(inverse_step, origin);
            let start = chords.half_length.mul_add(-inverse_step, centre).max(lowest).min(highest);
            let end = chords.half_length.mul_add(inverse_step, centre).max(lowest).min(highest);
            least_fraction = least_fraction.min(fraction::<S>(start).min(fraction::<S>(end)));
            start.store_slice(&mut block.starts[at..at + lanes]);
            end.store_slice(&mut block.ends[at..at + lanes]);
            for power in 0..3 {
                chords.gap[power].store_slice(&mut block.gaps[power][at..at + lanes]);
            }
        }
        for at in count..count.next_multiple_of(lanes) {
            block.starts[at] = FIXED_POINT + spare_slot as f64;
            block.ends[at] = block.starts[at];
        }
        let doubt = 2.0 * self.slack;
        if least_fraction.simd_le(FIXED_POINT + doubt).any_true() {
            for at in 0..count {
                if block.starts[at].fract().min(block.ends[at].fract()) <= doubt {
                    self.settle_ends(run, &coordinates[2 * at..][..2], at, block);
                }
            }
        }
    }

    /// Finds the ends of a chord by the edge test that every engine uses.
    #[cold]
    fn settle_ends(&self, run: &Run, source: &[f64], at: usize, block: &mut ChordBlock) {
        let kernel = self.layout.kernel;
        let columns = &self.layout.columns[run.window.clone()];
        let is_inside = |column: &usize| {
            let mut z = [0.0; 2];
            kernel.offset(source, &[self.x, columns[*column]], &mut z);
            kernel.metric().squared_norm(&z) <= EDGE_SQUARED
        };
        let doubt = (2.0 * self.slack) as usize + 1;
        let widest = slot(block.starts[at]).saturating_sub(doubt)
            ..columns.len().min(slot(block.ends[at]).saturating_add(doubt));
        let start = widest.clone().find(is_inside).unwrap_or(widest.end);
        let end = (start..widest.end).rfind(is_inside).map_or(start, |last| last + 1);
        block.starts[at] = FIXED_POINT + start as f64;
        block.ends[at] = FIXED_POINT + end as f64;
    }
}

/// The whole part of a position in fixed point.
#[inline(always)]
fn slot(position: f64) -> usize {
    let high_half = |value: f64| (value.to_bits() >> u32::BITS) as u32;
    high_half(position).wrapping_sub(high_half(FIXED_POINT)) as usize
}

/// Its fraction, still in fixed point.
#[inline(always)]
fn fraction<S: Simd>(position: S::f64s) -> S::f64s {
    S::f64s::from_bits(position.to_bits() & !WHOLE_BITS)
}
