//! The inner loops: adding points' windows to a patch, and reading them from it.
//!
//! Points in the same plane and column go together, so that each vector of nodes is loaded once
//! for all of them. Their rows may differ, since each point's row weights are padded with zeros.

use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use kde_core::simd::{MOST_LANES, exp};

use super::cells::powers;
use super::order::{Entry, Run, Spot};
use super::stencil::{Design, WIDEST, Weights};
use super::tiles::Patch;
use super::{SIDE, per_axis};

const MOST_MEMBERS: usize = 8;
/// A stretched window, shifted by up to a tile.
const ROWS: usize = 2 * WIDEST + SIDE;

/// Along which axes a patch holds the powers of the place, and not nodes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Basis {
    Nodes,
    /// Across the planes.
    Slab,
    /// Across the planes and the columns.
    Strip,
}

/// A block of points in one patch, with the polynomials for each of the lattice's axes.
#[derive(Clone, Copy)]
pub(super) struct Windows<'a> {
    pub design: &'a Design,
    pub weights: [&'a Weights; 3],
    pub patch: &'a Patch,
    pub run: Run<'a>,
    pub spots: &'a [Spot],
    pub basis: Basis,
    /// Each source's bandwidth in the lattice's. Its weights are then a wider Gaussian's.
    pub stretches: Option<&'a [f64]>,
}

/// The weights of one group, for each axis and member.
#[repr(align(64))]
pub(super) struct Group([[[f64; ROWS]; MOST_MEMBERS]; 3]);

/// Where a group's windows lie in the patch.
#[derive(Clone, Copy)]
struct Span {
    start: usize,
    columns: usize,
    planes: usize,
    rows: usize,
    plane_stride: usize,
    row_stride: usize,
}

/// What is done with the nodes.
enum Pass<'a> {
    /// Adds each point's mass.
    Spread { masses: &'a [f64], nodes: &'a mut [f64] },
    /// Adds to each point's sum.
    Read { sums: &'a mut [f64], nodes: &'a [f64] },
}

impl Group {
    pub fn new() -> Box<Self> {
        Box::new(Self([[[0.0; ROWS]; MOST_MEMBERS]; 3]))
    }
}

