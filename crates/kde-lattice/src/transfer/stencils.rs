//! The inner loops: adding points' stencils to a patch, and reading them from it.
//!
//! A stencil is an outer product, so a point needs only m weights along each axis:
//!
//! ```text
//! spread:  patch[i][j][k] += mass·planes[i]·rows[j]·columns[k]
//! read:    sum            += Σ patch[i][j][k]·planes[i]·rows[j]·columns[k]
//! ```
//!
//! Vectors run along the columns. Loads and stores of the patch are the bottleneck, so up to eight
//! sorted neighbours whose cells have the same plane and column form a *group*, which loads each
//! vector once for all its members. Their rows may differ, since the row weights are shifted and
//! padded with zeros:
//!
//! ```text
//! row of the footprint    0   1   2   3   4   5   6
//! member 0                w₀  w₁  w₂  w₃  0   0   0
//! member 1                0   w₀  w₁  w₂  w₃  0   0
//! member 2                0   0   0   w₀  w₁  w₂  w₃
//! ```
//!
//! The same loops fill and read slabs, strips and cubes: see [`PatchBasis`].

use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use kde_core::simd::{MOST_LANES, exp};

use super::powers::powers;
use crate::design::{LatticeDesign, MAX_WIDTH};
use crate::layout::{Locals, Patch, SortKey, TILE_SIDE, TileRun, per_axis};
use crate::stencil::StencilWeights;

/// The most points in a group.
const MAX_GROUP: usize = 8;
/// The most weights of a point along an axis: a stretched stencil, shifted by up to a tile.
const MAX_WEIGHTS: usize = 2 * MAX_WIDTH + TILE_SIDE;

/// What the entries of a patch stand for. Along an axis that holds the powers of the local
/// coordinate, a point's weights are those powers.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum PatchBasis {
    /// Nodes along every axis.
    Nodes,
    /// Powers across the planes.
    Slab,
    /// Powers across the planes and across the columns.
    Strip,
    /// Powers along every axis.
    Cube,
}

/// The stencils of a block of sorted points, in one patch.
#[derive(Clone, Copy)]
pub(super) struct StencilBlock<'a> {
    pub design: &'a LatticeDesign,
    /// The polynomials for each of the lattice's axes.
    pub weights: [&'a StencilWeights; 3],
    pub patch: &'a Patch,
    pub basis: PatchBasis,
    pub run: TileRun<'a>,
    /// One for each key of the run.
    pub locals: &'a [Locals],
    /// Each source's bandwidth over the lattice's. Its weights are then a wider Gaussian's.
    pub stretches: Option<&'a [f64]>,
}

/// The weights of one group, laid out as `[axis][member][node]`.
#[repr(align(64))]
pub(super) struct GroupWeights([[[f64; MAX_WEIGHTS]; MAX_GROUP]; 3]);

/// The box of the patch that a group's stencils cover.
#[derive(Clone, Copy)]
struct Footprint {
    start: usize,
    columns: usize,
    planes: usize,
    rows: usize,
    plane_stride: usize,
    row_stride: usize,
}

/// Which way values move between the points and the patch.
enum StencilTransfer<'a> {
    /// Adds each point's stencil, times its mass, to the patch.
    Spread { masses: &'a [f64], nodes: &'a mut [f64] },
    /// Adds the patch, weighted by each point's stencil, to that point's sum.
    Read { sums: &'a mut [f64], nodes: &'a [f64] },
}

impl Default for GroupWeights {
    fn default() -> Self {
        Self([[[0.0; MAX_WEIGHTS]; MAX_GROUP]; 3])
    }
}

