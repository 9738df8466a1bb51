//! The route for many points of a slab that also share a column of cells.
//!
//! A *strip* does for the columns what a slab does for the planes: it holds the powers of the local
//! coordinate in place of the nodes. With Aⱼₖ the coefficient of tᵏ in node j's weight:
//!
//! ```text
//! slab    [power a][row][column j < m]      spread:  slab[a][r][j] += Σₖ Aⱼₖ·strip[a][r][k]
//! strip   [power a][row][power k < 8]       read:    strip[a][r][k] = Σⱼ Aⱼₖ·slab[a][r][j]
//! ```
//!
//! That halves a point's work once more, and each row of a strip is one aligned vector.

use fearless_simd::{Level, dispatch, f64x8, prelude::*};

use crate::design::{LatticeDesign, VECTOR_TERMS};
use crate::layout::{Patch, TileRun};
use crate::stencil::StencilWeights;

/// The fewest points whose savings pay for converting between a strip and a slab. It is empirical.
const MIN_POINTS: usize = 40;

/// The layout of the strip for one line of cells in a slab.
pub(super) struct Strip<'a> {
    slab: &'a Patch,
    /// It has a plane and a column for each power.
    pub patch: Patch,
}

impl<'a> Strip<'a> {
    /// Cuts a slab's run by column, and gives each crowded piece its strip.
    pub fn split(
        design: &'a LatticeDesign,
        run: TileRun<'a>,
        slab: &'a Patch,
    ) -> impl Iterator<Item = (TileRun<'a>, Option<Self>)> {
        let is_cut = design.suits_strips();
        run.keys.chunk_by(move |a, b| !is_cut || a.lines_up_with(*b)).map(move |keys| {
            let [first, last] = [0, keys.len() - 1].map(|at| run.cell(keys[at]));
            let strip = || {
                let rows = (last[1] - first[1]) as usize + design.width;
                Self {
                    slab,
                    patch: Patch { corner: first, shape: [design.terms, rows, VECTOR_TERMS] },
                }
            };
            (run.with_keys(keys), (is_cut && keys.len() >= MIN_POINTS).then(strip))
        })
    }

    /// Adds the strip's moments to the slab's.
    pub fn add_to_slab(
        &self,
        level: Level,
        weights: &StencilWeights,
        strip: &[f64],
        slab: &mut [f64],
    ) {
        dispatch!(level, simd => self.to_columns(simd, weights, strip, slab));
    }

    /// Fills the strip with the polynomial coefficients that the slab gives.
    pub fn take_from_slab(
        &self,
        level: Level,
        weights: &StencilWeights,
        slab: &[f64],
        strip: &mut [f64],
    ) {
        dispatch!(level, simd => self.to_powers(simd, weights, slab, strip));
    }

    /// Where the columns of one of its rows start in the slab.
    #[inline(always)]
    fn slab_offset(&self, plane: usize, row: usize) -> usize {
        self.slab.offset(self.patch.corner)
            + (plane * self.slab.shape[1] + row) * self.slab.shape[2]
    }

    #[inline(always)]
    fn to_columns<S: Simd>(
        &self,
        simd: S,
        weights: &StencilWeights,
        strip: &[f64],
        slab: &mut [f64],
    ) {
        let [terms, rows, _] = self.patch.shape;
        let coefficients = weights.by_term.as_chunks::<VECTOR_TERMS>().0;
        let vectors = coefficients.len() / terms;
        for vector in 0..vectors {
            let mut factors = [[0.0; VECTOR_TERMS]; VECTOR_TERMS];
            for term in 0..terms {
                factors[term] = coefficients[term * vectors + vector];
            }
            for (plane, powers) in
                strip.as_chunks::<VECTOR_TERMS>().0.chunks_exact(rows).enumerate()
            {
                let mut at = self.slab_offset(plane, 0) + vector * VECTOR_TERMS;
                for powers in powers {
                    let stored = &mut slab[at..at + VECTOR_TERMS];
                    // Even and odd terms make two chains, which run side by side.
                    let mut halves = [f64x8::from_slice(simd, stored), f64x8::splat(simd, 0.0)];
                    for term in 0..VECTOR_TERMS {
                        let factor = f64x8::load_array_ref(simd, &factors[term]);
                        halves[term % 2] = factor.mul_add(powers[term], halves[term % 2]);
                    }
                    (halves[0] + halves[1]).store_slice(stored);
                    at += self.slab.shape[2];
                }
            }
        }
    }

    #[inline(always)]
    fn to_powers<S: Simd>(
        &self,
        simd: S,
        weights: &StencilWeights,
        slab: &[f64],
        strip: &mut [f64],
    ) {
        // Independent rows are interleaved, to hide the latency of each chain of multiply-adds.
        const INTERLEAVED: usize = 4;
        let by_node = &weights.by_node[0];
        let rows = self.patch.shape[1];
        for (plane, out) in
            strip.as_chunks_mut::<VECTOR_TERMS>().0.chunks_exact_mut(rows).enumerate()
        {
            // The last group steps back to end on the last row, and so computes some rows twice.
            for first in (0..rows).step_by(INTERLEAVED).map(|first| first.min(rows - INTERLEAVED)) {
                let mut columns = [&slab[..0]; INTERLEAVED];
                for member in 0..INTERLEAVED {
                    columns[member] =
                        &slab[self.slab_offset(plane, first + member)..][..by_node.len()];
                }
                let mut totals = [f64x8::splat(simd, 0.0); INTERLEAVED];
                for node in 0..by_node.len() {
                    let factor = f64x8::load_array_ref(simd, &by_node[node]);
                    for member in 0..INTERLEAVED {
                        totals[member] = factor.mul_add(columns[member][node], totals[member]);
                    }
                }
                for member in 0..INTERLEAVED {
                    totals[member].store_array(&mut out[first + member]);
                }
            }
        }
    }
}
