//! The route for points that crowd into the cells of a small box, in one and two dimensions.
//!
//! Every axis holds powers of the local coordinates (s along the rows, t along the columns), so a
//! point touches only its own cell, and nothing is sorted. Spreading adds up each cell's moments
//! Σ w·sᵃ·tᵇ, and turns them into nodes at the end. Reading first turns the nodes into one
//! polynomial for each cell. Either is stored as `[cell][line][8]`, where a *line* is one vector:
//!
//! ```text
//! 1-D, N ≤ 8      1-D, N ≤ 16        2-D, N ≤ 8
//! │ 1 t … t⁷ │    │ 1  t  … t⁷  │    │ 1  t   … t⁷   │
//!                 │ t⁸ t⁹ … t¹⁵ │    │ s  st  … st⁷  │
//!                                    │ …             │
//!                                    │ s⁷ s⁷t … s⁷t⁷ │
//! ```
//!
//! A cell's *slot* is row·columns + column. One spare cell after the last takes the points outside
//! the box, so that the loops have no branch. Those points are then sorted, and go by stencils.

use std::ops::Range;

use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use kde_core::simd::{Aligned, ROUNDER, prefetch};
use kde_core::{Control, Floats, Points, Result};

use super::powers::powers;
use super::slots::AnswerSlots;
use crate::certificate::BinBounds;
use crate::design::VECTOR_TERMS;
use crate::field::{Readout, SourceField, TiledLattice};
use crate::layout::{BLOCK, CellRange, LatticeIndex, LocatedBlock, Patch, bin_of, per_axis};

/// The fewest points for each cell of the box that repay converting its cells. It is empirical.
const MIN_POINTS_PER_CELL: usize = 6;
/// A larger box would not stay in any cache. It is not read.
const MAX_BOX_FLOATS: usize = 1 << 22;
/// A plane's box that is larger than this is spread band by band.
const MAX_UNBANDED_FLOATS: usize = 1 << 21;
/// Where no box is that crowded, this many points for each cell still repay spreading on a plane.
const MIN_SPREAD_POINTS_PER_CELL: usize = 3;
/// A box must lie within this many cells of the origin, far inside the horizon.
const MAX_CORNER: f64 = 1e9;

/// A way to fit a box to a sample of [`BLOCK`] points, along each axis.
struct BoxRule {
    /// The sampled points that are ignored at each end.
    trimmed: usize,
    /// The share of the remaining range that is added at each end.
    margin: f64,
}

/// From the widest box to the narrowest. They are empirical.
const BOX_RULES: [BoxRule; 4] = [
    BoxRule { trimmed: 1, margin: 0.2 },
    BoxRule { trimmed: 2, margin: 0.05 },
    BoxRule { trimmed: 8, margin: 0.0 },
    BoxRule { trimmed: 24, margin: 0.0 },
];

/// The polynomial coefficients of the stencil's weights, laid out as `[term / 8][node][term % 8]`.
type ByNode = [Vec<[f64; VECTOR_TERMS]>];

/// What a box is for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Direction {
    Spreading,
    Reading,
}

/// A box of cells over the bulk of some points.
#[derive(Clone, Copy)]
pub(super) struct CellBox<'a> {
    lattice: &'a TiledLattice,
    corner: LatticeIndex,
    pub rows: usize,
    pub columns: usize,
    /// The vectors of each cell.
    lines: usize,
}

/// What some of the points in a box add to the field.
pub(super) struct SpreadPart {
    patch: Patch,
    nodes: Aligned,
    bins: Patch,
    histogram: Vec<f64>,
    /// The rows that were not in the box.
    outside: Vec<u32>,
}

impl SpreadPart {
    pub fn add_to(&self, field: &mut SourceField, level: Level) {
        field.nodes.add(level, &self.patch, &self.nodes);
        field.histogram.add(level, &self.bins, &self.histogram);
    }
}

