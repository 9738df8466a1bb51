//! The route for reading a grid of two axes, one line of its nodes at a time.
//!
//! The whitening is lower triangular, so the nodes of a line, which share their first coordinate,
//! also share their row of cells and their weights along the rows. That holds for a tilted kernel
//! too. Each line is thus a problem in one dimension:
//!
//! ```text
//! m rows of nodes ──▶ one row of nodes ──▶ a polynomial for each cell ──▶ a value at each target
//! ```
//!
//! Nothing is sorted, and a target costs N multiply-adds in place of m². Neighbouring lines form a
//! *band*, which shares one patch of the field and its bounds.

use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use kde_core::simd::{Aligned, ROUNDER};
use kde_core::{Control, Grid, Points, Result};
use kde_kernels::ScaledKernel;

use super::slots::AnswerSlots;
use crate::certificate::BinBounds;
use crate::design::{LatticeDesign, VECTOR_TERMS};
use crate::field::{SourceField, TiledLattice};
use crate::layout::{BLOCK, CellRange, LocatedBlock, Patch, TARGET_HORIZON, per_axis};

/// The most rows of cells that a band spans, and the most lines that it has.
const BAND_ROWS: f64 = 16.0;
const BAND_LINES: usize = 64;
/// With more cells than this between neighbouring targets, sorting them into tiles is faster.
const MOST_CELLS_PER_TARGET: f64 = 8.0;
/// A band that is wider than this many cells would take too much memory.
const MOST_CELLS: f64 = 65_536.0;
/// The cells whose polynomials are made side by side, to hide the latency of each.
const INTERLEAVED: usize = 4;

/// The work of reading a grid by lines.
pub(crate) struct LineCounts {
    /// The cells that each line crosses, over all the lines.
    pub line_cells: f64,
    /// The columns of cells that each band covers, over all the bands.
    pub band_columns: f64,
}

/// Where a line lies on the lattice. Its cells are whole numbers, or anything past the horizon.
#[derive(Clone, Copy)]
struct PlacedLine {
    x: f64,
    row: f64,
    /// Its local coordinate along the rows.
    local: f64,
    /// With one to spare at each end, for rounding.
    first_column: f64,
    last_column: f64,
}

/// The buffers that one thread keeps from band to band.
#[derive(Default)]
struct BandBuffers {
    patch: Patch,
    nodes: Aligned,
    bounds: BinBounds,
    /// The nodes that the rows of a line's stencil add up to.
    collapsed: Aligned,
    /// Laid out as `[term / 8][cell][term % 8]`.
    polynomials: Aligned,
}

struct LineReader<'a> {
    lattice: &'a TiledLattice,
    field: &'a SourceField,
    /// The targets' coordinates along a line.
    ys: &'a [f64],
    level: Level,
}

impl LineCounts {
    /// `None` unless this route serves the grid.
    pub fn of(design: &LatticeDesign, kernel: &ScaledKernel, grid: &Grid) -> Option<Self> {
        let ([xs, ys], true) = (grid.axes(), design.suits_lines()) else { return None };
        let whitening = kernel.whitening();
        let cells =
            |factor: f64, nodes: &[f64]| factor * (nodes[nodes.len() - 1] - nodes[0]) / design.step;
        let rows = cells(whitening[0], xs);
        let columns = cells(whitening[3], ys) + design.width as f64;
        let band_width = columns + BAND_ROWS * (whitening[2] / whitening[0]).abs();
        let lines = xs.len() as f64;
        let bands = (rows / BAND_ROWS).max(lines / BAND_LINES as f64).ceil().min(lines);
        (band_width <= MOST_CELLS.min(MOST_CELLS_PER_TARGET * ys.len() as f64))
            .then_some(Self { line_cells: lines * columns, band_columns: bands * band_width })
    }
}

