//! The order in which pairs of nodes are visited.
//!
//! `dual` descends the tree of the targets, and narrows a `frontier` of source nodes on the way. At
//! each leaf, `search` takes the frontier best first, through the prune rule and the base case.

pub(crate) mod batch;
pub(crate) mod dual;
mod frontier;
pub(crate) mod multi_bandwidth;
mod results;
mod search;