/// One readout in every cell of the box, and in the spare cell.
struct CellReadout {
    /// The polynomial that gives Ŝ.
    polynomials: Floats,
    /// The part of the bound that a cell's targets share: B·(1 + `relative_error`).
    shared_bounds: Vec<f64>,
    /// The share of |Ŝ| that each target adds to that.
    relative_error: f64,
}

impl<'a> CellBox<'a> {
    /// The widest box, among a few, whose cells are crowded. `None` if there is none, or if the
    /// design does not allow cells.
    pub fn over_bulk(
        lattice: &'a TiledLattice,
        points: Points<'_>,
        direction: Direction,
        level: Level,
    ) -> Option<Self> {
        let design = &lattice.design;
        let d = design.dimensions;
        if !design.suits_cells() || points.len() < 4 * BLOCK {
            return None;
        }
        let mut sample = LocatedBlock::new();
        lattice.locator.locate_rows(level, points, points.spread_rows(BLOCK), &mut sample);
        sample.cells.iter_mut().for_each(|cells| cells.sort_unstable_by(f64::total_cmp));
        let lines = if d == 1 { design.terms.div_ceil(VECTOR_TERMS) } else { VECTOR_TERMS };
        let at_once = points.len().min(design.cell_run_length);
        let fit = |rule: &BoxRule, most_cells: usize| {
            let mut corner = [0.0; 3];
            let mut shape = [1.0; 3];
            for (cells, axis) in sample.cells.iter().zip(3 - d..3) {
                let low = cells[rule.trimmed];
                let high = cells[BLOCK - 1 - rule.trimmed];
                let margin = (rule.margin * (high - low)).ceil() + 1.0;
                corner[axis] = low - margin;
                shape[axis] = high - low + 2.0 * margin + 1.0;
            }
            let is_near = corner.iter().all(|cell| cell.abs() < MAX_CORNER);
            (shape[1] * shape[2] <= most_cells as f64 && is_near).then(|| Self {
                lattice,
                corner: corner.map(|cell| cell as i64),
                rows: shape[1] as usize,
                columns: shape[2] as usize,
                lines,
            })
        };
        let widest = |most_cells: usize| BOX_RULES.iter().find_map(|rule| fit(rule, most_cells));
        let crowded_cells = at_once / MIN_POINTS_PER_CELL;
        match direction == Direction::Spreading && d == 2 {
            true => widest(crowded_cells).or_else(|| widest(at_once / MIN_SPREAD_POINTS_PER_CELL)),
            false => widest(crowded_cells.min(MAX_BOX_FLOATS / (lines * VECTOR_TERMS))),
        }
    }

    /// Adds the points in the box to the field, and returns the rows of the others.
    pub fn spread(
        &self,
        points: Points<'_>,
        masses: Option<&[f64]>,
        field: &mut SourceField,
        control: &Control,
    ) -> Result<Vec<u32>> {
        let floats = self.len() * self.lines * VECTOR_TERMS;
        if self.lattice.design.dimensions == 2 && floats > MAX_UNBANDED_FLOATS {
            return self.spread_by_bands(points, masses, field, control);
        }
        let spread = |part| self.spread_part(points, masses, part, control);
        let parts = control.map("spreading", self.parts(0..points.len()), spread)?;
        parts.iter().for_each(|part| part.add_to(field, control.level()));
        Ok(parts.into_iter().flat_map(|part| part.outside).collect())
    }

    /// Cuts some rows evenly. Each part fills and converts a box of its own, so it needs enough
    /// points to repay that.
    pub fn parts(&self, rows: Range<usize>) -> impl Iterator<Item = Range<usize>> + use<> {
        const PART_POINTS_PER_CELL: usize = 128;
        const MIN_PART_POINTS: usize = 1 << 16;
        let longest = (PART_POINTS_PER_CELL * self.len()).max(MIN_PART_POINTS);
        let longest = longest.min(self.lattice.design.cell_run_length);
        let count = rows.len().max(1);
        let length = count.div_ceil(count.div_ceil(longest));
        rows.clone().step_by(length).map(move |at| at..rows.end.min(at + length))
    }

