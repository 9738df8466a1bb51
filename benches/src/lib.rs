//! Benchmarks of the kde crates.
