//! The fast path where many points share a cell, in one and two dimensions.
//!
//! A window's weights are polynomials of the point's place in its cell. So a cell needs only the
//! moments of its sources, and its targets only one polynomial: 8 or 64 numbers a point in place
//! of a whole window, and no sort. The result is the same but for rounding. In one dimension a
//! cell may hold 16, which serves tight tolerances and moments too.

use std::ops::Range;

use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use kde_core::simd::{Aligned, ROUNDER, prefetch};
use kde_core::{Control, Floats, Points, Result};

use super::certificate::{Bounds, Certificate, bin_of};
use super::field::{Field, Lattice};
use super::locate::{BLOCK, Located};
use super::runs::{Reading, Results};
use super::stencil::Design;
use super::tiles::Patch;
use super::{Index, per_axis};

const TERMS: usize = Design::CELL_TERMS;
/// The fewest points for each cell of the box that repay its upkeep.
const CROWD: usize = 6;
/// A larger box would not stay in any cache.
const MOST_FLOATS: usize = 1 << 22;

/// For each eight terms and each node of a window along the columns, the coefficients of its
/// weight. A plane's lines all share the first eight.
type ByNode = [Vec<[f64; TERMS]>];

/// A box of cells over the bulk of some points. One more cell, the last, takes those outside.
pub(super) struct CellBox<'a> {
    lattice: &'a Lattice,
    corner: Index,
    rows: usize,
    columns: usize,
    /// The vectors of a cell: one for each power of the place along the rows, or in one dimension
    /// for each eight powers.
    lines: usize,
}

/// One output in every cell: its polynomial, and its bound but for a share of the value.
struct CellTable {
    polynomials: Floats,
    errors: Vec<f64>,
    relative: f64,
}

impl<'a> CellBox<'a> {
    /// The widest box, among a few, whose cells are crowded.
    pub fn over_bulk(lattice: &'a Lattice, points: Points<'_>, level: Level) -> Option<Self> {
        let design = &lattice.design;
        let d = lattice.design.dimensions;
        if !design.suits_cells() || points.len() < 4 * BLOCK {
            return None;
        }
        let mut located = Located::new();
        lattice.locator.locate_rows(level, points, points.spread_rows(BLOCK), &mut located);
        located.cells.iter_mut().for_each(|cells| cells.sort_unstable_by(f64::total_cmp));
        let lines = if d == 1 { design.terms.div_ceil(TERMS) } else { TERMS };
        let trimmed = |(trim, margin): (usize, f64)| {
            let mut corner = [0.0; 3];
            let mut shape = [1.0; 3];
            for (cells, axis) in located.cells.iter().zip(3 - d..3) {
                let low = cells[trim];
                let high = cells[BLOCK - 1 - trim];
                let margin = (margin * (high - low)).ceil() + 1.0;
                (corner[axis], shape[axis]) = (low - margin, high - low + 2.0 * margin + 1.0);
            }
            let most =
                (points.len().min(design.cell_run) / CROWD).min(MOST_FLOATS / (lines * TERMS));
            let is_near = corner.iter().all(|cell| cell.abs() < 1e9);
            (shape[1] * shape[2] <= most as f64 && is_near).then_some((corner, shape))
        };
        let (corner, shape) =
            [(1, 0.2), (2, 0.05), (8, 0.0), (24, 0.0)].into_iter().find_map(trimmed)?;
        let rows = shape[1] as usize;
        let columns = shape[2] as usize;
        Some(Self { lattice, corner: corner.map(|cell| cell as i64), rows, columns, lines })
    }

