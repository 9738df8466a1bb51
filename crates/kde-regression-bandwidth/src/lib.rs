//! The bandwidth of a local polynomial regression, by leave-one-out cross-validation.
//!
//! With m̂₋ᵢ the fit without row i, it minimises the share of the variance that is left
//! unexplained,
//!
//! ```text
//! CV(h) = Σ wᵢ·(yᵢ − m̂₋ᵢ(xᵢ))² / Σ wᵢ·(yᵢ − ȳ)²,
//! ```
//!
//! averaged over the responses. The fits come from `kde-local-fit`, on the planner's sums. The
//! crate gets flat predictors, and must not know their domain. Programs use it through `kde`'s
//! `Regression`.
//!
//! | Module | Its job |
//! |---|---|
//! | `problem` | [`CrossValidation`]: the rows and the options |
//! | `range` | The bandwidths that are worth trying on each axis |
//! | `scorer` | CV at one bandwidth |
//! | `search` | Its minimum, from few values |
//! | `noise` | The test for serially correlated noise, which plain cross-validation would fit |
//! | `select` | The whole procedure |

mod noise;
mod problem;
mod range;
mod scorer;
mod search;
mod select;

pub use problem::CrossValidation;