/// Writes the plain sum at each node of a grid that [`LineCounts::of`] accepts, with its bound.
pub(crate) fn read_lines(
    lattice: &TiledLattice,
    field: &SourceField,
    grid: &Grid,
    AnswerSlots { mut values, mut bounds }: AnswerSlots<'_>,
    control: &Control,
) -> Result<()> {
    let reader = LineReader { lattice, field, ys: &grid.axes()[1], level: control.level() };
    let mut located = LocatedBlock::new();
    let lines: Vec<PlacedLine> =
        grid.axes()[0].iter().map(|&x| reader.place(x, &mut located)).collect();
    let mut rest = &lines[..];
    let bands = std::iter::from_fn(|| {
        let first_row = rest.first()?.row;
        let is_in_band = |line: &&PlacedLine| line.row - first_row < BAND_ROWS;
        let count = 1 + rest[1..].iter().take(BAND_LINES - 1).take_while(is_in_band).count();
        let nodes = ..count * reader.ys.len();
        let slots = AnswerSlots {
            values: values.split_off_mut(nodes)?,
            bounds: bounds.split_off_mut(nodes)?,
        };
        Some((rest.split_off(..count)?, slots))
    });
    control.map_with("reading", bands, BandBuffers::default, |buffers, (band, slots)| {
        reader.read_band(band, slots, buffers);
        Ok(())
    })?;
    Ok(())
}

