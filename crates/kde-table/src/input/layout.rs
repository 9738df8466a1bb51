//! Finds the header and the first row of data among a table's first rows.

use std::borrow::Cow;

use super::ReadOptions;
use super::column::{Content, content};
use super::comment::{self, Heading};
use super::number::{self, Decimal};
use super::record::{Cell, Record};

/// Where the parts of a table lie.
#[derive(Debug, Default)]
pub struct Layout {
    /// The header's cells, one for each column, if there is a header.
    pub names: Option<Vec<String>>,
    /// The header's line.
    pub header_line: u64,
    /// Whether the header might as well be something else: it is a comment, or holds numbers.
    pub is_guess: bool,
    /// The rows on lines before this one are not data.
    pub first_line: u64,
    /// The line of a row of units below the header.
    pub units_line: Option<u64>,
    /// The rows above the header, or above the data, that are neither comments nor empty.
    pub titles: usize,
    /// The line of a comment whose words might be names, but do not line up with the columns.
    pub misaligned_line: Option<u64>,
    /// Whether the first row, which is taken for data, might be a header of numbers.
    pub has_doubtful_first_row: bool,
    /// The columns that hold mostly numbers or times.
    pub valued: Vec<usize>,
}

/// Whether a row can be neither header nor data: it is empty, or a ruled line.
pub fn is_filler(record: &Record) -> bool {
    let is_rule = |cell| matches!(cell, Cell::Text(text) if text.len() != 1 && text.iter().all(|byte| b"-=:+ ".contains(byte)));
    record.is_blank() || record.width() > 0 && record.cells().all(is_rule)
}

/// `sample` with `NA` for the words of `--missing`, which would otherwise pass for names.
pub fn without_codes<'a>(sample: &'a [Record], options: &ReadOptions) -> Cow<'a, [Record]> {
    let mut masked = Cow::Borrowed(sample);
    for (row, record) in sample.iter().enumerate().filter(|_| !options.missing.is_empty()) {
        for (column, cell) in record.cells().enumerate() {
            if options.missing.iter().any(|code| code.is_word_in(cell)) && !cell.is_empty() {
                masked.to_mut()[row].set(column, Cell::Text(b"NA"));
            }
        }
    }
    masked
}

/// The rows of `sample` that may be titles, a header or data.
pub fn body(sample: &[Record]) -> Vec<&Record> {
    sample.iter().filter(|record| !is_filler(record) && !record.is_remark()).collect()
}