    pub fn spread_part(
        &self,
        points: Points<'_>,
        masses: Option<&[f64]>,
        part: Range<usize>,
        control: &Control,
    ) -> Result<SpreadPart> {
        let level = control.level();
        let moments = &mut *self.zeroed_cells();
        let outside = self.for_each_block(points, part, control, |rows, slots, located| {
            let masses = masses.map_or(&[1.0; BLOCK][..], |masses| &masses[rows]);
            dispatch!(level, simd => self.add_moments(simd, slots, located, masses, moments));
        })?;
        let patch = self.patch();
        let mut nodes = Aligned::zeros(patch.len());
        let by_node = &self.lattice.weights[0].by_node;
        dispatch!(level, simd => self.add_to_nodes(simd, by_node, moments, &patch, &mut nodes));
        let bins = Patch::covering(bin_of(self.corner), bin_of(self.last()), [1; 3]);
        let mut histogram = vec![0.0; bins.len()];
        for (cell, moments) in self.cells().zip(moments.chunks_exact(self.lines * VECTOR_TERMS)) {
            // The moment of power 0 is the mass.
            histogram[bins.offset(bin_of(cell))] += moments[0];
        }
        Ok(SpreadPart { patch, nodes, bins, histogram, outside })
    }

    /// The box of some of its rows.
    pub fn some_rows(&self, rows: Range<usize>) -> Self {
        let corner = [0, self.corner[1] + rows.start as i64, self.corner[2]];
        Self { corner, rows: rows.len(), ..*self }
    }

