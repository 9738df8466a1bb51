//! The estimators of the `kde` crate, which re-exports them and is the crate to depend on.
//!
//! ```
//! use kde_estimators::{Kde, Points};
//!
//! let kde = Kde::builder().bandwidth(1.0).fit(Points::from_values(&[-1.0, 1.0])?)?;
//! assert!((kde.cdf(Points::from_values(&[0.0])?)?[0] - 0.5).abs() < 1e-6);
//! # Ok::<(), kde_estimators::Error>(())
//! ```

// What only the parts that are left out would use.
#![cfg_attr(
    not(all(feature = "dualtree", feature = "multipole", feature = "nufft", feature = "rsde")),
    allow(unused, irrefutable_let_patterns, clippy::infallible_destructuring_match)
)]

#[cfg(feature = "dualtree")]
mod anytime;
#[cfg(feature = "nufft")]
mod chunked;
mod distribution;
#[doc(hidden)]
pub mod front_end;
mod gradient;
mod model;
#[cfg(all(feature = "multipole", feature = "nufft"))]
mod online;
#[cfg(feature = "rsde")]
mod reduce;
mod regression;
mod sentinel {
    pub(crate) use kde_density::SentinelScan as Table;
}

#[cfg(feature = "nufft")]
pub use chunked::ChunkedKde;
pub use distribution::{Contour, Moments, Polygon};
pub use kde_bandwidth::{Bandwidth, Rule, Serial};
pub use kde_bandwidth::{Criterion, CriterionCurve, CriterionCurveBuilder};
#[cfg(feature = "nufft")]
pub use kde_chunks::{ChunkError, ChunkSink, Chunks, Digest, Pass, Spool};
pub use kde_core::{Control, Error, ErrorKind, Event, Grid, Points, Result, Tolerance};
#[cfg(feature = "dualtree")]
pub use kde_dualtree::DensityBounds;
pub use kde_engine::{At, Engine};
pub use kde_kernels::{BandwidthMatrix, Kernel, Metric, Profile, ScaledKernel, Shape};
#[cfg(feature = "nufft")]
pub use kde_self_consistent::{ModeFilter, SelfConsistentOptions};
pub use kde_space::Domain;
pub use kde_store::is_model_file;
pub use model::{Kde, KdeBuilder};
#[cfg(all(feature = "multipole", feature = "nufft"))]
pub use online::{OnlineBuilder, OnlineKde, OnlineRegression};
#[cfg(feature = "rsde")]
pub use reduce::{ReducedKde, Reduction, Solver, SolverStep};
pub use regression::{Regression, RegressionBuilder};

#[doc(hidden)]
#[cfg(all(feature = "multipole", feature = "nufft"))]
pub use online::Served;
