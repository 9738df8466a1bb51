//! One row of any format, before its cells have a meaning.

use std::borrow::Cow;

use super::encoded::Tick;
use super::missing;
use crate::axis::Kind;
use crate::failure::Result;

/// A source of rows.
pub trait Records: Send {
    /// Fills `record` with the next row. Returns `false` at the end.
    fn read(&mut self, record: &mut Record) -> Result<bool>;

    /// Tells that only the `used` columns matter from now on, so the others may be left empty.
    fn narrow(&mut self, _used: &[usize]) {}

    /// The share of the rows that has been read, if the format tells their number.
    fn share(&self) -> Option<f64> {
        None
    }
}

/// The cells of one row. It is reused from row to row, so reading allocates nothing.
#[derive(Debug, Clone, Default)]
pub struct Record {
    /// The line of the file on which the row starts, counted from 1.
    pub line: u64,
    pub(super) starts_quoted: bool,
    pub(super) bytes: Vec<u8>,
    pub(super) slots: Vec<Slot>,
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Slot {
    Text { start: usize, end: usize },
    Value(f64, Kind),
}

/// What a cell holds.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Cell<'a> {
    /// Text without its padding, in UTF-8 or Windows-1252.
    Text(&'a [u8]),
    /// A number or a time that the format stores as such.
    Value(f64, Kind),
}

impl Record {
    pub(super) fn start(&mut self, line: u64) {
        self.line = line;
        self.starts_quoted = false;
        self.bytes.clear();
        self.slots.clear();
    }

    pub(super) fn push(&mut self, cell: Cell<'_>) {
        self.slots.push(Slot::Text { start: 0, end: 0 });
        self.set(self.slots.len() - 1, cell);
    }

    /// As text, a long integer keeps all its digits for `--keep`.
    pub(super) fn push_integer(&mut self, integer: impl itoa::Integer) {
        self.push(Cell::Text(itoa::Buffer::new().format(integer).as_bytes()));
    }

    pub(super) fn push_flag(&mut self, flag: bool) {
        self.push(Cell::Text(if flag { b"true" } else { b"false" }));
    }

    /// NumPy's and pandas' NaT is the least integer.
    pub(super) fn push_time(&mut self, ticks: i64, tick: Tick, kind: Kind) {
        self.push(match ticks {
            i64::MIN => Cell::EMPTY,
            _ => tick.days(ticks).map_or(Cell::OUT_OF_RANGE, |days| Cell::Value(days, kind)),
        });
    }

    /// Sets a cell, with empty ones before it where there are none yet.
    pub(super) fn set(&mut self, column: usize, cell: Cell<'_>) {
        if column >= self.slots.len() {
            self.slots.resize(column + 1, Slot::Text { start: 0, end: 0 });
        }
        self.slots[column] = match cell {
            Cell::Value(value, kind) => Slot::Value(value, kind),
            Cell::Text(text) => {
                let start = self.bytes.len();
                self.bytes.extend_from_slice(text);
                Slot::Text { start, end: self.bytes.len() }
            }
        };
    }

    /// The cell of a column. Those past the row's end are empty.
    #[inline(always)]
    pub fn cell(&self, column: usize) -> Cell<'_> {
        match self.slots.get(column) {
            Some(&Slot::Text { start, end }) => Cell::Text(self.bytes[start..end].trim_ascii()),
            Some(&Slot::Value(value, kind)) => Cell::Value(value, kind),
            None => Cell::Text(b""),
        }
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = Cell<'_>> {
        (0..self.slots.len()).map(|column| self.cell(column))
    }

    /// The text of each cell up to the last that holds anything, and of one at least.
    pub(super) fn texts(&self) -> Vec<String> {
        (0..self.width().max(1)).map(|column| self.cell(column).text().into_owned()).collect()
    }

    /// The number of cells up to the last that holds anything.
    #[inline]
    pub(super) fn width(&self) -> usize {
        (0..self.slots.len())
            .rfind(|&column| !self.cell(column).is_empty())
            .map_or(0, |last| last + 1)
    }

    /// Whether it has `columns` cells and starts with a number, so that it is surely a row of data.
    #[inline]
    pub(super) fn is_ordinary(&self, columns: usize) -> bool {
        self.slots.len() == columns
            && matches!(self.cell(0), Cell::Text([b'0'..=b'9', ..] | [b'-', b'0'..=b'9', ..]))
    }

    /// Whether the row is empty. A lone `""` is not: it is how one column shows a missing value.
    #[inline]
    pub(super) fn is_blank(&self) -> bool {
        self.width() == 0 && !(self.starts_quoted && self.slots.len() == 1)
    }

    /// Whether the row starts like a comment or a code fence.
    #[inline]
    pub(super) fn is_remark(&self) -> bool {
        match self.cell(0) {
            _ if self.starts_quoted => false,
            cell @ Cell::Text([b'#', ..]) => !cell.is_missing(),
            Cell::Text([b'/', b'/', ..] | [b'`', b'`', b'`', ..] | [0x1a]) => true,
            _ => false,
        }
    }
}

impl<'a> Cell<'a> {
    pub(super) const EMPTY: Self = Self::Text(b"");
    /// Stands for a value that is no number, time or text, such as a list.
    pub(super) const OPAQUE: Self = Self::Text(b"(not a plain value)");
    pub(super) const OUT_OF_RANGE: Self = Self::Text(b"(a date out of range)");

    pub(super) fn integer(self) -> Option<i64> {
        self.text().parse().ok()
    }

    #[inline]
    pub(super) fn is_empty(self) -> bool {
        matches!(self, Self::Text([]))
    }

    pub(super) fn is_missing(self) -> bool {
        match self {
            Self::Value(value, _) => value.is_nan(),
            Self::Text([b'0'..=b'9', ..]) => false,
            Self::Text(_) => missing::is_usual(&self.text()),
        }
    }

    /// The cell as a person would read it.
    pub fn text(self) -> Cow<'a, str> {
        let padding = |c: char| c.is_whitespace() || matches!(c, '\0' | '\u{feff}' | '\u{200b}');
        match self {
            Self::Value(value, kind) => kind.spell(value).into(),
            Self::Text(bytes) => match std::str::from_utf8(bytes) {
                Ok(text) => text.trim_matches(padding).into(),
                Err(_) => {
                    let (text, _) = encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes);
                    text.trim_matches(padding).to_owned().into()
                }
            },
        }
    }
}
