//! Local polynomial fits from kernel sums, with a bound on each.
//!
//! This crate is internal to `kde`, and may change in any release. It works in the kernel's
//! coordinates on any source of sums, and knows no engine, no domain and no bandwidth rule.
//!
//! At a target, let zᵢ be the whitened offset of row i, and φ(z) the terms of a polynomial. The fit
//! minimises Σ wᵢ·k(zᵢ)·(yᵢ − βᵀφ(zᵢ))², and the estimate is β₀. So β solves G·β = b, with
//!
//! ```text
//! G = Σ wᵢ·k(zᵢ)·φ(zᵢ)·φ(zᵢ)ᵀ        b = Σ wᵢ·k(zᵢ)·yᵢ·φ(zᵢ)
//! ```
//!
//! The entries of G and b are moments about the target, which engines give with bounds. A fit is
//! accepted once those bounds show that it keeps the promise. Others are asked for again more
//! tightly, and what is left is fitted to the rows themselves: far targets, sparse neighbourhoods
//! and singular designs. The promise is derived in `docs/methods/local-fits.md`.
//!
//! | Module | Holds |
//! |---|---|
//! | `smoother` | [`Smoother`]: all that defines the fits |
//! | `design`, `responses`, `fits` | The polynomial, the scaled responses, and what is asked and returned |
//! | `rounds` | The procedure: ask, certify, ask again, and fit what is left to its rows |
//! | `normal_equations`, `certificate` | One fit from its moments, and the test of its error bound |
//! | `squared_weights` | The further sums behind a standard error |
//! | `centred_sums`, `centred_fit` | Fits from moments about each target's heaviest row, term by term |
//! | `row_fit`, `givens` | One fit from its rows, by a QR factorisation |
//! | `tangent` | Offsets and moments in the tangent plane of a target on the sphere |
//! | `neighbours` | Bandwidths that reach a given number of rows |
//! | `tree` | The rows around a target, best first |

mod centred_fit;
mod centred_sums;
mod certificate;
mod design;
mod fits;
mod givens;
mod neighbours;
mod normal_equations;
mod responses;
mod rounds;
mod row_fit;
mod smoother;
mod squared_weights;
mod tangent;
mod tree;

pub use design::Design;
pub use fits::{Fits, Wanted};
pub use neighbours::{
    NOT_A_DENSITY, NeighbourSearch, TargetImages, check_neighbours, neighbour_radii,
};
pub use responses::Responses;
pub use smoother::{Smoother, Widths};
pub use tree::RowIndex;
