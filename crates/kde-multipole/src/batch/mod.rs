//! The fast multipole method: all targets at once, in time that is linear in the rows.
//!
//! Moments go up the sources' tree by P2M and M2M (`sources`). On the way down the targets' tree
//! (`descend`), far nodes are dropped or turned into a local series by M2L, which L2L hands down. A
//! leaf of targets reads that by L2P, and takes what is left by M2P or pair by pair (`leaf`).
//!
//! Each step picks the lowest order that its share of the tolerance allows (`acceptance`), and adds
//! its error bound to the target's. The shares rest on a guess of each sum. If the guess was too
//! high, the bound is still true but misses the promise, and the target is refined elsewhere.

mod acceptance;
mod context;
mod cost;
mod descend;
mod engine;
mod leaf;
mod sources;
mod tree;

pub use context::FmmCounts;
pub use engine::MultipoleEngine;
