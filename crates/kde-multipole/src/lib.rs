//! On-line and batch kernel density estimation by multipole expansions.
//!
//! ```
//! use kde_multipole::{BandwidthMatrix, Kernel, MomentTree, Points, ScaledKernel};
//! use kde_multipole::{Tolerance, Updates};
//!
//! let kernel = ScaledKernel::radial(Kernel::Gaussian, BandwidthMatrix::from_deviations(&[1.0])?)?;
//! let mut tree = MomentTree::new(&kernel, Tolerance::default(), Updates::Eager)?;
//! tree.insert(Points::from_values(&[-1.0, 1.0, 7.0])?, None)?;
//! tree.remove(Points::from_values(&[7.0])?)?;
//! // Each row that is left is one standard deviation away.
//! let density = tree.density(Points::from_values(&[0.0])?)?;
//! assert!((density[0] / 0.241_970_724_519 - 1.0).abs() < 1e-6);
//! # Ok::<(), kde_multipole::Error>(())
//! ```
//!
//! [`MomentTree`], [`RegressionTree`] and [`LevelledTree`] take rows that come and go, after Lambert,
//! Harrington, Harvey and Glodjo, *Efficient On-Line Nonparametric Kernel Density Estimation*.
//! [`MultipoleKde`] evaluates fixed rows by a fast multipole pass. Their series are generated at
//! build time from each kernel's expression. Every value keeps its [`Tolerance`], which is
//! relative, and the rows need no range that is known in advance.

mod batch;
mod estimate;
mod online;
mod pairs;
mod series;
mod space;

pub use estimate::MultipoleKde;
pub use kde_core::{Control, Error, ErrorKind, Event, Grid, Points, Result, Tolerance};
pub use kde_engine::At;
pub use kde_kernels::{BandwidthMatrix, Kernel, Metric, Profile, ScaledKernel, Shape};
pub use online::{LevelledTree, MomentTree, RegressionTree, Updates};
pub use series::sech;

#[doc(hidden)]
pub use {
    batch::{MultipoleEngine, Work},
    online::{Ageing, Contents, Reader, Tree, TreeWork, Window},
};
