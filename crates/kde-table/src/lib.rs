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
//! | [`axis`] | A column that is used as numbers, and how options spell its values |
//! | `parse` | Numbers, dates and times from text |
//! | [`failure`] | The error type |
//! | [`limits`] | The sizes past which input is refused |
//! | [`words`] | Users' text in messages, and the matching of names |

pub mod axis;
pub mod failure;
pub mod input;
pub mod limits;
mod listener;
pub mod output;
mod parse;
mod path;
pub mod words;

pub use listener::Listener;
