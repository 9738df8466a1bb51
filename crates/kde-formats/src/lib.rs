//! Turns the bytes of a table's file into records of cells. Nothing here is a stable interface.
//!
//! It does not know which row is the header, nor what a column means: `kde-table` infers those.
//! The *sample* is the first thousand rows or so. A table is *live* if it comes from a pipe that is
//! being followed, so that nothing may wait for more than its first row.
//!
//! | Module | Job |
//! |---|---|
//! | [`bytes`] | Tells the format, and undoes gzip and UTF-16 |
//! | [`cells`], [`raw`] | What every format is turned into |
//! | [`text`], [`json`], [`npy`], `parquet`, [`workbook`] | The reader of each format |
//! | [`archive`] | Zip, around a workbook or around tables |
//! | [`options`] | What the user can say about how a table is read |

pub mod archive;
pub mod bytes;
pub mod cells;
pub mod json;
pub mod npy;
pub mod options;
mod panics;
#[cfg(feature = "parquet")]
pub mod parquet;
pub mod raw;
pub mod text;
pub mod workbook;
