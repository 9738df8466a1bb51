//! The seed of a command's random numbers.

use std::hash::{BuildHasher, RandomState};

/// The seed that `--seed` has `given`, or else a new one at each call.
pub fn seed_or_new(given: Option<u64>) -> u64 {
    given.unwrap_or_else(|| RandomState::new().hash_one(()))
}
