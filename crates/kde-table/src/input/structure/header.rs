//! Finds the header and the first row of data in the sample of a freeform table.
//!
//! ```text
//! Survey of 2024          a title
//! # by the field team     a comment
//! site,depth,mass         the header
//! ,m,kg                   a row of units
//! north,1.5,20            the first row of data
//! ```
//!
//! The last rows of the sample show which columns hold values. The data start at the first row
//! that has a value in each of those *value columns*. The header is then, in order of preference:
//!
//! 1. the row of words above the data that names the most columns;
//! 2. a row with numbers among its names, such as `country,2023,2024`;
//! 3. the last comment above the data, if it has a word for each column.

use std::borrow::Cow;
use std::ops::Range;

use kde_formats::cells::cell::{CellContent, TableCell};
use kde_formats::cells::record::TableRecord;
use kde_formats::options::ReadOptions;
use kde_values::Listener;
use kde_values::number::{self, DecimalMark};

use super::comment::{self, CommentHeading};
use crate::input::origin::Origin;

/// The whole numbers in a header that are taken for years.
const YEARS: Range<i64> = 1800..2200;

/// Where the parts of a table lie.
#[derive(Debug, Default)]
pub struct HeaderLayout {
    /// The header's cells, one for each column, if there is a header.
    pub names: Option<Vec<String>>,
    pub header_line: u64,
    /// Whether the header might as well be something else: it is a comment, or holds numbers.
    pub is_guess: bool,
    /// The rows on lines before this one are not data.
    pub first_data_line: u64,
    /// The line of a row of units below the header.
    pub units_line: Option<u64>,
    /// The rows above the header, or above the data, that are neither comments nor empty.
    pub title_count: usize,
    /// The line of a comment whose words might be names, but do not line up with the columns.
    pub misaligned_line: Option<u64>,
    /// Whether the first row, which is taken for data, might be a header of numbers.
    pub has_doubtful_first_row: bool,
    /// The columns that hold mostly values, in rising order.
    pub value_columns: Vec<usize>,
}

/// `sample` with `NA` for the words of `--missing`, which would otherwise pass for names.
pub fn with_codes_as_missing<'a>(
    sample: &'a [TableRecord],
    options: &ReadOptions,
) -> Cow<'a, [TableRecord]> {
    let mut masked = Cow::Borrowed(sample);
    for (row, record) in sample.iter().enumerate().filter(|_| !options.missing.is_empty()) {
        for (column, cell) in record.cells().enumerate() {
            if options.missing.iter().any(|code| code.is_word_in(cell)) && !cell.is_empty() {
                masked.to_mut()[row].set(column, TableCell::Text(b"NA"));
            }
        }
    }
    masked
}

/// The rows of `sample` that may be titles, a header or data.
pub fn content_rows(sample: &[TableRecord]) -> Vec<&TableRecord> {
    sample.iter().filter(|record| !record.is_filler() && !record.starts_like_comment()).collect()
}

impl HeaderLayout {
    pub fn find(sample: &[TableRecord], options: &ReadOptions) -> Self {
        let mut rows = content_rows(sample);
        rows.retain(|row| row.line >= options.header.unwrap_or(0));
        let mut layout = Self { value_columns: value_columns(&rows), ..Self::default() };
        if let Some(line) = options.header {
            let header = sample.iter().find(|record| record.line == line);
            layout.set_header(header.unwrap_or(&TableRecord::default()), &rows);
            layout.header_line = line;
            layout.first_data_line = line.saturating_add(1);
        } else if !options.no_header {
            layout.search(sample, &rows);
        }
        layout
    }

    /// Tells the user of each choice that might be wrong.
    pub fn tell(&self, origin: &Origin, listener: &dyn Listener) {
        let tell = |line, words: &str| {
            listener.note(&format!("{}: {words}", origin.place(Some(line), None)))
        };
        let first = self.first_data_line;
        if self.names.is_some() && (self.is_guess || self.title_count > 0) {
            tell(
                self.header_line,
                "taken for the header; if it is not, set --header or --no-header",
            );
        } else if self.title_count > 0 {
            tell(first, "taken for the first row, with no header; if it is not, set --header");
        }
        if self.has_doubtful_first_row {
            tell(
                first,
                &format!(
                    "taken for a row; if its numbers are the columns' names, set --header {first}"
                ),
            );
        }
        if let Some(line) = self.misaligned_line {
            tell(
                line,
                "the comment does not line up with the columns, so it is no header; they are column1, column2, …",
            );
        }
        if let Some(line) = self.units_line {
            tell(line, "left out a row of units");
        }
    }

