//! The seam between estimators and engines, and what every engine needs around it.
//!
//! Most programs get [`At`] and [`Engine`] from `kde` or from an engine crate. All else here is
//! internal, and may change in any release.
//!
//! An engine is prepared on a sample, and then answers a request or declines it. An answer is a
//! value and a bound on its error for each target. Values whose bound meets the promise are
//! accepted, and the rest go to an engine that always meets it, in the end the direct sum.
//!
//! ```
//! use kde_engine::Engine;
//!
//! assert_eq!("dualtree".parse::<Engine>()?, Engine::DualTree);
//! # Ok::<(), kde_core::Error>(())
//! ```
//!
//! | Module | Holds |
//! |---|---|
//! | `request`, `accuracy`, `integral`, `answer` | What is asked of an engine, and what it returns |
//! | `seam`, `online` | The traits that engines and sums implement, for fixed and for changing rows |
//! | `survey`, `cost` | The counts and prices from which an engine predicts its time |
//! | `refine` | Certify, then refine |
//! | `direct`, `frame` | The sum over every pair, and the coordinates in which pairs are measured |
//! | `ties` | Equal rows, merged into one source each |
//! | `density`, `copies` | From sums to densities; leave-one-out for rows with counts |

mod accuracy;
mod answer;
mod copies;
mod cost;
mod density;
mod direct;
mod frame;
mod integral;
mod refine;
mod request;
mod seam;
mod survey;
mod ties;

#[doc(hidden)]
pub mod online;

pub use density::At;
pub use kde_core::Engine;

#[doc(hidden)]
pub use {
    accuracy::Accuracy,
    answer::{Answer, UNDERFLOW},
    copies::add_other_copies,
    cost::{Cost, Price},
    density::{Estimate, normalise},
    direct::Direct,
    frame::{Columns, Frame, FrameForm},
    integral::{Boundary, BoxSequence, BoxSide, Boxes, Endpoint},
    kde_core::{Declined, Scale},
    refine::{Standalone, certified, refine},
    request::{Moment, Request, Scales, Skipped, Targets, Term},
    seam::{Prepare, Retry, RowSums, Sources, SumEngine, Sums},
    survey::Survey,
    ties::Ties,
};
