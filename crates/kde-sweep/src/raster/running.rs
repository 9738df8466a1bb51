//! The differences along a line, and their running sums.
//!
//! A *run* is some sources of one strip, and its *window* is the columns that their chords can
//! cover. Each column of the window has a *slot* of differences:
//!
//! ```text
//! slot    │ count │ v⁰ │ v¹ │ … │ v²ᶠ │ padding to whole vectors │      for f factors
//! ```
//!
//! Polynomials are computed and evaluated with a lane for each source or column, and are added up
//! with a lane for each entry of the slot. A transposition stands between the two.

use std::ops::Range;

use fearless_simd::{dispatch, prelude::*};
use kde_core::simd::MOST_LANES;
use kde_core::summation::sum;
use kde_core::{Control, Result};
use kde_engine::UNDERFLOW;
use kde_kernels::EDGE_SQUARED;

use super::chords::{Line, Quadratic};
use super::layout::RasterLayout;
use super::strips::SortedStrips;

/// The most sources in a run. The bound on its rounding grows with their number.
pub(super) const RUN_LENGTH: usize = 4096;
/// The chords whose ends are found before any is added, so that no update waits for a square root.
const BLOCK: usize = 64;
/// The entries of the largest slot, that of four factors, in whole vectors of any width.
const MOST_ENTRIES: usize = 2 * MOST_LANES;
/// The roundings in making and evaluating a term, for each of its factors and once besides.
const ROUNDINGS_PER_FACTOR: usize = 16;
/// Added to a position among the columns, this makes it a fixed-point number: the low 32 bits of the
/// sum are its fraction, and the next 20 are its whole part.
const FIXED_POINT: f64 = (1 << 20) as f64;
const WHOLE_BITS: u64 = ((1 << 20) - 1) << 32;
/// The few roundings of a position in fixed point.
const FIXED_POINT_ROUNDING: f64 = 1e-9;
/// Every slot must have a position in fixed point.
pub(super) const MOST_COLUMNS: usize = 1_000_000;

/// What all the runs of one line share.
struct LineSweep<'a> {
    layout: &'a RasterLayout<'a>,
    strips: &'a SortedStrips,
    x: f64,
    line: Line,
    /// The farthest that a window's column lies from the origin.
    farthest_column: f64,
    gap_error: f64,
    /// A chord's end that is computed within this many steps of a column may be on its other side.
    slack: f64,
    inverse_step: f64,
}

struct Run {
    sources: Range<usize>,
    window: Range<usize>,
    origin: f64,
}

/// Up to [`BLOCK`] chords. Their starts and ends are in fixed point, and the whole parts are slots.
#[repr(align(64))]
struct ChordBlock {
    starts: [f64; BLOCK],
    ends: [f64; BLOCK],
    gaps: [[f64; BLOCK]; 3],
}

/// The memory of one job. Its arrays over the columns are padded by a vector.
struct Buffers<S: Simd> {
    /// Laid out as `[slot][vector]`. A spare slot at the end takes the lanes past a run's last source.
    differences: Vec<S::f64s>,
    spare_slot: usize,
    block: ChordBlock,
    columns: Vec<f64>,
    values: Vec<f64>,
    bounds: Vec<f64>,
}

/// Writes the sums of some lines, and their bounds, over zeros.
pub(super) fn sum_lines(
    layout: &RasterLayout<'_>,
    strips: &SortedStrips,
    lines: &[f64],
    values: &mut [f64],
    bounds: &mut [f64],
    control: &Control,
) -> Result<()> {
    let width = layout.columns.len();
    let outputs = lines.iter().zip(values.chunks_mut(width).zip(bounds.chunks_mut(width)));
    dispatch!(control.level(), simd => {
        let mut buffers = Buffers::new(simd, layout);
        for (&x, (values, bounds)) in outputs {
            if let Some(line) = layout.surface.line(x) {
                LineSweep::new(layout, strips, x, line).sum(simd, &mut buffers, control)?;
                buffers.take_line(layout.surface.relative_error(), values, bounds);
            } else if layout.is_in_reach_of_rows(x) {
                bounds.fill(f64::INFINITY);
            }
        }
        Ok(())
    })
}

/// The vectors of a slot.
#[inline(always)]
fn slot_vectors<S: Simd>(factors: usize) -> usize {
    (2 * factors + 2).div_ceil(S::f64s::LEN)
}

impl<S: Simd> Buffers<S> {
    #[inline(always)]
    fn new(simd: S, layout: &RasterLayout<'_>) -> Self {
        let padded = layout.columns.len() + MOST_LANES;
        let vectors = (padded + 1) * slot_vectors::<S>(layout.surface.factors());
        let mut columns = layout.columns.to_vec();
        columns.resize(padded, layout.columns[0]);
        let zeros = [0.0; BLOCK];
        Self {
            differences: vec![S::f64s::splat(simd, 0.0); vectors],
            spare_slot: padded,
            block: ChordBlock { starts: zeros, ends: zeros, gaps: [zeros; 3] },
            columns,
            values: vec![0.0; padded],
            bounds: vec![0.0; padded],
        }
    }

    /// Moves a line's results out, and adds the share of them that the polynomials may be off by.
    #[inline(always)]
    fn take_line(&mut self, share: f64, values: &mut [f64], bounds: &mut [f64]) {
        values.copy_from_slice(&self.values[..values.len()]);
        for ((bound, own), value) in bounds.iter_mut().zip(&self.bounds).zip(&self.values) {
            *bound = own + share * (value.abs() + own);
        }
        self.values.fill(0.0);
        self.bounds.fill(0.0);
    }
}

