//! A table of any format: named columns, and its rows of data one after another.

use std::cmp::Ordering;
use std::collections::VecDeque;
use std::sync::Arc;

use kde_formats::bytes::counter::ByteCounter;
use kde_formats::cells::cell::{CellContent, TableCell};
use kde_formats::cells::record::TableRecord;
use kde_formats::options::{ReadOptions, Separator};
use kde_formats::raw::{ColumnNames, RawTable, RecordReader};
use kde_values::Listener;
use kde_values::failure::{Failure, Result};
use kde_values::words::{counted, find_name, quoted};

use super::origin::Origin;
use super::structure::column::{ColumnContent, TableColumn, infer_columns};
use super::structure::header::{HeaderLayout, content_rows, with_codes_as_missing};

/// The lines between two reports of progress.
const PROGRESS_LINES: u64 = 8192;

/// A table whose header has been found, and whose columns have been inferred from the sample.
pub struct OpenTable {
    pub(crate) origin: Origin,
    pub(crate) columns: Vec<TableColumn>,
    /// Whether the columns have names that another file can be expected to share.
    pub(crate) is_named: bool,
    pub(crate) is_live: bool,
    /// See [`RawTable::is_spatial`].
    pub(crate) is_spatial: bool,
    /// See [`RawTable::epsg`].
    pub(crate) epsg: Option<u32>,
    pub(crate) listener: Arc<dyn Listener>,
    records: Box<dyn RecordReader>,
    /// Records that were read ahead, and come before those of `records`. At first, the sample.
    ahead: VecDeque<TableRecord>,
    byte_counter: Option<ByteCounter>,
    /// The separator, if it is a text table.
    separator: Option<Separator>,
    /// Whether people lay the rows out, so that some may be empty, comments or totals.
    is_freeform: bool,
    /// Whether a row before the last starts with a word such as "Total", which is then a label.
    has_totals_inside: bool,
    /// The line of the last row of data.
    last_line: Option<u64>,
    /// The first line of bare separators since then.
    empty_line: Option<u64>,
    has_told_of_comment: bool,
    has_told_of_empty_row: bool,
}

impl OpenTable {
    /// Reads the sample, and infers the structure from it. Messages call the input `name`.
    pub(crate) fn new(
        mut raw: RawTable,
        name: &str,
        options: &ReadOptions,
        listener: Arc<dyn Listener>,
    ) -> Result<Self> {
        let origin = Origin { name: name.to_owned(), row_noun: raw.row_noun };
        raw.notes.iter().for_each(|note| listener.note(note));
        let mut sample = raw.read_sample(options)?;
        let is_freeform = raw.is_freeform();
        let layout = match raw.names {
            ColumnNames::AmongRows => {
                HeaderLayout::find(&with_codes_as_missing(&sample, options), options)
            }
            ColumnNames::Given(names) => {
                HeaderLayout { names: Some(names), ..HeaderLayout::default() }
            }
            ColumnNames::Absent => HeaderLayout::default(),
        };
        let data_start = sample.partition_point(|record| record.line < layout.first_data_line);
        let last_above_data = sample.drain(..data_start).next_back();

        let rows = if is_freeform { likely_data(&sample) } else { sample.iter().collect() };
        if rows.is_empty() {
            let what = if layout.names.is_some() { "has a header but no rows" } else { "is empty" };
            return Err(Failure::input(format!(
                "{name} {what}; at least one row of data is needed"
            )));
        }
        layout.tell(&origin, &*listener);
        let names = layout.names.as_deref().unwrap_or_default();
        let mut table = Self {
            origin,
            columns: infer_columns(names, &rows, raw.separator, options),
            is_named: layout.names.is_some() && !layout.is_guess,
            is_live: raw.last_arrived_line.is_some(),
            is_spatial: raw.is_spatial,
            epsg: raw.epsg,
            listener,
            records: raw.records,
            ahead: sample.into(),
            byte_counter: raw.byte_counter,
            separator: raw.separator,
            is_freeform,
            has_totals_inside: false,
            last_line: None,
            empty_line: None,
            has_told_of_comment: false,
            has_told_of_empty_row: false,
        };
        // With no header between, the last comment may be a first row that starts with #.
        if let Some(last) =
            last_above_data.filter(|last| layout.names.is_none() && last.starts_like_comment())
        {
            table.tell_of_comment(&last);
        }
        Ok(table)
    }

    /// Tells the format's reader that no other columns will be looked at.
    pub(crate) fn keep_only(&mut self, used: &[usize]) {
        self.records.keep_only(used);
    }

    /// The position of the column that `name` stands for.
    pub(crate) fn find(&self, name: &str) -> Result<usize> {
        let names: Vec<_> = self.columns.iter().map(|column| column.axis.name.as_str()).collect();
        find_name(name, &names, "column")
            .map_err(|problem| Failure::input(problem).within(&self.origin.name))
    }

    /// Fills `record` with the next row of data. Returns `false` at the end.
    pub(crate) fn read(&mut self, record: &mut TableRecord) -> Result<bool> {
        if !self.read_content(record)? {
            return Ok(false);
        }
        if record.line.is_multiple_of(PROGRESS_LINES)
            && let Some(share) =
                self.records.share().or(self.byte_counter.as_ref().map(ByteCounter::share))
        {
            self.listener.progress("reading", share);
        }
        if !self.is_freeform {
            return Ok(true);
        }
        self.tell_of_gap(record.line);
        if record.is_surely_data(self.columns.len()) && !self.is_spaced() {
            return Ok(true);
        }
        if !self.has_totals_inside && is_total(record) {
            let mut next = TableRecord::default();
            if !self.read_content(&mut next)? {
                let place = self.origin.place(Some(record.line), None);
                self.listener.note(&format!("{place}: left out the last row, which holds totals"));
                return Ok(false);
            }
            self.ahead.push_front(next);
            self.has_totals_inside = true;
        }
        self.check_width(record).map(|()| true)
    }

