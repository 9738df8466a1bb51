//! What a column holds, as inferred from the sample, and how its cells become numbers.

use kde_formats::cells::cell::TableCell;
use kde_formats::cells::missing::MissingCode;
use kde_formats::cells::record::TableRecord;
use kde_formats::options::{ReadOptions, Separator};
use kde_space::ValueKind;
use kde_values::axis::NamedAxis;
use kde_values::number::{self, DecimalMark, ParsedNumber};
use kde_values::time::{self, DateOrder, ParsedTime};
use kde_values::words::quoted;

use super::spelling::{AmbiguousNumber, SpellingCounts};

/// What most cells of a column hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ColumnContent {
    Values,
    Text,
    /// Every cell of the sample is missing.
    Nothing,
    /// The index that R, pandas or Dask writes beside the data.
    RowNames,
    /// Neither a name nor any cell: a margin, or a separator at the end of each row.
    Padding,
}

/// A cell of a column that is used as numbers.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum CellReading {
    Value(f64),
    Missing,
    /// A date whose value depends on an order that no cell has shown yet.
    Either {
        day_first: f64,
        month_first: f64,
    },
}

/// A column, and how its cells are spelt.
#[derive(Debug, Clone)]
pub struct TableColumn {
    pub axis: NamedAxis,
    pub content: ColumnContent,
    /// Whether the sample only counts or identifies the rows.
    pub is_counter: bool,
    /// Whether it is an axis that the user could name in `--categorical`.
    pub may_be_categorical: bool,
    /// This and the order are `None` until an option or a cell settles them.
    mark: Option<DecimalMark>,
    pub order: Option<DateOrder>,
    /// The order of `--date-order`.
    given_order: Option<DateOrder>,
    /// The first date, if all those in the sample could as well start with a year of two digits.
    short_date: Option<String>,
    codes: Vec<MissingCode>,
    /// The unit that every number but 0 must carry.
    unit: String,
    /// The first number in the sample that has two readings, unless something rules one out.
    ambiguous: Option<AmbiguousNumber>,
    /// Whether the sample has whole numbers without any mark.
    has_bare_numbers: bool,
}

/// Infers all the columns from the rows of data in `sample`, which must have one. Without a
/// header, `names` is empty.
pub fn infer_columns(
    names: &[String],
    sample: &[&TableRecord],
    separator: Option<Separator>,
    options: &ReadOptions,
) -> Vec<TableColumn> {
    let width = if names.is_empty() { usual_width(sample) } else { names.len() };
    let first_named = names.iter().position(|name| !name.trim().is_empty()).unwrap_or(names.len());
    let infer = |index: usize| {
        let name = names.get(index).map_or("", |name| name.trim());
        let shown = if name.is_empty() { format!("column{}", index + 1) } else { name.to_owned() };
        let mut column = TableColumn::infer(shown, index, sample, options);
        let is_index = index < first_named || is_name_of_index(name);
        column.content = match column.content {
            ColumnContent::Nothing if is_index || name.is_empty() => ColumnContent::Padding,
            _ if is_index => ColumnContent::RowNames,
            content => content,
        };
        column
    };
    let mut columns: Vec<_> = (0..width.max(1)).map(infer).collect();

    let is_used = |mark| columns.iter().any(|column| column.mark == Some(mark));
    let table_mark = match (is_used(DecimalMark::Point), is_used(DecimalMark::Comma)) {
        (true, false) => Some(DecimalMark::Point),
        (false, true) => Some(DecimalMark::Comma),
        _ => None,
    };
    for column in &mut columns {
        column.settle_mark(table_mark, separator == Some(Separator::Byte(b';')));
    }
    columns
}

/// The upper quartile of the rows' widths. A few rows that are too long must be reported as
/// errors, and not widen the table.
fn usual_width(sample: &[&TableRecord]) -> usize {
    let mut widths: Vec<_> = sample.iter().map(|record| record.width()).collect();
    widths.sort_unstable();
    widths[widths.len() * 3 / 4]
}

/// Whether pandas, Dask or a person gives this name to a column of row names.
fn is_name_of_index(name: &str) -> bool {
    matches!(name, "#" | "__null_dask_index__")
        || name.starts_with("Unnamed: ")
        || name.starts_with("__index_level_")
}

