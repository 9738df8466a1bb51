//! Picks the cheapest engine for a kernel sum, and the one that refines after it.
//!
//! This crate is internal to `kde`, and may change in any release.
//!
//! A plan depends only on the sample and the request: on counts, never on a clock or on earlier
//! calls. So a model gives the same bits however often it is asked.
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
mod long_run;
#[cfg(feature = "nufft")]
#[doc(hidden)]
pub mod mergeable;
#[cfg(all(feature = "multipole", feature = "nufft"))]
#[doc(hidden)]
pub mod online;
mod planner;

#[doc(hidden)]
pub use {long_run::long_run_note, planner::Planner};
