//! The mass of a sum of kernels in boxes: the methods for [`Term::Integral`](kde_engine::Term).
//!
//! This crate is internal to `kde`, and may change in any release. It does not choose a method,
//! which is the planner's job, and it knows bounds and periods only as a
//! [`Boundary`](kde_engine::Boundary). `docs/methods/integrals.md` derives the error bounds.
//!
//! | Module | Job |
//! |---|---|
//! | `request` | A checked request, and the loop over its boxes and their images |
//! | `tails` | The mass of one kernel in an interval |
//! | `tilted` | The mass of one correlated Gaussian in a box |
//! | `direct` | The method that serves every request: a term for each box and source |
//! | `quadrature` | The cdf of a smooth kernel on a line, as the running integral of its density |
//! | `chebyshev` | The polynomials of that method |
//! | `cells` | Intervals under the Gaussian, from the moments of cells |
//! | `nodes` | Boxes under the Gaussian in two or three dimensions, from its density on a grid |
//!
//! One more method, by running sums over the sorted sources, is in `kde-sweep`.

mod cells;
mod chebyshev;
mod direct;
mod nodes;
mod quadrature;
mod request;
mod tails;
mod tilted;

#[doc(hidden)]
pub use {
    cells::GaussianCells,
    direct::DirectMasses,
    nodes::NodeMasses,
    quadrature::DensityQuadrature,
    request::{BoxRequest, Mass, expect_separable},
    tails::{NARROW_INTERVAL, Tails},
};
