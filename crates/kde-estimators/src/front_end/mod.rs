//! What the command and the Python module share. It may change in any release.
//!
//! A front end only translates. Whatever both would otherwise have to decide or compute is here:
//!
//! | Module | Its job |
//! |---|---|
//! | `columns` | The names and kinds of a saved model's columns |
//! | `each_group` | Work on each group, in parallel and with its name in the notes |
//! | `grids` | Grids with open ends, and rasters with square cells |
//! | `groups` | A model for each group of rows, and the bandwidth that groups share |
//! | `kernel_choice` | The `kernel` option, of which `self-consistent` is one value |
//! | `language` | Notes and errors, with options spelt for each front end |
//! | `reduction` | The options of `reduce` |
//! | `time` | How options are read on a time axis |
//! | `whole_days` | Draws of dates that have no time of day |

mod columns;
pub(crate) mod each_group;
mod grids;
pub(crate) mod groups;
#[cfg(feature = "nufft")]
mod kernel_choice;
mod language;
#[cfg(feature = "rsde")]
mod reduction;
mod time;
mod whole_days;

pub use crate::maps::{Cells, bandwidth_of_radius, kilometres};
pub use columns::{ColumnLabel, RegressionColumns, density_columns};
pub use each_group::{EachGroup, GroupError, group_subject};
pub use grids::{OpenRange, grid_with_open_ends, with_square_cells};
pub use groups::{GroupModel, Grouping};
pub use kde_space::ValueKind;
#[cfg(feature = "nufft")]
pub use kernel_choice::KernelChoice;
pub use language::Language;
#[cfg(feature = "rsde")]
pub use reduction::{ReducedBandwidth, ReductionOptions};
pub use time::period_on_axis;
pub use whole_days::{round_to_days, whole_day_axes};
