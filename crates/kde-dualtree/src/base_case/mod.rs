//! The base case: a tile of targets against a leaf of sources, pair by pair.

pub(crate) mod centred;
pub(crate) mod exact;
