//! The vocabulary of the `kde` crates: checked points, grids, tolerances, errors and control.
//!
//! Most programs get these types from `kde` or from an engine crate, which re-export them.
//!
//! ```
//! use kde_core::Points;
//!
//! let points = Points::from_rows(&[[1.0, 2.0], [3.0, 4.0]])?;
//! assert_eq!((points.len(), points.dimensions()), (2, 2));
//! assert_eq!(Points::new(&[1.0, f64::NAN], 2).unwrap_err().axis(), Some(1));
//! # Ok::<(), kde_core::Error>(())
//! ```
//!
//! Input is checked once, when it becomes one of these types. No engine checks it again.
//!
//! The hidden items are shared by the other `kde` crates, and may change in any release: `Sample`
//! (checked rows with their weights), `Plan` (a choice of engine), vector maths, compensated sums,
//! quadrature, the check on large allocations, and raw fields in bytes. Nothing here knows a kernel.

mod aligned;
mod control;
mod error;
mod floats;
mod grid;
mod pace;
mod plan;
mod points;
mod pool;
mod sample;
mod scale;
mod tolerance;

#[doc(hidden)]
pub mod bytes;
#[doc(hidden)]
pub mod counts;
#[doc(hidden)]
pub mod memory;
#[doc(hidden)]
pub mod quadrature;
#[doc(hidden)]
pub mod simd;
#[doc(hidden)]
pub mod summation;

pub use control::{Control, Event};
pub use error::{Error, ErrorKind, Result};
pub use grid::Grid;
pub use plan::Engine;
pub use points::Points;
pub use tolerance::Tolerance;

#[doc(hidden)]
pub use {
    control::Task,
    floats::Floats,
    pace::Pace,
    plan::{Certification, Declined, Plan, Role},
    sample::Sample,
    scale::Scale,
};
