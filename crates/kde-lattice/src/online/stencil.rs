//! The nodes around one point, and their weights exp(−distance²).
//!
//! A tile holds 8 × 8 × 8 nodes as `[plane][row]` lines, each an aligned vector of 8 columns. There
//! are always three axes: the first ones, if the data lack them, have a single node of weight 1.
//! Along each axis a stencil is cut into one *piece* for each tile that it touches:
//!
//! ```text
//! tiles     │ · · · · · • • • │ • • • • • • • • │ • • • · · · · · │
//! pieces       start = 5          whole            end = 3
//! ```
//!
//! Along the columns the pieces are used whole, so that every vector is aligned. The extra nodes
//! have their true weights, and only make the truncation smaller.

use fearless_simd::prelude::*;
use kde_core::simd::{ROUNDER, exp};

use super::plan::{MAX_WIDTH, OnlineLatticePlan, TILE_SIDE};

/// The most tiles that a stencil touches along an axis.
const MAX_TILES: usize = (MAX_WIDTH - 1).div_ceil(TILE_SIDE) + 1;

/// A tile's position: its row and column in one word, and then its plane. An array would be hashed
/// as bytes, whose wide loads stall on the narrow stores just before them.
pub(super) type TileKey = (i64, i32);

/// The nodes of a tile along the last axis.
#[derive(Debug, Clone, Copy, Default)]
#[repr(align(64))]
pub(super) struct NodeLine(pub [f64; TILE_SIDE]);

/// The stencil along one axis, in one tile.
#[derive(Debug, Clone, Copy, Default)]
struct StencilPiece {
    weights: NodeLine,
    /// The nodes of the tile that lie in the stencil.
    start: usize,
    end: usize,
}

/// The stencil of the point that was placed last.
#[derive(Debug, Clone, Default)]
pub(super) struct OnlineStencil {
    /// Laid out as `[axis][tile]`.
    pieces: [[StencilPiece; MAX_TILES]; 3],
    first_tile: [i32; 3],
    tile_counts: [usize; 3],
}