impl Windows<'_> {
    pub fn spread(self, level: Level, group: &mut Group, masses: &[f64], nodes: &mut [f64]) {
        self.dispatch(level, group, Pass::Spread { masses, nodes });
    }

    pub fn read(self, level: Level, group: &mut Group, nodes: &[f64], sums: &mut [f64]) {
        self.dispatch(level, group, Pass::Read { sums, nodes });
    }

    fn dispatch(self, level: Level, group: &mut Group, pass: Pass<'_>) {
        dispatch!(level, simd => self.by_groups(simd, group, pass));
    }

    #[inline(always)]
    fn by_groups<S: Simd>(self, simd: S, group: &mut Group, mut pass: Pass<'_>) {
        // Two vectors for each member must fit the registers, of which only AVX-512 has 32.
        let most = if S::f64s::LEN == 8 { 8 } else { 4 };
        let entries = self.run.entries;
        let mut first = 0;
        while first < entries.len() {
            let mut count = 1;
            while count < most
                && first + count < entries.len()
                && entries[first + count].lines_up_with(entries[first])
            {
                count += 1;
            }
            // Five members cost less as four and one than as eight.
            count -= usize::from(count == 5);
            let span = self.weigh(simd, first, &entries[first..first + count], group);
            let members = first..first + count;
            match count {
                1 => self.sweep::<S, 1>(simd, group, span, members, &mut pass),
                2 => self.sweep::<S, 2>(simd, group, span, members, &mut pass),
                5.. if most == 8 => self.sweep::<S, 8>(simd, group, span, members, &mut pass),
                _ => self.sweep::<S, 4>(simd, group, span, members, &mut pass),
            }
            first += count;
        }
    }

    #[inline(always)]
    fn weigh<S: Simd>(self, simd: S, first: usize, members: &[Entry], group: &mut Group) -> Span {
        let margin = if self.stretches.is_some() { self.design.margin() } else { 0 };
        let d = self.design.dimensions;
        let width = self.design.width + 2 * margin;
        let lowest = members[0].cell();
        let padded = width.next_multiple_of(MOST_LANES);
        let is_slab = self.basis != Basis::Nodes;
        let is_strip = self.basis == Basis::Strip;
        for (member, entry) in members.iter().enumerate() {
            group.0[0][member][0] = 1.0;
            group.0[1][member][..SIDE].fill(0.0);
            group.0[1][member][padded..][..SIDE].fill(0.0);
            group.0[1][member][0] = if d == 1 { 1.0 } else { 0.0 };
            let places = self.spots[first + member].places;
            if is_slab {
                let planes = &mut group.0[0][member];
                powers(simd, places[0]).store_slice(&mut planes[..MOST_LANES]);
                for term in MOST_LANES..self.design.terms {
                    planes[term] = planes[term - 1] * places[0];
                }
            }
            if is_strip {
                powers(simd, places[2]).store_slice(&mut group.0[2][member][..MOST_LANES]);
            }
            for axis in 3 - d + usize::from(is_slab)..3 - usize::from(is_strip) {
                let shift = if axis == 1 { entry.cell()[1] - lowest[1] } else { 0 };
                let out = &mut group.0[axis][member][shift..][..padded];
                let place = places[axis];
                match self.stretches {
                    None => by_polynomials(simd, &self.weights[axis].coefficients, place, out),
                    Some(all) => self.stretched(simd, margin, all[first + member], place, out),
                }
            }
        }
        let [planes, rows, _] = per_axis(d, width, 1);
        let margins = per_axis(d, margin as i64, 0);
        let cell = self.run.on_lattice(lowest);
        Span {
            start: self.patch.offset([0, 1, 2].map(|axis| cell[axis] - margins[axis])),
            columns: if is_strip { MOST_LANES } else { width },
            planes: if is_slab { self.design.terms } else { planes },
            rows: rows + members[members.len() - 1].cell()[1] - lowest[1],
            plane_stride: self.patch.shape[1] * self.patch.shape[2],
            row_stride: self.patch.shape[2],
        }
    }

    /// The weights of the Gaussian that, with a target's own, makes up a stretched kernel.
    #[inline(always)]
    fn stretched<S: Simd>(self, simd: S, margin: usize, stretch: f64, place: f64, out: &mut [f64]) {
        let sharpness = (2.0 * stretch * stretch - 1.0).recip();
        let step = self.design.step;
        let half = (self.design.width / 2 + margin) as f64;
        let height = sharpness.sqrt();
        let mut nodes = f64x8::load_array(simd, [0.5, 1.5, 2.5, 3.5, 4.5, 5.5, 6.5, 7.5]) - half;
        for out in out.as_chunks_mut().0 {
            let v = nodes * step - 0.5 * step * place;
            let weights = exp(simd, v * v * -sharpness) * height;
            nodes.simd_lt(half).select(weights, f64x8::splat(simd, 0.0)).store_array(out);
            nodes += MOST_LANES as f64;
        }
    }

    /// Goes along the columns, two vectors at a time. Members past the last carry no mass.
    #[inline(always)]
    fn sweep<S: Simd, const G: usize>(
        self,
        simd: S,
        group: &Group,
        span: Span,
        members: std::ops::Range<usize>,
        pass: &mut Pass<'_>,
    ) {
        let lanes = S::f64s::LEN;
        let padded = span.columns.next_multiple_of(MOST_LANES);
        for column in (0..span.columns).step_by(2 * lanes) {
            let is_pair = lanes < 8 || column + 2 * lanes <= padded;
            match pass {
                Pass::Spread { masses, nodes } => {
                    let mut own = [0.0; G];
                    for (own, mass) in own.iter_mut().zip(&masses[members.clone()]) {
                        *own = *mass;
                    }
                    match is_pair {
                        true => spread::<S, G, 2>(simd, group, span, column, own, nodes),
                        false => spread::<S, G, 1>(simd, group, span, column, own, nodes),
                    }
                }
                Pass::Read { sums, nodes } => {
                    let found = match is_pair {
                        true => read::<S, G, 2>(simd, group, span, column, nodes),
                        false => read::<S, G, 1>(simd, group, span, column, nodes),
                    };
                    for (sum, found) in sums[members.clone()].iter_mut().zip(found) {
                        *sum += found;
                    }
                }
            }
        }
    }
}

