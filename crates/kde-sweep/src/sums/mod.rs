//! Exact kernel sums in linear time.
//!
//! A kernel is split into pieces whose sums can change their origin ([`piece`]). Rows are added
//! into cells ([`cells`], [`deposit`]), and each axis in turn takes sums over cells to sums over
//! windows ([`route`], [`course`]), by a plan that is pure algebra ([`recipe`]).

mod bound;
mod cells;
mod cost;
mod course;
mod deposit;
mod engine;
mod grid;
mod job;
mod moves;
mod one_pass;
mod per_row;
mod piece;
mod polynomial;
mod real;
mod recipe;
mod route;
mod sorted;
mod windows;

pub use engine::SweepEngine;

/// A grid has 2ᵈ cells for each node, so more axes are faster by any other method.
const MOST_AXES: usize = 6;
