//! Cells and records: what every format is turned into.

pub(crate) mod binary;
pub mod cell;
pub mod missing;
pub mod record;
