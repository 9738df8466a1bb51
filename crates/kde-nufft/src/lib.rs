//! Gaussian lattices, the non-uniform FFT and the self-consistent density estimate.

mod fourier;
mod lattice;

#[allow(unused_imports)]
pub use fourier::*;
#[doc(hidden)]
pub use lattice::LatticeEngine;
