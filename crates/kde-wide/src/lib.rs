//! Gaussian sums in many dimensions, where trees prune little, and the rows of lowest density.
//!
//! This crate is internal to `kde`, and may change in any release. `docs/methods/wide.md` derives
//! its bound.
//!
//! With points whitened and scaled so that the kernel is a power of two, a pair's term is 2ˣ, where
//!
//! ```text
//! x = a·b + (log₂ wₐ − |a|²/2) + (log₂ w_b − |b|²/2)
//! ```
//!
//! That is a matrix product, and it is symmetric: at the rows, each pair is computed once and added
//! to both sums, which are divided by their own weights in the end. Every x is first found in single
//! precision, and compared with two thresholds that each point derives from its sum so far:
//!
//! | The term is | If x is | It is |
//! |---|---|---|
//! | Negligible | under the *floor* | dropped, since all such terms are a small share of `rtol` |
//! | Light | under the *cut* | summed in single precision, and its error is charged to the point |
//! | Heavy | above the cut | computed again in double precision |
//!
//! Points lie in k-d order, in *blocks* of *panels* of 16. The unit of work is a *meeting*: a
//! *visitor* block is moved to the centre of a *host* block, so that the products cancel little, and
//! each *band* of 4 visitors makes a *tile* with each panel of the host. A *strip* is one visitor's
//! part of a tile.
//!
//! | Module | Job |
//! |---|---|
//! | `engine`, `cost` | The seam, and the predicted time |
//! | `whiten`, `order`, `block` | From rows to blocks |
//! | `schedule` | Which blocks meet when, so that the bits do not depend on the threads |
//! | `meeting` | One meeting |
//! | `thresholds`, `rounding` | Floors and cuts; the error of a term |
//! | `single`, `double` | The vector loops of each precision |
//! | `totals` | Sums with an exponent of their own, which cannot underflow |
//! | `lowest`, `lower_bounds` | The rows of lowest leave-one-out density, under any kernel that is never negative |
//!
//! ```
//! use std::sync::Arc;
//! use kde_core::{Control, Points, Sample};
//! use kde_engine::{Request, Standalone, Sums, Targets};
//! use kde_kernels::{BandwidthMatrix, Kernel, ScaledKernel};
//!
//! let sample = Arc::new(Sample::new(Points::from_rows(&[[0.0; 8], [0.5; 8]])?, None)?);
//! let kernel = ScaledKernel::radial(Kernel::Gaussian, BandwidthMatrix::from_deviations(&[1.0; 8])?)?;
//! let sums = Standalone::new(kde_wide::WideEngine::new(sample.clone()), sample.clone());
//! let request = Request::new(&kernel, Targets::Sources(sample.points()), 1e-6);
//! let answer = sums.sums(&request, &Control::new())?;
//! assert!((answer.values[0] - 1.0 - (-1f64).exp()).abs() < 1e-6);
//! # Ok::<(), kde_core::Error>(())
//! ```

mod block;
mod cost;
mod double;
mod engine;
mod lower_bounds;
mod lowest;
mod meeting;
mod order;
mod rounding;
mod schedule;
mod single;
mod thresholds;
mod totals;
mod whiten;

#[doc(hidden)]
pub use {engine::WideEngine, lowest::LowestRows, meeting::Work};