impl StencilBlock<'_> {
    /// Adds each point's stencil, times its mass, to the patch's `nodes`.
    pub fn spread(self, level: Level, group: &mut GroupWeights, masses: &[f64], nodes: &mut [f64]) {
        self.dispatch(level, group, StencilTransfer::Spread { masses, nodes });
    }

    /// Adds to each point's sum the patch's `nodes`, weighted by its stencil.
    pub fn read(self, level: Level, group: &mut GroupWeights, nodes: &[f64], sums: &mut [f64]) {
        self.dispatch(level, group, StencilTransfer::Read { sums, nodes });
    }

    /// The one place where the loops are compiled for each SIMD level.
    fn dispatch(self, level: Level, group: &mut GroupWeights, transfer: StencilTransfer<'_>) {
        dispatch!(level, simd => self.by_groups(simd, group, transfer));
    }

    /// Cuts the block into groups, and moves the values of each.
    #[inline(always)]
    fn by_groups<S: Simd>(
        self,
        simd: S,
        group: &mut GroupWeights,
        mut transfer: StencilTransfer<'_>,
    ) {
        // Two vectors for each member must fit the registers, of which only AVX-512 has 32.
        let most_members = if S::f64s::LEN == 8 { MAX_GROUP } else { MAX_GROUP / 2 };
        let keys = self.run.keys;
        let mut first = 0;
        while first < keys.len() {
            let mut count = 1;
            while count < most_members
                && first + count < keys.len()
                && keys[first + count].lines_up_with(keys[first])
            {
                count += 1;
            }
            // Five members cost less as four and one than as eight.
            count -= usize::from(count == 5);
            let footprint = self.compute_weights(simd, first, &keys[first..first + count], group);
            let members = first..first + count;
            let transfer = &mut transfer;
            match count {
                1 => self.transfer_group::<S, 1>(simd, group, footprint, members, transfer),
                2 => self.transfer_group::<S, 2>(simd, group, footprint, members, transfer),
                // `const` keeps these loops from being compiled at levels where they never run.
                5.. if const { S::f64s::LEN == 8 } => {
                    self.transfer_group::<S, 8>(simd, group, footprint, members, transfer);
                }
                _ => self.transfer_group::<S, 4>(simd, group, footprint, members, transfer),
            }
            first += count;
        }
    }

    /// Fills `group` with the weights of `members`, which start at point `first` of the block.
    #[inline(always)]
    fn compute_weights<S: Simd>(
        self,
        simd: S,
        first: usize,
        members: &[SortKey],
        group: &mut GroupWeights,
    ) -> Footprint {
        let margin = if self.stretches.is_some() { self.design.margin() } else { 0 };
        let d = self.design.dimensions;
        let width = self.design.width + 2 * margin;
        let lowest = members[0].cell();
        let padded = width.next_multiple_of(MOST_LANES);
        // A strip is a part of a slab, so both hold powers across the planes.
        let is_slab = self.basis != PatchBasis::Nodes;
        let is_cube = self.basis == PatchBasis::Cube;
        let is_strip = is_cube || self.basis == PatchBasis::Strip;
        for (member, key) in members.iter().enumerate() {
            let locals = self.locals[first + member];
            if is_cube {
                for axis in 0..3 {
                    powers(simd, locals[axis])
                        .store_slice(&mut group.0[axis][member][..MOST_LANES]);
                }
                continue;
            }
            // An axis that the data lack has one weight of 1. Along the rows, the weights start
            // at the member's own row, with zeros before and after them.
            group.0[0][member][0] = 1.0;
            group.0[1][member][..TILE_SIDE].fill(0.0);
            group.0[1][member][padded..][..TILE_SIDE].fill(0.0);
            group.0[1][member][0] = if d == 1 { 1.0 } else { 0.0 };
            if is_slab {
                let planes = &mut group.0[0][member];
                powers(simd, locals[0]).store_slice(&mut planes[..MOST_LANES]);
                for term in MOST_LANES..self.design.terms {
                    planes[term] = planes[term - 1] * locals[0];
                }
            }
            if is_strip {
                powers(simd, locals[2]).store_slice(&mut group.0[2][member][..MOST_LANES]);
            }
            // The axes that hold nodes.
            for axis in 3 - d + usize::from(is_slab)..3 - usize::from(is_strip) {
                let shift = if axis == 1 { key.cell()[1] - lowest[1] } else { 0 };
                let out = &mut group.0[axis][member][shift..][..padded];
                let local = locals[axis];
                match self.stretches {
                    None => polynomial_weights(simd, &self.weights[axis].by_term, local, out),
                    Some(all) => {
                        self.stretched_weights(simd, margin, all[first + member], local, out)
                    }
                }
            }
        }
        let [planes, rows, _] = per_axis(d, width, 1);
        let rows = if is_cube { self.design.terms } else { rows };
        let margins = per_axis(d, margin as i64, 0);
        let cell = self.run.cell(members[0]);
        Footprint {
            start: self.patch.offset([0, 1, 2].map(|axis| cell[axis] - margins[axis])),
            columns: if is_strip { MOST_LANES } else { width },
            planes: if is_slab { self.design.terms } else { planes },
            rows: rows + members[members.len() - 1].cell()[1] - lowest[1],
            plane_stride: self.patch.shape[1] * self.patch.shape[2],
            row_stride: self.patch.shape[2],
        }
    }

    /// The weights exp(−v²/σ)/√σ, with σ = 2λ² − 1, of a source whose stretch is λ. Convolved with
    /// a target's exp(−v²), they make λ⁻¹·exp(−z²/2λ²). The padding past the stencil gets zeros.
    #[inline(always)]
    fn stretched_weights<S: Simd>(
        self,
        simd: S,
        margin: usize,
        stretch: f64,
        local: f64,
        out: &mut [f64],
    ) {
        let inverse_sigma = (2.0 * stretch * stretch - 1.0).recip();
        let step = self.design.step;
        let half = (self.design.width / 2 + margin) as f64;
        let height = inverse_sigma.sqrt();
        let mut nodes = f64x8::load_array(simd, [0.5, 1.5, 2.5, 3.5, 4.5, 5.5, 6.5, 7.5]) - half;
        for out in out.as_chunks_mut().0 {
            let v = nodes * step - 0.5 * step * local;
            let weights = exp(simd, v * v * -inverse_sigma) * height;
            nodes.simd_lt(half).select(weights, f64x8::splat(simd, 0.0)).store_array(out);
            nodes += MOST_LANES as f64;
        }
    }

    /// Goes along the columns, two vectors at a time. A group of fewer than `MEMBERS` is padded
    /// with members that carry no mass, and whose sums are dropped.
    #[inline(always)]
    fn transfer_group<S: Simd, const MEMBERS: usize>(
        self,
        simd: S,
        group: &GroupWeights,
        footprint: Footprint,
        members: std::ops::Range<usize>,
        transfer: &mut StencilTransfer<'_>,
    ) {
        let lanes = S::f64s::LEN;
        for column in (0..footprint.columns).step_by(2 * lanes) {
            // Rows are padded to eight values. The narrowest vectors gain too little from an odd one.
            let is_pair = column + lanes < footprint.columns;
            match transfer {
                StencilTransfer::Spread { masses, nodes } => {
                    let mut carried = [0.0; MEMBERS];
                    for (slot, mass) in carried.iter_mut().zip(&masses[members.clone()]) {
                        *slot = *mass;
                    }
                    if const { S::f64s::LEN < 4 } || is_pair {
                        spread_columns::<S, MEMBERS, 2>(
                            simd, group, footprint, column, carried, nodes,
                        );
                    } else {
                        spread_columns::<S, MEMBERS, 1>(
                            simd, group, footprint, column, carried, nodes,
                        );
                    }
                }
                StencilTransfer::Read { sums, nodes } => {
                    let found = if const { S::f64s::LEN < 4 } || is_pair {
                        read_columns::<S, MEMBERS, 2>(simd, group, footprint, column, nodes)
                    } else {
                        read_columns::<S, MEMBERS, 1>(simd, group, footprint, column, nodes)
                    };
                    for (sum, found) in sums[members.clone()].iter_mut().zip(found) {
                        *sum += found;
                    }
                }
            }
        }
    }
}

