//! The reader of each format. Each gives a [`raw::RawTable`].

pub mod archive;
pub mod json;
pub mod npy;
mod panics;
#[cfg(feature = "parquet")]
pub mod parquet;
pub mod raw;
pub mod text;
pub mod workbook;
