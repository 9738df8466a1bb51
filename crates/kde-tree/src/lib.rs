//! The k-d tree of the kde crates.
