//! A table of any format: named columns, and its rows of data one after another.

use std::collections::VecDeque;
use std::sync::Arc;

use super::ReadOptions;
use super::bytes::Gauge;
use super::column::{Column, Holds};
use super::comment;
use super::dataset::Origin;
use super::delimited::Separator;
use super::layout::{self, Layout};
use super::number::Decimal;
use super::record::{Cell, Record, Records};
use crate::Listener;
use crate::failure::{Failure, Result};
use crate::words::{counted, find_name, quoted};

/// The rows, and the bytes, by which columns are judged.
pub(super) const SAMPLE_ROWS: usize = 1000;
pub(super) const SAMPLE_BYTES: usize = 4 << 20;

/// What a format's reader knows of its table.
pub(super) struct Raw {
    pub records: Box<dyn Records>,
    pub header: Header,
    pub separator: Option<Separator>,
    /// What the format calls a record's place: "line" or "row".
    pub counts: &'static str,
    /// For a pipe that is being followed, the last line that is known to have arrived.
    pub arrived: Option<u64>,
    /// How much of the file has been read.
    pub gauge: Option<Gauge>,
    /// What the user should know of how the file was opened.
    pub notes: Vec<String>,
}

pub(super) enum Header {
    /// It may be among the rows.
    Unknown,
    Names(Vec<String>),
    Absent,
}

impl Raw {
    /// A table whose format keeps the names apart from the rows.
    pub fn new(records: impl Records + 'static, header: Header, counts: &'static str) -> Self {
        Self {
            records: Box::new(records),
            header,
            separator: None,
            counts,
            arrived: None,
            gauge: None,
            notes: Vec::new(),
        }
    }

    fn sample(&mut self, options: &ReadOptions) -> Result<Vec<Record>> {
        let mut sample = Vec::new();
        let mut record = Record::default();
        let mut bytes = 0;
        let mut rows = 0;
        let is_named = !matches!(self.header, Header::Unknown);
        let start =
            if is_named { 0 } else { options.header.unwrap_or(options.skip.saturating_add(1)) };
        while rows < SAMPLE_ROWS
            && bytes < SAMPLE_BYTES
            && self.arrived.is_none_or(|last| record.line < last)
            && self.records.read(&mut record)?
        {
            if record.line >= start && (is_named || !record.is_blank() || record.slots.len() > 1) {
                rows += usize::from(is_named || !(record.is_blank() || record.is_remark()));
                bytes += record.bytes.len() + 16 * record.slots.len() + 64;
                sample.push(record.clone());
            }
        }
        Ok(sample)
    }
}

/// An open table.
pub struct Table {
    pub(super) origin: Origin,
    pub(super) columns: Vec<Column>,
    /// Whether the columns have names that another file can be expected to share.
    pub(super) is_named: bool,
    pub(super) is_live: bool,
    pub(super) listener: Arc<dyn Listener>,
    records: Box<dyn Records>,
    ahead: VecDeque<Record>,
    separator: Option<Separator>,
    /// Whether people lay the rows out, so that some may be empty, comments or totals.
    is_freeform: bool,
    has_totals_inside: bool,
    last_line: Option<u64>,
    /// The first line of bare separators since the last row of data.
    empty_line: Option<u64>,
    has_told_of_comment: bool,
    has_told_of_empty_row: bool,
    gauge: Option<Gauge>,
}

