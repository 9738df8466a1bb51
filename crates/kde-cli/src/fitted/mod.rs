//! From FILE and the options to fitted models, with errors that name the file's lines and columns.
//!
//! A command takes three steps, so that a bad call fails before any long work:
//! [`Loaded`] reads FILE, the command checks what it is asked for, and [`Loaded::fit`] gives the
//! [`FittedDensities`].

mod densities;
mod groups;
mod loaded;
mod long_table;
mod regression;
mod saved;

pub use densities::FittedDensities;
pub use groups::{GroupResults, blame_group};
pub use loaded::Loaded;
pub use regression::FittedRegressions;
pub use saved::density_bytes;
