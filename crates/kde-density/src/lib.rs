//! What every density estimate can answer, and the sum of kernels over rows.
//!
//! This crate is internal to `kde`, and may change in any release.
//!
//! A [`Density`] is a function in the *kernel's coordinates*: those in which a log axis is ln x and
//! the sphere is in radians. A *placed* value is one in those coordinates.
//!
//! Three kinds of density exist: [`RowDensity`] for rows in memory, the self-consistent estimate,
//! and rows in chunks (in `kde-chunks`). A [`Model`] joins any of them to its space, tolerance and
//! names, and answers in the user's coordinates.
//!
//! The crate does not know how a rule chooses a bandwidth, which engine computes a sum, or how a model
//! is stored.
//!
//! | Module | Job |
//! |---|---|
//! | `density` | the trait, and its implementation for rows in memory |
//! | `rows` | the rows, their kernel and their bandwidth factors |
//! | `region` | the rows within a study region, with an edge correction |
//! | `unit_mass` | the mass of kernels of several bandwidths on the sphere |
//! | `self_consistent` | the trait's implementation for the self-consistent estimate |
//! | `context` | what a model tells its density at each call |
//! | `model` | a density with its space, tolerance, names and notes |
//! | `options` | the options of a fit, and the steps that fits of rows and of chunks share |
//! | `fit` | the fit of rows in memory |
//! | `select` | the problem that `kde-bandwidth` solves |
//! | `counts` | weights that look like counts |
//! | `grid`, `discrete_grid` | default grids |
//! | `resolution` | grids that are too coarse for the kernel |
//! | `checks` | checks of options that several estimators share |
//! | `sentinel` | values such as −999 that stand for a missing one |

mod checks;
mod context;
mod counts;
mod density;
mod discrete_grid;
mod fit;
mod grid;
mod model;
mod options;
mod region;
mod resolution;
mod rows;
mod select;
#[cfg(feature = "nufft")]
mod self_consistent;
mod sentinel;
mod unit_mass;

pub use checks::{check_names, check_scales, checked_adjust};
pub use context::Context;
pub use density::{Density, TermFactors, effective_size, multiply_by_counts};
pub use discrete_grid::grid_in;
pub use grid::{even_grid, grid_sizes, widened};
pub use model::Model;
pub use options::FitOptions;
pub use region::{EdgeCorrection, MapOptions, RegionChart, RegionDensity};
pub use rows::RowDensity;
pub use select::Population;
pub use sentinel::{SentinelScan, looks_like_code};
pub use unit_mass::{UnitMass, log_mass_corrections};
