//! Values and names as users write them, in a table or in an option of the `kde` command, and the
//! words that tell them what is wrong. Nothing here is a stable interface.
//!
//! It knows no file format and no estimator. A text such as `1,234` or `01/02/2024` has two
//! readings: the parsers return both, and leave the choice to a column, which has seen other cells.
//!
//! | Module | Job |
//! |---|---|
//! | [`number`], [`time`] | Numbers, dates and times from text |
//! | [`axis`] | A column that is used as numbers, and how options spell its values |
//! | [`words`] | Users' text in messages, and the matching of names |
//! | [`path`] | `-`, and extensions |
//! | [`failure`], [`Listener`] | The error type, and where notes and progress go |
//! | [`limits`] | The sizes past which input is refused |

pub mod axis;
pub mod failure;
pub mod limits;
mod listener;
pub mod number;
pub mod path;
pub mod time;
pub mod words;

pub use listener::Listener;
