//! Why values repeat. Each cause looks like fine structure to a bandwidth selector.
//!
//! | Cause | Its name here | Module |
//! |---|---|---|
//! | Rounding, and heaping on round numbers | The *grain* of an axis | `grain` |
//! | A value with a mass of its own, such as the 0 of rainfall | An *atom* | `atoms` |
//! | Whole rows that are duplicated | *Copies* | `summary` |
//!
//! All are judged on a [`probe`](crate::draw::probe), from each axis's frequency table.

mod atoms;
mod frequencies;
mod grain;
mod summary;

pub use atoms::{Atom, levelling_factor};
pub use summary::TieSummary;
