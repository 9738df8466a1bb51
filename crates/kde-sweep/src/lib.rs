//! Exact kernel density estimation and regression by fast sum updating.

mod engine;

#[doc(hidden)]
pub use engine::SweepEngine;
