//! Bandwidth rules and selectors.
//!
//! Programs get these types from `kde`, whose estimators call the selectors.
//!
//! ```
//! use kde_bandwidth::{Bandwidth, Rule};
//!
//! assert_eq!("scott".parse::<Bandwidth>()?, Rule::Scott.into());
//! assert_eq!("0.3,5".parse::<Bandwidth>()?, Bandwidth::PerAxis(vec![0.3, 5.0]));
//! # Ok::<(), kde_core::Error>(())
//! ```

mod choice;
mod reference;
mod select;
mod spread;

#[doc(hidden)]
pub mod regression;

pub use choice::{Bandwidth, Rule};

#[doc(hidden)]
pub use {
    select::{Problem, Selection},
    spread::Spread,
};
