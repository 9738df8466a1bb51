//! The tiled Gaussian lattice. `docs/accuracy.md` derives its bound.
//!
//! A Gaussian is the convolution of two narrower ones, and the trapezoid rule on that integral has
//! a tiny *relative* error. So each source is spread onto a lattice with one of the two, and each
//! target is read off with the other. No FFT is needed.
//!
//! Inside, everything has three axes: planes, rows and columns. Data of fewer dimensions use the
//! last ones, and the others have a single node.

mod cells;
mod certificate;
mod cost;
mod engine;
mod estimate;
mod field;
mod levels;
mod locate;
mod omitted;
mod online;
mod order;
mod runs;
mod shared;
mod slabs;
mod slices;
mod sphere;
mod stencil;
mod strips;
mod tiles;
mod windows;

pub use estimate::GaussianLattice;
#[doc(hidden)]
pub use {
    engine::LatticeEngine,
    online::{OnlineLattice, OnlineLatticePlan},
    shared::{LatticePlan, LatticeSums, SharedLattice},
};

/// The cells, or nodes, along each side of a tile.
const SIDE: usize = 16;

/// A cell, a node or a bin of the unbounded lattice.
type Index = [i64; 3];

/// `real` on the axes that data of this dimension use, and `unused` on the others.
fn per_axis<T: Copy>(dimensions: usize, real: T, unused: T) -> [T; 3] {
    std::array::from_fn(|axis| if axis + dimensions >= 3 { real } else { unused })
}
