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

mod adaptive;
mod auto;
mod bulk;
mod census;
mod choice;
mod curve;
mod frame;
mod grain;
mod hashed_draw;
mod indices;
mod pairs;
mod probe;
mod rules;
mod search;
mod select;
mod serial;
mod singular;
mod spread;
mod summary;
mod ties;
mod whole;
mod wide;

#[doc(hidden)]
pub mod regression;

pub use choice::{Bandwidth, Rule};
pub use curve::{Criterion, CriterionCurve, CriterionCurveBuilder};
pub use serial::Serial;

#[doc(hidden)]
pub use {
    adaptive::abramson_factors,
    census::Census,
    hashed_draw::{Candidates, HashedDraw},
    pairs::Folding,
    select::{Problem, Selection},
    serial::Dependence,
    spread::Spread,
    whole::{Query, Whole},
};
