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

mod answer;
mod copies;
mod density;
mod direct;
mod frame;
mod refine;
mod request;
mod seam;
mod survey;

#[doc(hidden)]
pub mod local_fit;
#[doc(hidden)]
pub mod online;

pub use density::At;
pub use seam::Engine;

#[doc(hidden)]
pub use {
    answer::{Answer, UNDERFLOW},
    copies::add_other_copies,
    density::{Estimate, Scale, normalise},
    direct::Direct,
    frame::{Columns, Frame, Spelling},
    refine::{Standalone, certified},
    request::{Accuracy, Moment, Request, Scales, Skipped, Targets, Term},
    seam::{Declined, Prepare, SumEngine, Sums},
    survey::Survey,
};