impl<'a> LineSweep<'a> {
    fn new(layout: &'a RasterLayout<'a>, strips: &'a SortedStrips, x: f64, line: Line) -> Self {
        let misplaced = 2.0 * layout.unevenness + 8.0 * f64::EPSILON * layout.columns.len() as f64;
        let farthest_column =
            layout.farthest_centre() + line.half_chord() + misplaced * layout.step;
        let gap_error = line.gap_error(farthest_column);
        // Where the line grazes the support, an error in the height moves the ends by its root.
        let slack = FIXED_POINT_ROUNDING
            + misplaced
            + 2.0 * gap_error.sqrt() * line.half_chord() / layout.step;
        Self {
            layout,
            strips,
            x,
            line,
            farthest_column,
            gap_error,
            slack,
            inverse_step: layout.step.recip(),
        }
    }

    fn runs(&self) -> Vec<Run> {
        let layout = self.layout;
        let buckets = layout.buckets_near(self.x);
        let mut runs = Vec::new();
        for strip in 0..layout.strips.count {
            let sources = self.strips.sources(strip, &buckets);
            if sources.is_empty() {
                continue;
            }
            let origin = layout.origin(strip, self.x);
            let window = layout.columns_within(origin, self.farthest_column);
            for first in sources.clone().step_by(RUN_LENGTH).filter(|_| !window.is_empty()) {
                let sources = first..sources.end.min(first + RUN_LENGTH);
                runs.push(Run { sources, window: window.clone(), origin });
            }
        }
        runs
    }

    /// Adds every run's sums and bounds to the buffers'.
    #[inline(always)]
    fn sum<S: Simd>(&self, simd: S, buffers: &mut Buffers<S>, control: &Control) -> Result<()> {
        let factors = self.layout.surface.factors();
        // A window's columns are found by their even places, so they may lie a little farther out.
        let farthest_column = self.farthest_column + self.layout.unevenness * self.layout.step;
        let growth = self.line.growth(self.layout.farthest_centre(), farthest_column);
        let largest_term = growth.powi(factors as i32);
        let runs = self.runs();
        for run in &runs {
            control.check()?;
            let additions = run.sources.len() + run.window.len() + runs.len();
            let roundings = additions + ROUNDINGS_PER_FACTOR * (factors + 1);
            // A chord is added and subtracted, and ε is two unit roundoffs.
            let error = roundings as f64 * f64::EPSILON * largest_term
                + 2.0 * factors as f64 * self.gap_error;
            match factors {
                0 => self.sum_run::<S, 0>(simd, run, error, buffers),
                1 => self.sum_run::<S, 1>(simd, run, error, buffers),
                2 => self.sum_run::<S, 2>(simd, run, error, buffers),
                3 => self.sum_run::<S, 3>(simd, run, error, buffers),
                _ => self.sum_run::<S, 4>(simd, run, error, buffers),
            }
        }
        Ok(())
    }

    /// `error` is the bound for each unit of the chords' weight.
    #[inline(always)]
    fn sum_run<S: Simd, const FACTORS: usize>(
        &self,
        simd: S,
        run: &Run,
        error: f64,
        buffers: &mut Buffers<S>,
    ) {
        let weights = self.strips.weights.as_deref();
        for first in run.sources.clone().step_by(BLOCK) {
            let count = BLOCK.min(run.sources.end - first);
            self.find_chords(simd, run, first, count, buffers);
            let Buffers { block, differences, .. } = buffers;
            let weights = weights.map_or(&[1.0; BLOCK][..], |weights| &weights[first..]);
            add_chords::<S, FACTORS>(simd, self.line, count, block, weights, differences);
        }
        let weight = weights.map_or(run.sources.len() as f64, |all| sum(&all[run.sources.clone()]));
        add_running_sums::<S, FACTORS>(simd, self.line, run, error * weight + UNDERFLOW, buffers);
    }

    /// Fills the block with the chords of `count` sources. A chord that covers no column starts and
    /// ends in the same slot.
    #[inline(always)]
    fn find_chords<S: Simd>(
        &self,
        simd: S,
        run: &Run,
        first: usize,
        count: usize,
        Buffers { block, spare_slot, .. }: &mut Buffers<S>,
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
            block.starts[at] = FIXED_POINT + *spare_slot as f64;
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

/// Adds each chord's polynomial at its start, and subtracts it at its end.
#[inline(always)]
fn add_chords<S: Simd, const FACTORS: usize>(
    simd: S,
    line: Line,
    count: usize,
    block: &ChordBlock,
    weights: &[f64],
    differences: &mut [S::f64s],
) {
    let lanes = S::f64s::LEN;
    let vectors = slot_vectors::<S>(FACTORS);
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
        let starts = &block.starts[at..at + lanes];
        let ends = &block.ends[at..at + lanes];
        for lane in 0..lanes {
            let start = slot(starts[lane]);
            let end = slot(ends[lane]);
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
fn add_running_sums<S: Simd, const FACTORS: usize>(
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

#[inline(always)]
fn load<S: Simd>(simd: S, values: &[f64], at: usize) -> S::f64s {
    S::f64s::from_slice(simd, &values[at..at + S::f64s::LEN])
}
