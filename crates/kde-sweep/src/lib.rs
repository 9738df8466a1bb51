//! Exact kernel density estimation and regression by fast sum updating.
//!
//! It follows Langrené and Warin, *Fast and Stable Multivariate Kernel Density Estimation by Fast
//! Sum Updating*. The time is linear in the rows and the targets, whatever the bandwidth: at any
//! points in one dimension, and on rectilinear grids in up to six.
//!
//! ```
//! use kde_sweep::{Bandwidths, Kernel, Points, Shape, Sweep, quantile_grid};
//!
//! let rows: Vec<[f64; 2]> = (0..400).map(|i| [f64::from(i % 20), f64::from(i / 20)]).collect();
//! let heights: Vec<f64> = rows.iter().map(|[x, y]| 2.0 * x - y).collect();
//! let data = Points::from_rows(&rows)?;
//! let sweep = Sweep::new(data, None)?.with_kernel(Kernel::Epanechnikov, Shape::Additive);
//!
//! let grid = quantile_grid(data, 100)?;
//! let density = sweep.density(&grid, Bandwidths::PerAxis(&[2.0, 2.0]))?;
//! let plane = sweep.regression(&heights, 1, &grid, Bandwidths::Neighbours(60))?;
//! assert_eq!(density.len(), 100);
//! assert!((plane[99] - 19.0).abs() < 1e-9);
//! # Ok::<(), kde_sweep::Error>(())
//! ```
//!
//! Sums are taken about local origins and are never subtracted, so a large offset costs no digits
//! and a target with no row in reach gets exactly 0. Each has a bound on its rounding, and the few
//! that miss the [`Tolerance`] are taken again directly.
//!
//! The crate knows no bounds or periods, chooses no bandwidth by a rule, and does not decide when
//! it is the fastest engine.
//!
//! | Module | Job |
//! |---|---|
//! | `sweep` | [`Sweep`], the checked entry point |
//! | `sums` | The engine: kernel sums and moments |
//! | `raster` | Its path for radial kernels on a grid of two axes, on the plane or the sphere |
//! | `masses` | The masses of many intervals on a line, for the cdf and for quantiles |
//! | `balloon` | Grids whose nodes have bandwidths of their own |
//! | `layout`, `interpolation` | The paper's rotation and adaptive grid, and the way back to the rows |
//! | `order`, `prices` | What several of these share |

mod balloon;
mod interpolation;
mod layout;
mod masses;
mod order;
mod prices;
mod raster;
mod sums;
mod sweep;

pub use interpolation::{Interpolation, interpolate};
pub use kde_core::{Control, Error, ErrorKind, Event, Grid, Points, Result, Tolerance};
pub use kde_engine::At;
pub use kde_kernels::{Kernel, Shape};
pub use layout::{PrincipalAxes, quantile_grid};
pub use sweep::{Bandwidths, Sweep};

#[doc(hidden)]
pub use {masses::SweepMasses, sums::SweepEngine};
