//! Taylor series of the kernel about a cell's centre c, cut by total degree.
//!
//! Lengths are in the profile's unit. With F_α(z) = z^α/α! and D_α the kernel's derivatives:
//!
//! - *moments* are M_α = Σ w·F_α(c − source), and the sum at a target is Σ M_α·D_α(target − c);
//! - a *local* series holds the sum's derivatives at c, and the sum is Σ L_α·F_α(target − c).
//!
//! A series of order p has the degrees under p, and is a prefix of every higher order.
//!
//! ```text
//! in two dimensions   α = 00 | 10 01 | 20 11 02 | 30 21 12 03 | …
//! order               1 -----┘       |          |
//!                     2 -------------┘          |
//!                     3 ------------------------┘
//! ```
//!
//! | Operator | From | To |
//! |---|---|---|
//! | P2M | a source | moments |
//! | M2M | a child's moments | its parent's |
//! | M2P | moments | the sum at a target |
//! | M2L | moments | a local series |
//! | L2L | a parent's local series | its child's |
//! | L2P | a local series | the sum at a target |
//!
//! Cutting by total degree makes it a Taylor series along the line from c to each source. So by
//! Lagrange's remainder, order p errs by at most Σ w·|source − c|ᵖ·sup |∂ᵖk|/p!.
//!
//! `kde-codegen` writes the code that depends on the dimension (`operators`) or on the kernel
//! (`profile`). [`Series`] pairs the two, and `derivatives` and `damped` evaluate it.

mod damped;
mod derivatives;
mod kernel_series;
mod lanes;
mod operators;
mod profile;
#[cfg(test)]
mod tests;

pub use profile::sech;
pub(crate) use {
    derivatives::WeightedMoments,
    kernel_series::{FARTHEST, Series, TRUNCATION_SHARE, UNDERFLOW_DISTANCE},
    lanes::ONE_LANE,
    operators::{FACTORS_PER_AXIS, SeriesScratch},
    profile::ByDegree,
};
