//! The moments of the sources in each bin.
//!
//! A bin holds Σ w·sᵃ·tᶜ as `[a][c]`, with s and t the local coordinates along the two axes. One
//! spare bin after the last takes the sources outside, so that the loops have no branch for them.

use fearless_simd::{dispatch, f32x8, f64x4, prelude::*};
use kde_core::simd::{ROUNDER, prefetch};
use kde_core::{Control, Floats, Result, Sample};

use super::axis::{BinnedAxis, TERMS};

/// The most sources that are added up in single precision. A bin is then emptied, and its sums are
/// set aside. Its count is a byte, which wraps at this number.
pub(super) const MOST_ADDED: usize = 1 << u8::BITS;
/// The sources that are located together.
const BLOCK: usize = 512;
/// How many sources ahead a bin is fetched.
const AHEAD: usize = 32;

type Bin = [f32; TERMS * TERMS];
/// The bits of a bin. The sources come in no order, so the bins need the huge pages of [`Floats`].
type StoredBin = [f64; TERMS * TERMS / 2];

pub(super) struct BinMoments {
    bins: Floats,
    /// Above 0 for each bin that has sources.
    counts: Vec<u8>,
    columns: usize,
}

/// The bins and the local coordinates of a block of sources, and of the few after it.
struct LocatedSources {
    slots: [u32; BLOCK + AHEAD],
    locals: [[f32; BLOCK + AHEAD]; 2],
    weights: [f32; BLOCK],
}

