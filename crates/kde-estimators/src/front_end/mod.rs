//! What the command and the Python module share. It may change in any release.

mod groups;
mod language;

pub use groups::{GroupModel, Grouping};
pub use kde_space::AxisKind;
pub use language::Language;
