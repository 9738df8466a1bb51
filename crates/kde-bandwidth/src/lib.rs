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
//!
//! The crate gets the rows in flat coordinates, with the edge of each axis. It must not know how a
//! log axis or the sphere was flattened, nor how rows in chunks are read.
//!
//! # Where the sums come from
//!
//! | Selector | Its sums |
//! |---|---|
//! | `scott`, `silverman`, `nrd0`, `href` | Moments and quartiles, from `kde-statistics` |
//! | `auto` up to three axes, `sheather-jones`, `isj`, `plugin`, `scv`, `lscv` | `kde-pair-sums`: all the differences, or a spectrum by the NUFFT. No engine takes part. |
//! | `likelihood-cv` | The planner's `Sums` up to three axes, and its own matrix products above |
//! | `auto` above three axes | Its own loop over the distances within a draw of the rows |
//! | Adaptive factors | The caller's `Sums` |
//!
//! `kde-statistics` defines the words for the rows: their *census* (moments that merge), the
//! *probe* (a draw that ignores their order), an axis's *grain* (its rounding) and its *atoms*
//! (point masses). `kde-pair-sums` defines the *frame* (standardised coordinates) and a *band* (the
//! terms that serve a range of kernels).
//!
//! # Modules
//!
//! Each uses only those listed before it.
//!
//! | Layer | Module | Its job |
//! |---|---|---|
//! | The question | `choice`, `findings` | What the user asks for; the notes and the curve that come back |
//! | | `full_table`, `problem` | Queries to rows in chunks; the rows with their options |
//! | | `input` | A problem with its covariance, probe and ties |
//! | Parts | `search` | L-BFGS over matrices; a root and a minimum in one bandwidth |
//! | | `reference`, `bulk` | The normal reference rules; a robust covariance |
//! | | `pair_criterion` | Criteria that are made of means over pairs |
//! | Selectors | `rules`, `auto`, `adaptive` | The named selectors; the default; Abramson's factors |
//! | Entry | `select`, `curve` | Dispatches on the rule; traces its criterion |

mod adaptive;
mod auto;
mod bulk;
mod choice;
mod curve;
mod findings;
mod full_table;
mod input;
mod pair_criterion;
mod problem;
mod reference;
mod rules;
mod search;
mod select;

pub use choice::{Bandwidth, Rule};
pub use curve::{CriterionCurve, CriterionCurveBuilder};
pub use findings::Criterion;
pub use kde_statistics::Serial;

#[doc(hidden)]
pub use {
    adaptive::abramson_factors,
    full_table::{FullTable, TableQuery},
    kde_statistics::draw::{Candidates, HashedDraw},
    kde_statistics::serial::Dependence,
    kde_statistics::{Census, SampleCovariance},
    problem::BandwidthProblem,
    select::{Selection, select_from_census},
};
