//! Reads and writes the tables of the `kde` command. Nothing here is a stable interface.
//!
//! It takes tables as people save them, and writes results in the formats that they ask for;
//! `docs/formats.md` has the rules. It knows no estimator, no engine and no argument parser, and
//! prints nothing but results: notes and progress go to a [`Listener`].
//!
//! | Module | Job |
//! |---|---|
//! | [`input`] | From a file to columns of numbers |
//! | [`output`] | From columns of results to a file |
//!
//! Below it, `kde-formats` turns bytes into cells, and `kde-values` text into numbers. What
//! callers need of those is exported here.

pub mod input;
pub mod output;

pub use kde_values::{Listener, axis, failure, limits, words};
