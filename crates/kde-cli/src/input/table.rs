//! A table of any format: named columns, and its rows of data one after another.

use std::collections::VecDeque;

use super::InputOptions;
use super::bytes::Gauge;
use super::column::{Column, Holds};
use super::dataset::Origin;
use super::delimited::Separator;
use super::layout::{self, Layout};
use super::number::Decimal;
use super::record::{Cell, Record, Records};
use crate::failure::{Failure, Result};
use crate::report::Reporter;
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
        Self { records: Box::new(records), header, separator: None, counts, arrived: None }
    }

    fn sample(&mut self, options: &InputOptions) -> Result<Vec<Record>> {
        let (mut sample, mut record, mut bytes) = (Vec::new(), Record::default(), 0);
        let (mut rows, is_named) = (0, !matches!(self.header, Header::Unknown));
        let start =
            if is_named { 0 } else { options.header.unwrap_or(options.skip.saturating_add(1)) };
        while rows < SAMPLE_ROWS
            && bytes < SAMPLE_BYTES
            && self.arrived.is_none_or(|last| record.line < last)
            && self.records.read(&mut record)?
        {
            if record.line >= start && (is_named || !record.is_blank()) {
                rows += usize::from(!record.is_remark());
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
    pub(super) reporter: Reporter,
    records: Box<dyn Records>,
    ahead: VecDeque<Record>,
    separator: Option<Separator>,
    /// Whether people lay the rows out, so that some may be empty, comments or totals.
    is_freeform: bool,
    has_totals_inside: bool,
    last_line: Option<u64>,
    pub(super) gauge: Option<Gauge>,
}

impl Table {
    pub(super) fn new(
        mut raw: Raw,
        name: &str,
        options: &InputOptions,
        reporter: &Reporter,
    ) -> Result<Self> {
        let origin = Origin { name: name.to_owned(), counts: raw.counts };
        let mut sample = raw.sample(options)?;
        let is_freeform = matches!(raw.header, Header::Unknown);
        let layout = match raw.header {
            Header::Unknown => Layout::find(&sample, options),
            Header::Names(names) => Layout { names: Some(names), ..Layout::default() },
            Header::Absent => Layout::default(),
        };
        sample.retain(|record| {
            !is_freeform || record.line >= layout.first_line && !layout::is_filler(record)
        });
        if sample.is_empty() {
            let what = if layout.names.is_some() { "has a header but no rows" } else { "is empty" };
            return Err(Failure::input(format!(
                "{name} {what}; at least one row of data is needed"
            )));
        }
        tell_layout(&layout, &origin, reporter);
        let judged: Vec<_> =
            sample.iter().filter(|record| !(is_freeform && record.is_remark())).cloned().collect();
        let mut columns =
            judge_columns(&layout, if judged.is_empty() { &sample } else { &judged }, options);
        let shows = |mark| columns.iter().any(|column| column.mark == Some(mark));
        let elsewhere = match (shows(Decimal::Point), shows(Decimal::Comma)) {
            (true, false) => Some(Decimal::Point),
            (false, true) => Some(Decimal::Comma),
            _ => None,
        };
        let has_semicolons = raw.separator == Some(Separator::Byte(b';'));
        columns.iter_mut().for_each(|column| column.settle(elsewhere, has_semicolons));
        Ok(Self {
            origin,
            columns,
            is_named: layout.names.is_some() && !layout.is_guess,
            is_live: raw.arrived.is_some(),
            reporter: reporter.clone(),
            records: raw.records,
            ahead: sample.into(),
            separator: raw.separator,
            is_freeform,
            has_totals_inside: false,
            last_line: None,
            gauge: None,
        })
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
            self.reporter.progress("reading", share);
        }
        if !self.is_freeform {
            return Ok(true);
        }
        if self.columns.len() == 1
            && self.last_line.replace(record.line).is_some_and(|last| last + 1 < record.line)
        {
            let name = &self.origin.name;
            self.reporter.note(&format!("{name}: skipped lines without a value between the rows"));
        }
        if record.is_ordinary(self.columns.len()) && !self.is_spaced() {
            return Ok(true);
        }
        if !self.has_totals_inside && is_total(record) {
            let mut next = Record::default();
            if !self.read_content(&mut next)? {
                let place = self.origin.place(Some(record.line), None);
                self.reporter.note(&format!("{place}: left out the last row, which holds totals"));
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
            if !self.is_freeform
                || record.is_ordinary(self.columns.len())
                || !(record.is_blank() || record.is_remark() && self.is_comment(record))
            {
                return Ok(true);
            }
        }
    }

    /// A label such as `#1` or `#ff0000` may start a row of data.
    fn is_comment(&self, record: &Record) -> bool {
        let is_spaced = matches!(record.cell(0), Cell::Text([b'#'] | [b'#', b' ', ..]));
        is_spaced
            || self.columns[0].holds == Holds::Values
            || record.slots.len() < self.columns.len()
    }

    fn is_spaced(&self) -> bool {
        matches!(self.separator, Some(Separator::Spaces | Separator::Gaps))
    }

    fn check_width(&self, record: &Record) -> Result<()> {
        let (width, expected) = (record.width(), self.columns.len());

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

fn tell_layout(layout: &Layout, origin: &Origin, reporter: &Reporter) {
    let tell =
        |line, words: &str| reporter.note(&format!("{}: {words}", origin.place(Some(line), None)));
    if layout.names.is_some() && (layout.is_guess || layout.titles > 0) {
        tell(layout.header_line, "taken for the header; if it is not, set --header or --no-header");
    } else if layout.titles > 0 {
        tell(
            layout.first_line,
            "taken for the first row, with no header; if it is not, set --header",
        );
    }
    if let Some(line) = layout.units_line {
        tell(line, "left out a row of units");
    }
}

fn judge_columns(layout: &Layout, sample: &[Record], options: &InputOptions) -> Vec<Column> {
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
        let is_index =
            name == "#" || name.starts_with("Unnamed: ") || name.starts_with("__index_level_");
        if name.is_empty() && (column.holds == Holds::Nothing || is_leading) || is_index {
            column.holds =
                if column.holds == Holds::Nothing { Holds::Padding } else { Holds::RowNames };
        }
        is_leading &= name.is_empty();
        column
    };
    (0..width.max(1)).map(judge).collect()
}
