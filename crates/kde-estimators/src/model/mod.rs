//! The density estimate: its options, its fit, its public methods and its file.

mod builder;
mod kde;
mod legacy;
mod saved;

pub use builder::KdeBuilder;
pub use kde::Kde;
#[allow(unused_imports)]
pub(crate) use kde_density::{even_grid, grid_sizes};
