//! The route for many points of a strip that share their whole cell.
//!
//! A *cube* holds the powers of the local coordinates along all three axes. With Aⱼᵦ the
//! coefficient of tᵇ in node j's weight:
//!
//! ```text
//! strip   [power a][row j < m][power k]       spread:  strip[a][j][k] += Σᵦ Aⱼᵦ·cube[a][b][k]
//! cube    [power a][power b < 8][power k]     read:    cube[a][b][k]   = Σⱼ Aⱼᵦ·strip[a][j][k]
//! ```
//!
//! A point's work then does not depend on the stencil's width.

use fearless_simd::{Level, dispatch, f64x8, prelude::*};

use crate::design::VECTOR_TERMS;
use crate::layout::{Patch, SortKey, TileRun};
use crate::stencil::StencilWeights;

/// The fewest points whose savings pay for converting between a cube and a strip. It is empirical.
const MIN_POINTS: usize = 16;

type Row = [f64; VECTOR_TERMS];

/// The layout of the cube for one cell in a strip.
pub(super) struct Cube<'a> {
    strip: &'a Patch,
    pub patch: Patch,
}

impl<'a> Cube<'a> {
    /// Cuts a strip's run into crowded cells, each with its cube, and the stretches between them.
    pub fn split(
        run: TileRun<'a>,
        strip: &'a Patch,
    ) -> impl Iterator<Item = (TileRun<'a>, Option<Self>)> {
        let is_crowded = |keys: &[SortKey]| keys[0].cell() == keys[MIN_POINTS - 1].cell();
        let mut rest = run.keys;
        std::iter::from_fn(move || {
            let first = *rest.first()?;
            let sparse = rest.windows(MIN_POINTS).position(is_crowded).unwrap_or(rest.len());
            if sparse > 0 {
                return Some((run.with_keys(rest.split_off(..sparse)?), None));
            }
            let count = rest.partition_point(|key| key.cell() == first.cell());
            let shape = [strip.shape[0], VECTOR_TERMS, VECTOR_TERMS];
            let cube = Self { strip, patch: Patch { corner: run.cell(first), shape } };
            Some((run.with_keys(rest.split_off(..count)?), Some(cube)))
        })
    }

    /// Adds the cube's moments to the strip's.
    pub fn add_to_strip(
        &self,
        level: Level,
        weights: &StencilWeights,
        cube: &[f64],
        strip: &mut [f64],
    ) {
        let planes = cube.as_chunks().0.as_chunks().0.iter();
        let rows = strip.as_chunks_mut().0.chunks_exact_mut(self.strip.shape[1]);
        dispatch!(level, simd => for (powers, rows) in planes.zip(rows) {
            to_rows(simd, &weights.by_node[0], powers, &mut rows[self.first_row()..]);
        });
    }

    /// Fills the cube with the polynomial coefficients that the strip gives.
    pub fn take_from_strip(
        &self,
        level: Level,
        weights: &StencilWeights,
        strip: &[f64],
        cube: &mut [f64],
    ) {
        let planes = cube.as_chunks_mut().0.as_chunks_mut().0.iter_mut();
        let rows = strip.as_chunks().0.chunks_exact(self.strip.shape[1]);
        dispatch!(level, simd => for (powers, rows) in planes.zip(rows) {
            to_powers(simd, &weights.by_node[0], &rows[self.first_row()..], powers);
        });
    }

    /// Where the cell's stencil starts among the strip's rows.
    #[inline(always)]
    fn first_row(&self) -> usize {
        (self.patch.corner[1] - self.strip.corner[1]) as usize
    }
}

/// The powers that are held in registers at once.
const HALF: usize = VECTOR_TERMS / 2;

#[inline(always)]
fn to_rows<S: Simd>(simd: S, by_node: &[Row], powers: &[Row; VECTOR_TERMS], rows: &mut [Row]) {
    for first in [0, HALF] {
        let mut held = [f64x8::splat(simd, 0.0); HALF];
        for term in 0..HALF {
            held[term] = f64x8::load_array_ref(simd, &powers[first + term]);
        }
        for (row, factors) in rows.iter_mut().zip(by_node) {
            let mut sum = f64x8::load_array_ref(simd, row);
            for term in 0..HALF {
                sum = held[term].mul_add(factors[first + term], sum);
            }
            sum.store_array(row);
        }
    }
}

#[inline(always)]
fn to_powers<S: Simd>(simd: S, by_node: &[Row], rows: &[Row], powers: &mut [Row; VECTOR_TERMS]) {
    for first in [0, HALF] {
        let mut sums = [f64x8::splat(simd, 0.0); HALF];
        for (row, factors) in rows.iter().zip(by_node) {
            let row = f64x8::load_array_ref(simd, row);
            for term in 0..HALF {
                sums[term] = row.mul_add(factors[first + term], sums[term]);
            }
        }
        for term in 0..HALF {
            sums[term].store_array(&mut powers[first + term]);
        }
    }
}
