//! Divides spreading and interpolation among threads, and orders the points for the cache.
//!
//! Stencils overlap, so threads cannot spread onto one grid freely. A small grid is copied for each
//! job, and the copies are added. A large one is cut into *slabs* along its first axis:
//!
//! ```text
//! grid           │ slab 0 │ slab 1 │ slab 2 │ slab 3 │ slab 4 │     a slab's stencils spill into
//! first round    ├─ job ──┴─spill──┼─ job ──┴─spill──┼─ job ──┘     the next slab, and no farther
//! second round            ├─ job ──┴─spill──┼─ job ──┴─spill──┤
//! ```
//!
//! The division depends on the sizes alone, so the bits do not depend on the number of threads.

use kde_core::simd::prefetch;
use kde_core::{Control, Points, Result};

use crate::band::MOST_AXES;
use crate::fine_grid::FineGrid;
use crate::phases::PhaseMap;
use crate::stencil::{BLOCK, BlockStencils, GridOperation};

/// A grid of up to this many cells stays in the cache, and each job can afford a copy of it.
const CACHED_CELLS: usize = 1 << 19;
/// The rows that are sorted at a time, which bounds the memory for their order.
const BATCH: usize = 1 << 20;
/// The most jobs that each have a copy of the grid.
const MOST_COPIES: usize = 16;
const ROWS_PER_JOB: usize = 1 << 14;

/// Points on their way to or from the fine grid.
#[derive(Clone, Copy)]
pub struct GridTransfer<'a> {
    pub layout: &'a FineGrid,
    pub phases: &'a PhaseMap,
    pub points: Points<'a>,
    pub control: &'a Control,
}

impl GridTransfer<'_> {
    /// The sum of the points' stencils, with the ghosts not yet folded.
    pub fn spread(self, strengths: Option<&[f64]>) -> Result<Vec<f64>> {
        if self.layout.len() <= CACHED_CELLS {
            return self.spread_on_copies(strengths);
        }
        let mut grid = vec![0.0; self.layout.len()];
        for first in (0..self.points.len()).step_by(BATCH) {
            let (batch, strengths) = self.part(first, BATCH, strengths);
            batch.spread_by_slabs(strengths, &mut grid)?;
        }
        Ok(grid)
    }

    /// The grid weighed by each point's stencil.
    pub fn gather(self, grid: &[f64]) -> Result<Vec<f64>> {
        let mut sums = vec![0.0; self.points.len()];
        let jobs = sums.chunks_mut(ROWS_PER_JOB).enumerate();
        self.control.map_with(
            "interpolating",
            jobs,
            BlockStencils::new,
            |stencils, (job, sums)| {
                for (block, sums) in sums.chunks_mut(BLOCK).enumerate() {
                    let (rows, _) = self.part(job * ROWS_PER_JOB + block * BLOCK, BLOCK, None);
                    self.run(stencils, rows.points, GridOperation::Gather { grid, sums })?;
                }
                Ok(())
            },
        )?;
        Ok(sums)
    }

    /// At most `most` of the points from `first` on, with their strengths.
    fn part(self, first: usize, most: usize, strengths: Option<&[f64]>) -> (Self, Option<&[f64]>) {
        let rows = first..self.points.len().min(first + most);
        (Self { points: self.points.slice(rows.clone()), ..self }, strengths.map(|all| &all[rows]))
    }

    fn run(
        self,
        stencils: &mut BlockStencils,
        block: Points,
        operation: GridOperation,
    ) -> Result<()> {
        stencils.run(self.control.level(), self.layout, self.phases, block, operation);
        self.control.check()
    }

    fn spread_on_copies(self, strengths: Option<&[f64]>) -> Result<Vec<f64>> {
        let rows = self.points.len();
        let len = self.layout.len();
        let share = rows.div_ceil(MOST_COPIES).max(ROWS_PER_JOB).max(len);
        let firsts = (0..rows.max(1)).step_by(share);
        let mut copies = self.control.map("spreading", firsts, |first| {
            let (job, strengths) = self.part(first, share, strengths);
            let mut grid = vec![0.0; len];
            let mut stencils = BlockStencils::new();
            for first in (0..job.points.len()).step_by(BLOCK) {
                let (block, strengths) = job.part(first, BLOCK, strengths);
                let strengths = strengths.unwrap_or(&[1.0; BLOCK]);
                let operation = GridOperation::Spread { strengths, grid: &mut grid, first: 0 };
                self.run(&mut stencils, block.points, operation)?;
            }
            Ok(grid)
        })?;
        let mut total = copies.remove(0);
        for copy in copies {
            total.iter_mut().zip(copy).for_each(|(total, value)| *total += value);
        }
        Ok(total)
    }

    /// A slab is at least a stencil thick, so its rows reach only into the next one. The even
    /// slabs can therefore be spread in place side by side, and then the odd ones.
    fn spread_by_slabs(self, strengths: Option<&[f64]>, grid: &mut [f64]) -> Result<()> {
        let tiles = GridTileOrder::sort(self);
        let slab_len = self.layout.strides[0] << tiles.side_bits[0];
        for parity in 0..2 {
            let from = grid.len().min(parity * slab_len);
            let jobs =
                (parity..tiles.counts[0]).step_by(2).zip(grid[from..].chunks_mut(2 * slab_len));
            self.control.map_with(
                "spreading",
                jobs,
                BlockStencils::new,
                |stencils, (slab, grid)| {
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
                        let operation = GridOperation::Spread {
                            strengths: &picked,
                            grid,
                            first: slab * slab_len,
                        };
                        self.run(stencils, block, operation)?;
                    }
                    Ok(())
                },
            )?;
        }
        Ok(())
    }
}

