//! The fast path where many points of a slab also share a column.
//!
//! As a slab does for the planes, a strip keeps the powers of the place in place of the columns of
//! nodes. That halves a window once more, and aligns its rows with the vectors.

use fearless_simd::{Level, dispatch, f64x8, prelude::*};

use super::order::Run;
use super::stencil::{Design, Weights};
use super::tiles::Patch;

const TERMS: usize = Design::CELL_TERMS;
/// The points whose savings pay for turning a strip into a slab.
const CROWD: usize = 40;

/// One line of cells in a slab.
pub(super) struct Strip<'a> {
    slab: &'a Patch,
    /// It has a plane and a column for each power.
    pub patch: Patch,
}

impl<'a> Strip<'a> {
    /// Cuts a slab's run by column, and gives each crowded part its strip.
    pub fn split(
        design: &'a Design,
        run: Run<'a>,
        slab: &'a Patch,
    ) -> impl Iterator<Item = (Run<'a>, Option<Self>)> {
        let is_cut = design.suits_strips();
        run.entries.chunk_by(move |a, b| !is_cut || a.lines_up_with(*b)).map(move |entries| {
            let [first, last] = [0, entries.len() - 1].map(|at| run.on_lattice(entries[at].cell()));
            let strip = || {
                let rows = (last[1] - first[1]) as usize + design.width;
                Self { slab, patch: Patch { corner: first, shape: [design.terms, rows, TERMS] } }
            };
            (run.part(entries), (is_cut && entries.len() >= CROWD).then(strip))
        })
    }

    pub fn add_to_slab(&self, level: Level, weights: &Weights, strip: &[f64], slab: &mut [f64]) {
        dispatch!(level, simd => self.to_columns(simd, weights, strip, slab));
    }

    pub fn take_from_slab(&self, level: Level, weights: &Weights, slab: &[f64], strip: &mut [f64]) {
        dispatch!(level, simd => self.to_powers(simd, weights, slab, strip));
    }

    /// Where the columns of one of its rows start in the slab.
    #[inline(always)]
    fn start(&self, plane: usize, row: usize) -> usize {
        self.slab.offset(self.patch.corner)
            + (plane * self.slab.shape[1] + row) * self.slab.shape[2]
    }

    #[inline(always)]
    fn to_columns<S: Simd>(&self, simd: S, weights: &Weights, strip: &[f64], slab: &mut [f64]) {
        let [terms, rows, _] = self.patch.shape;
        let coefficients = weights.coefficients.as_chunks::<TERMS>().0;
        let vectors = coefficients.len() / terms;
        for vector in 0..vectors {
            let mut factors = [[0.0; TERMS]; TERMS];
            for term in 0..terms {
                factors[term] = coefficients[term * vectors + vector];
            }
            for (plane, powers) in strip.as_chunks::<TERMS>().0.chunks_exact(rows).enumerate() {
                let mut at = self.start(plane, 0) + vector * TERMS;
                for powers in powers {
                    let stored = &mut slab[at..at + TERMS];
                    let mut halves = [f64x8::from_slice(simd, stored), f64x8::splat(simd, 0.0)];
                    for term in 0..TERMS {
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
    fn to_powers<S: Simd>(&self, simd: S, weights: &Weights, slab: &[f64], strip: &mut [f64]) {
        // Several rows at a time, since one chain of multiply-adds would wait on itself.
        const ABREAST: usize = 4;
        let by_node = &weights.by_node[0];
        let rows = self.patch.shape[1];
        for (plane, out) in strip.as_chunks_mut::<TERMS>().0.chunks_exact_mut(rows).enumerate() {
            // The last rows overlap those before them.
            for first in (0..rows).step_by(ABREAST).map(|first| first.min(rows - ABREAST)) {
                let mut columns = [&slab[..0]; ABREAST];
                for member in 0..ABREAST {
                    columns[member] = &slab[self.start(plane, first + member)..][..by_node.len()];
                }
                let mut totals = [f64x8::splat(simd, 0.0); ABREAST];
                for node in 0..by_node.len() {
                    let factor = f64x8::load_array_ref(simd, &by_node[node]);
                    for member in 0..ABREAST {
                        totals[member] = factor.mul_add(columns[member][node], totals[member]);
                    }
                }
                for member in 0..ABREAST {
                    totals[member].store_array(&mut out[first + member]);
                }
            }
        }
    }
}
