//! Parquet: one file, or a folder of parts whose columns are matched by name.
//!
//! A file holds *row groups*. In each, every column is one *column chunk* of compressed *pages*.
//! Only the used columns are decoded, a batch of rows at a time, and then dealt out as records.
//!
//! | Module | Job |
//! |---|---|
//! | `folder` | Lists the parts of a folder, with the keys in their paths |
//! | `file` | Walks through the row groups of one part |
//! | `schema`, `arrow` | What each column's stored values stand for |
//! | `pages` | The decompressed pages of a column chunk |
//! | `values` | From those pages to cells |

mod arrow;
mod file;
mod folder;
mod pages;
mod schema;
mod values;

use std::collections::HashSet;
use std::path::Path;

use kde_values::failure::{Result, unreadable};
use kde_values::limits::COLUMNS;
use kde_values::words::{listed, quoted};

use crate::bytes::seekable::Seekable;
use crate::bytes::spatial;
use crate::cells::record::TableRecord;
use crate::raw::{ColumnNames, RawTable, RecordReader};
use file::{ColumnKey, ParquetFile};
pub use folder::is_part_of;
use folder::{PartFile, PartFolder};

/// The records of all the parts in turn.
struct ParquetRecords {
    current: ParquetFile,
    /// They are opened one at a time, since a process may have few files open.
    later: std::vec::IntoIter<PartFile>,
    /// The table's columns. Those that are not used become `None`.
    wanted: Vec<Option<ColumnKey>>,
    /// The rows that have been read, and those of all the parts.
    row: u64,
    total: u64,
}

/// Opens one file, which messages call `name`.
pub fn open(input: Seekable, name: &str) -> Result<RawTable> {
    join(ParquetFile::open(input, name)?, Vec::new(), name)
}

/// Opens the parts in a folder as one table.
pub fn open_folder(path: &Path, name: &str) -> Result<RawTable> {
    let PartFolder { mut parts, other_files } = PartFolder::list(path)?;
    if parts.is_empty() {
        return Err(unreadable(name, "it is a folder with no Parquet files; name a table's file"));
    }
    let mut raw = join(ParquetFile::open_file(&parts.remove(0))?, parts, name)?;
    if !other_files.is_empty() {
        let files = listed(other_files.iter().map(|path| path.display()));
        raw.notes.push(format!("{name}: left out what is not Parquet: {files}"));
    }
    Ok(raw)
}

/// The table with the rows of all the parts, and the columns of any.
fn join(first: ParquetFile, later: Vec<PartFile>, name: &str) -> Result<RawTable> {
    let mut columns = first.columns();
    let mut known: HashSet<_> = columns.iter().cloned().collect();
    let mut shared = known.clone();
    let mut total = first.rows();
    let has_geometry = first.has_geometry();
    for file in &later {
        let part = ParquetFile::open_file(file)?;
        let own = part.columns();
        shared = own.iter().filter(|key| shared.contains(key)).cloned().collect();
        columns.extend(own.into_iter().filter(|key| known.insert(key.clone())));
        total += part.rows();
    }
    if columns.len() > COLUMNS {
        return Err(unreadable(name, format!("it has more than the limit of {COLUMNS} columns")));
    }
    let partial = columns.iter().filter(|key| !shared.contains(key));
    let partial = listed(partial.map(|key| quoted(&key.name)));
    let names = columns.iter().map(|key| key.name.clone()).collect();
    let wanted = columns.into_iter().map(Some).collect();
    let parts = ParquetRecords { current: first, later: later.into_iter(), wanted, row: 0, total };
    let mut raw = RawTable::new(parts, ColumnNames::Given(names), "row");
    raw.notes.extend(has_geometry.then(|| format!("{name}: {}", spatial::GEOPARQUET)));
    if !partial.is_empty() {
        raw.notes
            .push(format!("{name}: some parts lack {partial}, which is missing in their rows"));
    }
    Ok(raw)
}

impl RecordReader for ParquetRecords {
    fn read(&mut self, record: &mut TableRecord) -> Result<bool> {
        record.start(self.row + 1);
        while !self.current.read(record, &self.wanted)? {
            let Some(file) = self.later.next() else { return Ok(false) };
            self.current = ParquetFile::open_file(&file)?;
        }
        self.row += 1;
        Ok(true)
    }

    fn keep_only(&mut self, used: &[usize]) {
        let mut wanted = vec![None; self.wanted.len()];
        for &column in used.iter().filter(|&&column| column < self.wanted.len()) {
            wanted[column].clone_from(&self.wanted[column]);
        }
        self.current.keep_only(&wanted);
        self.wanted = wanted;
    }

    fn share(&self) -> Option<f64> {
        Some(self.row as f64 / self.total.max(1) as f64)
    }
}