/// The weights of one stencil along an axis, by Horner's rule on coefficients laid out as
/// `[term][node]`.
#[inline(always)]
fn polynomial_weights<S: Simd>(simd: S, coefficients: &[f64], local: f64, out: &mut [f64]) {
    const MOST_VECTORS: usize = MAX_WIDTH / MOST_LANES;
    match out.len() / MOST_LANES {
        1 => horner::<S, 1>(simd, coefficients, local, out),
        2 => horner::<S, 2>(simd, coefficients, local, out),
        3 => horner::<S, 3>(simd, coefficients, local, out),
        4 => horner::<S, 4>(simd, coefficients, local, out),
        _ => horner::<S, MOST_VECTORS>(simd, coefficients, local, out),
    }
}

/// All the stencil's vectors go side by side, to hide the latency of each chain.
#[inline(always)]
fn horner<S: Simd, const VECTORS: usize>(
    simd: S,
    coefficients: &[f64],
    local: f64,
    out: &mut [f64],
) {
    let terms = coefficients.as_chunks::<MOST_LANES>().0.as_chunks::<VECTORS>().0;
    let mut weights = [f64x8::splat(simd, 0.0); VECTORS];
    for term in terms.iter().rev() {
        for v in 0..VECTORS {
            weights[v] = weights[v].mul_add(local, f64x8::load_array_ref(simd, &term[v]));
        }
    }
    let out = &mut out.as_chunks_mut().0[..VECTORS];
    for v in 0..VECTORS {
        weights[v].store_array(&mut out[v]);
    }
}

