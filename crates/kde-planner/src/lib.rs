//! Chooses the method for every sum: the one that goes first, and those that refine after it.
//!
//! This crate is internal to `kde`, and may change in any release.
//!
//! No choice depends on a clock. For fixed rows a plan depends only on them and on the request, so
//! a model gives the same bits however often it is asked. On-line, it also depends on earlier calls.
//!
//! | Module | Chooses |
//! |---|---|
//! | `planner` | The engine for sums of kernels and their moments, over rows in memory |
//! | `gradient` | Among moments, the tree and the direct sum, for gradients |
//! | `merged` | Whether to sum over the distinct rows alone |
//! | `mixture` | Whether to sum an exponential or logistic kernel as Gaussians |
//! | `parts` | Whether to refine a few rows by the trees of parts of the rows |
//! | `prepared`, `kept` | The engines for many small calls, and what is kept between calls |
//! | `integral` | Among quadrature, running sums and the direct method, for masses of boxes |
//! | `mergeable` | Between one merged lattice and sums chunk by chunk |
//! | `online` | Which summaries to keep for rows that come and go |
//! | `long_run` | Nothing: it names the cures in the note before a long plan |
//!
//! ```
//! use kde_core::{Points, Sample};
//! use kde_engine::{Engine, Request, Targets};
//! use kde_kernels::{BandwidthMatrix, Kernel, ScaledKernel};
//!
//! let sample = Sample::new(Points::from_values(&[1.0, 2.0, 4.0])?, None)?;
//! let kernel = ScaledKernel::radial(Kernel::Gaussian, BandwidthMatrix::from_deviations(&[1.0])?)?;
//! let planner = kde_planner::Planner::new(sample.clone().into(), Engine::Auto);
//! let plan = planner.plan(&Request::new(&kernel, Targets::Sources(sample.points()), 1e-6))?;
//! assert_eq!(plan.engine, Engine::Direct);
//! # Ok::<(), kde_core::Error>(())
//! ```

mod gradient;
mod integral;
mod kept;
mod long_run;
#[cfg(feature = "nufft")]
#[doc(hidden)]
pub mod mergeable;
mod merged;
mod mixture;
#[cfg(all(feature = "multipole", feature = "nufft"))]
#[doc(hidden)]
pub mod online;
mod parts;
mod planner;
mod prepared;

#[doc(hidden)]
pub use {long_run::warn_if_long, planner::Planner};
