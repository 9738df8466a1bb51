//! Rows that come and go: the window that holds them, and the tree of moments that follows it.
//!
//! | Module | Job |
//! |---|---|
//! | `table` | rows in the order of their arrival, by column |
//! | `window` | all the rows of a model: ageing, total weight, removal by coordinates |
//! | `reader` | the exact sum over a window, and sums turned into densities |
//! | `context`, `cell` | the cells of the tree, and their upkeep as rows come and go |
//! | `polynomial` | the exact moments of a cell under the uniform, Epanechnikov, biweight and triweight kernels |
//! | `integrand`, `query` | what a query adds up, and its way through the cells |
//! | `support_query` | the shorter way under a polynomial kernel |
//! | `tree`, `tree_state` | the tree as a summary that follows a window, and how it is saved |
//! | `models`, `levels` | the public estimators |

mod cell;
mod context;
mod integrand;
mod levels;
mod models;
mod polynomial;
mod query;
mod reader;
mod support_query;
mod table;
mod tree;
mod tree_state;
mod window;

pub use context::{TreeWork, Updates};
pub use levels::LevelledTree;
pub use models::{MomentTree, RegressionTree};
pub use reader::WindowReader;
pub use tree::OnlineTree;
pub use window::{Ageing, Window, WindowContents};
