//! Local polynomial regression, in any domain.
//!
//! Programs get [`Regression`] from the `kde` crate. This crate checks the options, moves rows and
//! points into the kernel's coordinates, chooses the bandwidth and stores the model. The fits are
//! those of `kde-local-fit` and their sums the planner's, so it knows no engine.
//!
//! | Module | Holds |
//! |---|---|
//! | `builder` | [`RegressionBuilder`]: the options, and the steps of a fit |
//! | `bandwidth` | The bandwidth, by cross-validation or by a rule for densities |
//! | `model` | [`Regression`]: the calls of a fitted model |
//! | `fitted` | Those calls in the kernel's coordinates, and their results moved back |
//! | `mixed`, `mixed_bandwidth` | Categorical and ordered predictors, and the choice of their λ |
//! | `periods` | Copies of the rows in the neighbouring periods |
//! | `saved` | Model files |

mod bandwidth;
mod builder;
mod fitted;
mod mixed;
mod mixed_bandwidth;
mod model;
mod periods;
mod saved;

pub use builder::RegressionBuilder;
pub use model::Regression;
