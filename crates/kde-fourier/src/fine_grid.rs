//! The layout of the fine grid.
//!
//! Each axis runs on past its period in *ghost* cells, so that no stencil has to wrap around:
//!
//! ```text
//! │ 0  1  2  …  count − 1 │ 0′ 1′ … │      ghost c′ stands for cell c
//! ├─────── `counts` ──────┤
//! ├──────────── `padded` ───────────┤
//! ```
//!
//! After spreading, the ghosts are added to their cells. Before interpolating, they are copied from
//! them. Along the last axis there are enough for a stencil of whole vectors.

use crate::band::{MOST_AXES, ModeBand};
use crate::spreading_kernel::{MAX_WIDTH, SpreadingKernel};

/// The least number of cells to the shortest wave: twice the Nyquist rate.
const CELLS_PER_WAVE: usize = 4;

/// The cells in one period of the fine grid for these highest modes.
pub fn fine_grid_cells(highest: &[usize]) -> f64 {
    highest.iter().map(|&highest| FineGrid::count_for(highest) as f64).product()
}

/// The layout of the fine grid, with the last axis fastest.
#[derive(Debug, Clone)]
pub struct FineGrid {
    pub kernel: &'static SpreadingKernel,
    /// The cells in one period of each axis.
    pub counts: Vec<usize>,
    /// The same with the ghosts.
    pub padded: Vec<usize>,
    pub strides: [usize; MOST_AXES],
}

impl FineGrid {
    pub fn new(band: &ModeBand, kernel: &'static SpreadingKernel) -> Self {
        let counts: Vec<usize> = band.highest().iter().map(|&k| Self::count_for(k)).collect();
        let mut padded: Vec<usize> = counts.iter().map(|count| count + kernel.width - 1).collect();
        let last = counts.len() - 1;
        padded[last] = counts[last] + kernel.width.next_multiple_of(MAX_WIDTH / 2);
        let mut strides = [1; MOST_AXES];
        for axis in (0..last).rev() {
            strides[axis] = strides[axis + 1] * padded[axis + 1];
        }
        Self { kernel, counts, padded, strides }
    }

    /// The least even 2ᵃ3ᵇ5ᶜ, for which an FFT is fast, with enough cells for the highest mode.
    fn count_for(highest: usize) -> usize {
        let is_smooth = |mut count: usize| {
            for factor in [2, 3, 5] {
                while count.is_multiple_of(factor) {
                    count /= factor;
                }
            }
            count == 1
        };
        let mut count = CELLS_PER_WAVE * highest.max(1);
        while !is_smooth(count) {
            count += 2;
        }
        count
    }

    pub fn dimensions(&self) -> usize {
        self.counts.len()
    }

    /// The number of cells, with the ghosts.
    pub fn len(&self) -> usize {
        self.padded[0] * self.strides[0]
    }

    /// The cell where a point's stencil starts, and the point's local coordinate from −1 to 1.
    /// `lead` is [`SpreadingKernel::lead`].
    #[inline(always)]
    pub fn locate(phase: f64, count: f64, lead: f64) -> (u32, f64) {
        let position = (phase - phase.floor()) * count - lead;
        let position = position - count * (position * (1.0 / count)).floor();
        // Rounding can leave a position just outside the period, and `max` drops a NaN.
        let cell = position.floor().max(0.0).min(count - 1.0);
        // Adding `ROUNDER` leaves the integer in the low bits, and vectorises where `as` does not.
        ((cell + kde_core::simd::ROUNDER).to_bits() as u32, 2.0 * (position - cell) - 1.0)
    }

    /// Where the `line`th line of the period starts. Lines run along the last axis.
    pub fn line_start(&self, mut line: usize) -> usize {
        let mut start = 0;
        for axis in (0..self.dimensions() - 1).rev() {
            start += line % self.counts[axis] * self.strides[axis];
            line /= self.counts[axis];
        }
        start
    }

    /// Adds each ghost to the cell that it stands for.
    pub fn fold(&self, grid: &mut [f64]) {
        (0..self.dimensions()).for_each(|axis| {
            self.pair_ghosts(grid, axis, |home, ghosts| {
                home.iter_mut().zip(ghosts).for_each(|(home, ghost)| *home += *ghost);
            });
        });
    }

    /// Copies into each ghost the cell that it stands for.
    pub fn unfold(&self, grid: &mut [f64]) {
        (0..self.dimensions()).rev().for_each(|axis| {
            self.pair_ghosts(grid, axis, |home, ghosts| ghosts.copy_from_slice(home));
        });
    }

    /// Calls `pair` with each block of cells along an axis, and the block of their ghosts.
    fn pair_ghosts(&self, grid: &mut [f64], axis: usize, pair: fn(&mut [f64], &mut [f64])) {
        let period = self.counts[axis] * self.strides[axis];
        for block in grid.chunks_exact_mut(self.padded[axis] * self.strides[axis]) {
            let (home, ghosts) = block.split_at_mut(period);
            ghosts.chunks_mut(period).for_each(|ghosts| pair(&mut home[..ghosts.len()], ghosts));
        }
    }
}
