//! Gaussian kernel sums on a sparse lattice, in time linear in the points, with a bound on each.
//!
//! This is the engine that users choose as `nufft`, although it needs no FFT. It knows nothing of
//! the other engines, of bounds and periods, or of normalising: it returns sums and true error
//! bounds, and its caller refines the targets whose bounds miss the tolerance.
//!
//! # The method
//!
//! Lengths are in bandwidths, after whitening, so the kernel is a product over the axes. Along one
//! axis, for a source s and a target t, it is the convolution of two narrower Gaussians:
//!
//! ```text
//! exp(−(s − t)²/2) = √(2/π) ∫ g(y − s)·g(y − t) dy,    g(v) = exp(−v²)
//!                  ≈ C·Σₙ g(yₙ − s)·g(yₙ − t),          C = δ·√(2/π)
//! ```
//!
//! The second line is the trapezoid rule on *nodes* yₙ that are δ apart. It separates the sources
//! from the targets, so that in d dimensions S(t) = Σᵢ wᵢ·exp(−|sᵢ − t|²/2) takes two steps:
//!
//! ```text
//! spread:  F(yₙ) = Σᵢ wᵢ·g(yₙ − sᵢ)        each source adds to the mᵈ nodes nearest to it
//! read:    Ŝ(t)  = Cᵈ·Σₙ F(yₙ)·g(yₙ − t)    each target weighs the mᵈ nodes nearest to it
//! ```
//!
//! Those mᵈ nodes are the point's *stencil*, and F is the *field*. The space between neighbouring
//! nodes is a *cell*. All points of a cell have the same stencil, whose weights g are evaluated as
//! polynomials of the point's *local coordinate* in the cell.
//!
//! # The error
//!
//! | Error | Cause | Size | Bounded by |
//! |---|---|---|---|
//! | Aliasing | The integral is a sum | 2·exp(−π²/(2δ²)) of each term, per axis | `trapezoid::aliasing_error` |
//! | Rounding | Sums of floats | (additions)·2⁻⁵³ of each term | `LatticeDesign::rounding` |
//! | Truncation | A stencil has m nodes | About exp(−(mδ/2)²) of the nearby weight | `truncation`, in `certificate/pair.rs` |
//! | Polynomial | g is approximated, at a rounded position | Its Chebyshev tail, times the nearby weight | `polynomial` and `dropped`, in the same place |
//!
//! The first two are *relative*: together at most q·S, whatever the data. The last two are
//! *absolute*: a heavy cluster five bandwidths away adds little to S and much to them. So they are
//! bounded for each target, by a number B that the *certificate* computes from a histogram of the
//! sources. From |Ŝ − S| ≤ B + q·S follows the bound that is returned with Ŝ:
//!
//! ```text
//! |Ŝ − S| ≤ B + q/(1 − q)·(|Ŝ| + B)
//! ```
//!
//! # The modules, from the bottom up
//!
//! | Module | Job |
//! |---|---|
//! | `trapezoid` | The rule's step, weight and aliasing error |
//! | `design` | Chooses δ, m and the polynomials' degree from the tolerance |
//! | `stencil` | The polynomials of the weights, and the error of each |
//! | `layout` | Indices, sparse storage in tiles, and locating and sorting points |
//! | `certificate` | B and q |
//! | `omitted` | Leaves sparse tiles out, to bound the memory |
//! | `field` | A lattice, and the field and the histogram on it |
//! | `transfer` | Spreading and reading: the hot loops |
//! | `reduction` | Adaptive bandwidths, four and five dimensions and the sphere, as several lattices |
//! | `binning` | A faster method for grids of two axes at a loose tolerance |
//! | `cost`, `engine` | The predicted time, and the engine that the planner sees |
//! | `estimate` | [`GaussianLattice`], the engine as an estimator of its own |
//! | `shared` | One lattice for rows that come in chunks |
//! | `online` | A simpler lattice, for rows that come and go one at a time |
//!
//! `docs/methods/lattice.md` gives the derivation in full.

mod binning;
mod certificate;
mod cost;
mod design;
mod engine;
mod estimate;
mod field;
mod layout;
mod omitted;
mod online;
mod reduction;
mod shared;
mod stencil;
mod transfer;
mod trapezoid;

pub use estimate::GaussianLattice;
#[doc(hidden)]
pub use {
    engine::LatticeEngine,
    online::{OnlineLattice, OnlineLatticePlan},
    shared::{LatticePlan, LatticeSums, SharedLattice},
};
