//! Kernel density estimation by dual trees, with a bound on every value.

mod cost;
mod counts;
mod engine;
mod frontier;
mod gauge;
mod load;
mod pairs;
mod polynomial;
mod problem;
mod row;
mod search;
mod space;
mod tally;
mod traverse;
mod tree;

pub use counts::Counts;
pub use traverse::Traversal;
pub use tree::TreeKind;

#[doc(hidden)]
pub use engine::DualTreeEngine;
