//! Picks the cheapest engine for a kernel sum, and the one that refines after it.
//!
//! This crate is internal to `kde`, and may change in any release.
//!
//! A plan depends only on the sample and the request: on counts, never on a clock or on earlier
//! calls. So a model gives the same bits however often it is asked.

mod plan;
mod planner;

#[doc(hidden)]
pub use {plan::Plan, planner::Planner};
