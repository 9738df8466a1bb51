//! Exact kernel density estimation and regression by fast sum updating.

mod sums;

#[doc(hidden)]
pub use sums::SweepEngine;
