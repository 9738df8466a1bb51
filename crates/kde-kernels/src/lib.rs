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
//! A *profile* k(r) has a peak of k(0) = 1 and its own unit of length, in which a compact one ends
//! at r = 1. With the bandwidth matrix H = LLᵀ, a radial kernel is
//!
//! ```text
//! K(x) = c·k(|z|),    z = L⁻¹x / ρ
//! ```
//!
//! where the radius ρ makes the covariance of K equal to H, and the peak c makes its mass 1.
//! [`ScaledKernel`] holds all three. Engines sum k alone, and c is applied at the end, in logs.
//!
//! | Module | Holds |
//! |---|---|
//! | `kernel` | The kernels by name, and their properties |
//! | `profile` | k, ln k and k′ of one value |
//! | `lanes` | k and ln k of many values, in SIMD |
//! | `mixture` | The exponential and the logistic as sums of Gaussians |
//! | `moments` | The integrals of k that give ρ and c |
//! | `reach` | The distance that holds all but a given share of the mass |
//! | `geometry`, `bandwidth`, `scaled` | Shapes and metrics; H; and all of it together |
//!
//! "Adding a kernel" in `docs/contributing.md` lists the steps for a new one.

mod bandwidth;
mod geometry;
mod kernel;
mod mixture;
mod moments;
mod profile;
mod reach;
mod scaled;

#[doc(hidden)]
pub mod lanes;

pub use bandwidth::BandwidthMatrix;
pub use geometry::{Metric, Shape};
pub use kernel::{Kernel, Profile};
pub use scaled::ScaledKernel;

#[doc(hidden)]
pub use {
    geometry::unit_vector,
    mixture::GaussianMixture,
    profile::{COSH_RATE, EDGE_SQUARED},
};