/// The last few rows, which are the likeliest to be data.
pub fn tail<'a>(rows: &'a [&'a Record]) -> &'a [&'a Record] {
    &rows[(rows.len() / 2).max(rows.len().saturating_sub(16))..]
}

impl Layout {
    pub fn find(sample: &[Record], options: &ReadOptions) -> Self {
        let mut rows = body(sample);
        rows.retain(|row| row.line >= options.header.unwrap_or(0));
        let valued = valued_columns(&rows);
        let mut layout = Self { valued, ..Self::default() };
        if let Some(line) = options.header {
            let header = sample.iter().find(|record| record.line == line);
            layout.set_header(header.unwrap_or(&Record::default()), &rows);
            layout.header_line = line;
            layout.first_line = line.saturating_add(1);
        } else if !options.no_header {
            layout.search(sample, &rows);
        }
        layout
    }

    fn search(&mut self, sample: &[Record], rows: &[&Record]) {
        let all = self.valued.len();
        let full = rows.iter().position(|row| self.values_in(row) == all);
        let start =
            full.or_else(|| rows.iter().position(|row| self.values_in(row) > 0)).unwrap_or(0);
        let above = &rows[..start];
        let header = match all {
            0 => (0..rows.len().min(20)).rev().max_by_key(|&at| filled(rows[at])),
            _ => self
                .labels_among(above, &rows[start..])
                .or_else(|| self.numbered_header(rows, start)),
        };
        if let Some(at) = header {
            self.is_guess = self.values_in(rows[at]) > 0;
            self.titles = at;
            self.set_header(rows[at], &rows[at + 1..]);
            self.units_line = above.get(at + 1).filter(|row| is_units(row)).map(|row| row.line);
            self.first_line = self.units_line.unwrap_or(self.header_line) + 1;
            return;
        }
        let is_title = |row: &&&Record| self.is_labels(row) && !self.is_mistyped(row);
        self.titles = above.iter().take_while(is_title).count();
        self.first_line = rows.get(self.titles).map_or(0, |row| row.line);
        let comment =
            sample.iter().rfind(|record| record.line < self.first_line && record.is_remark());
        match comment.map(|comment| (comment.line, comment::heading(comment, rows))) {
            Some((line, Heading::Names(names))) => {
                self.names = Some(names);
                self.header_line = line;
                self.is_guess = true;
                self.first_line = line + 1;
            }
            Some((line, Heading::Misaligned)) => self.misaligned_line = Some(line),
            _ => self.has_doubtful_first_row = self.may_be_header(&rows[self.titles..]),
        }
    }

    /// Whether the first of `rows` is `0,1,…`, as pandas names columns, and the rest do not go on
    /// from it as a grid would. Or else it alone has whole numbers, as wavelengths or years are.
    fn may_be_header(&self, rows: &[&Record]) -> bool {
        /// Fewer cells below the first row may all have fractions by chance.
        const FEWEST_CELLS: usize = 6;
        let [first, rest @ ..] = rows else { return false };
        if rest.is_empty() || self.valued.is_empty() {
            return false;
        }
        let is_whole = |row: &Record, column: usize| row.cell(column).integer().is_some();
        let stands_out = |&column: &usize| {
            is_whole(first, column) && !rest.iter().any(|row| is_whole(row, column))
        };
        let is_year = matches!(first.cell(self.valued[0]).integer(), Some(1800..2200));
        let is_telling = is_year || rest.len() * self.valued.len() >= FEWEST_CELLS;
        let is_suspect = numbers_columns(first) || is_telling && self.valued.iter().all(stands_out);
        is_suspect && !self.valued.iter().all(|&column| rises_steadily(rows, column))
    }

    fn set_header(&mut self, header: &Record, data: &[&Record]) {
        let mut names = header.texts();
        if has_row_names(header, data) {
            names.insert(0, String::new());
        }
        self.names = Some(names);
        self.header_line = header.line;
    }

    fn values_in(&self, row: &Record) -> usize {
        self.valued.iter().filter(|&&column| content(row.cell(column)) == Content::Value).count()
    }

    fn is_labels(&self, row: &Record) -> bool {
        self.values_in(row) == 0 && row.cells().any(|cell| !cell.is_missing())
    }

    /// Whether a row's words stand where numbers should, and look like slips for numbers.
    fn is_mistyped(&self, row: &Record) -> bool {
        let cells = self.valued.iter().map(|&column| row.cell(column));
        let words: Vec<_> = cells.filter(|&cell| content(cell) == Content::Text).collect();
        let is_whole_row = self.valued.iter().all(|&column| column < row.slots.len());
        is_whole_row
            && words.iter().all(|cell| resembles_number(&cell.text()))
            && (self.valued.len() == 1 || self.values_in(row) > 0 || words.len() > 1)
    }

    /// The row of words that names the most columns; of several, the one nearest to the data.
    fn labels_among(&self, above: &[&Record], data: &[&Record]) -> Option<usize> {
        let mut best: Option<usize> = None;
        for (at, row) in above.iter().enumerate().filter(|(_, row)| self.is_labels(row)) {
            let follows = best.is_some_and(|best| above[best].line + 1 == row.line);
            let named = self.valued.iter().filter(|&&column| !row.cell(column).is_empty()).count();
            let is_wide = 2 * named > self.valued.len() || row.cell(0).is_empty() && named > 0;
            let is_fuller = best.is_none_or(|best| filled(row) >= filled(above[best]));
            let is_lesser = follows && (is_units(row) || self.is_mistyped(row));
            // Under a header, a row may lack all its numbers and still have its words.
            if (is_wide && self.has_words(row) || has_row_names(row, data))
                && is_fuller
                && !is_lesser
            {
                best = Some(at);
            }
        }
        best
    }

    fn has_words(&self, row: &Record) -> bool {
        self.valued.iter().any(|&column| content(row.cell(column)) == Content::Text)
    }

    /// A header with numbers among its names: `country,2023,2024`, or the `,0,1` of pandas.
    fn numbered_header(&self, rows: &[&Record], start: usize) -> Option<usize> {
        let is_mixed = |row: &&Record| {
            self.has_words(row) && self.values_in(row) > 0 && !self.is_mistyped(row)
        };
        if let Some(at) = rows[..start].iter().position(is_mixed) {
            return Some(at);
        }
        let at = rows.iter().position(|row| self.values_in(row) > 0)?;
        let row = rows[at];
        let next = rows.get(at + 1)?;
        let is_above_text = |column| content(next.cell(column)) == Content::Text;
        let is_unvalued = |column: &usize| self.valued.binary_search(column).is_err();
        if numbers_columns(row) && (0..row.width()).filter(is_unvalued).any(is_above_text) {
            return Some(at);
        }
        let is_indexed = row.cell(0).is_empty() && !next.cell(0).is_empty();
        let columns = &self.valued[usize::from(is_indexed && self.valued[0] == 0)..];
        let counts_from = |row: &Record| {
            let first = row.cell(*columns.first()?).integer()?;
            let counts = columns
                .iter()
                .zip(0..)
                .all(|(&column, step)| row.cell(column).integer() == first.checked_add(step));
            counts.then_some(first)
        };
        let has_fractions = columns.iter().all(|&column| next.cell(column).integer().is_none());
        let is_header = match counts_from(row)? {
            0 => is_indexed || columns.len() > 1 && has_fractions,
            1800..2200 => columns.len() > 1 && counts_from(next).is_none(),
            _ => false,
        };
        is_header.then_some(at)
    }
}

fn valued_columns(rows: &[&Record]) -> Vec<usize> {
    let among = |rows: &[&Record]| {
        let width = rows.iter().map(|row| row.width()).max().unwrap_or(0);
        let is_valued = |&column: &usize| {
            let contents: Vec<_> = rows.iter().map(|row| content(row.cell(column))).collect();
            let count = |wanted| contents.iter().filter(|&&found| found == wanted).count();
            count(Content::Value) >= count(Content::Text).max(1)
        };
        (0..width).filter(is_valued).collect::<Vec<_>>()
    };
    Some(among(tail(rows))).filter(|columns| !columns.is_empty()).unwrap_or_else(|| among(rows))
}

/// Whether a row is `0,1,2,…`.
fn numbers_columns(row: &Record) -> bool {
    row.cells().take(row.width()).zip(0..).all(|(cell, place)| cell.integer() == Some(place))
}

/// Whether a column never falls, and its first step is not much longer than the others.
fn rises_steadily(rows: &[&Record], column: usize) -> bool {
    let value = |row: &&Record| row.cell(column).text().parse::<f64>().ok();
    let Some(values) = rows.iter().map(value).collect::<Option<Vec<_>>>() else { return false };
    let steps: Vec<_> = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let longest_later = steps[1..].iter().copied().fold(0.0, f64::max);
    steps.iter().all(|&step| step >= 0.0) && steps[0] <= 2.0 * longest_later
}

fn filled(record: &Record) -> usize {
    record.cells().filter(|cell| !cell.is_empty()).count()
}

fn resembles_number(text: &str) -> bool {
    let starts = text
        .trim_start_matches(['-', '+', '.', '<', '>', '~'])
        .starts_with(|c: char| c.is_ascii_digit());
    starts || text.split(' ').any(|word| number::plain(word.as_bytes(), Decimal::Point).is_some())
}

/// R leaves the column of row names out of the header. Such names are words or counts, all different.
fn has_row_names(header: &Record, data: &[&Record]) -> bool {
    let data: Vec<_> = data.iter().filter(|row| row.line > header.line).take(50).collect();
    let is_longer = |row: &&&Record| row.slots.len() == header.slots.len() + 1;
    let differs = |pair: &[&&Record]| match (pair[0].cell(0).integer(), pair[1].cell(0).integer()) {
        // Between commas, an extra cell may also come from a decimal comma without quotes.
        (Some(one), Some(next)) => one < next || one > next && !pair[0].bytes.contains(&b','),
        _ => content(pair[0].cell(0)) == Content::Text && pair[0].cell(0) != pair[1].cell(0),
    };
    let is_quoted = |row: &&&Record| row.starts_quoted;
    let is_filled = data.iter().any(|row| row.width() > header.slots.len());
    // Under a single name, 1,5 and 2,5 are numbers with a decimal comma.
    let is_one_number = |row: &&&Record| {
        !row.starts_quoted && number::plain(row.bytes.trim_ascii(), Decimal::Comma).is_some()
    };
    is_filled
        && !data.iter().all(is_one_number)
        && data.iter().all(is_longer)
        && (data.iter().all(is_quoted) || data.len() > 1 && data.windows(2).all(differs))
}

fn is_units(record: &Record) -> bool {
    const UNITS: &str = "- % ° °c °f k mm cm m km in ft mi mg g kg t lb ml l ms s sec min h hr d days years \
                         hz pa hpa kpa bar n j w kw kwh v a m/s km/h mph deg rad ppm $ € £ usd eur gbp";
    let is_unit = |cell: Cell<'_>| {
        let text = cell.text().to_lowercase();
        text.is_empty()
            || text.starts_with(['(', '[']) && text.ends_with([')', ']'])
            || UNITS.split(' ').any(|unit| unit == text)
    };
    record.cells().all(is_unit)
}
