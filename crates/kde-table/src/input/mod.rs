//! Reads tables as people save them.
//!
//! Each format turns bytes into records of cells in its own way. From there all share one path:
//!
//! ```text
//! path ─ InputFile::open ─▶ bytes of a known format                        kde-formats
//!      ─ InputFile::table ─▶ RawTable: records of cells, not interpreted   kde-formats
//!                          ▶ OpenTable: the header, and each column's kind structure/, table.rs
//!      ─ OpenTable::rows ─▶ RowReader: the used columns as numbers         rows.rs
//!      ─ OpenTable::load ─▶ Dataset: all those rows, in memory             dataset.rs, load.rs
//! ```
//!
//! The *sample* is the first thousand rows or so, from which the structure is inferred. A *value*
//! is a number, a date or a time, as opposed to text. A table is *live* if it comes from a pipe
//! that is being followed: its sample is then one row, since the next may be long in coming.

mod dataset;
mod file;
mod groups;
mod labels;
mod load;
mod origin;
mod roles;
mod rows;
mod structure;
mod table;

pub use dataset::{Dataset, TextColumn};
pub use file::InputFile;
pub use groups::Groups;
pub use kde_formats::cells::missing::MissingCode;
pub use kde_formats::options::{ReadOptions, Separator};
#[cfg(feature = "parquet")]
pub(crate) use kde_formats::parquet::is_part_of;
pub use load::DatasetChunks;
pub use origin::Origin;
pub use roles::Roles;
pub use rows::{NumericRow, RowReader};
pub use table::OpenTable;

pub use kde_values::number::DecimalMark;
pub use kde_values::path::is_standard;
pub use kde_values::time::{DateOrder, days_to};