    /// `rows` are the [`content_rows`] of `sample`.
    fn search(&mut self, sample: &[TableRecord], rows: &[&TableRecord]) {
        let first_whole =
            rows.iter().position(|row| self.values_in(row) == self.value_columns.len());
        let data_start = first_whole.or_else(|| self.first_with_value(rows)).unwrap_or(0);
        let (above, data) = rows.split_at(data_start);
        let header = if self.value_columns.is_empty() {
            header_of_text_table(rows)
        } else {
            self.header_of_words(above, data).or_else(|| self.header_with_numbers(rows, data_start))
        };
        if let Some(at) = header {
            self.is_guess = self.values_in(rows[at]) > 0;
            self.title_count = at;
            self.set_header(rows[at], &rows[at + 1..]);
            self.units_line = above.get(at + 1).filter(|row| is_units(row)).map(|row| row.line);
            self.first_data_line = self.units_line.unwrap_or(self.header_line) + 1;
        } else {
            let is_title = |row: &&&TableRecord| self.is_words(row) && !self.is_mistyped(row);
            self.title_count = above.iter().take_while(is_title).count();
            self.first_data_line = rows.get(self.title_count).map_or(0, |row| row.line);
            self.search_comments(sample, rows);
        }
    }

    /// Takes the last comment above the data for the header, if it can be one.
    fn search_comments(&mut self, sample: &[TableRecord], rows: &[&TableRecord]) {
        let last = sample
            .iter()
            .rfind(|record| record.line < self.first_data_line && record.starts_like_comment());
        match last.map(|last| (last.line, comment::heading(last, rows))) {
            Some((line, CommentHeading::Names(names))) => {
                self.names = Some(names);
                self.header_line = line;
                self.is_guess = true;
                self.first_data_line = line + 1;
            }
            Some((line, CommentHeading::Misaligned)) => self.misaligned_line = Some(line),
            _ => self.has_doubtful_first_row = self.first_may_be_header(&rows[self.title_count..]),
        }
    }

    fn set_header(&mut self, header: &TableRecord, data: &[&TableRecord]) {
        let mut names = header.texts();
        if has_row_names(header, data) {
            names.insert(0, String::new());
        }
        self.names = Some(names);
        self.header_line = header.line;
    }

    /// The index in `above` of the row of words with the most filled cells. Of several, it is the
    /// one nearest to the data.
    fn header_of_words(&self, above: &[&TableRecord], data: &[&TableRecord]) -> Option<usize> {
        let mut best: Option<usize> = None;
        for (at, row) in above.iter().enumerate().filter(|(_, row)| self.is_words(row)) {
            let named =
                self.value_columns.iter().filter(|&&column| !row.cell(column).is_empty()).count();
            // A title starts in the first column, and leaves most of the others empty.
            let spans_columns =
                2 * named > self.value_columns.len() || row.cell(0).is_empty() && named > 0;
            // Without a word in a value column, it may be a row of data that lacks all its numbers.
            let could_be_header =
                spans_columns && self.has_word_for_value(row) || has_row_names(row, data);
            let is_fuller = best.is_none_or(|best| filled_cells(row) >= filled_cells(above[best]));
            let follows_best = best.is_some_and(|best| above[best].line + 1 == row.line);
            let belongs_below_best = follows_best && (is_units(row) || self.is_mistyped(row));
            if could_be_header && is_fuller && !belongs_below_best {
                best = Some(at);
            }
        }
        best
    }

