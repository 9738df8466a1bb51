//! Deterministic subsamples of the rows.
//!
//! | Draw | Goes by | Serves |
//! |---|---|---|
//! | [`thinned`] | A row's position | Rules that visit every pair, and can afford only some thousands of rows |
//! | [`probe`] | A hash of a row's values | The search for ties, which must not depend on the order of the rows |
//! | [`HashedDraw`] | The same | Rows in chunks, where it must not depend on the cuts either |
//!
//! The last two share one sampling law, in `hashed`. Both also avoid grouping every row, by
//! bounding a row's total weight with that of a bucket. Their buckets differ: the probe's are
//! indexed by bits of the hash, which is fastest, and those of chunks are spaced in ln u, which
//! keeps them few enough to send between machines.

mod chunked;
mod hashed;
mod in_memory;
mod positional;

pub use chunked::{Candidates, HashedDraw};
pub use hashed::has_more_distinct_rows;
pub use in_memory::probe;
pub use positional::thinned;
