//! The runs of each line, and the bound on their rounding.
//!
//! A *run* is some sources of one strip, and its *window* is the columns that their chords can cover.

use std::ops::Range;

use fearless_simd::{dispatch, prelude::*};
use kde_core::simd::MOST_LANES;
use kde_core::summation::sum;
use kde_core::{Control, Result};
use kde_engine::UNDERFLOW;

use super::chords::Line;
use super::differences::{add_chords, add_running_sums, slot_vectors};
use super::ends::{BLOCK, ChordBlock, FIXED_POINT_ROUNDING};
use super::layout::RasterLayout;
use super::strips::SortedStrips;

/// The most sources in a run. The bound on its rounding grows with their number.
pub(super) const RUN_LENGTH: usize = 4096;
/// The roundings in making and evaluating a term, for each of its factors and once besides.
const ROUNDINGS_PER_FACTOR: usize = 16;

/// What all the runs of one line share.
pub(super) struct LineSweep<'a> {
    pub layout: &'a RasterLayout<'a>,
    pub strips: &'a SortedStrips,
    pub x: f64,
    pub line: Line,
    /// The farthest that a window's column lies from the origin.
    farthest_column: f64,
    gap_error: f64,
    /// A chord's end that is computed within this many steps of a column may be on its other side.
    pub slack: f64,
    pub inverse_step: f64,
}

pub(super) struct Run {
    sources: Range<usize>,
    pub window: Range<usize>,
    pub origin: f64,
}

/// The memory of one job. Its arrays over the columns are padded by a vector.
pub(super) struct Buffers<S: Simd> {
    /// Laid out as `[slot][vector]`. A spare slot at the end takes the lanes past a run's last source.
    pub differences: Vec<S::f64s>,
    spare_slot: usize,
    block: ChordBlock,
    pub columns: Vec<f64>,
    pub values: Vec<f64>,
    pub bounds: Vec<f64>,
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

impl<S: Simd> Buffers<S> {
    #[inline(always)]
    fn new(simd: S, layout: &RasterLayout<'_>) -> Self {
        let padded = layout.columns.len() + MOST_LANES;
        let vectors = (padded + 1) * slot_vectors::<S>(layout.surface.factors());
        let mut columns = layout.columns.to_vec();
        columns.resize(padded, layout.columns[0]);
        Self {
            differences: vec![S::f64s::splat(simd, 0.0); vectors],
            spare_slot: padded,
            block: ChordBlock::EMPTY,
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
            let Buffers { block, differences, spare_slot, .. } = buffers;
            self.find_chords(simd, run, first, count, *spare_slot, block);
            let weights = weights.map_or(&[1.0; BLOCK][..], |weights| &weights[first..]);
            add_chords::<S, FACTORS>(simd, self.line, count, block, weights, differences);
        }
        let weight = weights.map_or(run.sources.len() as f64, |all| sum(&all[run.sources.clone()]));
        add_running_sums::<S, FACTORS>(simd, self.line, run, error * weight + UNDERFLOW, buffers);
    }
}
