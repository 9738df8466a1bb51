//! Density estimates of rows that are too many to hold. `docs/methods/chunks.md` tells the method.
//!
//! Most programs get the public types from the `kde` crate. All else here is internal, and may
//! change in any release.
//!
//! All that is learnt of the rows is learnt in passes, each a map and a reduce. A [`Pass`] puts one
//! question to every chunk, each chunk answers with a [`Digest`], and the digests merge:
//!
//! ```text
//!            ┌─ chunk 0 ─ Digest ─┐
//!     Pass ──┼─ chunk 1 ─ Digest ─┼── merge ── one Digest for all the rows
//!            └─ chunk 2 ─ Digest ─┘
//! ```
//!
//! Only [`Chunks`] knows whether that happens in a loop or on other machines. The crate knows no
//! table format, and leaves the choice of a method to `kde-planner`.
//!
//! | Where it runs | Module | Job |
//! |---|---|---|
//! | On one chunk | `chunk` | a chunk's checked rows, and random draws of them |
//! | | `chunk_sums` | its kernel sums at given targets |
//! | | `lattice` | its part of the merged lattice, and sums read from that lattice |
//! | | `scores` | the densities at its own rows |
//! | | `keys` | rows found again in a later pass |
//! | In between | `question`, `pass` | what a chunk is asked, and the work of answering |
//! | | `partial`, `digest` | what it answers, and how answers merge |
//! | | `transport` | the bytes of both |
//! | | `chunks`, `blocks`, `spool` | where the rows come from |
//! | | `seam`, `errors` | the requests that chunks take, and how they refuse |
//! | On all the rows | `all_rows` | their census, draws and the queries of bandwidth rules |
//! | | `sums` | their kernel sums, by either route |
//! | | `scoring` | the passes that prepare a score for every row |
//! | | `density`, `fit` | the estimate as a `Density`, and its fit |

mod all_rows;
mod blocks;
mod chunk;
mod chunk_sums;
mod chunks;
mod density;
mod digest;
mod errors;
mod fit;
mod keys;
mod lattice;
mod partial;
mod pass;
mod question;
mod scores;
mod scoring;
mod seam;
mod spool;
mod sums;
mod transport;

pub use chunks::{ChunkError, ChunkSink, Chunks};
pub use digest::Digest;
pub use pass::Pass;
pub use spool::Spool;

#[doc(hidden)]
pub use {
    density::ChunkDensity,
    fit::{check_chunk, fit},
};