/// The weights of one window. Sixteen go side by side, since each is a chain that waits on itself.
#[inline(always)]
fn by_polynomials<S: Simd>(simd: S, coefficients: &[f64], place: f64, out: &mut [f64]) {
    let coefficients = coefficients.as_chunks::<MOST_LANES>().0;
    let out = out.as_chunks_mut().0;
    let count = out.len();
    let zero = f64x8::splat(simd, 0.0);
    for first in (0..count).step_by(2) {
        let second = (first + 1).min(count - 1);
        let mut weights = [zero; 2];
        let mut end = coefficients.len();
        while end >= count {
            let term = &coefficients[end - count..end];
            weights[0] = weights[0].mul_add(place, f64x8::load_array_ref(simd, &term[first]));
            weights[1] = weights[1].mul_add(place, f64x8::load_array_ref(simd, &term[second]));
            end -= count;
        }
        weights[0].store_array(&mut out[first]);
        weights[1].store_array(&mut out[second]);
    }
}

#[inline(always)]
fn vectors<S: Simd, const V: usize>(simd: S, values: &[f64]) -> [S::f64s; V] {
    let lanes = S::f64s::LEN;
    let mut loaded = [S::f64s::splat(simd, 0.0); V];
    let values = &values[..V * lanes];
    for v in 0..V {
        loaded[v] = S::f64s::from_slice(simd, &values[v * lanes..][..lanes]);
    }
    loaded
}

#[inline(always)]
fn spread<S: Simd, const G: usize, const V: usize>(
    simd: S,
    Group([planes, rows, columns]): &Group,
    span: Span,
    column: usize,
    masses: [f64; G],
    nodes: &mut [f64],
) {
    let lanes = S::f64s::LEN;
    for plane in 0..span.planes.min(ROWS) {
        let mut scaled = [[S::f64s::splat(simd, 0.0); V]; G];
        for member in 0..G {
            scaled[member] = vectors::<S, V>(simd, &columns[member][column..]);
            for v in 0..V {
                scaled[member][v] *= planes[member][plane] * masses[member];
            }
        }
        let mut at = span.start + plane * span.plane_stride + column;
        for row in 0..span.rows.min(ROWS) {
            let stored = &mut nodes[at..at + V * lanes];
            let mut sums = vectors::<S, V>(simd, stored);
            for member in 0..G {
                for v in 0..V {
                    sums[v] = scaled[member][v].mul_add(rows[member][row], sums[v]);
                }
            }
            for v in 0..V {
                sums[v].store_slice(&mut stored[v * lanes..][..lanes]);
            }
            at += span.row_stride;
        }
    }
}

#[inline(always)]
fn read<S: Simd, const G: usize, const V: usize>(
    simd: S,
    Group([planes, rows, columns]): &Group,
    span: Span,
    column: usize,
    nodes: &[f64],
) -> [f64; G] {
    let zero = S::f64s::splat(simd, 0.0);
    let mut totals = [zero; G];
    for plane in 0..span.planes.min(ROWS) {
        let mut sums = [[zero; V]; G];
        let mut at = span.start + plane * span.plane_stride + column;
        for row in 0..span.rows.min(ROWS) {
            let stored = vectors::<S, V>(simd, &nodes[at..at + V * S::f64s::LEN]);
            for member in 0..G {
                for v in 0..V {
                    sums[member][v] = stored[v].mul_add(rows[member][row], sums[member][v]);
                }
            }
            at += span.row_stride;
        }
        for member in 0..G {
            let weights = vectors::<S, V>(simd, &columns[member][column..]);
            let mut line = sums[member][0] * weights[0];
            for v in 1..V {
                line = sums[member][v].mul_add(weights[v], line);
            }
            totals[member] = line.mul_add(planes[member][plane], totals[member]);
        }
    }
    let mut found = [0.0; G];
    for member in 0..G {
        found[member] = totals[member].reduce_sum();
    }
    found
}
