//! Seeded hard data and reference sums for the tests of the kde crates.
