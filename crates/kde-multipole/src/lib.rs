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
//! [`MomentTree`], [`RegressionTree`] and [`LevelledTree`] take rows that come and go, after
//! Lambert, Harrington, Harvey and Glodjo, *Efficient On-Line Nonparametric Kernel Density
//! Estimation*. [`MultipoleKde`] evaluates fixed rows by the fast multipole method. Their series
//! are generated at build time from each kernel's expression. Every value keeps its [`Tolerance`],
//! which is relative, and the rows need no range that is known in advance.
//!
//! # The modules
//!
//! The crate knows no estimator, planner or other engine. Each row uses only earlier rows.
//!
//! | Module | Job |
//! |---|---|
//! | `state` | reading the fields of a saved on-line model |
//! | `vector`, `whitener` | points of up to five axes, and their offsets in the profile's unit |
//! | `series` | Taylor series of the kernel: the six operators, and the bounds on their error |
//! | `extent` | where a group of rows lies, and the absolute moments behind those bounds |
//! | `near_field` | exact sums over rows that are stored by column |
//! | `batch`, `estimate` | the fast multipole method on fixed rows |
//! | `harmonics` | a wide Gaussian on the sphere, as a series of spherical harmonics |
//! | `online` | a window of rows that come and go, and the tree of moments that follows it |

mod batch;
mod estimate;
mod extent;
mod harmonics;
mod near_field;
mod online;
mod series;
mod state;
mod vector;
mod whitener;

pub use estimate::MultipoleKde;
pub use kde_core::{Control, Error, ErrorKind, Event, Grid, Points, Result, Tolerance};
pub use kde_engine::At;
pub use kde_kernels::{BandwidthMatrix, Kernel, Metric, Profile, ScaledKernel, Shape};
pub use online::{LevelledTree, MomentTree, RegressionTree, Updates};
pub use series::sech;

#[doc(hidden)]
pub use {
    batch::{FmmCounts, MultipoleEngine},
    online::{Ageing, OnlineTree, TreeWork, Window, WindowContents, WindowReader},
};