    /// The index in `rows` of a header with numbers among its names: `country,2023,2024`, or the
    /// `,0,1` of pandas.
    fn header_with_numbers(&self, rows: &[&TableRecord], data_start: usize) -> Option<usize> {
        let is_mixed = |row: &&TableRecord| {
            self.has_word_for_value(row) && self.values_in(row) > 0 && !self.is_mistyped(row)
        };
        if let Some(at) = rows[..data_start].iter().position(is_mixed) {
            return Some(at);
        }
        let at = self.first_with_value(rows)?;
        let row = rows[at];
        let next = rows.get(at + 1)?;

        // In `0,1,2` a number above a column of words can only be a name.
        let is_text_column = |column: usize| {
            self.value_columns.binary_search(&column).is_err() && next.cell(column).is_word()
        };
        if counts_from_zero(row) && (0..row.width()).any(is_text_column) {
            return Some(at);
        }

        // pandas leaves the name of its index empty.
        let has_index = row.cell(0).is_empty() && !next.cell(0).is_empty();
        let columns = &self.value_columns[usize::from(has_index && self.value_columns[0] == 0)..];
        let next_has_fractions =
            columns.iter().all(|&column| next.cell(column).integer().is_none());
        let is_header = match start_of_count(row, columns)? {
            0 => has_index || columns.len() > 1 && next_has_fractions,
            first => {
                YEARS.contains(&first)
                    && columns.len() > 1
                    && start_of_count(next, columns).is_none()
            }
        };
        is_header.then_some(at)
    }

    /// Whether the first of `rows` might be a header of numbers: it is `0,1,…`, as pandas names
    /// columns, or it alone has whole numbers, as wavelengths or years are. It is not suspected if
    /// the rest go on from it, as those of a grid would.
    fn first_may_be_header(&self, rows: &[&TableRecord]) -> bool {
        /// Fewer cells below the first row may all have fractions by chance.
        const FEWEST_CELLS: usize = 6;
        let columns = &self.value_columns;
        let [first, rest @ ..] = rows else { return false };
        if rest.is_empty() || columns.is_empty() {
            return false;
        }
        let is_whole = |row: &TableRecord, column: usize| row.cell(column).integer().is_some();
        let is_alone_whole = |&column: &usize| {
            is_whole(first, column) && !rest.iter().any(|row| is_whole(row, column))
        };
        let is_year =
            first.cell(columns[0]).integer().is_some_and(|number| YEARS.contains(&number));
        let is_no_chance = is_year || rest.len() * columns.len() >= FEWEST_CELLS;
        let is_suspect =
            counts_from_zero(first) || is_no_chance && columns.iter().all(is_alone_whole);
        is_suspect && !columns.iter().all(|&column| rises_steadily(rows, column))
    }

    /// How many of the value columns have a value in `row`.
    fn values_in(&self, row: &TableRecord) -> usize {
        self.value_columns.iter().filter(|&&column| row.cell(column).is_value()).count()
    }

    fn first_with_value(&self, rows: &[&TableRecord]) -> Option<usize> {
        rows.iter().position(|row| self.values_in(row) > 0)
    }

    /// Whether a row holds something, but no value in a value column.
    fn is_words(&self, row: &TableRecord) -> bool {
        self.values_in(row) == 0 && row.cells().any(|cell| !cell.is_missing())
    }

    fn has_word_for_value(&self, row: &TableRecord) -> bool {
        self.value_columns.iter().any(|&column| row.cell(column).is_word())
    }

    /// Whether a row is data with typing errors: its words in the value columns look like numbers.
    /// Such a row must be reported as an error, and not skipped as a title or taken for a header.
    fn is_mistyped(&self, row: &TableRecord) -> bool {
        let cells = self.value_columns.iter().map(|&column| row.cell(column));
        let words: Vec<_> = cells.filter(|cell| cell.is_word()).collect();
        let has_all_columns = self.value_columns.iter().all(|&column| column < row.cell_count());
        // One word alone in a wide row, such as "2024 results", is more likely a title.
        let is_more_than_a_title =
            self.value_columns.len() == 1 || self.values_in(row) > 0 || words.len() > 1;
        has_all_columns
            && is_more_than_a_title
            && words.iter().all(|cell| resembles_number(&cell.text()))
    }
}

/// The columns with at least as many values as words: in the last few rows, which are the
/// likeliest to be data, or failing that in all of them.
fn value_columns(rows: &[&TableRecord]) -> Vec<usize> {
    const LAST_ROWS: usize = 16;
    let among = |rows: &[&TableRecord]| {
        let width = rows.iter().map(|row| row.width()).max().unwrap_or(0);
        let holds_values = |&column: &usize| {
            let contents: Vec<_> = rows.iter().map(|row| row.cell(column).content()).collect();
            let count = |wanted| contents.iter().filter(|&&found| found == wanted).count();
            count(CellContent::Value) >= count(CellContent::Text).max(1)
        };
        (0..width).filter(holds_values).collect::<Vec<_>>()
    };
    let columns = among(&rows[(rows.len() / 2).max(rows.len().saturating_sub(LAST_ROWS))..]);
    if columns.is_empty() { among(rows) } else { columns }
}

