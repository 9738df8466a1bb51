//! Rows that come and go: the window that holds them, and the tree of moments that follows it.

mod cell;
mod index;
mod levels;
mod models;
mod probes;
mod reader;
pub(crate) mod state;
mod table;
mod tree;
mod walk;
mod weights;
mod window;

pub use levels::LevelledTree;
pub use models::{MomentTree, RegressionTree};
pub use reader::Reader;
pub use tree::{Tree, TreeWork, Updates};
pub use weights::Ageing;
pub use window::{Contents, Window};
