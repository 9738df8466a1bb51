//! The nodes around one point, and their weights exp(−gap²).
//!
//! There are always three axes: the first ones that the data lack have a single node of weight 1.
//! Along the last axis the stencil is widened to whole tiles, so that every vector is aligned.

use fearless_simd::prelude::*;
use kde_core::simd::{MOST_LANES, ROUNDER, exp};

use super::OnlineLatticePlan;

/// The nodes along each axis of a tile.
pub const SIDE: usize = MOST_LANES;
/// The widest stencil, and the most tiles that it touches along an axis.
pub const MOST_NODES: usize = 33;
const MOST_TILES: usize = (MOST_NODES - 1).div_ceil(SIDE) + 1;

/// A tile's place: the last two axes in one word, and then the first. An array would be hashed as
/// bytes, whose wide loads must wait for the narrow stores before them.
pub type Key = (i64, i32);

/// The nodes of a tile along the last axis.
#[derive(Debug, Clone, Copy, Default)]
#[repr(align(64))]
pub struct Line(pub [f64; SIDE]);

/// The stencil along one axis, in one tile.
#[derive(Debug, Clone, Copy, Default)]
struct Piece {
    weights: Line,
    /// The nodes of the tile that lie in the stencil.
    start: usize,
    end: usize,
}

#[derive(Debug, Clone, Default)]
pub struct Stencil {
    pieces: [[Piece; MOST_TILES]; 3],
    first_tile: [i32; 3],
    tiles: [usize; 3],
}

impl Stencil {
    /// Centres it on a position, in steps.
    #[inline(always)]
    pub fn place<S: Simd>(&mut self, simd: S, plan: &OnlineLatticePlan, position: [f64; 3]) {
        const NODES: [f64; SIDE] = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0];
        let lanes = S::f64s::LEN;
        let side = SIDE as i64;
        let nodes = plan.nodes as i64;
        for axis in 0..3 - plan.dimensions {
            (self.pieces[axis][0].weights.0[0], self.pieces[axis][0].end, self.tiles[axis]) =
                (1.0, 1, 1);
        }
        for axis in 3 - plan.dimensions..3 {
            let first = ((position[axis] - 0.5 * (nodes - 1) as f64 + ROUNDER) - ROUNDER) as i64;
            let first_tile = first.div_euclid(side);
            let last_tile = (first + nodes - 1).div_euclid(side);
            (self.first_tile[axis], self.tiles[axis]) =
                (first_tile as i32, (last_tile - first_tile + 1) as usize);
            for (tile, piece) in (first_tile..last_tile + 1).zip(&mut self.pieces[axis]) {
                let corner = tile * side;
                piece.start = (first - corner).max(0) as usize;
                piece.end = (first + nodes - corner).min(side) as usize;
                for lane in (0..SIDE).step_by(lanes) {
                    let nodes = S::f64s::from_slice(simd, &NODES[lane..][..lanes]);
                    let gap = (nodes + (corner as f64 - position[axis])) * plan.step;
                    exp(simd, -(gap * gap)).store_slice(&mut piece.weights.0[lane..][..lanes]);
                }
            }
        }
    }

    /// Each tile that it touches: the tile's key, and which of its pieces lie there.
    #[inline(always)]
    pub fn tiles(&self) -> Tiles {
        Tiles { first: self.first_tile, counts: self.tiles, next: [0; 3] }
    }

    /// Adds `weight` times the stencil to a tile.
    #[inline(always)]
    pub fn spread<S: Simd>(&self, simd: S, part: [usize; 3], weight: f64, lines: &mut [Line]) {
        let outer = &self.pieces[0][part[0]];
        let middle = &self.pieces[1][part[1]];
        let lanes = S::f64s::LEN;
        for lane in (0..SIDE).step_by(lanes) {
            let inner =
                S::f64s::from_slice(simd, &self.pieces[2][part[2]].weights.0[lane..][..lanes])
                    * weight;
            let factors = &middle.weights.0[middle.start..middle.end];
            for plane in outer.start..outer.end {
                let inner = inner * outer.weights.0[plane];
                for (line, &factor) in lines[plane * SIDE + middle.start..].iter_mut().zip(factors)
                {
                    let nodes = &mut line.0[lane..][..lanes];
                    inner.mul_add(factor, S::f64s::from_slice(simd, nodes)).store_slice(nodes);
                }
            }
        }
    }

    /// A tile's nodes, weighed by the stencil.
    #[inline(always)]
    pub fn gather<S: Simd>(&self, simd: S, part: [usize; 3], lines: &[Line]) -> f64 {
        let outer = &self.pieces[0][part[0]];
        let middle = &self.pieces[1][part[1]];
        let lanes = S::f64s::LEN;
        let zero = S::f64s::splat(simd, 0.0);
        let factors = &middle.weights.0[middle.start..middle.end];
        let mut total = zero;
        for lane in (0..SIDE).step_by(lanes) {
            let mut planes = zero;
            for plane in outer.start..outer.end {
                let mut sum = zero;
                for (line, &factor) in lines[plane * SIDE + middle.start..].iter().zip(factors) {
                    sum = S::f64s::from_slice(simd, &line.0[lane..][..lanes]).mul_add(factor, sum);
                }
                planes = sum.mul_add(outer.weights.0[plane], planes);
            }
            let inner =
                S::f64s::from_slice(simd, &self.pieces[2][part[2]].weights.0[lane..][..lanes]);
            total = planes.mul_add(inner, total);
        }
        total.reduce_sum()
    }
}

/// The tiles of a stencil, last axis fastest.
pub struct Tiles {
    first: [i32; 3],
    counts: [usize; 3],
    next: [usize; 3],
}

impl Iterator for Tiles {
    type Item = (Key, [usize; 3]);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let [i, j, k] = self.next;
        self.next = match (j + 1 < self.counts[1], k + 1 < self.counts[2]) {
            (_, true) => [i, j, k + 1],
            (true, false) => [i, j + 1, 0],
            (false, false) => [i + 1, 0, 0],
        };
        let [middle, last] = [self.first[1] + j as i32, self.first[2] + k as i32].map(i64::from);
        let key = ((middle << 32) + last, self.first[0] + i as i32);
        (i < self.counts[0]).then_some((key, [i, j, k]))
    }
}
