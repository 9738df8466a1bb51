//! Kernel density estimation by dual trees, with a bound on every value.

mod engine;

#[doc(hidden)]
pub use engine::DualTreeEngine;
