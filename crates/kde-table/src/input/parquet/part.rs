//! The rows of one Parquet file.

use std::error::Error;
use std::fs::File;
use std::sync::Arc;

use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader, RowGroupMetaData};

use super::folder::PartFile;
use super::pages::{Storage, open_column};
use super::schema::{self, Field};
use super::values::{self, Values};
use crate::failure::Result;
use crate::input::record::{Cell, Record};
use crate::input::seekable::Seekable;
use crate::input::{guarded, unreadable};
use crate::limits;

/// The rows that are decoded together.
const BATCH_ROWS: u64 = 1024;

pub struct Part {
    name: String,
    storage: Arc<Storage>,
    metadata: ParquetMetaData,
    fields: Vec<Field>,
    /// The names and values of the columns that its folders give.
    keys: Vec<(String, String)>,
    /// For each column of the table, where its cells come from in the current row group.
    feeds: Vec<Feed>,
    next_group: usize,
    /// The rows of the current row group that are still to be decoded.
    undecoded: u64,
    /// The decoded rows that are still to be given out.
    decoded: u64,
}

enum Feed {
    Stored(Box<dyn Values>),
    Constant(String),
    Opaque,
    /// The file lacks the column, or it is not used.
    Nothing,
}

/// A column of the table, as the parts need to know it.
#[derive(PartialEq, Eq, Hash, Clone)]
pub struct ColumnKey {
    pub name: String,
    /// How many columns of the same name come before it in a file.
    namesakes: usize,
}

impl Part {
    pub fn open_file(file: &PartFile) -> Result<Self> {
        let name = file.path.display().to_string();
        let input = File::open(&file.path).map_err(|error| unreadable(&name, error))?;
        let mut part = Self::open(Seekable::File(input), &name)?;
        // Some writers keep a key's column in the file as well.
        let is_new = |(key, _): &&(String, _)| part.fields.iter().all(|field| field.name != *key);
        part.keys = file.keys.iter().filter(is_new).cloned().collect();
        Ok(part)
    }

    pub fn open(input: Seekable, name: &str) -> Result<Self> {
        guarded(name, || -> Result<_, Box<dyn Error>> {
            let allowed = limits::expanded(input.length()?);
            let storage = Storage::from(input);
            let metadata = ParquetMetaDataReader::new().parse_and_finish(&storage)?;
            let fields = schema::fields(metadata.file_metadata())?;
            // A run of equal values takes no room even when unpacked, so cells count as bytes too.
            let size = |group: &RowGroupMetaData| {
                let cells = (group.num_rows() as u64).saturating_mul(fields.len().max(1) as u64);
                cells.max(group.total_byte_size() as u64)
            };
            let groups = metadata.row_groups();
            if groups.iter().map(size).fold(0, u64::saturating_add) > allowed {
                return Err(limits::expansion_refusal().into());
            }
            Ok(Self {
                name: name.to_owned(),
                storage: Arc::new(storage),
                metadata,
                fields,
                keys: Vec::new(),
                feeds: Vec::new(),
                next_group: 0,
                undecoded: 0,
                decoded: 0,
            })
        })
    }

    pub fn rows(&self) -> u64 {
        self.metadata.row_groups().iter().map(|group| group.num_rows() as u64).sum()
    }

    /// Its own columns, and then those of its folders.
    pub fn columns(&self) -> Vec<ColumnKey> {
        let own = self.fields.iter().map(|field| &field.name);
        let mut counts = std::collections::HashMap::new();
        let key = |name: &String| {
            let namesakes =
                *counts.entry(name.clone()).and_modify(|count| *count += 1).or_insert(0);
            ColumnKey { name: name.clone(), namesakes }
        };
        own.chain(self.keys.iter().map(|(name, _)| name)).map(key).collect()
    }

    /// Stops decoding the columns of the table that are `None`.
    pub fn narrow(&mut self, wanted: &[Option<ColumnKey>]) {
        let unwanted = self.feeds.iter_mut().zip(wanted).filter(|(_, key)| key.is_none());
        unwanted.for_each(|(feed, _)| *feed = Feed::Nothing);
    }

    /// Adds the next row's cells in the `wanted` columns to `record`. Returns `false` at the end.
    pub fn read(&mut self, record: &mut Record, wanted: &[Option<ColumnKey>]) -> Result<bool> {
        if self.decoded == 0 {
            let name = self.name.clone();
            guarded(&name, || self.decode(wanted))?;
        }
        if self.decoded == 0 {
            return Ok(false);
        }
        self.decoded -= 1;
        for feed in &mut self.feeds {
            match feed {
                Feed::Stored(values) => values.push_next(record),
                Feed::Constant(text) => record.push(Cell::Text(text.as_bytes())),
                Feed::Opaque => record.push(Cell::OPAQUE),
                Feed::Nothing => record.push(Cell::EMPTY),
            }
        }
        Ok(true)
    }

    fn decode(&mut self, wanted: &[Option<ColumnKey>]) -> parquet::errors::Result<()> {
        while self.undecoded == 0 && self.next_group < self.metadata.num_row_groups() {
            self.open_group(wanted)?;
        }
        self.decoded = self.undecoded.min(BATCH_ROWS);
        self.undecoded -= self.decoded;
        for feed in &mut self.feeds {
            if let Feed::Stored(values) = feed {
                values.fill(self.decoded as usize)?;
            }
        }
        Ok(())
    }

    fn open_group(&mut self, wanted: &[Option<ColumnKey>]) -> parquet::errors::Result<()> {
        let group = self.metadata.row_group(self.next_group);
        let places: std::collections::HashMap<_, usize> =
            self.columns().into_iter().zip(0..).collect();
        let feed = |key: &Option<ColumnKey>| {
            let Some(&place) = key.as_ref().and_then(|key| places.get(key)) else {
                return Ok(Feed::Nothing);
            };
            Ok(match self.fields.get(place).map(|field| field.leaf) {
                None => Feed::Constant(self.keys[place - self.fields.len()].1.clone()),
                Some(None) => Feed::Opaque,
                Some(Some((leaf, meaning))) => {
                    let is_optional = group.column(leaf).column_descr().max_def_level() > 0;
                    Feed::Stored(values::open(
                        open_column(&self.storage, group, leaf)?,
                        meaning,
                        is_optional,
                    ))
                }
            })
        };
        self.feeds = wanted.iter().map(feed).collect::<parquet::errors::Result<_>>()?;
        self.undecoded = group.num_rows() as u64;
        self.next_group += 1;
        Ok(())
    }
}
