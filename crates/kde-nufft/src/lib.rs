//! Gaussian lattices, the non-uniform FFT and the self-consistent density estimate.

mod fourier;
mod lattice;
mod online;

#[doc(hidden)]
pub use lattice::LatticeEngine;
#[allow(unused_imports)]
pub use {fourier::*, online::*};
