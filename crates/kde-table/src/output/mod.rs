//! Writes results.
//!
//! A command describes its result as a [`ResultTable`], whose cells are computed while they are
//! written. A [`TableOutput`] checks that the chosen [`Format`] can hold it, and encodes it into a
//! [`Staged`] file, which appears whole or not at all.

mod arrays;
mod destination;
mod format;
mod geotiff;
mod live;
#[cfg(feature = "parquet")]
mod parquet;
mod readable;
mod staged;
mod summary;
mod table;
mod text;

pub use destination::TableOutput;
pub use format::Format;
pub use live::LiveWriter;
pub use staged::{Staged, check_target};
pub use table::{ResultColumn, ResultTable};
pub use text::json_string;

pub use kde_values::path::extension;