#[inline(always)]
fn load_vectors<S: Simd, const VECTORS: usize>(simd: S, values: &[f64]) -> [S::f64s; VECTORS] {
    let lanes = S::f64s::LEN;
    let mut loaded = [S::f64s::splat(simd, 0.0); VECTORS];
    let values = &values[..VECTORS * lanes];
    for v in 0..VECTORS {
        loaded[v] = S::f64s::from_slice(simd, &values[v * lanes..][..lanes]);
    }
    loaded
}

/// Adds a group's stencils to `VECTORS` vectors of columns, from `column` on, in every plane and
/// row of its footprint. The `min` in each loop's range only spares the bounds checks.
#[inline(always)]
fn spread_columns<S: Simd, const MEMBERS: usize, const VECTORS: usize>(
    simd: S,
    GroupWeights([planes, rows, columns]): &GroupWeights,
    footprint: Footprint,
    column: usize,
    masses: [f64; MEMBERS],
    nodes: &mut [f64],
) {
    let lanes = S::f64s::LEN;
    for plane in 0..footprint.planes.min(MAX_WEIGHTS) {
        let mut scaled = [[S::f64s::splat(simd, 0.0); VECTORS]; MEMBERS];
        for member in 0..MEMBERS {
            scaled[member] = load_vectors::<S, VECTORS>(simd, &columns[member][column..]);
            for v in 0..VECTORS {
                scaled[member][v] *= planes[member][plane] * masses[member];
            }
        }
        let mut at = footprint.start + plane * footprint.plane_stride + column;
        for row in 0..footprint.rows.min(MAX_WEIGHTS) {
            let stored = &mut nodes[at..at + VECTORS * lanes];
            let mut sums = load_vectors::<S, VECTORS>(simd, stored);
            for member in 0..MEMBERS {
                for v in 0..VECTORS {
                    sums[v] = scaled[member][v].mul_add(rows[member][row], sums[v]);
                }
            }
            for v in 0..VECTORS {
                sums[v].store_slice(&mut stored[v * lanes..][..lanes]);
            }
            at += footprint.row_stride;
        }
    }
}

/// The transpose of [`spread_columns`]: each member's sum over those columns.
#[inline(always)]
fn read_columns<S: Simd, const MEMBERS: usize, const VECTORS: usize>(
    simd: S,
    GroupWeights([planes, rows, columns]): &GroupWeights,
    footprint: Footprint,
    column: usize,
    nodes: &[f64],
) -> [f64; MEMBERS] {
    let zero = S::f64s::splat(simd, 0.0);
    let mut totals = [zero; MEMBERS];
    for plane in 0..footprint.planes.min(MAX_WEIGHTS) {
        let mut sums = [[zero; VECTORS]; MEMBERS];
        let mut at = footprint.start + plane * footprint.plane_stride + column;
        for row in 0..footprint.rows.min(MAX_WEIGHTS) {
            let stored = load_vectors::<S, VECTORS>(simd, &nodes[at..at + VECTORS * S::f64s::LEN]);
            for member in 0..MEMBERS {
                for v in 0..VECTORS {
                    sums[member][v] = stored[v].mul_add(rows[member][row], sums[member][v]);
                }
            }
            at += footprint.row_stride;
        }
        for member in 0..MEMBERS {
            let weights = load_vectors::<S, VECTORS>(simd, &columns[member][column..]);
            let mut line = sums[member][0] * weights[0];
            for v in 1..VECTORS {
                line = sums[member][v].mul_add(weights[v], line);
            }
            totals[member] = line.mul_add(planes[member][plane], totals[member]);
        }
    }
    let mut found = [0.0; MEMBERS];
    for member in 0..MEMBERS {
        found[member] = totals[member].reduce_sum();
    }
    found
}
