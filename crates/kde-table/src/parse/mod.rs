//! Numbers, dates and times from text.
//!
//! A text such as `1,234` or `01/02/2024` has two readings. These parsers return all of them, and
//! leave the choice to the column, which has seen other cells.

pub mod number;
pub mod time;
