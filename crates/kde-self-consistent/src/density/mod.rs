//! The density that a Fourier series gives once it is shifted and clipped at 0.
//!
//! Clipping has no closed form in the modes. So the shift, masses, draws and marginals all come
//! from a table of the series' values, but for masses in one dimension, which are exact.

mod clipped;
mod draw;
mod line_masses;
mod marginal;
mod masses;
mod table;

pub use clipped::ClippedDensity;
pub use draw::draw;
pub use marginal::marginal_series;
pub use masses::CumulativeMasses;
pub use table::{COARSE, DensityTable, FINE, TableSize, normalised};
