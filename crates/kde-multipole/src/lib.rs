//! On-line and batch kernel density estimation by multipole expansions.

mod engine;

#[doc(hidden)]
pub use engine::MultipoleEngine;
