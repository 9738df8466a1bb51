//! The non-uniform fast Fourier transform of real values.

mod modes;
mod transform;

pub use modes::Modes;
pub use num_complex::Complex64;
pub use transform::Nufft;

#[doc(hidden)]
pub use {
    modes::{Band, MOST_AXES, Phases, Wave},
    transform::{Interpolant, exact},
};
