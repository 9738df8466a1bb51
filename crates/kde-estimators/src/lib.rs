//! The estimators of the `kde` crate, which re-exports them and is the crate to depend on.
//!
//! ```
//! use kde_estimators::{Kde, Points};
//!
//! let kde = Kde::builder().bandwidth(1.0).fit(Points::from_values(&[-1.0, 1.0])?)?;
//! assert!((kde.cdf(Points::from_values(&[0.0])?)?[0] - 0.5).abs() < 1e-6);
//! # Ok::<(), kde_estimators::Error>(())
//! ```
//!
//! This crate holds the public types and their documentation. The work is done in the crates below
//! it, and it does not know how a sum is computed.
//!
//! | Module | Holds | The work is in |
//! |---|---|---|
//! | `model` | [`Kde`], its builder and its file | `kde-density`, `kde-store` |
//! | `chunked` | `ChunkedKde` | `kde-chunks` |
//! | `distribution` | probabilities, moments, contours and draws | `kde-distribution` |
//! | `gradient` | gradients and modes | `kde-planner` |
//! | `grids` | [`GridOptions`] and [`GridValues`] | `kde-density` |
//! | `groups` | [`Groups`]: a model for each group, classes and comparisons | `kde-permutation` |
//! | `maps` | [`Region`], intensities, square cells and [`Raster`] | `kde-region`, `kde-geotiff` |
//! | `regression` | [`Regression`] | `kde-regression` |
//! | `neighbours` | The nearest-neighbour density | `kde-local-fit` |
//! | `uncertainty` | standard errors, bands, intervals and [`MutualInformation`] | `kde-uncertainty` |
//! | `posterior` | chains, and the corrections of bias | `kde-correction` |
//! | `outliers` | the lowest rows, and the rank of a point among the rows | `kde-wide` |
//! | `anytime` | bounds within a time budget | `kde-dualtree` |
//! | `reduce` | the reduced set | `kde-rsde` |
//! | `front_end` | what the command and the Python module share | |
//!
//! The on-line models are re-exported from `kde-online`.

// What only the parts that are left out would use.
#![cfg_attr(
    not(all(feature = "dualtree", feature = "multipole", feature = "nufft", feature = "rsde")),
    allow(unused)
)]

#[cfg(feature = "dualtree")]
mod anytime;
#[cfg(feature = "nufft")]
mod chunked;
mod distribution;
#[doc(hidden)]
pub mod front_end;
mod gradient;
mod grids;
mod groups;
mod maps;
mod model;
mod neighbours;
mod outliers;
mod posterior;
mod prepared;
#[cfg(feature = "rsde")]
mod reduce;
mod regression;
mod uncertainty;

#[cfg(feature = "nufft")]
pub use chunked::ChunkedKde;
pub use distribution::{Contour, Moments, Polygon};
pub use grids::{GridOptions, GridValues};
pub use groups::{Comparison, GroupBy, Groups, Priors};
pub use kde_bandwidth::{Bandwidth, Rule, Serial};
pub use kde_bandwidth::{Criterion, CriterionCurve, CriterionCurveBuilder};
#[cfg(feature = "nufft")]
pub use kde_chunks::{ChunkError, ChunkSink, Chunks, Digest, Pass, Spool};
pub use kde_core::{Control, Error, ErrorKind, Event, Grid, Points, Result, Tolerance};
#[cfg(feature = "dualtree")]
pub use kde_dualtree::DensityBounds;
pub use kde_engine::{At, Engine};
pub use kde_kernels::{BandwidthMatrix, Kernel, Metric, Profile, ScaledKernel, Shape};
#[cfg(all(feature = "multipole", feature = "nufft"))]
pub use kde_online::{OnlineBuilder, OnlineKde, OnlineRegression};
#[cfg(feature = "nufft")]
pub use kde_self_consistent::{ModeFilter, SelfConsistentOptions};
pub use kde_space::{CalendarPeriod, Domain};
pub use kde_store::is_model_file;
pub use maps::{AreaUnit, Crs, EdgeCorrection, Raster, Region};
pub use model::{Kde, KdeBuilder};
pub use outliers::{Lowest, Outlier};
pub use posterior::Boundary;
#[cfg(feature = "rsde")]
pub use reduce::{ReducedKde, Reduction, Solver, SolverStep};
pub use regression::{Regression, RegressionBuilder};
pub use uncertainty::{Band, Coverage, MutualInformation};

#[doc(hidden)]
#[cfg(all(feature = "multipole", feature = "nufft"))]
pub use kde_online::Served;
