//! The vector loops that add a point's window to the grid, or weigh the grid by it.

use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use kde_core::Points;

use super::cells::Cells;
use super::window::WIDEST;
use crate::modes::{MOST_AXES, Phases};

/// The rows whose windows are worked out together.
pub const BLOCK: usize = 32;
const LANES: usize = 8;

/// The windows of a block of rows.
#[repr(align(64))]
pub struct Stencils {
    values: [[[f64; WIDEST]; BLOCK]; MOST_AXES],
    starts: [usize; BLOCK],
    rows: usize,
}

/// What to do with the windows.
pub enum Pass<'a> {
    /// Adds them, times the strengths, to a part of the grid that starts at cell `first`.
    Spread { strengths: &'a [f64], grid: &'a mut [f64], first: usize },
    /// Writes their products with the grid.
    Gather { grid: &'a [f64], sums: &'a mut [f64] },
}

impl Stencils {
    pub fn new() -> Box<Self> {
        let values = [[[0.0; WIDEST]; BLOCK]; MOST_AXES];
        Box::new(Self { values, starts: [0; BLOCK], rows: 0 })
    }

    /// Makes a pass for at most [`BLOCK`] points.
    pub fn run(
        &mut self,
        level: Level,
        cells: &Cells,
        phases: &Phases,
        points: Points,
        pass: Pass,
    ) {
        dispatch!(level, simd => {
            self.place(simd, cells, phases, points);
            match cells.window.width <= LANES {
                true => self.apply::<_, 1>(simd, cells, pass),
                false => self.apply::<_, 2>(simd, cells, pass),
            }
        });
    }

    #[inline(always)]
    fn place<S: Simd>(&mut self, simd: S, cells: &Cells, phases: &Phases, points: Points) {
        let dimensions = cells.dimensions();
        let window = cells.window;
        self.rows = points.len();
        self.starts = [0; BLOCK];
        let mut offsets = [[0.0; BLOCK]; MOST_AXES];
        for axis in 0..dimensions {
            for row in 0..self.rows {
                let x = points.coordinates()[row * dimensions + axis];
                offsets[axis][row] = x - phases.centre[axis];
            }
            let mut places = [0.0; BLOCK];
            for other in 0..axis + 1 {
                for row in 0..BLOCK {
                    places[row] += phases.matrix[axis][other] * offsets[other][row];
                }
            }
            let count = cells.counts[axis];
            let lead = window.lead();
            let stride = cells.strides[axis];
            for row in 0..BLOCK {
                let (cell, place) = Cells::locate(places[row], count as f64, lead);
                self.starts[row] += cell as usize * stride;
                places[row] = place;
            }
            for part in 0..window.width.div_ceil(LANES) {
                let lanes = part * LANES..(part + 1) * LANES;
                // Horner's rule is one chain of dependent steps, so several rows go side by side.
                for first in (0..BLOCK).step_by(4) {
                    let mut values = [f64x8::splat(simd, 0.0); 4];
                    for power in &window.powers {
                        let term = f64x8::from_slice(simd, &power[lanes.clone()]);
                        for row in 0..4 {
                            values[row] = values[row].mul_add(places[first + row], term);
                        }
                    }
                    for row in 0..4 {
                        values[row].store_slice(&mut self.values[axis][first + row][lanes.clone()]);
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn apply<S: Simd, const PARTS: usize>(&self, simd: S, cells: &Cells, mut pass: Pass) {
        let last = cells.dimensions() - 1;
        let width = cells.window.width;
        // The three axes before the last. One that is missing has a window of a single 1.
        let stride = |back: usize| if back <= last { cells.strides[last - back] } else { 0 };
        let strides = [stride(3), stride(2), stride(1)];
        for row in 0..self.rows {
            let mut windows: [&[f64]; 3] = [&[1.0]; 3];
            for axis in 0..last {
                windows[3 - last + axis] = &self.values[axis][row][..width];
            }
            let line = load::<S, PARTS>(simd, &self.values[last][row]);
            match &mut pass {
                Pass::Spread { strengths, grid, first } if last == 0 => {
                    add(simd, &mut grid[self.starts[row] - *first..], line, strengths[row]);
                }
                Pass::Spread { strengths, grid, first } => {
                    let grid = &mut grid[self.starts[row] - *first..];
                    spread(simd, grid, windows, strides, line, strengths[row]);
                }
                Pass::Gather { grid, sums } => {
                    sums[row] = gather(simd, &grid[self.starts[row]..], windows, strides, line);
                }
            }
        }
    }
}

#[inline(always)]
fn load<S: Simd, const PARTS: usize>(simd: S, values: &[f64]) -> [f64x8<S>; PARTS] {
    let values = &values[..PARTS * LANES];
    let mut parts = [f64x8::splat(simd, 0.0); PARTS];
    for part in 0..PARTS {
        parts[part] = f64x8::from_slice(simd, &values[part * LANES..][..LANES]);
    }
    parts
}

#[inline(always)]
fn add<S: Simd, const PARTS: usize>(simd: S, grid: &mut [f64], line: [f64x8<S>; PARTS], by: f64) {
    let before = load::<S, PARTS>(simd, grid);
    for part in 0..PARTS {
        line[part].mul_add(by, before[part]).store_slice(&mut grid[part * LANES..][..LANES]);
    }
}

#[inline(always)]
fn spread<S: Simd, const PARTS: usize>(
    simd: S,
    grid: &mut [f64],
    windows: [&[f64]; 3],
    strides: [usize; 3],
    line: [f64x8<S>; PARTS],
    strength: f64,
) {
    for (i, outer) in windows[0].iter().enumerate() {
        for (j, middle) in windows[1].iter().enumerate() {
            let mut start = i * strides[0] + j * strides[1];
            let factor = strength * outer * middle;
            for inner in windows[2] {
                add(simd, &mut grid[start..start + PARTS * LANES], line, factor * inner);
                start += strides[2];
            }
        }
    }
}

#[inline(always)]
fn gather<S: Simd, const PARTS: usize>(
    simd: S,
    grid: &[f64],
    windows: [&[f64]; 3],
    strides: [usize; 3],
    line: [f64x8<S>; PARTS],
) -> f64 {
    let zero = f64x8::splat(simd, 0.0);
    let mut total = zero;
    for (i, outer) in windows[0].iter().enumerate() {
        for (j, middle) in windows[1].iter().enumerate() {
            let mut start = i * strides[0] + j * strides[1];
            let mut plane = [zero; PARTS];
            for &inner in windows[2] {
                let values = load::<S, PARTS>(simd, &grid[start..start + PARTS * LANES]);
                for part in 0..PARTS {
                    plane[part] = values[part].mul_add(inner, plane[part]);
                }
                start += strides[2];
            }
            for part in 0..PARTS {
                total = (plane[part] * line[part]).mul_add(outer * middle, total);
            }
        }
    }
    total.reduce_sum()
}