impl LineReader<'_> {
    fn place(&self, x: f64, located: &mut LocatedBlock) -> PlacedLine {
        let ends = [x, self.ys[0], x, self.ys[self.ys.len() - 1]];
        self.lattice.locator.locate(self.level, Points::trusted(&ends, 2), located);
        PlacedLine {
            x,
            row: located.cells[0][0],
            local: located.locals[0][0],
            first_column: located.cells[1][0] - 1.0,
            last_column: located.cells[1][1] + 1.0,
        }
    }

    fn read_band(
        &self,
        band: &[PlacedLine],
        mut slots: AnswerSlots<'_>,
        buffers: &mut BandBuffers,
    ) {
        let mut cells =
            band.iter().flat_map(|line| [line.row, line.first_column, line.last_column]);
        if !cells.all(|cell| cell.abs() <= TARGET_HORIZON) {
            return slots.bounds.fill(f64::INFINITY);
        }
        let mut cells = CellRange { low: [0, i64::MAX, i64::MAX], high: [0, i64::MIN, i64::MIN] };
        for line in band {
            cells.low =
                [0, cells.low[1].min(line.row as i64), cells.low[2].min(line.first_column as i64)];
            cells.high =
                [0, cells.high[1].max(line.row as i64), cells.high[2].max(line.last_column as i64)];
        }
        let readout = self.lattice.plain_sum(self.field);
        buffers.patch =
            Patch::covering(cells.low, cells.high, per_axis(2, self.lattice.design.width, 1));
        readout.nodes.read(self.level, &buffers.patch, &mut buffers.nodes);
        readout.certificate.bound(
            self.level,
            &self.field.histogram,
            cells,
            [0; 3],
            &mut buffers.bounds,
        );
        let mut located = LocatedBlock::new();
        for (line, slots) in band.iter().zip(slots.chunks(self.ys.len())) {
            dispatch!(self.level, simd => {
                self.collapse_rows(line, buffers);
                self.make_polynomials(simd, line, buffers);
                self.evaluate(line, buffers, &mut located, slots);
            });
        }
    }

    /// Adds up the rows of a line's stencil, each times its weight.
    #[inline(always)]
    fn collapse_rows(&self, line: &PlacedLine, buffers: &mut BandBuffers) {
        let design = &self.lattice.design;
        let length = line.cells() + design.width - 1;
        buffers.collapsed.reset(length + INTERLEAVED);
        let collapsed = &mut buffers.collapsed[..length];
        let node_factor = self.lattice.node_factor();
        for shift in 0..design.width {
            let terms =
                self.lattice.weights[0].by_term[shift..].iter().step_by(design.padded_width());
            let weight =
                node_factor * terms.rev().fold(0.0, |value, term| value * line.local + term);
            let start =
                buffers.patch.offset([0, line.row as i64 + shift as i64, line.first_column as i64]);
            for (sum, node) in collapsed.iter_mut().zip(&buffers.nodes[start..][..length]) {
                *sum += weight * node;
            }
        }
    }

    #[inline(always)]
    fn make_polynomials<S: Simd>(&self, simd: S, line: &PlacedLine, buffers: &mut BandBuffers) {
        let by_node = &self.lattice.weights[0].by_node;
        let cells = line.cells().next_multiple_of(INTERLEAVED);
        buffers.polynomials.reset(by_node.len() * cells * VECTOR_TERMS);
        let collapsed = &*buffers.collapsed;
        let parts = buffers.polynomials.as_chunks_mut::<VECTOR_TERMS>().0.chunks_exact_mut(cells);
        for (weights, polynomials) in by_node.iter().zip(parts) {
            for (group, out) in polynomials.as_chunks_mut::<INTERLEAVED>().0.iter_mut().enumerate()
            {
                let mut totals = [f64x8::splat(simd, 0.0); INTERLEAVED];
                let windows = collapsed[group * INTERLEAVED..].windows(INTERLEAVED);
                for (weight, nodes) in weights.iter().zip(windows) {
                    let weight = f64x8::load_array_ref(simd, weight);
                    for member in 0..INTERLEAVED {
                        totals[member] = weight.mul_add(nodes[member], totals[member]);
                    }
                }
                for member in 0..INTERLEAVED {
                    totals[member].store_array(&mut out[member]);
                }
            }
        }
    }

    #[inline(always)]
    fn evaluate(
        &self,
        line: &PlacedLine,
        buffers: &BandBuffers,
        located: &mut LocatedBlock,
        mut slots: AnswerSlots<'_>,
    ) {
        let relative_error = self.lattice.plain_sum(self.field).certificate.relative_error;
        let polynomials = buffers.polynomials.as_chunks::<VECTOR_TERMS>().0;
        let (low_terms, high_terms) =
            polynomials.split_at(line.cells().next_multiple_of(INTERLEAVED));
        let first_column = line.first_column as i64;
        let cell_bounds = buffers.bounds.along_row([0, line.row as i64, first_column]);
        let mut points = [[line.x, 0.0]; BLOCK];
        for (ys, AnswerSlots { values, bounds }) in self.ys.chunks(BLOCK).zip(slots.chunks(BLOCK)) {
            points.iter_mut().zip(ys).for_each(|(point, &y)| point[1] = y);
            let points = Points::trusted(points[..ys.len()].as_flattened(), 2);
            self.lattice.locator.locate(self.level, points, located);
            let places = located.cells[1].iter().zip(&located.locals[1]);
            for ((value, bound), (&column, &t)) in values.iter_mut().zip(bounds).zip(places) {
                let cell = (column - line.first_column + ROUNDER).to_bits() as u32 as usize;
                *value = polynomial(&low_terms[cell], t);
                if let Some(terms) = high_terms.get(cell) {
                    *value += polynomial(terms, t) * t.powi(VECTOR_TERMS as i32);
                }
                let absolute = cell_bounds(cell);
                *bound = absolute + relative_error * (value.abs() + absolute);
            }
        }
    }
}

impl PlacedLine {
    fn cells(&self) -> usize {
        (self.last_column - self.first_column) as usize + 1
    }
}

/// Halves the coefficients at each step, so that the steps are short vectors.
#[inline(always)]
fn polynomial(terms: &[f64; VECTOR_TERMS], t: f64) -> f64 {
    let square = t * t;
    let fourth = square * square;
    let four: [f64; 4] = std::array::from_fn(|term| terms[term] + fourth * terms[term + 4]);
    (four[0] + square * four[2]) + t * (four[1] + square * four[3])
}