impl Table {
    pub(super) fn new(
        mut raw: Raw,
        name: &str,
        options: &ReadOptions,
        listener: Arc<dyn Listener>,
    ) -> Result<Self> {
        let origin = Origin { name: name.to_owned(), counts: raw.counts };
        raw.notes.iter().for_each(|note| listener.note(note));
        let mut sample = raw.sample(options)?;
        let is_freeform = matches!(raw.header, Header::Unknown);
        let layout = match raw.header {
            Header::Unknown => Layout::find(&layout::without_codes(&sample, options), options),
            Header::Names(names) => Layout { names: Some(names), ..Layout::default() },
            Header::Absent => Layout::default(),
        };
        let above = sample.partition_point(|record| is_freeform && record.line < layout.first_line);
        let above: Vec<_> = sample.drain(..above).collect();
        let filled = sample.iter().filter(|record| !(is_freeform && layout::is_filler(record)));
        if filled.clone().next().is_none() {
            let what = if layout.names.is_some() { "has a header but no rows" } else { "is empty" };
            return Err(Failure::input(format!(
                "{name} {what}; at least one row of data is needed"
            )));
        }
        tell_layout(&layout, &origin, &*listener);
        let is_remark = |record: &Record| is_freeform && record.is_remark();
        let has_others = !filled.clone().all(is_remark);
        let judged: Vec<_> =
            filled.filter(|record| !(has_others && is_remark(record))).cloned().collect();
        let mut columns = judge_columns(&layout, &judged, options);
        let shows = |mark| columns.iter().any(|column| column.mark == Some(mark));
        let elsewhere = match (shows(Decimal::Point), shows(Decimal::Comma)) {
            (true, false) => Some(Decimal::Point),
            (false, true) => Some(Decimal::Comma),
            _ => None,
        };
        let has_semicolons = raw.separator == Some(Separator::Byte(b';'));
        columns.iter_mut().for_each(|column| column.settle(elsewhere, has_semicolons));
        let mut table = Self {
            origin,
            columns,
            is_named: layout.names.is_some() && !layout.is_guess,
            is_live: raw.arrived.is_some(),
            listener,
            records: raw.records,
            ahead: sample.into(),
            separator: raw.separator,
            is_freeform,
            has_totals_inside: false,
            last_line: None,
            empty_line: None,
            has_told_of_comment: false,
            has_told_of_empty_row: false,
            gauge: raw.gauge,
        };
        // With no header, nothing but its first character parts the last comment from the rows.
        if let Some(last) = above.last().filter(|last| layout.names.is_none() && last.is_remark()) {
            table.tell_of_comment(last);
        }
        Ok(table)
    }

    /// Tells the format's reader that no other columns will be looked at.
    pub(super) fn narrow(&mut self, used: &[usize]) {
        self.records.narrow(used);
    }

    /// The position of the column that `name` stands for.
    pub(super) fn find(&self, name: &str) -> Result<usize> {
        let names: Vec<_> = self.columns.iter().map(|column| column.axis.name.as_str()).collect();
        find_name(name, &names, "column")
            .map_err(|problem| Failure::input(problem).within(&self.origin.name))
    }

