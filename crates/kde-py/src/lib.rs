//! The Python module of the kde crate.