/// With no values to go by, the header is the first of the top rows that has the most cells.
fn header_of_text_table(rows: &[&TableRecord]) -> Option<usize> {
    const TOP_ROWS: usize = 20;
    (0..rows.len().min(TOP_ROWS)).rev().max_by_key(|&at| filled_cells(rows[at]))
}

/// `k`, if the given columns of a row hold `k, k + 1, k + 2, …`.
fn start_of_count(row: &TableRecord, columns: &[usize]) -> Option<i64> {
    let first = row.cell(*columns.first()?).integer()?;
    let follows = |(&column, step)| row.cell(column).integer() == first.checked_add(step);
    columns.iter().zip(0..).all(follows).then_some(first)
}

/// Whether a row is `0,1,2,…`.
fn counts_from_zero(row: &TableRecord) -> bool {
    row.cells().take(row.width()).zip(0..).all(|(cell, place)| cell.integer() == Some(place))
}

/// Whether a column never falls, and its first step is at most twice the longest of the others.
fn rises_steadily(rows: &[&TableRecord], column: usize) -> bool {
    let value = |row: &&TableRecord| row.cell(column).text().parse::<f64>().ok();
    let Some(values) = rows.iter().map(value).collect::<Option<Vec<_>>>() else { return false };
    let steps: Vec<_> = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let longest_later = steps[1..].iter().copied().fold(0.0, f64::max);
    steps.iter().all(|&step| step >= 0.0) && steps[0] <= 2.0 * longest_later
}

fn filled_cells(record: &TableRecord) -> usize {
    record.cells().filter(|cell| !cell.is_empty()).count()
}

/// Whether text starts as a number does, or has a number among its words.
fn resembles_number(text: &str) -> bool {
    let starts = text
        .trim_start_matches(['-', '+', '.', '<', '>', '~'])
        .starts_with(|c: char| c.is_ascii_digit());
    starts
        || text.split(' ').any(|word| number::plain(word.as_bytes(), DecimalMark::Point).is_some())
}

/// Whether each row starts with a row name that has no cell in the header, as R writes them.
/// Such names are quoted, or else they are words or counts that differ from row to row.
fn has_row_names(header: &TableRecord, data: &[&TableRecord]) -> bool {
    const ENOUGH_ROWS: usize = 50;
    let rows: Vec<&TableRecord> =
        data.iter().copied().filter(|row| row.line > header.line).take(ENOUGH_ROWS).collect();
    let has_extra_cell = rows.iter().all(|row| row.cell_count() == header.cell_count() + 1)
        && rows.iter().any(|row| row.width() > header.cell_count());
    // Under a single name, 1,5 and 2,5 are numbers with a decimal comma.
    let is_one_number = |row: &&TableRecord| {
        !row.starts_quoted && number::plain(row.bytes.trim_ascii(), DecimalMark::Comma).is_some()
    };
    let have_distinct_names = |pair: &[&TableRecord]| {
        let name = pair[0].cell(0);
        let next_name = pair[1].cell(0);
        match (name.integer(), next_name.integer()) {
            // Between commas the extra cell may come from a decimal comma, so the counts must rise.
            (Some(one), Some(next)) => one < next || one > next && !pair[0].bytes.contains(&b','),
            _ => name.is_word() && name != next_name,
        }
    };
    has_extra_cell
        && !rows.iter().all(is_one_number)
        && (rows.iter().all(|row| row.starts_quoted)
            || rows.len() > 1 && rows.windows(2).all(have_distinct_names))
}

/// Whether every filled cell is a common unit, or is in brackets.
fn is_units(record: &TableRecord) -> bool {
    const UNITS: &str = "- % ° °c °f k mm cm m km in ft mi mg g kg t lb ml l ms s sec min h hr d days years \
                         hz pa hpa kpa bar n j w kw kwh v a m/s km/h mph deg rad ppm $ € £ usd eur gbp";
    let is_unit = |cell: TableCell<'_>| {
        let text = cell.text().to_lowercase();
        text.is_empty()
            || text.starts_with(['(', '[']) && text.ends_with([')', ']'])
            || UNITS.split(' ').any(|unit| unit == text)
    };
    record.cells().all(is_unit)
}
