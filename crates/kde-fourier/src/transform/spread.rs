//! Shares the rows among threads and orders them for the cache. The split depends on the sizes
//! alone, so the bits do not depend on the number of threads.

use kde_core::simd::prefetch;
use kde_core::{Control, Points, Result};

use super::cells::Cells;
use super::stencil::{BLOCK, Pass, Stencils};
use crate::modes::{MOST_AXES, Phases};

/// A grid of up to this many cells stays in the cache, and each job can afford a copy of it.
const CACHED_CELLS: usize = 1 << 19;
/// The rows that are sorted at a time, which bounds the memory for their order.
const BATCH: usize = 1 << 20;
const MOST_COPIES: usize = 16;
const ROWS_PER_JOB: usize = 1 << 14;

/// Rows on their way to or from the grid.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    pub cells: &'a Cells,
    pub phases: &'a Phases,
    pub points: Points<'a>,
    pub control: &'a Control,
}

impl Rows<'_> {
    /// The sum of the rows' windows, with the ghosts not yet folded.
    pub fn spread(self, strengths: Option<&[f64]>) -> Result<Vec<f64>> {
        if self.cells.len() <= CACHED_CELLS {
            return self.spread_on_copies(strengths);
        }
        let mut grid = vec![0.0; self.cells.len()];
        for first in (0..self.points.len()).step_by(BATCH) {
            let (batch, strengths) = self.part(first, BATCH, strengths);
            batch.spread_by_slabs(strengths, &mut grid)?;
        }
        Ok(grid)
    }

    /// The grid weighed by each row's window.
    pub fn gather(self, grid: &[f64]) -> Result<Vec<f64>> {
        let mut sums = vec![0.0; self.points.len()];
        let jobs = sums.chunks_mut(ROWS_PER_JOB).enumerate();
        self.control.map_with("interpolating", jobs, Stencils::new, |stencils, (job, sums)| {
            for (block, sums) in sums.chunks_mut(BLOCK).enumerate() {
                let (rows, _) = self.part(job * ROWS_PER_JOB + block * BLOCK, BLOCK, None);
                self.run(stencils, rows.points, Pass::Gather { grid, sums })?;
            }
            Ok(())
        })?;
        Ok(sums)
    }

    fn part(self, first: usize, most: usize, strengths: Option<&[f64]>) -> (Self, Option<&[f64]>) {
        let rows = first..self.points.len().min(first + most);
        (Self { points: self.points.slice(rows.clone()), ..self }, strengths.map(|all| &all[rows]))
    }

    fn run(self, stencils: &mut Stencils, block: Points, pass: Pass) -> Result<()> {
        stencils.run(self.control.level(), self.cells, self.phases, block, pass);
        self.control.check()
    }

    fn spread_on_copies(self, strengths: Option<&[f64]>) -> Result<Vec<f64>> {
        let rows = self.points.len();
        let cells = self.cells.len();
        let share = rows.div_ceil(MOST_COPIES).max(ROWS_PER_JOB).max(cells);
        let firsts = (0..rows.max(1)).step_by(share);
        let mut copies = self.control.map("spreading", firsts, |first| {
            let (job, strengths) = self.part(first, share, strengths);
            let mut grid = vec![0.0; cells];
            let mut stencils = Stencils::new();
            for first in (0..job.points.len()).step_by(BLOCK) {
                let (block, strengths) = job.part(first, BLOCK, strengths);
                let strengths = strengths.unwrap_or(&[1.0; BLOCK]);
                let pass = Pass::Spread { strengths, grid: &mut grid, first: 0 };
                self.run(&mut stencils, block.points, pass)?;
            }
            Ok(grid)
        })?;
        let mut total = copies.remove(0);
        for copy in copies {
            total.iter_mut().zip(copy).for_each(|(total, value)| *total += value);
        }
        Ok(total)
    }

    /// A slab is at least a window thick, so its rows reach only into the next one. The even
    /// slabs can therefore be spread in place side by side, and then the odd ones.
    fn spread_by_slabs(self, strengths: Option<&[f64]>, grid: &mut [f64]) -> Result<()> {
        let tiles = Tiles::sort(self);
        let slab_len = self.cells.strides[0] << tiles.shifts[0];
        for parity in 0..2 {
            let from = grid.len().min(parity * slab_len);
            let jobs =
                (parity..tiles.counts[0]).step_by(2).zip(grid[from..].chunks_mut(2 * slab_len));
            self.control.map_with("spreading", jobs, Stencils::new, |stencils, (slab, grid)| {
                let mut block = [0.0; BLOCK * MOST_AXES];
                let mut picked = [1.0; BLOCK];
                let dimensions = self.points.dimensions();
                let level = self.control.level();
                let all = tiles.slab(slab);
                for (index, rows) in all.chunks(BLOCK).enumerate() {
                    // The rows of a slab are scattered over the table.
                    for &row in all.iter().skip((index + 1) * BLOCK).take(BLOCK) {
                        prefetch(level, self.points.row(row as usize));
                    }
                    for (place, &row) in rows.iter().enumerate() {
                        for (axis, &x) in self.points.row(row as usize).iter().enumerate() {
                            block[place * dimensions + axis] = x;
                        }
                        picked[place] = strengths.map_or(1.0, |all| all[row as usize]);
                    }
                    let block = Points::trusted(&block[..rows.len() * dimensions], dimensions);
                    let pass = Pass::Spread { strengths: &picked, grid, first: slab * slab_len };
                    self.run(stencils, block, pass)?;
                }
                Ok(())
            })?;
        }
        Ok(())
    }
}

/// Rows in the order of the tiles where their windows start. Tiles cut the first two axes.
struct Tiles {
    shifts: [u32; 2],
    counts: [usize; 2],
    starts: Vec<u32>,
    order: Vec<u32>,
}

impl Tiles {
    fn sort(rows: Rows) -> Self {
        let cells = rows.cells;
        let thick = cells.window.width.max(cells.counts[0] / 64).next_power_of_two().ilog2();
        let shifts = [thick, if cells.dimensions() == 2 { 9 } else { 3 }];
        let cut = cells.dimensions().min(2);
        let mut counts = [1; 2];
        (0..cut).for_each(|axis| counts[axis] = cells.counts[axis].div_ceil(1 << shifts[axis]));
        let mut tiles = vec![0; rows.points.len()];
        fearless_simd::dispatch!(rows.control.level(), _ => {
            for axis in 0..cut {
                let count = cells.counts[axis] as f64;
                let lead = cells.window.lead();
                for (tile, point) in tiles.iter_mut().zip(rows.points.rows()) {
                    let (cell, _) = Cells::locate(rows.phases.along(axis, point), count, lead);
                    *tile = *tile * counts[axis] as u32 + (cell >> shifts[axis]);
                }
            }
        });
        let mut starts = vec![0; counts[0] * counts[1] + 2];
        tiles.iter().for_each(|&tile| starts[tile as usize + 2] += 1);
        (2..starts.len()).for_each(|tile| starts[tile] += starts[tile - 1]);
        let mut order = vec![0; tiles.len()];
        for (row, &tile) in tiles.iter().enumerate() {
            let next = &mut starts[tile as usize + 1];
            order[*next as usize] = row as u32;
            *next += 1;
        }
        Self { shifts, counts, starts, order }
    }

    fn slab(&self, slab: usize) -> &[u32] {
        let start = |slab: usize| self.starts[slab * self.counts[1]] as usize;
        &self.order[start(slab)..start(slab + 1)]
    }
}