impl OnlineStencil {
    /// Centres it on a position, in steps.
    #[inline(always)]
    pub fn place<S: Simd>(&mut self, simd: S, plan: &OnlineLatticePlan, position: [f64; 3]) {
        const NODES: [f64; TILE_SIDE] = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0];
        let lanes = S::f64s::LEN;
        let side = TILE_SIDE as i64;
        let width = plan.width as i64;
        for axis in 0..3 - plan.dimensions {
            self.pieces[axis][0].weights.0[0] = 1.0;
            self.pieces[axis][0].end = 1;
            self.tile_counts[axis] = 1;
        }
        for axis in 3 - plan.dimensions..3 {
            // Adding and subtracting `ROUNDER` rounds to the nearest whole number.
            let first = ((position[axis] - 0.5 * (width - 1) as f64 + ROUNDER) - ROUNDER) as i64;
            let first_tile = first.div_euclid(side);
            let last_tile = (first + width - 1).div_euclid(side);
            self.first_tile[axis] = first_tile as i32;
            self.tile_counts[axis] = (last_tile - first_tile + 1) as usize;
            for (tile, piece) in (first_tile..last_tile + 1).zip(&mut self.pieces[axis]) {
                let corner = tile * side;
                piece.start = (first - corner).max(0) as usize;
                piece.end = (first + width - corner).min(side) as usize;
                for lane in (0..TILE_SIDE).step_by(lanes) {
                    let nodes = S::f64s::from_slice(simd, &NODES[lane..][..lanes]);
                    let distance = (nodes + (corner as f64 - position[axis])) * plan.step;
                    exp(simd, -(distance * distance))
                        .store_slice(&mut piece.weights.0[lane..][..lanes]);
                }
            }
        }
    }

    /// Each tile that it touches: the tile's key, and which of its pieces lie there.
    #[inline(always)]
    pub fn tiles(&self) -> TouchedTiles {
        TouchedTiles { first: self.first_tile, counts: self.tile_counts, next: [0; 3] }
    }

    /// Adds the stencil, times each of the `weights`, to that channel of a tile.
    ///
    /// Here and in [`Self::read`] the channels share the loops, which are short and whose lengths
    /// change from point to point, so that their branches cost as much as their arithmetic.
    #[inline(always)]
    pub fn spread<S: Simd, const CHANNELS: usize>(
        &self,
        simd: S,
        pieces: [usize; 3],
        weights: [f64; CHANNELS],
        lines: &mut [NodeLine],
    ) {
        let planes = &self.pieces[0][pieces[0]];
        let rows = &self.pieces[1][pieces[1]];
        let lanes = S::f64s::LEN;
        let factors = &rows.weights.0[rows.start..rows.end];
        // With one channel these are all the lines and none.
        let (of_weights, of_responses) = lines.split_at_mut(lines.len() / CHANNELS);
        for lane in (0..TILE_SIDE).step_by(lanes) {
            let columns =
                S::f64s::from_slice(simd, &self.pieces[2][pieces[2]].weights.0[lane..][..lanes]);
            let weighted = [columns * weights[0], columns * weights[CHANNELS - 1]];
            for plane in planes.start..planes.end {
                let height = planes.weights.0[plane];
                let in_plane = [weighted[0] * height, weighted[1] * height];
                let first = plane * TILE_SIDE + rows.start;
                let count = factors.len();
                let runs = [
                    &mut of_weights[first..][..count],
                    if CHANNELS > 1 { &mut of_responses[first..][..count] } else { &mut [] },
                ];
                for row in 0..count {
                    for channel in 0..CHANNELS {
                        let nodes = &mut runs[channel][row].0[lane..][..lanes];
                        let old = S::f64s::from_slice(simd, nodes);
                        in_plane[channel].mul_add(factors[row], old).store_slice(nodes);
                    }
                }
            }
        }
    }

    /// The sum of each channel's nodes in a tile, weighted by the stencil. A missing channel gives 0.
    #[inline(always)]
    pub fn read<S: Simd, const CHANNELS: usize>(
        &self,
        simd: S,
        pieces: [usize; 3],
        lines: &[NodeLine],
    ) -> [f64; 2] {
        let planes = &self.pieces[0][pieces[0]];
        let rows = &self.pieces[1][pieces[1]];
        let lanes = S::f64s::LEN;
        let zeros = [S::f64s::splat(simd, 0.0); CHANNELS];
        let factors = &rows.weights.0[rows.start..rows.end];
        let channel_lines = lines.len() / CHANNELS;
        let mut totals = zeros;
        for lane in (0..TILE_SIDE).step_by(lanes) {
            let mut over_planes = zeros;
            for plane in planes.start..planes.end {
                let first = plane * TILE_SIDE + rows.start;
                let runs: [&[NodeLine]; CHANNELS] = std::array::from_fn(|channel| {
                    &lines[channel * channel_lines + first..][..factors.len()]
                });
                let mut sums = zeros;
                for row in 0..factors.len() {
                    for channel in 0..CHANNELS {
                        let nodes =
                            S::f64s::from_slice(simd, &runs[channel][row].0[lane..][..lanes]);
                        sums[channel] = nodes.mul_add(factors[row], sums[channel]);
                    }
                }
                for channel in 0..CHANNELS {
                    over_planes[channel] =
                        sums[channel].mul_add(planes.weights.0[plane], over_planes[channel]);
                }
            }
            let columns =
                S::f64s::from_slice(simd, &self.pieces[2][pieces[2]].weights.0[lane..][..lanes]);
            for channel in 0..CHANNELS {
                totals[channel] = over_planes[channel].mul_add(columns, totals[channel]);
            }
        }
        let mut sums = [0.0; 2];
        for channel in 0..CHANNELS {
            sums[channel] = totals[channel].reduce_sum();
        }
        sums
    }
}

/// The tiles of a stencil, last axis fastest.
pub(super) struct TouchedTiles {
    first: [i32; 3],
    counts: [usize; 3],
    next: [usize; 3],
}

impl Iterator for TouchedTiles {
    type Item = (TileKey, [usize; 3]);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let [i, j, k] = self.next;
        self.next = match (j + 1 < self.counts[1], k + 1 < self.counts[2]) {
            (_, true) => [i, j, k + 1],
            (true, false) => [i, j + 1, 0],
            (false, false) => [i + 1, 0, 0],
        };
        let [row, column] = [self.first[1] + j as i32, self.first[2] + k as i32].map(i64::from);
        let key = ((row << 32) + column, self.first[0] + i as i32);
        (i < self.counts[0]).then_some((key, [i, j, k]))
    }
}
