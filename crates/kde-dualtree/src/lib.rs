//! Kernel density estimation by dual trees, with a bound on every value.
//!
//! It serves every kernel, shape and metric, in any dimension, and is fastest where the kernel is
//! narrow beside the data. The method is that of Gray and Moore, *Nonparametric Density
//! Estimation: Toward Computational Tractability*, with a rule for pruning that keeps a relative
//! tolerance at every point.
//!
//! ```
//! use kde_dualtree::{At, BandwidthMatrix, DualTree, Kernel, Points, ScaledKernel, ScoreTolerance};
//!
//! let rows: Vec<[f64; 2]> = (0..1000).map(|i| [f64::from(i % 40), f64::from(i / 40)]).collect();
//! let bandwidth = BandwidthMatrix::from_deviations(&[2.0, 2.0])?;
//! let kernel = ScaledKernel::radial(Kernel::Epanechnikov, bandwidth)?;
//! let tree = DualTree::new(Points::from_rows(&rows)?, None, kernel)?;
//!
//! let density = tree.density(Points::from_rows(&[[20.0, 12.0], [99.0, 0.0]])?)?;
//! assert!((density[0] - 0.001).abs() < 2e-5 && density[1] == 0.0);
//!
//! // The leave-one-out log-likelihood, to a thousandth of itself.
//! let (lower, upper) = tree.score_bounds(At::LeaveOneOut, ScoreTolerance::Relative(1e-3))?;
//! assert!(upper - lower <= 2e-3 * upper.abs());
//!
//! // Three bandwidths in one traversal. The narrowest reaches no neighbour.
//! let logs = tree.log_densities_by_bandwidth(At::LeaveOneOut, &[0.1, 1.0, 10.0])?;
//! assert_eq!(logs[0][0], f64::NEG_INFINITY);
//!
//! // Whatever can be known in a millisecond.
//! let mut search = tree.anytime(At::Data)?;
//! search.refine_for(std::time::Duration::from_millis(1))?;
//! assert!(search.bounds().lower()[500] <= search.bounds().upper()[500]);
//! # Ok::<(), kde_dualtree::Error>(())
//! ```
//!
//! # The modules
//!
//! The crate is one engine: it knows no estimator, planner or other engine. Each layer uses only
//! those listed before it. A *tile* is the up to 32 targets of one leaf, which search together.
//!
//! | Layer | Modules | Does not know |
//! |---|---|---|
//! | The tree | the crate `kde-tree`; `embedding` gives it coordinates | the kernel's profile |
//! | The data of a request | `statistics`, `tile`, `problem` | any traversal |
//! | Arithmetic | `accumulator`, `inclusion`, `dot_product` | the order of visits |
//! | Node bounds | `node_bounds` | the tolerance |
//! | The prune rule | `prune_rule` | the order of visits |
//! | The base case | `base_case::{exact, centred}` | the order of visits |
//! | The traversal | `traversal::{frontier, search, dual, multi_bandwidth}` | the kernel's bounds |
//! | Gradients, by a search of their own | `gradient` | node bounds |
//! | Narrow kernels, without a tree | `cell_list` | any tree |
//! | The engine | `engine`, `cost` | what a density is |
//! | The public API | `estimator`, `anytime`, `bounds`, `counts` | |
//!
//! Targets lie across SIMD lanes, and sources are taken one at a time. So no sum is ever reduced
//! across lanes, and each target has its own bounds, error budget and log scale. Nothing flows up
//! the tree of the targets, so results are the same on any number of threads.

mod accumulator;
mod anytime;
mod base_case;
mod bounds;
mod cell_list;
mod cost;
mod counts;
mod dot_product;
mod embedding;
mod engine;
mod estimator;
mod gradient;
mod inclusion;
mod node_bounds;
mod problem;
mod prune_rule;
mod statistics;
mod tile;
mod traversal;

pub use kde_core::{Control, Error, ErrorKind, Event, Grid, Points, Result, Tolerance};
pub use kde_engine::At;
pub use kde_kernels::{BandwidthMatrix, Kernel, Metric, Profile, ScaledKernel, Shape};
pub use kde_tree::TreeKind;

pub use anytime::Anytime;
pub use bounds::{DensityBounds, ScoreTolerance};
pub use counts::Counts;
pub use estimator::DualTree;
pub use traversal::dual::Traversal;

#[doc(hidden)]
pub use engine::DualTreeEngine;