    /// Adds the points in the box to the field, and returns the rows of the others.
    pub fn spread(
        &self,
        points: Points<'_>,
        masses: Option<&[f64]>,
        field: &mut Field,
        control: &Control,
    ) -> Result<Vec<u32>> {
        let level = control.level();
        let patch = self.patch();
        let bins = Patch::covering(bin_of(self.corner), bin_of(self.last()), [1; 3]);
        // Each part has a box of its own, so it must hold enough points to repay that.
        let length = (128 * self.len()).max(1 << 16).min(self.lattice.design.cell_run);
        let length = points.len().div_ceil(points.len().div_ceil(length));
        let by_node = &self.lattice.weights[0].by_node;
        let parts = (0..points.len()).step_by(length).map(|at| at..points.len().min(at + length));
        let parts = control.map("spreading", parts, |part| {
            let moments = &mut *Floats::aligned((self.len() + 1) * self.lines * TERMS);
            let outside = self.for_blocks(points, part, control, |rows, slots, located| {
                let masses = masses.map_or(&[1.0; BLOCK][..], |masses| &masses[rows]);
                dispatch!(level, simd => self.add_moments(simd, slots, located, masses, moments));
            })?;
            let mut nodes = Aligned::zeros(patch.len());
            let mut histogram = vec![0.0; bins.len()];
            dispatch!(level, simd => self.to_nodes(simd, by_node, moments, &patch, &mut nodes));
            for (cell, moments) in self.cells().zip(moments.chunks_exact(self.lines * TERMS)) {
                histogram[bins.offset(bin_of(cell))] += moments[0];
            }
            Ok((nodes, histogram, outside))
        })?;
        for (nodes, histogram, _) in &parts {
            field.nodes.add(level, &patch, nodes);
            field.histogram.add(level, &bins, histogram);
        }
        Ok(parts.into_iter().flat_map(|(.., outside)| outside).collect())
    }

