//! Parquet: one file, or a folder of parts whose columns are matched by name.

mod arrow;
mod folder;
mod pages;
mod part;
mod schema;
mod values;

use std::collections::HashSet;
use std::path::Path;

use super::record::{Record, Records};
use super::seekable::Seekable;
use super::table::{Header, Raw};
use super::unreadable;
use crate::failure::Result;
use crate::limits::COLUMNS;
use crate::words::{listed, quoted};
pub use folder::is_part_of;
use folder::{Folder, PartFile};
use part::{ColumnKey, Part};

struct Parts {
    current: Part,
    /// They are opened one at a time, since a process may have few files open.
    later: std::vec::IntoIter<PartFile>,
    /// The table's columns. Those that are not used become `None`.
    wanted: Vec<Option<ColumnKey>>,
    row: u64,
    total: u64,
}

pub fn open(input: Seekable, name: &str) -> Result<Raw> {
    join(Part::open(input, name)?, Vec::new(), name)
}

pub fn open_folder(path: &Path, name: &str) -> Result<Raw> {
    let Folder { mut parts, strangers } = Folder::list(path)?;
    if parts.is_empty() {
        return Err(unreadable(name, "it is a folder with no Parquet files; name a table's file"));
    }
    let mut raw = join(Part::open_file(&parts.remove(0))?, parts, name)?;
    if !strangers.is_empty() {
        let files = listed(strangers.iter().map(|path| path.display()));
        raw.notes.push(format!("{name}: left out what is not Parquet: {files}"));
    }
    Ok(raw)
}

/// The table with the rows of all the parts, and the columns of any.
fn join(first: Part, later: Vec<PartFile>, name: &str) -> Result<Raw> {
    let mut columns = first.columns();
    let mut known: HashSet<_> = columns.iter().cloned().collect();
    let mut shared = known.clone();
    let mut total = first.rows();
    for file in &later {
        let part = Part::open_file(file)?;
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
    let parts = Parts { current: first, later: later.into_iter(), wanted, row: 0, total };
    let mut raw = Raw::new(parts, Header::Names(names), "row");
    if !partial.is_empty() {
        raw.notes
            .push(format!("{name}: some parts lack {partial}, which is missing in their rows"));
    }
    Ok(raw)
}

impl Records for Parts {
    fn read(&mut self, record: &mut Record) -> Result<bool> {
        record.start(self.row + 1);
        while !self.current.read(record, &self.wanted)? {
            let Some(file) = self.later.next() else { return Ok(false) };
            self.current = Part::open_file(&file)?;
        }
        self.row += 1;
        Ok(true)
    }

    fn narrow(&mut self, used: &[usize]) {
        let mut wanted = vec![None; self.wanted.len()];
        for &column in used.iter().filter(|&&column| column < self.wanted.len()) {
            wanted[column].clone_from(&self.wanted[column]);
        }
        self.current.narrow(&wanted);
        self.wanted = wanted;
    }

    fn share(&self) -> Option<f64> {
        Some(self.row as f64 / self.total.max(1) as f64)
    }
}
