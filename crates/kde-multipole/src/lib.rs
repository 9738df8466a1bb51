//! On-line and batch kernel density estimation by multipole expansions.

mod batch;
mod estimate;
mod pairs;
mod series;
mod space;

pub use estimate::MultipoleKde;
pub use kde_core::{Control, Error, ErrorKind, Event, Grid, Points, Result, Tolerance};
pub use kde_engine::At;
pub use kde_kernels::{BandwidthMatrix, Kernel, Metric, Profile, ScaledKernel, Shape};
pub use series::sech;

#[doc(hidden)]
pub use batch::{MultipoleEngine, Work};
