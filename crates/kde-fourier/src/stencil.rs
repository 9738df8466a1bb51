//! The vector loops that add a point's stencil to the fine grid, or weigh the grid by it.
//!
//! A stencil is the outer product of w weights along each axis. Along the last axis those are one
//! or two vectors, padded with zeros, and the loops run over the other axes.

use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use kde_core::Points;

use crate::band::MOST_AXES;
use crate::fine_grid::FineGrid;
use crate::phases::PhaseMap;
use crate::spreading_kernel::MAX_WIDTH;

/// The points whose weights are computed together.
pub const BLOCK: usize = 32;
const LANES: usize = 8;
/// The points whose polynomials are evaluated side by side.
const INTERLEAVED: usize = 4;

/// The stencils of a block of points.
#[repr(align(64))]
pub struct BlockStencils {
    /// The weights, laid out as `[axis][point][cell]`.
    values: [[[f64; MAX_WIDTH]; BLOCK]; MOST_AXES],
    /// Where each stencil starts in the grid.
    starts: [usize; BLOCK],
    rows: usize,
}

/// What to do with the stencils.
pub enum GridOperation<'a> {
    /// Adds them, times the strengths, to a part of the grid that starts at cell `first`.
    Spread { strengths: &'a [f64], grid: &'a mut [f64], first: usize },
    /// Writes their products with the grid.
    Gather { grid: &'a [f64], sums: &'a mut [f64] },
}

impl BlockStencils {
    pub fn new() -> Box<Self> {
        let values = [[[0.0; MAX_WIDTH]; BLOCK]; MOST_AXES];
        Box::new(Self { values, starts: [0; BLOCK], rows: 0 })
    }

    /// Does the operation for at most [`BLOCK`] points.
    pub fn run(
        &mut self,
        level: Level,
        layout: &FineGrid,
        phases: &PhaseMap,
        points: Points,
        operation: GridOperation,
    ) {
        dispatch!(level, simd => {
            self.compute_weights(simd, layout, phases, points);
            match layout.kernel.width <= LANES {
                true => self.apply::<_, 1>(simd, layout, operation),
                false => self.apply::<_, 2>(simd, layout, operation),
            }
        });
    }

