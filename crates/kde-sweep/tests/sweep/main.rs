//! The sweep against sums that take every pair.

mod entry;
mod sums;
