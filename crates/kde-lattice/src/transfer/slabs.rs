//! The route for many points of a tile that share a plane of cells, in three dimensions.
//!
//! A *slab* is a run's patch with the powers of the local coordinate t across the planes, in place
//! of the planes of nodes. With Aⱼₐ the coefficient of tᵃ in node j's weight:
//!
//! ```text
//! nodes   [plane j < m][row][column]        spread:  nodes[j] += Σₐ Aⱼₐ·slab[a]
//! slab    [power a < N][row][column]        read:    slab[a]   = Σⱼ Aⱼₐ·nodes[j]
//! ```
//!
//! At the default tolerance it has 8 planes in place of 16, few enough to stay in the L1 cache.

use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use kde_core::simd::MOST_LANES;

use crate::design::{LatticeDesign, MAX_WIDTH};
use crate::layout::{Patch, TileRun};
use crate::stencil::StencilWeights;

/// The fewest points whose savings pay for converting between a slab and nodes. It is empirical.
const MIN_POINTS: usize = 128;

/// The layout of the slab for one plane of cells.
pub(super) struct Slab<'a> {
    design: &'a LatticeDesign,
    /// It has a plane for each power.
    pub patch: Patch,
    /// Where the m planes of nodes that it stands for start, in the run's patch.
    first_node: usize,
}

/// A matrix whose entry for an input and an output plane is found by strides, so that the same
/// coefficients serve as A and as its transpose.
#[derive(Clone, Copy)]
struct PlaneMatrix<'a> {
    entries: &'a [f64],
    input_stride: usize,
    output_stride: usize,
}

impl<'a> Slab<'a> {
    /// Cuts a run by plane, and gives each crowded piece its slab. `nodes` is the run's patch.
    pub fn split(
        design: &'a LatticeDesign,
        run: TileRun<'a>,
        nodes: &'a Patch,
    ) -> impl Iterator<Item = (TileRun<'a>, Option<Self>)> {
        let is_cut = design.suits_slabs() && run.keys.len() >= MIN_POINTS;
        let pieces = run.keys.chunk_by(move |a, b| !is_cut || a.cell()[0] == b.cell()[0]);
        pieces.map(move |keys| {
            let corner = [run.cell(keys[0])[0], nodes.corner[1], nodes.corner[2]];
            let patch = Patch { corner, shape: [design.terms, nodes.shape[1], nodes.shape[2]] };
            let slab = Self { design, patch, first_node: nodes.offset(corner) };
            (run.with_keys(keys), (is_cut && keys.len() >= MIN_POINTS).then_some(slab))
        })
    }

    /// Adds the slab's moments to the run's nodes.
    pub fn add_to_nodes(
        &self,
        level: Level,
        weights: &StencilWeights,
        slab: &[f64],
        nodes: &mut [f64],
    ) {
        let nodes = &mut nodes[self.first_node..][..self.design.width * self.plane_len()];
        let input_stride = self.design.padded_width();
        let matrix = PlaneMatrix { entries: &weights.by_term, input_stride, output_stride: 1 };
        matrix.add_product(level, self.plane_len(), slab, nodes);
    }

    /// Adds to a slab of zeros the polynomial coefficients that the run's nodes give.
    pub fn take_from_nodes(
        &self,
        level: Level,
        weights: &StencilWeights,
        nodes: &[f64],
        slab: &mut [f64],
    ) {
        let nodes = &nodes[self.first_node..][..self.design.width * self.plane_len()];
        let output_stride = self.design.padded_width();
        let matrix = PlaneMatrix { entries: &weights.by_term, input_stride: 1, output_stride };
        matrix.add_product(level, self.plane_len(), nodes, slab);
    }

    fn plane_len(&self) -> usize {
        self.patch.shape[1] * self.patch.shape[2]
    }
}

impl PlaneMatrix<'_> {
    /// Adds to each plane of `to` every plane of `from`, times the entry for those two.
    fn add_product(self, level: Level, plane_len: usize, from: &[f64], to: &mut [f64]) {
        dispatch!(level, simd => self.add_product_with(simd, plane_len, from, to));
    }

    /// A patch has whole tiles of columns, so a plane is a whole number of vectors.
    #[inline(always)]
    fn add_product_with<S: Simd>(self, simd: S, plane_len: usize, from: &[f64], to: &mut [f64]) {
        /// The output planes that share each load of the input.
        const INTERLEAVED: usize = 4;
        let Self { entries, input_stride, output_stride } = self;
        let from = from.as_chunks::<MOST_LANES>().0;
        let to = to.as_chunks_mut::<MOST_LANES>().0;
        let vectors = plane_len / MOST_LANES;
        let inputs = from.len() / vectors;
        let outputs = to.len() / vectors;
        for first in (0..outputs).step_by(INTERLEAVED) {
            let count = INTERLEAVED.min(outputs - first);
            let mut factors = [[0.0; INTERLEAVED]; MAX_WIDTH];
            for input in 0..inputs {
                for member in 0..count {
                    factors[input][member] =
                        entries[input * input_stride + (first + member) * output_stride];
                }
            }
            for vector in 0..vectors {
                let mut sums = [f64x8::splat(simd, 0.0); INTERLEAVED];
                for (input, factors) in factors[..inputs].iter().enumerate() {
                    let values = f64x8::load_array_ref(simd, &from[input * vectors + vector]);
                    for member in 0..INTERLEAVED {
                        sums[member] = values.mul_add(factors[member], sums[member]);
                    }
                }
                for member in 0..INTERLEAVED {
                    if member < count {
                        let stored = &mut to[(first + member) * vectors + vector];
                        (f64x8::load_array_ref(simd, stored) + sums[member]).store_array(stored);
                    }
                }
            }
        }
    }
}