/// Rows in the order of the tiles where their stencils start. Tiles cut the first two axes.
struct GridTileOrder {
    /// log₂ of a tile's side along the two axes.
    side_bits: [u32; 2],
    /// The tiles along each.
    counts: [usize; 2],
    /// Where each tile's rows start in `order`.
    starts: Vec<u32>,
    order: Vec<u32>,
}

impl GridTileOrder {
    fn sort(rows: GridTransfer) -> Self {
        /// So many slabs keep the threads busy.
        const ENOUGH_SLABS: usize = 64;
        let layout = rows.layout;
        let thickness_bits =
            layout.kernel.width.max(layout.counts[0] / ENOUGH_SLABS).next_power_of_two().ilog2();
        // Along the second axis a tile has 512 cells if that is the last, and else 8, so that the
        // cells that it touches stay in the cache.
        let side_bits = [thickness_bits, if layout.dimensions() == 2 { 9 } else { 3 }];
        let cut_axes = layout.dimensions().min(2);
        let mut counts = [1; 2];
        (0..cut_axes)
            .for_each(|axis| counts[axis] = layout.counts[axis].div_ceil(1 << side_bits[axis]));
        let mut tiles = vec![0; rows.points.len()];
        fearless_simd::dispatch!(rows.control.level(), _ => {
            for axis in 0..cut_axes {
                let count = layout.counts[axis] as f64;
                let lead = layout.kernel.lead();
                for (tile, point) in tiles.iter_mut().zip(rows.points.rows()) {
                    let (cell, _) = FineGrid::locate(rows.phases.along(axis, point), count, lead);
                    *tile = *tile * counts[axis] as u32 + (cell >> side_bits[axis]);
                }
            }
        });
        // A counting sort. Counts are stored two entries on, so that the cursors which fill `order`
        // end up as the starts.
        let mut starts = vec![0; counts[0] * counts[1] + 2];
        tiles.iter().for_each(|&tile| starts[tile as usize + 2] += 1);
        (2..starts.len()).for_each(|tile| starts[tile] += starts[tile - 1]);
        let mut order = vec![0; tiles.len()];
        for (row, &tile) in tiles.iter().enumerate() {
            let next = &mut starts[tile as usize + 1];
            order[*next as usize] = row as u32;
            *next += 1;
        }
        Self { side_bits, counts, starts, order }
    }

    /// The rows of the tiles with this index along the first axis.
    fn slab(&self, slab: usize) -> &[u32] {
        let start = |slab: usize| self.starts[slab * self.counts[1]] as usize;
        &self.order[start(slab)..start(slab + 1)]
    }
}