    /// Fills `record` with the next row that is no comment and no filler. Returns `false` at the end.
    fn read_content(&mut self, record: &mut TableRecord) -> Result<bool> {
        loop {
            match self.ahead.pop_front() {
                Some(ahead) => *record = ahead,
                None if self.records.read(record)? => {}
                None => return Ok(false),
            }
            if !self.is_freeform || record.is_surely_data(self.columns.len()) {
                return Ok(true);
            } else if record.is_blank() {
                if record.cell_count() == self.columns.len() {
                    self.empty_line.get_or_insert(record.line);
                }
            } else if self.columns[0].is_coded(record.cell(0)) {
                return Ok(true);
            } else if record.starts_like_comment() && self.is_comment(record) {
                self.tell_of_comment(record);
            } else if !record.is_filler() {
                return Ok(true);
            }
        }
    }

    /// Whether a record that starts like a comment is one. A label such as `#1` or `#ff0000` may
    /// start a row of data.
    fn is_comment(&self, record: &TableRecord) -> bool {
        let is_workbook = self.separator.is_none();
        if is_workbook && self.resembles_row(record) {
            return false;
        }
        let is_hash_alone = matches!(record.cell(0), TableCell::Text([b'#'] | [b'#', b' ', ..]));
        is_hash_alone
            || self.columns[0].content == ColumnContent::Values
            || record.cell_count() < self.columns.len()
    }

    /// Whether a record that starts like a comment has a value, and no word in a column of values.
    fn resembles_row(&self, comment: &TableRecord) -> bool {
        let TableCell::Text(first) = comment.cell(0) else { return false };
        let marker_length = first.iter().take_while(|byte| b"#/ ".contains(byte)).count();
        let after_marker = TableCell::Text(&first[marker_length..]);
        // Between spaces a bare # is a cell of its own, which moves the others to the right.
        let shift = usize::from(after_marker.is_empty() && comment.width() > self.columns.len());
        let content_of = |column: usize| match column + shift {
            0 if self.columns.len() > 1 => CellContent::Missing,
            0 => after_marker.content(),
            cell => comment.cell(cell).content(),
        };
        let holds_values = |&column: &usize| self.columns[column].content == ColumnContent::Values;
        let contents: Vec<_> =
            (0..self.columns.len()).filter(holds_values).map(content_of).collect();
        (contents.contains(&CellContent::Value) || after_marker.is_value())
            && !contents.contains(&CellContent::Text)
    }

    /// Tells of the first skipped comment that could be a row.
    fn tell_of_comment(&mut self, record: &TableRecord) {
        if !self.has_told_of_comment && self.resembles_row(record) {
            self.has_told_of_comment = true;
            self.listener.note(&format!(
                "{}: skipped as a comment, and so is any later line like it; \
                 if it is a row, put quotes around its first cell, {}",
                self.origin.place(Some(record.line), None),
                quoted(&record.cell(0).text())
            ));
        }
    }

    /// Tells of the first line between two rows that could be a row of missing values.
    fn tell_of_gap(&mut self, line: u64) {
        let empty_line = self.empty_line.take();
        let Some(last) = self.last_line.replace(line) else { return };
        let gap = if self.columns.len() == 1 {
            (last + 1 < line).then_some(last + 1)
        } else {
            empty_line
        };
        if gap.is_some() && !std::mem::replace(&mut self.has_told_of_empty_row, true) {
            let place = self.origin.place(gap, None);
            self.listener.note(&format!("{place}: skipped lines without a value between the rows"));
        }
    }

    fn is_spaced(&self) -> bool {
        self.separator.is_some_and(Separator::is_blank)
    }

    /// Fails on a row that is too long, or too short where its gap could be in any column.
    fn check_width(&self, record: &TableRecord) -> Result<()> {
        /// More would not fit in the quotation of the row.
        const MOST_SHOWN_CELLS: usize = 30;
        let width = record.width();
        let expected = self.columns.len();
        let advice = match width.cmp(&expected) {
            Ordering::Greater if self.separator.is_some() => {
                "put quotes around a cell that holds the separator, or set --separator or --header"
            }
            Ordering::Less if self.is_spaced() => "between spaces, write a missing value as NA",
            _ => return Ok(()),
        };
        let cells: Vec<_> =
            record.cells().take(width.min(MOST_SHOWN_CELLS)).map(TableCell::text).collect();
        Err(Failure::input(format!(
            "{}: the row {} has {}, but the table has {}; {advice}",
            self.origin.place(Some(record.line), None),
            quoted(&cells.join(" | ")),
            counted(width, "cell"),
            counted(expected, "column"),
        )))
    }
}

/// Whether the first filled cell is a word such as "Total".
fn is_total(record: &TableRecord) -> bool {
    const WORDS: [&str; 8] =
        ["total", "totals", "grand total", "sum", "summe", "gesamt", "mean", "average"];
    let Some(TableCell::Text(text @ [b'A'..=b'z', ..])) =
        record.cells().find(|cell| !cell.is_empty())
    else {
        return false;
    };
    let text = text.strip_suffix(b":").unwrap_or(text);
    WORDS.iter().any(|word| text.eq_ignore_ascii_case(word.as_bytes()))
}

/// The rows of a freeform sample that are neither filler nor comments. If all start like
/// comments, they may be data with labels such as `#1`.
fn likely_data(sample: &[TableRecord]) -> Vec<&TableRecord> {
    let rows = content_rows(sample);
    if rows.is_empty() {
        sample.iter().filter(|record| !record.is_filler()).collect()
    } else {
        rows
    }
}
