//! The differences along a line, and their running sums.
//!
//! Each column of a run's window has a *slot* of differences:
//!
//! ```text
//! slot    │ count │ v⁰ │ v¹ │ … │ v²ᶠ │ padding to whole vectors │      for f factors
//! ```
//!
//! Polynomials are computed and evaluated with a lane for each source or column, and are added up
//! with a lane for each entry of the slot. A transposition stands between the two.

use fearless_simd::prelude::*;
use kde_core::simd::MOST_LANES;

use super::chords::{Line, Quadratic};
use super::ends::{BLOCK, ChordBlock};
use super::load;
use super::running::{Buffers, Run};

/// The entries of the largest slot, that of four factors, in whole vectors of any width.
const MOST_ENTRIES: usize = 2 * MOST_LANES;

/// The vectors of a slot.
#[inline(always)]
pub(super) fn slot_vectors<S: Simd>(factors: usize) -> usize {
    (2 * factors + 2).div_ceil(S::f64s::LEN)
}

/// Adds each chord's polynomial at its start, and subtracts it at its end.
#[inline(always)]
pub(super) fn add_chords<S: Simd, const FACTORS: usize>(
    simd: S,
    line: Line,
    count: usize,
    block: &ChordBlock,
    weights: &[f64],
    differences: &mut [S::f64s],
) {
    let lanes = S::f64s::LEN;
    let vectors = slot_vectors::<S>(FACTORS);
    let slots = block.packed_slots();
    for at in (0..count.min(BLOCK)).step_by(lanes) {
        let [constant, linear, square] = &block.gaps;
        let gap: Quadratic<S> = [
            load::<S>(simd, constant, at),
            load::<S>(simd, linear, at),
            load::<S>(simd, square, at),
        ];
        let mut entries = [S::f64s::splat(simd, 0.0); MOST_ENTRIES];
        entries[0] = S::f64s::splat(simd, 1.0);
        entries[1] = load::<S>(simd, weights, at);
        for factor in 0..FACTORS {
            let by = if factor + 1 == FACTORS { line.last_factor::<S>(gap) } else { gap };
            multiply::<S>(&mut entries[1..], 2 * factor, by);
        }
        for vector in 0..vectors {
            transpose::<S>(&mut entries[vector * lanes..][..lanes]);
        }
        let mut own_slots = [0; MOST_LANES];
        own_slots[..lanes].copy_from_slice(&slots[at..at + lanes]);
        for lane in 0..lanes {
            let start = own_slots[lane] as u32 as usize;
            let end = (own_slots[lane] >> u32::BITS) as usize;
            let entries = &entries[lane..];
            // Slots of a known length take a quarter fewer instructions to address.
            match vectors {
                1 => add_chord::<S, 1>(differences, start, end, entries),
                2 => add_chord::<S, 2>(differences, start, end, entries),
                3 => add_chord::<S, 3>(differences, start, end, entries),
                4 => add_chord::<S, 4>(differences, start, end, entries),
                _ => add_chord::<S, 5>(differences, start, end, entries),
            }
        }
    }
}

/// The chord's vectors are one in every `S::f64s::LEN` of `entries`.
#[inline(always)]
fn add_chord<S: Simd, const VECTORS: usize>(
    differences: &mut [S::f64s],
    start: usize,
    end: usize,
    entries: &[S::f64s],
) {
    let slots = differences.as_chunks_mut::<VECTORS>().0;
    for vector in 0..VECTORS {
        slots[start][vector] += entries[vector * S::f64s::LEN];
    }
    for vector in 0..VECTORS {
        slots[end][vector] -= entries[vector * S::f64s::LEN];
    }
}

/// Adds the run's sums to the line's, with `bound` wherever a chord is open, and clears its slots.
#[inline(always)]
pub(super) fn add_running_sums<S: Simd, const FACTORS: usize>(
    simd: S,
    line: Line,
    run: &Run,
    bound: f64,
    Buffers { differences, columns, values, bounds, .. }: &mut Buffers<S>,
) {
    let lanes = S::f64s::LEN;
    let vectors = slot_vectors::<S>(FACTORS);
    let zero = S::f64s::splat(simd, 0.0);
    let mut running = [zero; MOST_ENTRIES];
    // The slot after the window closes the last chords.
    for first in (0..run.window.len() + 1).step_by(lanes) {
        let slots = &mut differences[first * vectors..][..lanes * vectors];
        let mut entries = [zero; MOST_ENTRIES];
        for lane in 0..lanes {
            for vector in 0..vectors {
                running[vector] += std::mem::replace(&mut slots[lane * vectors + vector], zero);
                entries[vector * lanes + lane] = running[vector];
            }
        }
        for vector in 0..vectors {
            transpose::<S>(&mut entries[vector * lanes..][..lanes]);
        }
        let at = run.window.start + first;
        let (v, scale) = line.positions(simd, load::<S>(simd, columns, at) - run.origin);
        let mut sum = entries[1 + 2 * FACTORS];
        for power in (0..2 * FACTORS).rev() {
            sum = sum.mul_add(v, entries[1 + power]);
        }
        for _ in 0..FACTORS {
            sum *= scale;
        }
        let is_covered = entries[0].simd_gt(0.0);
        let value = load::<S>(simd, values, at) + is_covered.select(sum, zero);
        let error = load::<S>(simd, bounds, at) + is_covered.select(zero + bound, zero);
        value.store_slice(&mut values[at..at + lanes]);
        error.store_slice(&mut bounds[at..at + lanes]);
    }
}

/// Multiplies a polynomial of some `degree` by a quadratic, in place.
#[inline(always)]
fn multiply<S: Simd>(coefficients: &mut [S::f64s], degree: usize, by: Quadratic<S>) {
    coefficients[degree + 2] = coefficients[degree] * by[2];
    for power in (0..degree + 2).rev() {
        let mut total = match power <= degree {
            true => coefficients[power] * by[0],
            false => coefficients[degree] * by[1],
        };
        if 1 <= power && power <= degree {
            total = coefficients[power - 1].mul_add(by[1], total);
        }
        if 2 <= power {
            total = coefficients[power - 2].mul_add(by[2], total);
        }
        coefficients[power] = total;
    }
}

/// Transposes as many vectors as each has lanes, by log₂ of that many perfect shuffles.
#[inline(always)]
fn transpose<S: Simd>(vectors: &mut [S::f64s]) {
    let lanes = S::f64s::LEN;
    for _ in 0..lanes.ilog2() {
        let mut shuffled = [vectors[0]; MOST_LANES];
        for pair in 0..lanes / 2 {
            (shuffled[2 * pair], shuffled[2 * pair + 1]) =
                vectors[pair].interleave(vectors[pair + lanes / 2]);
        }
        vectors.copy_from_slice(&shuffled[..lanes]);
    }
}
