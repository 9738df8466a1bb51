//! The rows of one Parquet file.

use std::collections::HashMap;
use std::error::Error;
use std::fs::File;
use std::sync::Arc;

use kde_values::failure::{Result, unreadable};
use kde_values::limits;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader, RowGroupMetaData};

use super::folder::{PartFile, PartitionKey};
use super::pages::{ParquetBytes, open_column};
use super::schema::{self, LeafColumn, ParquetField};
use super::values::{self, ColumnDecoder};
use crate::bytes::seekable::Seekable;
use crate::cells::cell::TableCell;
use crate::cells::record::TableRecord;
use crate::panics::catching_panics;

/// The rows that are decoded together.
const BATCH_ROWS: u64 = 1024;

/// One file, as it is being read.
pub struct ParquetFile {
    name: String,
    storage: Arc<ParquetBytes>,
    metadata: ParquetMetaData,
    fields: Vec<ParquetField>,
    /// The columns that its folders give.
    keys: Vec<PartitionKey>,
    /// For each column of the table, where its cells come from in the current row group.
    inputs: Vec<ColumnInput>,
    next_group: usize,
    /// The rows of the current row group that are still to be decoded.
    undecoded: u64,
    /// The decoded rows that are still to be given out.
    decoded: u64,
}

/// Where the cells of one column come from.
enum ColumnInput {
    Decoded(Box<dyn ColumnDecoder>),
    /// The value of a `key=value` folder.
    Constant(String),
    /// A list, a map or the like.
    Opaque,
    /// The file lacks the column, or it is not used.
    Nothing,
}

/// What identifies a column in every part.
#[derive(PartialEq, Eq, Hash, Clone)]
pub struct ColumnKey {
    pub name: String,
    /// How many columns of the same name come before it in a file.
    earlier_duplicates: usize,
}

impl ParquetFile {
    pub fn open_file(file: &PartFile) -> Result<Self> {
        let name = file.path.display().to_string();
        let input = File::open(&file.path).map_err(|error| unreadable(&name, error))?;
        let mut part = Self::open(Seekable::File(input), &name)?;
        // Some writers keep a key's column in the file as well.
        let is_new = |key: &&PartitionKey| part.fields.iter().all(|field| field.name != key.name);
        part.keys = file.keys.iter().filter(is_new).cloned().collect();
        Ok(part)
    }

    /// Whether it is GeoParquet, whose geometries are not read.
    pub fn has_geometry(&self) -> bool {
        let entries = self.metadata.file_metadata().key_value_metadata();
        entries.into_iter().flatten().any(|entry| entry.key == "geo")
    }

    pub fn open(input: Seekable, name: &str) -> Result<Self> {
        catching_panics(name, || -> Result<_, Box<dyn Error>> {
            let allowed = limits::expanded(input.length()?);
            let storage = ParquetBytes::from(input);
            let metadata = ParquetMetaDataReader::new().parse_and_finish(&storage)?;
            let fields = schema::fields(metadata.file_metadata())?;
            // Run-length encoding makes equal values take no room even when decompressed, so each
            // cell counts as at least a byte.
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
                inputs: Vec::new(),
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
        let mut counts = HashMap::new();
        let key = |name: &String| {
            let earlier_duplicates =
                *counts.entry(name.clone()).and_modify(|count| *count += 1).or_insert(0);
            ColumnKey { name: name.clone(), earlier_duplicates }
        };
        own.chain(self.keys.iter().map(|key| &key.name)).map(key).collect()
    }

    /// Stops decoding the columns of the table that are `None`.
    pub fn keep_only(&mut self, wanted: &[Option<ColumnKey>]) {
        let unwanted = self.inputs.iter_mut().zip(wanted).filter(|(_, key)| key.is_none());
        unwanted.for_each(|(input, _)| *input = ColumnInput::Nothing);
    }

    /// Adds the next row's cells in the `wanted` columns to `record`. Returns `false` at the end.
    pub fn read(&mut self, record: &mut TableRecord, wanted: &[Option<ColumnKey>]) -> Result<bool> {
        if self.decoded == 0 {
            let name = self.name.clone();
            catching_panics(&name, || self.decode(wanted))?;
        }
        if self.decoded == 0 {
            return Ok(false);
        }
        self.decoded -= 1;
        for input in &mut self.inputs {
            match input {
                ColumnInput::Decoded(values) => values.push_next(record),
                ColumnInput::Constant(text) => record.push(TableCell::Text(text.as_bytes())),
                ColumnInput::Opaque => record.push(TableCell::OPAQUE),
                ColumnInput::Nothing => record.push(TableCell::EMPTY),
            }
        }
        Ok(true)
    }

    /// Decodes the next batch of rows, which has none at the end of the file.
    fn decode(&mut self, wanted: &[Option<ColumnKey>]) -> parquet::errors::Result<()> {
        while self.undecoded == 0 && self.next_group < self.metadata.num_row_groups() {
            self.open_group(wanted)?;
        }
        self.decoded = self.undecoded.min(BATCH_ROWS);
        self.undecoded -= self.decoded;
        for input in &mut self.inputs {
            if let ColumnInput::Decoded(values) = input {
                values.fill(self.decoded as usize)?;
            }
        }
        Ok(())
    }

    fn open_group(&mut self, wanted: &[Option<ColumnKey>]) -> parquet::errors::Result<()> {
        let group = self.metadata.row_group(self.next_group);
        let places: HashMap<_, usize> = self.columns().into_iter().zip(0..).collect();
        let input = |key: &Option<ColumnKey>| {
            let Some(&place) = key.as_ref().and_then(|key| places.get(key)) else {
                return Ok(ColumnInput::Nothing);
            };
            // The keys come after the fields, and a field without a leaf is nested or opaque.
            Ok(match self.fields.get(place).map(|field| field.leaf) {
                None => ColumnInput::Constant(self.keys[place - self.fields.len()].value.clone()),
                Some(None) => ColumnInput::Opaque,
                Some(Some(LeafColumn { index: leaf, interpretation })) => {
                    let is_optional = group.column(leaf).column_descr().max_def_level() > 0;
                    ColumnInput::Decoded(values::open(
                        open_column(&self.storage, group, leaf)?,
                        interpretation,
                        is_optional,
                    ))
                }
            })
        };
        self.inputs = wanted.iter().map(input).collect::<parquet::errors::Result<_>>()?;
        self.undecoded = group.num_rows() as u64;
        self.next_group += 1;
        Ok(())
    }
}
