//! What the reader of any format gives: records, and what it knows of the columns' names.

use kde_values::failure::Result;

use crate::bytes::counter::ByteCounter;
use crate::cells::record::TableRecord;
use crate::options::{ReadOptions, Separator};

/// The most rows in the sample from which a table's structure is inferred.
pub const SAMPLE_ROWS: usize = 1000;
/// The most bytes in that sample.
pub const SAMPLE_BYTES: usize = 4 << 20;

/// Reads the records of one format.
pub trait RecordReader: Send {
    /// Fills `record` with the next row. Returns `false` at the end.
    fn read(&mut self, record: &mut TableRecord) -> Result<bool>;

    /// Tells that only the `used` columns matter from now on, so the others may be left empty.
    fn keep_only(&mut self, _used: &[usize]) {}

    /// The share of the rows that has been read, if the format tells their number.
    fn share(&self) -> Option<f64> {
        None
    }
}

/// A table whose cells have no meaning yet.
pub struct RawTable {
    /// The rows.
    pub records: Box<dyn RecordReader>,
    /// Where the names of the columns are.
    pub names: ColumnNames,
    /// The separator, if it is a text table.
    pub separator: Option<Separator>,
    /// What messages call a record's place: "line" or "row".
    pub row_noun: &'static str,
    /// For a live table, the last line that can be read without waiting.
    pub last_arrived_line: Option<u64>,
    /// Whether the first two columns are the coordinates of points, and the rest their properties.
    pub is_spatial: bool,
    /// The EPSG code of those coordinates, if the file names one.
    pub epsg: Option<u32>,
    /// How much of the file has been read.
    pub byte_counter: Option<ByteCounter>,
    /// What the user should know of how the file was opened.
    pub notes: Vec<String>,
}

/// Where a format keeps the names of the columns.
pub enum ColumnNames {
    /// In a header among the rows, if anywhere. People lay such a table out freely, so it may
    /// also have titles, comments, empty rows and totals.
    AmongRows,
    /// Apart from the rows.
    Given(Vec<String>),
    /// Nowhere.
    Absent,
}

impl ColumnNames {
    /// The given names, or `Absent` if there are none.
    pub fn of(names: Vec<String>) -> Self {
        if names.is_empty() { Self::Absent } else { Self::Given(names) }
    }
}

impl RawTable {
    /// A table that is not text and not live.
    pub fn new(
        records: impl RecordReader + 'static,
        names: ColumnNames,
        row_noun: &'static str,
    ) -> Self {
        Self {
            records: Box::new(records),
            names,
            separator: None,
            row_noun,
            last_arrived_line: None,
            is_spatial: false,
            epsg: None,
            byte_counter: None,
            notes: Vec::new(),
        }
    }

    /// See [`ColumnNames::AmongRows`].
    pub fn is_freeform(&self) -> bool {
        matches!(self.names, ColumnNames::AmongRows)
    }

    /// Reads the sample. Comments and rows of bare separators are kept, but not counted as rows.
    pub fn read_sample(&mut self, options: &ReadOptions) -> Result<Vec<TableRecord>> {
        /// About what a cell and a record take in memory, besides their text.
        const BYTES_PER_CELL: usize = 16;
        const BYTES_PER_RECORD: usize = 64;
        let is_freeform = self.is_freeform();
        let first_line =
            if is_freeform { options.header.unwrap_or(options.skip.saturating_add(1)) } else { 0 };
        let mut sample = Vec::new();
        let mut record = TableRecord::default();
        let mut bytes = 0;
        let mut rows = 0;
        while rows < SAMPLE_ROWS
            && bytes < SAMPLE_BYTES
            && self.last_arrived_line.is_none_or(|last| record.line < last)
            && self.records.read(&mut record)?
        {
            let is_empty_line = is_freeform && record.is_blank() && record.cell_count() <= 1;
            if record.line < first_line || is_empty_line {
                continue;
            }
            let is_row = !is_freeform || !(record.is_blank() || record.starts_like_comment());
            rows += usize::from(is_row);
            bytes += record.bytes.len() + BYTES_PER_CELL * record.cell_count() + BYTES_PER_RECORD;
            sample.push(record.clone());
        }
        Ok(sample)
    }
}