impl TableColumn {
    fn infer(name: String, index: usize, sample: &[&TableRecord], options: &ReadOptions) -> Self {
        let cells = sample.iter().map(|record| record.cell(index));
        let is_coded =
            |cell| options.missing.iter().any(|code| code.matches(cell, options.decimal));
        let mut counts = SpellingCounts::new(options.date_order);
        cells.clone().filter(|&cell| !is_coded(cell)).for_each(|cell| counts.add(cell));

        let (unit, numbers) = counts.commonest_unit();
        let kind = counts.time_kind.filter(|_| counts.times > numbers).unwrap_or(ValueKind::Number);
        // Half is enough: a few typing errors must be reported, and not turn a column into text.
        let content = match counts.filled {
            0 => ColumnContent::Nothing,
            filled if 2 * numbers.max(counts.times) >= filled => ColumnContent::Values,
            _ => ColumnContent::Text,
        };
        let has_values = content == ColumnContent::Values;
        let mark = options
            .decimal
            .or(counts.implied_mark().filter(|_| has_values && kind == ValueKind::Number));
        Self {
            is_counter: is_counter(&name, cells),
            may_be_categorical: false,
            axis: NamedAxis::new(name, kind),
            content,
            mark,
            order: options.date_order.or(counts.implied_order),
            given_order: options.date_order,
            short_date: counts.short_date().filter(|_| kind.is_calendar()),
            codes: options.missing.clone(),
            unit: if has_values { unit.to_owned() } else { String::new() },
            has_bare_numbers: counts.has_bare_numbers,
            ambiguous: counts.first_ambiguous.filter(|_| mark.is_none()),
        }
    }

    /// Chooses the decimal mark of a column that has only numbers such as `1,234` to go by, by the
    /// rules in `docs/formats.md`. Where the choice is a guess, `ambiguous` stays for a note.
    fn settle_mark(&mut self, table_mark: Option<DecimalMark>, has_semicolons: bool) {
        let Some(AmbiguousNumber { mark: held, .. }) = self.ambiguous else { return };
        let is_usual_point = held == DecimalMark::Point && !has_semicolons;
        if table_mark.is_some() || is_usual_point {
            self.mark = table_mark.or(Some(DecimalMark::Point));
            self.ambiguous = None;
            return;
        }
        // A format with three decimals leaves no number bare, and a thousands mark leaves the
        // small ones bare.
        self.mark = match (has_semicolons, self.has_bare_numbers) {
            (true, false) => Some(held),
            (false, true) => Some(DecimalMark::Point),
            _ => None,
        };
    }

