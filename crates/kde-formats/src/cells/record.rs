//! One row of any format, before its cells have a meaning.
//!
//! The text of all the cells lies in one buffer, and a cell is a range of it or a stored value:
//!
//! ```text
//! bytes   Adelie,39.1,2007
//! stored  Text 0..6, Text 7..11, Text 12..16     a line of CSV
//!
//! bytes   Adelie2007
//! stored  Text 0..6, Value 39.1, Text 6..10      the same row from Parquet
//! ```

use kde_space::ValueKind;

use super::binary::TickUnit;
use super::cell::TableCell;

/// The cells of one row. It is reused from row to row, so reading allocates nothing.
#[derive(Debug, Clone, Default)]
pub struct TableRecord {
    /// The line of the file on which the row starts, counted from 1.
    pub line: u64,
    /// Whether the first cell was in quotes, so that the row is no comment.
    pub starts_quoted: bool,
    /// The text of the cells.
    pub bytes: Vec<u8>,
    /// The cells, from left to right.
    pub stored: Vec<StoredCell>,
}

/// A cell of a [`TableRecord`].
#[derive(Debug, Clone, Copy)]
pub enum StoredCell {
    /// A range of the record's bytes.
    Text {
        /// Its first byte.
        start: usize,
        /// The byte after its last.
        end: usize,
    },
    /// A number or a time that the format stores as such.
    Value(f64, ValueKind),
}

impl TableRecord {
    /// Empties the record for the row on `line`.
    pub(crate) fn start(&mut self, line: u64) {
        self.line = line;
        self.starts_quoted = false;
        self.bytes.clear();
        self.stored.clear();
    }

    pub(crate) fn push(&mut self, cell: TableCell<'_>) {
        self.stored.push(StoredCell::Text { start: 0, end: 0 });
        self.set(self.stored.len() - 1, cell);
    }

    /// Stores an integer as text, so that a long one keeps all its digits for `--keep`.
    pub(crate) fn push_integer(&mut self, integer: impl itoa::Integer) {
        self.push(TableCell::Text(itoa::Buffer::new().format(integer).as_bytes()));
    }

    pub(crate) fn push_flag(&mut self, flag: bool) {
        self.push(TableCell::Text(if flag { b"true" } else { b"false" }));
    }

    /// Stores a count of time units. The least integer is NumPy's and pandas' "not a time".
    pub(crate) fn push_time(&mut self, ticks: i64, tick: TickUnit, kind: ValueKind) {
        self.push(match ticks {
            i64::MIN => TableCell::EMPTY,
            _ => tick
                .days(ticks)
                .map_or(TableCell::OUT_OF_RANGE, |days| TableCell::Value(days, kind)),
        });
    }

    /// Sets a cell, with empty ones before it where there are none yet.
    pub fn set(&mut self, column: usize, cell: TableCell<'_>) {
        if column >= self.stored.len() {
            self.stored.resize(column + 1, StoredCell::Text { start: 0, end: 0 });
        }
        self.stored[column] = match cell {
            TableCell::Value(value, kind) => StoredCell::Value(value, kind),
            TableCell::Text(text) => {
                let start = self.bytes.len();
                self.bytes.extend_from_slice(text);
                StoredCell::Text { start, end: self.bytes.len() }
            }
        };
    }

    /// The cell of a column. Those past the row's end are empty.
    #[inline(always)]
    pub fn cell(&self, column: usize) -> TableCell<'_> {
        match self.stored.get(column) {
            Some(&StoredCell::Text { start, end }) => {
                TableCell::Text(self.bytes[start..end].trim_ascii())
            }
            Some(&StoredCell::Value(value, kind)) => TableCell::Value(value, kind),
            None => TableCell::Text(b""),
        }
    }

    /// All the cells, from left to right.
    pub fn cells(&self) -> impl Iterator<Item = TableCell<'_>> {
        (0..self.stored.len()).map(|column| self.cell(column))
    }

    /// The text of each cell up to the last that holds anything, and of one at least.
    pub fn texts(&self) -> Vec<String> {
        (0..self.width().max(1)).map(|column| self.cell(column).text().into_owned()).collect()
    }

    /// The number of cells, with any empty ones at the end.
    #[inline]
    pub fn cell_count(&self) -> usize {
        self.stored.len()
    }

    /// The number of cells up to the last that holds anything.
    #[inline]
    pub fn width(&self) -> usize {
        (0..self.stored.len())
            .rfind(|&column| !self.cell(column).is_empty())
            .map_or(0, |last| last + 1)
    }

    /// Whether it has `columns` cells and starts with a number, so that it is surely a row of data.
    #[inline]
    pub fn is_surely_data(&self, columns: usize) -> bool {
        self.stored.len() == columns
            && matches!(self.cell(0), TableCell::Text([b'0'..=b'9', ..] | [b'-', b'0'..=b'9', ..]))
    }

    /// Whether the row is empty. A lone `""` is not: it is how one column shows a missing value.
    #[inline]
    pub fn is_blank(&self) -> bool {
        self.width() == 0 && !(self.starts_quoted && self.stored.len() == 1)
    }

    /// Whether the row can be neither header nor data: it is empty, or a rule such as `---+---`.
    pub fn is_filler(&self) -> bool {
        // A single `-` is a missing value.
        let is_rule = |cell| matches!(cell, TableCell::Text(text) if text.len() != 1 && text.iter().all(|byte| b"-=:+ ".contains(byte)));
        self.is_blank() || self.width() > 0 && self.cells().all(is_rule)
    }

    /// Whether the row starts like a comment or a code fence, or is the end-of-file mark of DOS.
    #[inline]
    /// Empties the record for the row on `line`.
    pub fn starts_like_comment(&self) -> bool {
        match self.cell(0) {
            _ if self.starts_quoted => false,
            cell @ TableCell::Text([b'#', ..]) => !cell.is_missing(),
            TableCell::Text([b'/', b'/', ..] | [b'`', b'`', b'`', ..] | [0x1a]) => true,
            _ => false,
        }
    }
}
