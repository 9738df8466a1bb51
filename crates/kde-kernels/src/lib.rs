//! Kernels, their normalisers and bandwidth matrices.
//!
//! Most programs get these types from `kde` or from an engine crate, which re-export them.
//!
//! ```
//! use kde_kernels::{BandwidthMatrix, Kernel, ScaledKernel};
//!
//! let bandwidth = BandwidthMatrix::from_deviations(&[2.0])?;
//! let kernel = ScaledKernel::radial(Kernel::Uniform, bandwidth)?;
//! // A standard deviation of 2 makes a box of half-width 2√3.
//! assert!((kernel.log_peak().exp() - 0.25 / 3f64.sqrt()).abs() < 1e-15);
//! # Ok::<(), kde_core::Error>(())
//! ```
//!
//! A profile k(r) has its own unit of length, in which a compact one ends at r = 1.
//! [`ScaledKernel`] turns a difference of coordinates into that unit, and knows the normaliser.

mod bandwidth;
mod geometry;
mod kernel;
mod moments;
mod profile;
mod scaled;

#[doc(hidden)]
pub mod lanes;

pub use bandwidth::BandwidthMatrix;
pub use geometry::{Metric, Shape};
pub use kernel::{Kernel, Profile};
pub use scaled::ScaledKernel;

#[doc(hidden)]
pub use profile::{COSH_RATE, EDGE_SQUARED};
