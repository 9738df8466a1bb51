//! Infers a table's structure from its sample: its separator, its header, and what
//! each column holds.
//!
//! These are heuristics, and their thresholds are empirical. Where one could be wrong, the table
//! gives a note or an error that names the option which settles it.

pub mod column;
pub mod comment;
pub mod header;
pub mod sniff;
mod spelling;
