//! Estimates of rows that are too many to hold. `docs/scale.md` tells the method.
//!
//! All that is learnt of the rows is learnt in passes. A [`Pass`] is put to each chunk, each gives
//! a [`Digest`], and the digests merge. Only [`Chunks`] knows whether that happens in a loop or on
//! other machines.

mod blocks;
mod chunks;
mod digest;
mod fit;
mod kernel_sums;
mod keys;
mod lattice;
mod model;
mod pass;
mod scores;
mod spool;
mod stored;
mod total;

pub use chunks::{ChunkError, ChunkSink, Chunks};
pub use digest::Digest;
pub use model::ChunkedKde;
pub use pass::Pass;
pub use spool::Spool;
