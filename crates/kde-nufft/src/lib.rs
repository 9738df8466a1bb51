//! Gaussian lattices, the non-uniform FFT and the self-consistent density estimate.
//!
//! This crate has no code of its own. It gathers three that can be used without the rest of `kde`:
//!
//! | For | Use | From |
//! |---|---|---|
//! | A Gaussian density in linear time, with a bound | [`GaussianLattice`] | `kde-lattice` |
//! | Fourier sums at scattered points | [`Nufft`], [`Modes`] | `kde-fourier` |
//! | A density without a bandwidth | [`SelfConsistent`] | `kde-self-consistent` |
//!
//! ```
//! use kde_nufft::{BandwidthMatrix, GaussianLattice, Points};
//!
//! let data = Points::from_values(&[-1.0, 1.0])?;
//! let lattice = GaussianLattice::new(data, None, BandwidthMatrix::from_deviations(&[1.0])?)?;
//! let density = lattice.density(Points::from_values(&[0.0])?)?;
//! // Each row is one standard deviation away.
//! assert!((density[0] / 0.241_970_724_519 - 1.0).abs() < 1e-6);
//! # Ok::<(), kde_nufft::Error>(())
//! ```
//!
//! The self-consistent estimate is that of O'Brien, Kashinath, Cavanaugh, Collins and O'Brien,
//! *A fast and objective multidimensional kernel density estimation method: fastKDE*.

pub use kde_core::{Control, Error, ErrorKind, Event, Grid, Points, Result, Tolerance};
pub use kde_engine::At;
pub use kde_fourier::{Complex64, Modes, Nufft};
pub use kde_kernels::BandwidthMatrix;
pub use kde_lattice::GaussianLattice;
pub use kde_self_consistent::{
    AcceptedMode, CharacteristicFunction, Edge, ModeFilter, SelfConsistent, SelfConsistentOptions,
};