    /// Fills `record` with the next row of data. Returns `false` at the end.
    pub(super) fn read(&mut self, record: &mut Record) -> Result<bool> {
        if !self.read_content(record)? {
            return Ok(false);
        }
        if record.line.is_multiple_of(8192)
            && let Some(share) = self.records.share().or(self.gauge.as_ref().map(Gauge::share))
        {
            self.listener.progress("reading", share);
        }
        if !self.is_freeform {
            return Ok(true);
        }
        self.tell_of_gap(record.line);
        if record.is_ordinary(self.columns.len()) && !self.is_spaced() {
            return Ok(true);
        }
        if !self.has_totals_inside && is_total(record) {
            let mut next = Record::default();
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

    fn read_content(&mut self, record: &mut Record) -> Result<bool> {
        loop {
            match self.ahead.pop_front() {
                Some(ahead) => *record = ahead,
                None if self.records.read(record)? => {}
                None => return Ok(false),
            }
            if !self.is_freeform || record.is_ordinary(self.columns.len()) {
                return Ok(true);
            } else if record.is_blank() {
                if record.slots.len() == self.columns.len() {
                    self.empty_line.get_or_insert(record.line);
                }
            } else if self.columns[0].is_coded(record.cell(0)) {
                return Ok(true);
            } else if record.is_remark() && self.is_comment(record) {
                self.tell_of_comment(record);
            } else if !layout::is_filler(record) {
                return Ok(true);
            }
        }
    }

    /// A label such as `#1` or `#ff0000` may start a row of data.
    fn is_comment(&self, record: &Record) -> bool {
        let is_workbook = self.separator.is_none();
        if is_workbook && comment::resembles_row(record, &self.columns) {
            return false;
        }
        let is_spaced = matches!(record.cell(0), Cell::Text([b'#'] | [b'#', b' ', ..]));
        is_spaced
            || self.columns[0].holds == Holds::Values
            || record.slots.len() < self.columns.len()
    }

    /// Tells of the first skipped comment that could be a row.
    fn tell_of_comment(&mut self, record: &Record) {
        if !self.has_told_of_comment && comment::resembles_row(record, &self.columns) {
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
        matches!(self.separator, Some(Separator::Spaces | Separator::Gaps))
    }

    fn check_width(&self, record: &Record) -> Result<()> {
        let width = record.width();
        let expected = self.columns.len();

        let advice = match width.cmp(&expected) {
            std::cmp::Ordering::Greater if self.separator.is_some() => {
                "put quotes around a cell that holds the separator, or set --separator or --header"
            }
            std::cmp::Ordering::Less if self.is_spaced() => {
                "between spaces, write a missing value as NA"
            }
            _ => return Ok(()),
        };
        let cells: Vec<_> = record.cells().take(width.min(30)).map(Cell::text).collect();
        Err(Failure::input(format!(
            "{}: the row {} has {}, but the table has {}; {advice}",
            self.origin.place(Some(record.line), None),
            quoted(&cells.join(" | ")),
            counted(width, "cell"),
            counted(expected, "column"),
        )))
    }
}

fn is_total(record: &Record) -> bool {
    const WORDS: [&str; 8] =
        ["total", "totals", "grand total", "sum", "summe", "gesamt", "mean", "average"];
    let Some(Cell::Text(text @ [b'A'..=b'z', ..])) = record.cells().find(|cell| !cell.is_empty())
    else {
        return false;
    };
    let text = text.strip_suffix(b":").unwrap_or(text);
    WORDS.iter().any(|word| text.eq_ignore_ascii_case(word.as_bytes()))
}

fn tell_layout(layout: &Layout, origin: &Origin, listener: &dyn Listener) {
    let tell =
        |line, words: &str| listener.note(&format!("{}: {words}", origin.place(Some(line), None)));
    if layout.names.is_some() && (layout.is_guess || layout.titles > 0) {
        tell(layout.header_line, "taken for the header; if it is not, set --header or --no-header");
    } else if layout.titles > 0 {
        tell(
            layout.first_line,
            "taken for the first row, with no header; if it is not, set --header",
        );
    }
    if layout.has_doubtful_first_row {
        let line = layout.first_line;
        tell(
            line,
            &format!("taken for a row; if its numbers are the columns' names, set --header {line}"),
        );
    }
    if let Some(line) = layout.misaligned_line {
        tell(
            line,
            "the comment does not line up with the columns, so it is no header; they are column1, column2, …",
        );
    }
    if let Some(line) = layout.units_line {
        tell(line, "left out a row of units");
    }
}

fn judge_columns(layout: &Layout, sample: &[Record], options: &ReadOptions) -> Vec<Column> {
    let mut widths: Vec<_> = sample.iter().map(Record::width).collect();
    widths.sort_unstable();
    let names = layout.names.as_deref().unwrap_or_default();
    // One row that is too long is that row's fault, and must not widen the table.
    let width = if names.is_empty() { widths[widths.len() * 3 / 4] } else { names.len() };
    let mut is_leading = !names.is_empty();
    let judge = |index: usize| {
        let name = names.get(index).map_or("", |name| name.trim());
        let shown = if name.is_empty() { format!("column{}", index + 1) } else { name.to_owned() };
        let mut column = Column::judge(shown, index, sample, options);
        let is_index = matches!(name, "#" | "__null_dask_index__")
            || name.starts_with("Unnamed: ")
            || name.starts_with("__index_level_");
        if name.is_empty() && (column.holds == Holds::Nothing || is_leading) || is_index {
            column.holds =
                if column.holds == Holds::Nothing { Holds::Padding } else { Holds::RowNames };
        }
        is_leading &= name.is_empty();
        column
    };
    (0..width.max(1)).map(judge).collect()
}
