//! The space-partitioning tree of the `kde` crates. All of it is internal, and may change in any
//! release.
//!
//! It orders points and bounds groups of them. It knows no kernel, weight or tolerance: those
//! belong to the algorithms that traverse it.
//!
//! | Module | Job |
//! |---|---|
//! | `binary` | [`BinaryTree`]: nodes over a permutation of the points, built by any [`SplitRule`] |
//! | `best_first` | [`BestFirst`]: nearest-neighbour and range search in any such tree |
//! | `kd` | [`KdTree`]: the balanced k-d or ball tree, with its boxes and coordinates |
//! | `median_split`, `partition`, `ball` | its split rule |
//! | `geometry` | what its coordinates mean |
//! | [`lanes`] | the 32 points of a leaf, as SIMD lanes |
//! | [`group`] | eight targets that search together, for terms that are formed one by one |
//!
//! ```
//! use kde_core::{Control, Points};
//! use kde_tree::{BestFirst, KdTree};
//!
//! let values: Vec<f64> = (0..1000).map(f64::from).collect();
//! let tree = KdTree::over_rows(Points::from_values(&values)?, &[1.0], &Control::new())?;
//! let minus_distance = |id| {
//!     let [low, high] = tree.bounding_box(id)[0];
//!     -(low - 700.0).max(700.0 - high).max(0.0)
//! };
//! let nearest = BestFirst::new(tree.nodes()).next_leaf(f64::MIN, minus_distance);
//! assert!(nearest.is_some_and(|leaf| tree.order()[tree.span(leaf)].contains(&700)));
//! # Ok::<(), kde_core::Error>(())
//! ```

mod ball;
mod best_first;
mod binary;
mod geometry;
pub mod group;
mod kd;
pub mod lanes;
mod median_split;
mod partition;

pub use best_first::{BestFirst, Scored};
pub use binary::{BinaryTree, NodeId, ROOT, SplitRule, TreeNode};
pub use geometry::{CHORD_ROUNDING, TreeGeometry, TreeKind, enclose};
pub use kd::KdTree;
pub use median_split::NodeShape;
