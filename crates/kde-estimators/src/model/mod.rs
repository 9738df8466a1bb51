//! The density estimate: its options, its fit, its public methods and its file.

mod builder;
mod fit;
mod kde;
mod legacy;
mod saved;
#[cfg(feature = "nufft")]
mod self_consistent;
mod tally;

pub use builder::KdeBuilder;
pub use kde::Kde;
#[allow(unused_imports)]
pub(crate) use {
    kde_density::{RowDensity as Rows, checked_adjust, even_grid, grid_sizes},
    legacy::Body,
};