    #[inline(always)]
    fn compute_weights<S: Simd>(
        &mut self,
        simd: S,
        layout: &FineGrid,
        phases: &PhaseMap,
        points: Points,
    ) {
        let dimensions = layout.dimensions();
        let kernel = layout.kernel;
        self.rows = points.len();
        self.starts = [0; BLOCK];
        let mut offsets = [[0.0; BLOCK]; MOST_AXES];
        for axis in 0..dimensions {
            for row in 0..self.rows {
                let x = points.coordinates()[row * dimensions + axis];
                offsets[axis][row] = x - phases.centre[axis];
            }
            // These hold the phases first, and then the local coordinates.
            let mut locals = [0.0; BLOCK];
            for other in 0..axis + 1 {
                for row in 0..BLOCK {
                    locals[row] += phases.matrix[axis][other] * offsets[other][row];
                }
            }
            let count = layout.counts[axis];
            let lead = kernel.lead();
            let stride = layout.strides[axis];
            for row in 0..BLOCK {
                let (cell, local) = FineGrid::locate(locals[row], count as f64, lead);
                self.starts[row] += cell as usize * stride;
                locals[row] = local;
            }
            for part in 0..kernel.width.div_ceil(LANES) {
                let lanes = part * LANES..(part + 1) * LANES;
                // Horner's rule is one chain of dependent steps, so several rows go side by side.
                for first in (0..BLOCK).step_by(INTERLEAVED) {
                    let mut values = [f64x8::splat(simd, 0.0); INTERLEAVED];
                    for power in &kernel.powers {
                        let term = f64x8::from_slice(simd, &power[lanes.clone()]);
                        for row in 0..INTERLEAVED {
                            values[row] = values[row].mul_add(locals[first + row], term);
                        }
                    }
                    for row in 0..INTERLEAVED {
                        values[row].store_slice(&mut self.values[axis][first + row][lanes.clone()]);
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn apply<S: Simd, const VECTORS: usize>(
        &self,
        simd: S,
        layout: &FineGrid,
        mut operation: GridOperation,
    ) {
        let last = layout.dimensions() - 1;
        let width = layout.kernel.width;
        // The three axes before the last. One that is missing has a single weight of 1.
        let stride = |back: usize| if back <= last { layout.strides[last - back] } else { 0 };
        let strides = [stride(3), stride(2), stride(1)];
        for row in 0..self.rows {
            let mut weights: [&[f64]; 3] = [&[1.0]; 3];
            for axis in 0..last {
                weights[3 - last + axis] = &self.values[axis][row][..width];
            }
            let line = load::<S, VECTORS>(simd, &self.values[last][row]);
            match &mut operation {
                GridOperation::Spread { strengths, grid, first } if last == 0 => {
                    add(simd, &mut grid[self.starts[row] - *first..], line, strengths[row]);
                }
                GridOperation::Spread { strengths, grid, first } => {
                    let grid = &mut grid[self.starts[row] - *first..];
                    spread(simd, grid, weights, strides, line, strengths[row]);
                }
                GridOperation::Gather { grid, sums } => {
                    sums[row] = gather(simd, &grid[self.starts[row]..], weights, strides, line);
                }
            }
        }
    }
}

#[inline(always)]
fn load<S: Simd, const VECTORS: usize>(simd: S, values: &[f64]) -> [f64x8<S>; VECTORS] {
    let values = &values[..VECTORS * LANES];
    let mut parts = [f64x8::splat(simd, 0.0); VECTORS];
    for part in 0..VECTORS {
        parts[part] = f64x8::from_slice(simd, &values[part * LANES..][..LANES]);
    }
    parts
}

/// Adds `by` times the weights along the last axis to the start of `grid`.
#[inline(always)]
fn add<S: Simd, const VECTORS: usize>(
    simd: S,
    grid: &mut [f64],
    line: [f64x8<S>; VECTORS],
    by: f64,
) {
    let before = load::<S, VECTORS>(simd, grid);
    for part in 0..VECTORS {
        line[part].mul_add(by, before[part]).store_slice(&mut grid[part * LANES..][..LANES]);
    }
}

#[inline(always)]
fn spread<S: Simd, const VECTORS: usize>(
    simd: S,
    grid: &mut [f64],
    weights: [&[f64]; 3],
    strides: [usize; 3],
    line: [f64x8<S>; VECTORS],
    strength: f64,
) {
    for (i, outer) in weights[0].iter().enumerate() {
        for (j, middle) in weights[1].iter().enumerate() {
            let mut start = i * strides[0] + j * strides[1];
            let factor = strength * outer * middle;
            for inner in weights[2] {
                add(simd, &mut grid[start..start + VECTORS * LANES], line, factor * inner);
                start += strides[2];
            }
        }
    }
}

#[inline(always)]
fn gather<S: Simd, const VECTORS: usize>(
    simd: S,
    grid: &[f64],
    weights: [&[f64]; 3],
    strides: [usize; 3],
    line: [f64x8<S>; VECTORS],
) -> f64 {
    let zero = f64x8::splat(simd, 0.0);
    let mut total = zero;
    for (i, outer) in weights[0].iter().enumerate() {
        for (j, middle) in weights[1].iter().enumerate() {
            let mut start = i * strides[0] + j * strides[1];
            let mut plane = [zero; VECTORS];
            for &inner in weights[2] {
                let values = load::<S, VECTORS>(simd, &grid[start..start + VECTORS * LANES]);
                for part in 0..VECTORS {
                    plane[part] = values[part].mul_add(inner, plane[part]);
                }
                start += strides[2];
            }
            for part in 0..VECTORS {
                total = (plane[part] * line[part]).mul_add(outer * middle, total);
            }
        }
    }
    total.reduce_sum()
}