impl BinMoments {
    pub fn new(axes: &[BinnedAxis<'_>; 2], sample: &Sample, control: &Control) -> Result<Self> {
        let slots = (axes[0].bins * axes[1].bins) as usize + 1;
        let mut moments = Self {
            bins: Floats::aligned(slots * size_of::<Bin>() / size_of::<f64>()),
            counts: vec![0; slots],
            columns: axes[1].bins as usize,
        };
        let mut located = LocatedSources {
            slots: [0; BLOCK + AHEAD],
            locals: [[0.0; BLOCK + AHEAD]; 2],
            weights: [1.0; BLOCK],
        };
        let mut set_aside = Vec::new();
        let rows = sample.points().coordinates().as_chunks().0;
        for start in (0..rows.len()).step_by(BLOCK) {
            let rows = &rows[start..];
            control.check()?;
            dispatch!(control.level(), simd => {
                located.locate(axes, rows, sample.weights().map(|all| &all[start..]));
                moments.add(simd, &located, rows, &mut set_aside);
            });
        }
        moments.restore(set_aside);
        Ok(moments)
    }

    /// The column and the moments of each bin of a row that has sources.
    #[inline(always)]
    pub fn occupied(&self, row: usize) -> impl Iterator<Item = (usize, &StoredBin)> {
        let first = row * self.columns;
        let bins = &self.bins.as_chunks().0[first..];
        let counts = &self.counts[first..][..self.columns];
        bins.iter().enumerate().zip(counts).filter_map(|(bin, &count)| (count > 0).then_some(bin))
    }

    /// Adds the first block of `rows`, and meanwhile fetches the next.
    #[inline(always)]
    fn add<S: Simd>(
        &mut self,
        simd: S,
        located: &LocatedSources,
        rows: &[[f64; 2]],
        set_aside: &mut Vec<(usize, Bin)>,
    ) {
        // Lane 4a + c is the product of those of t, t² and s that the bits of its number pick.
        let one = f32x8::splat(simd, 1.0);
        let has_t = f32x8::load_array(simd, [0.0, 1.0, 0.0, 1.0, 0.0, 1.0, 0.0, 1.0]);
        let has_square = f32x8::load_array(simd, [0.0, 0.0, 1.0, 1.0, 0.0, 0.0, 1.0, 1.0]);
        let has_s = f32x8::load_array(simd, [0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0]);
        let counts = &mut self.counts[..];
        let bins: &mut [StoredBin] = &mut self.bins.as_chunks_mut().0[..counts.len()];
        // The last blocks fetch themselves, so that the loop needs no test.
        let block = &rows[..rows.len().min(BLOCK)];
        let next = rows.get(BLOCK + AHEAD..2 * BLOCK + AHEAD).unwrap_or(block);
        for (source, coming) in next.iter().enumerate().take(BLOCK) {
            prefetch(simd.level(), coming);
            prefetch(simd.level(), &bins[located.slots[source + AHEAD] as usize]);
            let s = f32x8::splat(simd, located.locals[0][source]);
            let t = f32x8::splat(simd, located.locals[1][source]);
            let low = t.mul_add(has_t, one - has_t)
                * (t * t).mul_add(has_square, one - has_square)
                * (s.mul_add(has_s, one - has_s) * located.weights[source]);
            let slot = located.slots[source] as usize;
            let bin = &mut bins[slot];
            for (half, terms) in bin.as_chunks_mut().0.iter_mut().zip([low, low * (s * s)]) {
                let sums = f64x4::load_array_ref(simd, half).bitcast::<f32x8<S>>() + terms;
                sums.bitcast::<f64x4<S>>().store_array(half);
            }
            counts[slot] = counts[slot].wrapping_add(1);
            if counts[slot] == 0 {
                std::hint::cold_path();
                set_aside.push((slot, unpack(&std::mem::take(bin))));
            }
        }
    }

    /// Adds the sums that were set aside to their bins, in double precision.
    fn restore(&mut self, mut set_aside: Vec<(usize, Bin)>) {
        let bins: &mut [StoredBin] = self.bins.as_chunks_mut().0;
        set_aside.sort_by_key(|&(slot, _)| slot);
        for parts in set_aside.chunk_by(|(a, _), (b, _)| a == b) {
            let (slot, _) = parts[0];
            let mut bin = unpack(&bins[slot]);
            for (index, moment) in bin.iter_mut().enumerate() {
                let earlier: f64 = parts.iter().map(|(_, part)| f64::from(part[index])).sum();
                *moment = (earlier + f64::from(*moment)) as f32;
            }
            bins[slot] = pack(&bin);
            self.counts[slot] = 1;
        }
    }
}

#[inline(always)]
pub(super) fn unpack(stored: &StoredBin) -> Bin {
    let bytes = stored.map(f64::to_ne_bytes);
    std::array::from_fn(|index| f32::from_ne_bytes(bytes.as_flattened().as_chunks().0[index]))
}

fn pack(bin: &Bin) -> StoredBin {
    let bytes = bin.map(f32::to_ne_bytes);
    std::array::from_fn(|index| f64::from_ne_bytes(bytes.as_flattened().as_chunks().0[index]))
}

impl LocatedSources {
    #[inline(always)]
    fn locate(&mut self, axes: &[BinnedAxis<'_>; 2], rows: &[[f64; 2]], weights: Option<&[f64]>) {
        let [first, second] = [axes[0].position(), axes[1].position()];
        let [row_count, columns] = [axes[0].bins, axes[1].bins];
        for (source, &[x, y]) in rows[..rows.len().min(BLOCK + AHEAD)].iter().enumerate() {
            let [s, t] = [first(x), second(y)];
            let [row, column] = [s.floor(), t.floor()];
            let is_inside = (row >= 0.0) & (row < row_count) & (column >= 0.0) & (column < columns);
            let slot = if is_inside { row * columns + column } else { row_count * columns };
            self.slots[source] = (slot + ROUNDER).to_bits() as u32;
            self.locals[0][source] = (2.0 * (s - row) - 1.0) as f32;
            self.locals[1][source] = (2.0 * (t - column) - 1.0) as f32;
        }
        for (single, &weight) in self.weights.iter_mut().zip(weights.unwrap_or_default()) {
            *single = weight as f32;
        }
    }
}
