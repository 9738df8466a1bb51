//! The estimators of the kde crate.