    /// Writes the results of the points in the box, and returns the rows of the others, whose
    /// bounds it makes infinite.
    pub fn read(
        &self,
        points: Points<'_>,
        field: &SourceField,
        readouts: &[Readout<'_>],
        answer: &mut AnswerSlots<'_>,
        control: &Control,
    ) -> Result<Vec<u32>> {
        const TARGETS_PER_JOB: usize = 256 * BLOCK;
        let level = control.level();
        let outputs = readouts.len();
        let readouts: Vec<CellReadout> =
            readouts.iter().map(|readout| self.prepare(level, field, readout)).collect();
        let jobs = answer.chunks(TARGETS_PER_JOB * outputs).enumerate();
        let outside = control.map("reading", jobs, |(job, AnswerSlots { values, bounds })| {
            let start = job * TARGETS_PER_JOB;
            let mut sums = [0.0; BLOCK];
            let part = start..start + values.len() / outputs;
            self.for_each_block(points, part, control, |rows, slots, located| {
                for (output, readout) in readouts.iter().enumerate() {
                    let CellReadout { polynomials, shared_bounds, relative_error } = readout;
                    dispatch!(level, simd => self.evaluate(simd, slots, located, polynomials, &mut sums));
                    let mut at = (rows.start - start) * outputs + output;
                    for (&slot, &sum) in slots.iter().zip(&sums) {
                        values[at] = sum;
                        bounds[at] = shared_bounds[slot as usize] + relative_error * sum.abs();
                        at += outputs;
                    }
                }
            })
        })?;
        Ok(outside.concat())
    }

    /// Turns a readout's nodes into a polynomial for each cell, and finds each cell's bound.
    fn prepare(&self, level: Level, field: &SourceField, readout: &Readout<'_>) -> CellReadout {
        let patch = self.patch();
        let by_node = &self.lattice.weights[readout.powers[2]].by_node;
        let node_factor = self.lattice.node_factor();
        let mut nodes = Aligned::default();
        readout.nodes.read(level, &patch, &mut nodes);
        nodes.iter_mut().for_each(|node| *node *= node_factor);
        let mut polynomials = self.zeroed_cells();
        dispatch!(level, simd => self.read_polynomials(simd, by_node, &nodes, &patch, &mut polynomials));

        let mut bounds = BinBounds::default();
        let cells = CellRange { low: self.corner, high: self.last() };
        readout.certificate.bound(level, &field.histogram, cells, readout.powers, &mut bounds);
        let relative_error = readout.certificate.relative_error;
        let of_cell = |cell| readout.channel_size * bounds.at(cell) * (1.0 + relative_error);
        let shared_bounds = self.cells().map(of_cell).chain([f64::INFINITY]).collect();
        CellReadout { polynomials, shared_bounds, relative_error }
    }

    /// The vectors of every cell, and of the spare one.
    fn zeroed_cells(&self) -> Floats {
        Floats::aligned((self.len() + 1) * self.lines * VECTOR_TERMS)
    }

    /// The number of cells, which is also the slot of the spare one.
    pub fn len(&self) -> usize {
        self.rows * self.columns
    }

    /// The corner opposite to `corner`.
    fn last(&self) -> LatticeIndex {
        [0, self.corner[1] + self.rows as i64 - 1, self.corner[2] + self.columns as i64 - 1]
    }

    /// Every cell, in the order of the slots.
    fn cells(&self) -> impl Iterator<Item = LatticeIndex> + use<> {
        let first = self.corner;
        let last = self.last();
        (first[1]..=last[1]).flat_map(move |row| (first[2]..=last[2]).map(move |c| [0, row, c]))
    }

    /// The nodes of all its cells' stencils.
    fn patch(&self) -> Patch {
        let design = &self.lattice.design;
        Patch::covering(self.corner, self.last(), per_axis(design.dimensions, design.width, 1))
    }

    /// Calls `work` with each block's rows, slots and local coordinates. Returns the rows outside
    /// the box.
    pub fn for_each_block(
        &self,
        points: Points<'_>,
        part: Range<usize>,
        control: &Control,
        mut work: impl FnMut(Range<usize>, &[u32], &LocatedBlock),
    ) -> Result<Vec<u32>> {
        let mut located = LocatedBlock::new();
        let mut slots = [0; BLOCK];
        let mut outside = Vec::new();
        for start in part.clone().step_by(BLOCK) {
            control.check()?;
            let rows = start..part.end.min(start + BLOCK);
            let level = control.level();
            let slots = &mut slots[..rows.len()];
            self.lattice.locator.locate(level, points.slice(rows.clone()), &mut located);
            if !dispatch!(level, _ => self.find_slots(&located, slots)) {
                for point in (0..slots.len()).filter(|&point| slots[point] as usize == self.len()) {
                    // Its local coordinate may be NaN, and NaN times the spare cell's 0 is NaN.
                    located.locals.iter_mut().for_each(|locals| locals[point] = 0.0);
                    outside.push((start + point) as u32);
                }
            }
            work(rows, slots, &located);
        }
        Ok(outside)
    }

    /// Writes each point's slot. Returns whether all the points are in the box.
    #[inline(always)]
    fn find_slots(&self, located: &LocatedBlock, slots: &mut [u32]) -> bool {
        let d = self.lattice.design.dimensions;
        // In one dimension the unused axis holds zeros, which make the single row.
        let along_rows = &located.cells[2 - d];
        let along_columns = &located.cells[d - 1];
        let rows = self.rows as f64;
        let columns = self.columns as f64;
        let spare = self.len() as f64;
        let first_row = self.corner[1] as f64;
        let first_column = self.corner[2] as f64;
        let mut all_inside = true;
        for ((slot, row), column) in slots.iter_mut().zip(along_rows).zip(along_columns) {
            let row = row - first_row;
            let column = column - first_column;
            let is_inside = (row >= 0.0) & (row < rows) & (column >= 0.0) & (column < columns);
            let cell = if is_inside { row * columns + column } else { spare };
            // Adding `ROUNDER` leaves the integer in the low bits, and vectorises where `as` does
            // not.
            *slot = (cell + ROUNDER).to_bits() as u32;
            all_inside &= is_inside;
        }
        all_inside
    }

    /// Adds each point's mass, times the powers of its local coordinates, to its cell.
    #[inline(always)]
    fn add_moments<S: Simd>(
        &self,
        simd: S,
        slots: &[u32],
        LocatedBlock { locals, .. }: &LocatedBlock,
        masses: &[f64],
        moments: &mut [f64],
    ) {
        let vectors = moments.as_chunks_mut::<VECTOR_TERMS>().0;
        if self.lines == 1 {
            for ((&slot, &local), &mass) in slots.iter().zip(&locals[0]).zip(masses) {
                let cell = &mut vectors[slot as usize];
                powers(simd, local).mul_add(mass, load(simd, cell)).store_array(cell);
            }
            return;
        }
        if self.lines == 2 {
            let cells = vectors.as_chunks_mut::<2>().0;
            for ((&slot, &local), &mass) in slots.iter().zip(&locals[0]).zip(masses) {
                let [low, high] = &mut cells[slot as usize];
                let term = powers(simd, local) * mass;
                (load(simd, low) + term).store_array(low);
                term.mul_add(local.powi(VECTOR_TERMS as i32), load(simd, high)).store_array(high);
            }
            return;
        }
        let cells = vectors.as_chunks_mut::<VECTOR_TERMS>().0;
        for (point, (&slot, &mass)) in slots.iter().zip(masses).enumerate().take(BLOCK) {
            prefetch_cell(simd, cells, slots, point);
            let mut term = powers(simd, locals[1][point]) * mass;
            for line in &mut cells[slot as usize] {
                (load(simd, line) + term).store_array(line);
                term *= locals[0][point];
            }
        }
    }

    /// Evaluates, for each point, its cell's polynomial.
    #[inline(always)]
    fn evaluate<S: Simd>(
        &self,
        simd: S,
        slots: &[u32],
        LocatedBlock { locals, .. }: &LocatedBlock,
        polynomials: &[f64],
        values: &mut [f64],
    ) {
        let vectors = polynomials.as_chunks::<VECTOR_TERMS>().0;
        if self.lines == 1 {
            for ((&slot, &local), value) in slots.iter().zip(&locals[0]).zip(values) {
                *value = (powers(simd, local) * load(simd, &vectors[slot as usize])).reduce_sum();
            }
            return;
        }
        if self.lines == 2 {
            let cells = vectors.as_chunks::<2>().0;
            for ((&slot, &local), value) in slots.iter().zip(&locals[0]).zip(values) {
                let [low, high] = &cells[slot as usize];
                let line =
                    load(simd, high).mul_add(local.powi(VECTOR_TERMS as i32), load(simd, low));
                *value = (line * powers(simd, local)).reduce_sum();
            }
            return;
        }
        let cells = vectors.as_chunks::<VECTOR_TERMS>().0;
        for (point, (&slot, value)) in slots.iter().zip(values).enumerate().take(BLOCK) {
            prefetch_cell(simd, cells, slots, point);
            let cell = &cells[slot as usize];
            let mut line = load(simd, &cell[VECTOR_TERMS - 1]);
            for power in (0..VECTOR_TERMS - 1).rev() {
                line = line.mul_add(locals[0][point], load(simd, &cell[power]));
            }
            *value = (line * powers(simd, locals[1][point])).reduce_sum();
        }
    }

    /// The polynomials along the rows, as `[node][line]`. In one dimension there is one row of
    /// nodes, which takes every line with the factor 1.
    fn along_rows<'w>(&self, by_node: &'w ByNode) -> &'w [[f64; VECTOR_TERMS]] {
        if self.lattice.design.dimensions == 1 { &[[1.0; VECTOR_TERMS]] } else { &by_node[0] }
    }

    /// Adds the cells' moments to the nodes: along the columns, and then along the rows.
    #[inline(always)]
    fn add_to_nodes<S: Simd>(
        &self,
        simd: S,
        by_node: &ByNode,
        moments: &[f64],
        patch: &Patch,
        nodes: &mut [f64],
    ) {
        /// The nodes that are added up side by side, to hide the latency of each chain.
        const INTERLEAVED: usize = 4;
        let width = by_node[0].len();
        let reach = self.columns + width - 1;
        let zeros = [[0.0; VECTOR_TERMS]; INTERLEAVED - 1];
        let padded: Vec<_> =
            by_node.iter().map(|weights| [&zeros[..], weights, &zeros].concat()).collect();
        let moments = moments.as_chunks::<VECTOR_TERMS>().0;
        let mut row_of_nodes = vec![0.0; reach.next_multiple_of(INTERLEAVED)];
        for (row, cells) in moments.chunks(self.columns * self.lines).take(self.rows).enumerate() {
            for line in 0..self.lines {
                let weights = &padded[line % padded.len()];
                for (group, values) in
                    row_of_nodes.as_chunks_mut::<INTERLEAVED>().0.iter_mut().enumerate()
                {
                    let first = group * INTERLEAVED;
                    let mut totals = [f64x8::splat(simd, 0.0); INTERLEAVED];
                    for cell in
                        (first + 1).saturating_sub(width)..self.columns.min(first + INTERLEAVED)
                    {
                        let moments = load(simd, &cells[cell * self.lines + line]);
                        let weights = &weights[first + zeros.len() - cell..][..INTERLEAVED];
                        for node in 0..INTERLEAVED {
                            totals[node] =
                                moments.mul_add(load(simd, &weights[node]), totals[node]);
                        }
                    }
                    for node in 0..INTERLEAVED {
                        values[node] = totals[node].reduce_sum();
                    }
                }
                for (shift, factors) in self.along_rows(by_node).iter().enumerate() {
                    let start = patch.offset(self.corner) + (row + shift) * patch.shape[2];
                    for (node, value) in nodes[start..].iter_mut().zip(&row_of_nodes[..reach]) {
                        *node += factors[line] * value;
                    }
                }
            }
        }
    }

    /// The transpose of [`Self::add_to_nodes`]: each cell's polynomial from the nodes of its stencil.
    #[inline(always)]
    fn read_polynomials<S: Simd>(
        &self,
        simd: S,
        by_node: &ByNode,
        nodes: &[f64],
        patch: &Patch,
        out: &mut [f64],
    ) {
        const INTERLEAVED: usize = 6;
        let mut gathered = vec![0.0; self.columns + by_node[0].len() + INTERLEAVED];
        let rows = out.as_chunks_mut::<VECTOR_TERMS>().0.chunks_mut(self.columns * self.lines);
        for (row, cells) in rows.take(self.rows).enumerate() {
            for line in 0..self.lines {
                let weights = &by_node[line % by_node.len()];
                gathered.fill(0.0);
                for (shift, factors) in self.along_rows(by_node).iter().enumerate() {
                    let start = patch.offset(self.corner) + (row + shift) * patch.shape[2];
                    for (value, node) in gathered.iter_mut().zip(&nodes[start..]) {
                        *value += factors[line] * node;
                    }
                }
                // Cells are interleaved, to hide the latency of each chain of multiply-adds.
                for first in (0..self.columns).step_by(INTERLEAVED) {
                    let mut totals = [f64x8::splat(simd, 0.0); INTERLEAVED];
                    for (weight, values) in
                        weights.iter().zip(gathered[first..].windows(INTERLEAVED))
                    {
                        for member in 0..INTERLEAVED {
                            totals[member] =
                                load(simd, weight).mul_add(values[member], totals[member]);
                        }
                    }
                    for (cell, total) in (first..self.columns).zip(totals) {
                        total.store_array(&mut cells[cell * self.lines + line]);
                    }
                }
            }
        }
    }
}

/// Fetches the cell of a later point. A plane's cells outgrow the L2 cache, and the points come in
/// no order.
#[inline(always)]
fn prefetch_cell<S: Simd>(
    simd: S,
    cells: &[[[f64; VECTOR_TERMS]; VECTOR_TERMS]],
    slots: &[u32],
    point: usize,
) {
    const AHEAD: usize = 6;
    if let Some(&slot) = slots.get(point + AHEAD) {
        for line in &cells[slot as usize] {
            prefetch(simd.level(), line);
        }
    }
}

#[inline(always)]
fn load<S: Simd>(simd: S, values: &[f64; VECTOR_TERMS]) -> f64x8<S> {
    f64x8::load_array_ref(simd, values)
}
