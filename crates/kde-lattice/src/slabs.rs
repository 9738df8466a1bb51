//! The fast path where many points of a tile share a plane, in three dimensions.
//!
//! Across the planes a window's weights are polynomials of the point's place. So the points of one
//! plane of cells need only a plane of nodes for each power: 8 in place of 16 at the default
//! tolerance, and few enough to stay in the first cache.

use fearless_simd::{Level, dispatch, f64x8, prelude::*};

use super::order::Run;
use super::stencil::{Design, Weights};
use super::tiles::Patch;

/// The points whose savings pay for turning a slab into nodes.
const CROWD: usize = 128;

/// One plane of cells in a run's patch.
pub(super) struct Slab<'a> {
    design: &'a Design,
    /// It has a plane for each power.
    pub patch: Patch,
    /// Where the nodes that it reaches start, in the run's patch.
    first_node: usize,
}

impl<'a> Slab<'a> {
    /// Cuts a run by plane, and gives each crowded part its slab.
    pub fn split(
        design: &'a Design,
        run: Run<'a>,
        nodes: &'a Patch,
    ) -> impl Iterator<Item = (Run<'a>, Option<Self>)> {
        let is_cut = design.suits_slabs() && run.entries.len() >= CROWD;
        let parts = run.entries.chunk_by(move |a, b| !is_cut || a.cell()[0] == b.cell()[0]);
        parts.map(move |entries| {
            let corner = [run.on_lattice(entries[0].cell())[0], nodes.corner[1], nodes.corner[2]];
            let patch = Patch { corner, shape: [design.terms, nodes.shape[1], nodes.shape[2]] };
            let slab = Self { design, patch, first_node: nodes.offset(corner) };
            (run.part(entries), (is_cut && entries.len() >= CROWD).then_some(slab))
        })
    }

    pub fn add_to_nodes(&self, level: Level, weights: &Weights, slab: &[f64], nodes: &mut [f64]) {
        let nodes = &mut nodes[self.first_node..][..self.design.width * self.plane()];
        let strides = [self.design.padded_width(), 1];
        dispatch!(level, simd => mix(simd, (&weights.coefficients, strides), self.plane(), slab, nodes));
    }

    pub fn take_from_nodes(
        &self,
        level: Level,
        weights: &Weights,
        nodes: &[f64],
        slab: &mut [f64],
    ) {
        let nodes = &nodes[self.first_node..][..self.design.width * self.plane()];
        let strides = [1, self.design.padded_width()];
        dispatch!(level, simd => mix(simd, (&weights.coefficients, strides), self.plane(), nodes, slab));
    }

    fn plane(&self) -> usize {
        self.patch.shape[1] * self.patch.shape[2]
    }
}

/// Adds to each plane of `to` every plane of `from`, times the factor that `strides` leads to.
#[inline(always)]
fn mix<S: Simd>(
    simd: S,
    (factors, strides): (&[f64], [usize; 2]),
    plane: usize,
    from: &[f64],
    to: &mut [f64],
) {
    let lanes = f64x8::<S>::LEN;
    let sources = from.len() / plane;
    let targets = to.len() / plane;
    for start in (0..plane).step_by(2 * lanes) {
        for target in 0..targets {
            let stored = &mut to[target * plane + start..][..2 * lanes];
            let (left, right) = stored.split_at_mut(lanes);
            let mut sums = [f64x8::from_slice(simd, left), f64x8::from_slice(simd, right)];
            for source in 0..sources {
                let factor = factors[source * strides[0] + target * strides[1]];
                let values = &from[source * plane + start..][..2 * lanes];
                sums[0] = f64x8::from_slice(simd, &values[..lanes]).mul_add(factor, sums[0]);
                sums[1] = f64x8::from_slice(simd, &values[lanes..]).mul_add(factor, sums[1]);
            }
            sums[0].store_slice(left);
            sums[1].store_slice(right);
        }
    }
}