    /// What the user should know of how the column is read.
    pub fn spelling_notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        if let (Some(example), Some(mark)) = (&self.ambiguous, self.mark) {
            let role = if example.mark == mark { "decimal" } else { "thousands" };
            let other = if mark == DecimalMark::Point { "comma" } else { "point" };
            notes.push(format!(
                "{} is read as having a {role} mark; if it has not, set --decimal {other}",
                quoted(&example.text)
            ));
        }
        if let Some(example) = &self.short_date {
            notes.push(format!(
                "{} is read as a date that ends in its year; if it starts with it, set --date-order year-first",
                quoted(example)
            ));
        }
        if !self.unit.is_empty() {
            notes.push(format!("the numbers are read without their {}", quoted(&self.unit)));
        }
        notes
    }

    /// Reads a cell if it is a plain number, as nearly all are.
    #[inline(always)]
    pub fn read_plain(&self, cell: TableCell<'_>) -> Option<f64> {
        let value = match cell {
            _ if self.axis.kind != ValueKind::Number || !self.unit.is_empty() => None,
            TableCell::Text(text) => match self.mark {
                Some(mark) => number::plain(text, mark),
                None => number::integer(text),
            },
            TableCell::Value(value, kind) => {
                (kind == ValueKind::Number && value.is_finite()).then_some(value)
            }
        };
        value.filter(|&value| !self.is_code(value))
    }

    #[inline(always)]
    fn is_code(&self, value: f64) -> bool {
        self.codes.iter().any(|code| code.is_value(value, self.axis.kind))
    }

    /// Whether a cell holds one of the codes of `--missing`.
    pub fn is_coded(&self, cell: TableCell<'_>) -> bool {
        self.codes.iter().any(|code| code.matches(cell, self.mark))
    }

    /// Reads any cell, or says what is wrong with it.
    pub fn read(&mut self, cell: TableCell<'_>) -> Result<CellReading, String> {
        if cell.is_missing() || self.is_coded(cell) {
            return Ok(CellReading::Missing);
        }
        let kind = self.axis.kind;
        let reading = match cell {
            TableCell::Value(value, found) => {
                found.agrees_with(kind).then_some(Ok(CellReading::Value(value)))
            }
            TableCell::Text(_) if kind == ValueKind::Number => {
                number::parse(&cell.text()).map(|found| self.read_number(&found))
            }
            TableCell::Text(_) => {
                let time = time::parse_in(&cell.text(), self.given_order)
                    .filter(|time| time.kind.agrees_with(kind));
                time.map(|time| self.read_time(time))
            }
        };
        let problem = match reading {
            Some(Ok(CellReading::Value(value))) if value.is_infinite() => {
                "is infinite; correct it or remove the row".into()
            }
            Some(Ok(CellReading::Value(value))) if self.is_code(value) => {
                return Ok(CellReading::Missing);
            }
            Some(Ok(reading)) => return Ok(reading),
            Some(Err(problem)) => problem,
            None if self.content == ColumnContent::Text && self.may_be_categorical => format!(
                "is not {}; correct it, declare it with --missing, choose other --columns, or name \
                 an axis of text in --categorical",
                kind.noun()
            ),
            None => format!(
                "is not {}; correct it, declare it with --missing, or choose other --columns",
                kind.noun()
            ),
        };
        Err(format!("{} {problem}", quoted(&cell.text())))
    }

    /// The first number that shows a decimal mark settles it for the rest of the column.
    fn read_number(&mut self, number: &ParsedNumber) -> Result<CellReading, String> {
        self.mark = self.mark.or(number.implied_mark());
        if let (None, Some(held)) = (self.mark, number.ambiguous_mark()) {
            if held == DecimalMark::Comma || self.ambiguous.is_some() {
                return Err("may have a decimal mark or a thousands mark; say which with \
                            --decimal point or --decimal comma"
                    .into());
            }
            self.mark = Some(held);
        }
        let mark = self.mark.unwrap_or(DecimalMark::Point);
        let Some(value) = number.with(mark) else {
            let mark = if mark == DecimalMark::Point { "point" } else { "comma" };
            return Err(format!(
                "is not a number with a decimal {mark}; correct it, or set --decimal"
            ));
        };
        match number.unit == self.unit || value == 0.0 && number.unit.is_empty() {
            true => Ok(CellReading::Value(value)),
            false if self.unit.is_empty() => {
                Err("is not a plain number like the rest of its column".into())
            }
            false => Err(format!("is not in {} like the rest of its column", quoted(&self.unit))),
        }
    }

    /// The first date that shows an order settles it for the rest of the column.
    fn read_time(&mut self, time: ParsedTime) -> Result<CellReading, String> {
        self.order = self.order.or(time.implied_order());
        let value = self.order.map_or_else(|| time.unambiguous(), |order| time.in_order(order));
        match (value, time.in_order(DateOrder::DayFirst), time.in_order(DateOrder::MonthFirst)) {
            (Some(value), ..) => Ok(CellReading::Value(value)),
            (_, Some(day_first), Some(month_first)) => Ok(CellReading::Either { day_first, month_first }),
            _ => Err("has day and month in another order than its column; correct it, or set --date-order".into()),
        }
    }
}

/// Whether cells count up from 0 or 1, or are distinct whole numbers under a name such as `id`.
fn is_counter<'a>(name: &str, cells: impl Iterator<Item = TableCell<'a>>) -> bool {
    /// Fewer rows may be in such an order by chance.
    const FEWEST_ROWS: usize = 8;
    let Some(mut numbers) = cells.map(TableCell::integer).collect::<Option<Vec<_>>>() else {
        return false;
    };
    let count = numbers.len();
    let counts_up = (0..2).any(|first| numbers.iter().copied().eq((first..).take(count)));
    let last_word = name.rsplit([' ', '_', '.']).next().unwrap_or(name).to_lowercase();
    let is_key = matches!(&*last_word, "id" | "row" | "rowid" | "rownames")
        || name.eq_ignore_ascii_case("index")
        || name.ends_with("Id")
        || name.ends_with("ID");
    numbers.sort_unstable();
    numbers.dedup();
    count >= FEWEST_ROWS && (counts_up || is_key && numbers.len() == count)
}
