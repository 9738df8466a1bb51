//! Seeded hard data and reference sums for tests, benchmarks and replications.

mod data;
mod laws;
mod mixtures;
mod reference;

pub use data::{Hard, Random, Scene};
pub use laws::{Seed, check_law, controls, with_controls};
pub use mixtures::*;
pub use reference::{Exact, assert_densities, assert_logs, worst_log_error};
