//! Density estimates and regressions whose rows come and go. Programs get them from `kde`.
//!
//! A window holds the rows. The planner decides which summaries of it are worth keeping, and gives
//! certified sums at one target. This crate adds what makes those a model, and does not know how a
//! sum is done. `docs/online.md` is its manual.
//!
//! | Module | Holds |
//! |---|---|
//! | `builder`, `density`, `regression`, `common_methods` | The public types |
//! | `stream` | What both models do: check and place rows, and turn sums into values |
//! | `warmup` | The kernel, from the options or from a rule on the first rows |
//! | `images` | Bounds and periods |
//! | `saved` | The model file |

#![cfg(all(feature = "multipole", feature = "nufft"))]

mod builder;
mod common_methods;
mod density;
mod images;
mod regression;
mod saved;
mod stream;
mod warmup;

pub use builder::OnlineBuilder;
pub use density::OnlineKde;
#[doc(hidden)]
pub use kde_planner::online::Served;
pub use regression::OnlineRegression;