    /// Writes the results of the points in the box, and returns the rows of the others, whose
    /// bounds it makes infinite.
    pub fn read(
        &self,
        points: Points<'_>,
        (field, moments): (&Field, &[Reading<'_>]),
        results: Results<'_>,
        control: &Control,
    ) -> Result<Vec<u32>> {
        const PART: usize = 256 * BLOCK;
        let level = control.level();
        let lattice = self.lattice;
        let outputs = 1 + moments.len();
        let plain = Reading { nodes: &field.nodes, powers: [0; 3], size: 1.0 };
        let mut tables =
            vec![self.table(level, field, &plain, &lattice.plain, lattice.relative_error)];
        tables
            .extend(moments.iter().map(|own| self.table(level, field, own, &lattice.moments, 0.0)));
        let size = PART * outputs;
        let parts = results.values.chunks_mut(size).zip(results.bounds.chunks_mut(size));
        let outside = control.map("reading", parts.enumerate(), |(part, (values, bounds))| {
            let start = part * PART;
            let mut sums = [0.0; BLOCK];
            let part = start..start + values.len() / outputs;
            self.for_blocks(points, part, control, |rows, slots, located| {
                for (output, CellTable { polynomials, errors, relative }) in tables.iter().enumerate() {
                    dispatch!(level, simd => self.evaluate(simd, slots, located, polynomials, &mut sums));
                    let mut at = (rows.start - start) * outputs + output;
                    for (&slot, &sum) in slots.iter().zip(&sums) {
                        (values[at], bounds[at]) = (sum, errors[slot as usize] + relative * sum.abs());
                        at += outputs;
                    }
                }
            })
        })?;
        Ok(outside.concat())
    }

    fn table(
        &self,
        level: Level,
        field: &Field,
        reading: &Reading<'_>,
        certificate: &Certificate,
        relative: f64,
    ) -> CellTable {
        let patch = self.patch();
        let by_node = &self.lattice.weights[reading.powers[2]].by_node;
        let mut nodes = Aligned::default();
        let mut bounds = Bounds::default();
        reading.nodes.read(level, &patch, &mut nodes);
        nodes.iter_mut().for_each(|node| *node *= self.lattice.factor());
        let mut polynomials = Floats::aligned((self.len() + 1) * self.lines * TERMS);
        dispatch!(level, simd => self.to_polynomials(simd, by_node, &nodes, &patch, &mut polynomials));
        let cells = (self.corner, self.last());
        certificate.bound(level, &field.histogram, cells, reading.powers, &mut bounds);
        let errors = self.cells().map(|cell| reading.size * bounds.at(cell) * (1.0 + relative));
        CellTable { polynomials, errors: errors.chain([f64::INFINITY]).collect(), relative }
    }

    fn len(&self) -> usize {
        self.rows * self.columns
    }

    fn last(&self) -> Index {
        [0, self.corner[1] + self.rows as i64 - 1, self.corner[2] + self.columns as i64 - 1]
    }

    fn cells(&self) -> impl Iterator<Item = Index> + use<> {
        let (first, last) = (self.corner, self.last());
        (first[1]..=last[1]).flat_map(move |row| (first[2]..=last[2]).map(move |c| [0, row, c]))
    }

    fn patch(&self) -> Patch {
        let design = &self.lattice.design;
        Patch::covering(self.corner, self.last(), per_axis(design.dimensions, design.width, 1))
    }

    /// Hands over each block's rows, cells and places, and returns the rows outside the box.
    fn for_blocks(
        &self,
        points: Points<'_>,
        part: Range<usize>,
        control: &Control,
        mut work: impl FnMut(Range<usize>, &[u32], &Located),
    ) -> Result<Vec<u32>> {
        let mut located = Located::new();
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
                    // Its place may be NaN, which the spare cell's zeros would not hide.
                    located.places.iter_mut().for_each(|places| places[point] = 0.0);
                    outside.push((start + point) as u32);
                }
            }
            work(rows, slots, &located);
        }
        Ok(outside)
    }

    /// Returns whether all the points are in the box.
    #[inline(always)]
    fn find_slots(&self, located: &Located, slots: &mut [u32]) -> bool {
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
            *slot = (cell + ROUNDER).to_bits() as u32;
            all_inside &= is_inside;
        }
        all_inside
    }

    #[inline(always)]
    fn add_moments<S: Simd>(
        &self,
        simd: S,
        slots: &[u32],
        Located { places, .. }: &Located,
        masses: &[f64],
        moments: &mut [f64],
    ) {
        let vectors = moments.as_chunks_mut::<TERMS>().0;
        if self.lines == 1 {
            for ((&slot, &place), &mass) in slots.iter().zip(&places[0]).zip(masses) {
                let cell = &mut vectors[slot as usize];
                powers(simd, place).mul_add(mass, load(simd, cell)).store_array(cell);
            }
            return;
        }
        if self.lines == 2 {
            let cells = vectors.as_chunks_mut::<2>().0;
            for ((&slot, &place), &mass) in slots.iter().zip(&places[0]).zip(masses) {
                let [low, high] = &mut cells[slot as usize];
                let term = powers(simd, place) * mass;
                (load(simd, low) + term).store_array(low);
                term.mul_add(place.powi(TERMS as i32), load(simd, high)).store_array(high);
            }
            return;
        }
        let cells = vectors.as_chunks_mut::<TERMS>().0;
        for (point, (&slot, &mass)) in slots.iter().zip(masses).enumerate().take(BLOCK) {
            fetch_ahead(simd, cells, slots, point);
            let mut term = powers(simd, places[1][point]) * mass;
            for line in &mut cells[slot as usize] {
                (load(simd, line) + term).store_array(line);
                term *= places[0][point];
            }
        }
    }

    #[inline(always)]
    fn evaluate<S: Simd>(
        &self,
        simd: S,
        slots: &[u32],
        Located { places, .. }: &Located,
        polynomials: &[f64],
        values: &mut [f64],
    ) {
        let vectors = polynomials.as_chunks::<TERMS>().0;
        if self.lines == 1 {
            for ((&slot, &place), value) in slots.iter().zip(&places[0]).zip(values) {
                *value = (powers(simd, place) * load(simd, &vectors[slot as usize])).reduce_sum();
            }
            return;
        }
        if self.lines == 2 {
            let cells = vectors.as_chunks::<2>().0;
            for ((&slot, &place), value) in slots.iter().zip(&places[0]).zip(values) {
                let [low, high] = &cells[slot as usize];
                let line = load(simd, high).mul_add(place.powi(TERMS as i32), load(simd, low));
                *value = (line * powers(simd, place)).reduce_sum();
            }
            return;
        }
        let cells = vectors.as_chunks::<TERMS>().0;
        for (point, (&slot, value)) in slots.iter().zip(values).enumerate().take(BLOCK) {
            fetch_ahead(simd, cells, slots, point);
            let cell = &cells[slot as usize];
            let mut line = load(simd, &cell[TERMS - 1]);
            for power in (0..TERMS - 1).rev() {
                line = line.mul_add(places[0][point], load(simd, &cell[power]));
            }
            *value = (line * powers(simd, places[1][point])).reduce_sum();
        }
    }

    /// For each row of nodes that a row of cells reaches, the factor of each of its lines.
    fn along_rows<'w>(&self, by_node: &'w ByNode) -> &'w [[f64; TERMS]] {
        if self.lattice.design.dimensions == 1 { &[[1.0; TERMS]] } else { &by_node[0] }
    }

    #[inline(always)]
    fn to_nodes<S: Simd>(
        &self,
        simd: S,
        by_node: &ByNode,
        moments: &[f64],
        patch: &Patch,
        nodes: &mut [f64],
    ) {
        let width = by_node[0].len();
        let reach = self.columns + by_node[0].len() - 1;
        let moments = moments.as_chunks::<TERMS>().0;
        let mut spread = vec![0.0; reach];
        for (row, cells) in moments.chunks(self.columns * self.lines).take(self.rows).enumerate() {
            for line in 0..self.lines {
                let weights = &by_node[line % by_node.len()];
                for (node, value) in spread.iter_mut().enumerate() {
                    let mut total = f64x8::splat(simd, 0.0);
                    for cell in (node + 1).saturating_sub(width)..self.columns.min(node + 1) {
                        let weight = load(simd, &weights[node - cell]);
                        total = load(simd, &cells[cell * self.lines + line]).mul_add(weight, total);
                    }
                    *value = total.reduce_sum();
                }
                for (shift, factors) in self.along_rows(by_node).iter().enumerate() {
                    let start = patch.offset(self.corner) + (row + shift) * patch.shape[2];
                    for (node, value) in nodes[start..].iter_mut().zip(&spread) {
                        *node += factors[line] * value;
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn to_polynomials<S: Simd>(
        &self,
        simd: S,
        by_node: &ByNode,
        nodes: &[f64],
        patch: &Patch,
        out: &mut [f64],
    ) {
        const ABREAST: usize = 6;
        let mut gathered = vec![0.0; self.columns + by_node[0].len() + ABREAST];
        let rows = out.as_chunks_mut::<TERMS>().0.chunks_mut(self.columns * self.lines);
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
                // Several cells at a time, since one chain of multiply-adds would wait on itself.
                for first in (0..self.columns).step_by(ABREAST) {
                    let mut totals = [f64x8::splat(simd, 0.0); ABREAST];
                    for (weight, values) in weights.iter().zip(gathered[first..].windows(ABREAST)) {
                        for member in 0..ABREAST {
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

/// A plane's cells outgrow the second cache, and the points come in no order.
#[inline(always)]
fn fetch_ahead<S: Simd>(simd: S, cells: &[[[f64; TERMS]; TERMS]], slots: &[u32], point: usize) {
    const AHEAD: usize = 6;
    if let Some(&slot) = slots.get(point + AHEAD) {
        for line in &cells[slot as usize] {
            prefetch(simd.level(), line);
        }
    }
}

#[inline(always)]
fn load<S: Simd>(simd: S, values: &[f64; TERMS]) -> f64x8<S> {
    f64x8::load_array_ref(simd, values)
}

/// 1, t, t², …, t⁷: in each lane, the product of those of t, t² and t⁴ that its number's bits pick.
#[inline(always)]
pub(super) fn powers<S: Simd>(simd: S, t: f64) -> f64x8<S> {
    const PICKS: [[f64; TERMS]; 3] = [
        [0.0, 1.0, 0.0, 1.0, 0.0, 1.0, 0.0, 1.0],
        [0.0, 0.0, 1.0, 1.0, 0.0, 0.0, 1.0, 1.0],
        [0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0],
    ];
    let one = f64x8::splat(simd, 1.0);
    let mut power = f64x8::splat(simd, t);
    let mut product = one;
    for pick in &PICKS {
        product *= power.mul_add(load(simd, pick), one - load(simd, pick));
        power *= power;
    }
    product
}
