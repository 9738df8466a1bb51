//! Density estimates of tables with categorical and ordered columns.
//!
//! This crate is internal to `kde`, and may change in any release. `docs/methods/mixed.md` has the
//! derivations.
//!
//! A row has continuous values xᵢ, and *discrete* values cᵢ on its categorical and ordered axes.
//! The estimate is the product kernel of Li and Racine, "Nonparametric estimation of distributions
//! with categorical and continuous data" (2003):
//!
//! ```text
//! f(x, c) = Σ wᵢ·L(c, cᵢ)·K(x − xᵢ) / Σ wᵢ,      L(c, cᵢ) = Π over the discrete axes of lₐ(cₐ, cᵢₐ)
//! ```
//!
//! For one *combination* c of discrete values, that is an ordinary sum of kernels with the weights
//! wᵢ·L(c, cᵢ). So a mixed model holds an ordinary model of its continuous axes, and reweights its
//! rows for each combination that is asked about. Every engine, kernel and edge serves it unchanged.
//! A table with no continuous axis gets a *placeholder*: one axis of zeros, which carries its weights.
//!
//! | Module | Job |
//! |---|---|
//! | `kernel` | The kernel l of one categorical or ordered axis |
//! | `combinations`, `columns` | Rows grouped by their discrete values; those values with their kernels |
//! | `density` | [`MixedDensity`], and the model around it |
//! | `reweighted` | The continuous rows under the weights of one combination |
//! | `pairs` | Gaussian terms pair by pair, for combinations with few targets and for the likelihood |
//! | `evaluation`, `masses` | Densities; the probabilities of boxes |
//! | `derived` | Marginals, conditionals and draws |
//! | `fit`, `given` | The steps of a fit; a bandwidth in numbers, split into λ and the rest |
//! | `select`, `likelihood`, `bfgs` | The choice of λ: what is free, the criterion, and its minimum |

mod bfgs;
mod columns;
mod combinations;
mod density;
mod derived;
mod evaluation;
mod fit;
mod given;
mod kernel;
mod likelihood;
mod masses;
mod pairs;
mod reweighted;
mod select;

pub use columns::{DiscreteColumns, MixedTable, continuous_space};
pub use combinations::Combinations;
pub use density::MixedDensity;
pub use fit::fit;
pub use given::{GivenBandwidth, joined_bandwidths, joined_covariance};
pub use kernel::DiscreteKernel;
