//! What a column holds, judged from its first rows, and how its cells become numbers.

use super::ReadOptions;
use super::missing::MissingCode;
use super::number::{self, Decimal, Written};
use super::record::{Cell, Record};
use super::time::{self, DateOrder};
use crate::axis::{Axis, Kind};
use crate::words::quoted;

/// What one cell holds, in any spelling.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Content {
    Missing,
    Value,
    Text,
}

pub fn content(cell: Cell<'_>) -> Content {
    match cell {
        Cell::Text(text) if number::plain(text, Decimal::Point).is_some() => Content::Value,
        _ if cell.is_missing() => Content::Missing,
        Cell::Value(..) => Content::Value,
        Cell::Text(_) => {
            let text = cell.text();
            let is_value = number::parse(&text).is_some() || time::parse(&text).is_some();
            if is_value { Content::Value } else { Content::Text }
        }
    }
}

/// What most cells of a column hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Holds {
    Values,
    Text,
    Nothing,
    RowNames,
    /// Neither a name nor any cell: a margin, or a separator at the end of each row.
    Padding,
}

/// A cell of a column that is used as numbers.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Reading {
    Value(f64),
    Missing,
    /// A date whose value depends on an order that no cell has shown yet.
    Either {
        day_first: f64,
        month_first: f64,
    },
}

#[derive(Debug, Clone)]
pub struct Column {
    pub axis: Axis,
    pub holds: Holds,
    /// `None` until an option or a cell settles it.
    pub mark: Option<Decimal>,
    pub order: Option<DateOrder>,
    /// The order of `--date-order`.
    told_order: Option<DateOrder>,
    /// The first date, if all those in the sample could as well start with a year of two digits.
    pub short_date: Option<String>,
    /// Whether the sample only counts or identifies the rows.
    pub is_counter: bool,
    codes: Vec<MissingCode>,
    /// The unit that every number but 0 must carry.
    pub unit: String,
    /// The first number in the sample that has two readings, and the mark in it.
    pub unclear: Option<(String, Decimal)>,
    /// Whether the sample has whole numbers without any mark.
    has_bare_numbers: bool,
}

impl Column {
    /// Judges column `index` by the cells of `sample`.
    pub fn judge(name: String, index: usize, sample: &[Record], options: &ReadOptions) -> Self {
        let mut tally = Tally { told_order: options.date_order, ..Tally::default() };
        let is_coded =
            |cell| options.missing.iter().any(|code| code.matches(cell, options.decimal));
        let cells = sample.iter().map(|record| record.cell(index));
        cells.clone().filter(|&cell| !is_coded(cell)).for_each(|cell| tally.add(cell));
        let (unit, numbers) =
            tally.units.into_iter().max_by_key(|&(_, count)| count).unwrap_or_default();
        let (kind, values) = match tally.time_kind {
            Some(kind) if tally.times > numbers => (kind, tally.times),
            _ => (Kind::Number, numbers),
        };
        // A few slips must not turn a column into text, where nobody would hear of them.
        let holds = match tally.filled {
            0 => Holds::Nothing,
            filled if 2 * values >= filled => Holds::Values,
            _ => Holds::Text,
        };
        let shown = match tally.marks {
            _ if holds != Holds::Values || kind != Kind::Number => None,
            [0, 0] => None,
            [points, commas] => Some(if commas > points { Decimal::Comma } else { Decimal::Point }),
        };
        Self {
            is_counter: is_counter(&name, cells),
            axis: Axis { name, kind },
            holds,
            mark: options.decimal.or(shown),
            order: options.date_order.or(tally.order),
            told_order: options.date_order,
            short_date: tally
                .short_date
                .filter(|_| kind.is_calendar() && !tally.rules_out_year_first),
            codes: options.missing.clone(),
            unit: if holds == Holds::Values { unit } else { String::new() },
            unclear: tally.unclear.filter(|_| options.decimal.or(shown).is_none()),
            has_bare_numbers: tally.has_bare_numbers,
        }
    }

    /// Settles numbers such as 1,234 by what the rest of the table shows, where that is enough.
    pub fn settle(&mut self, elsewhere: Option<Decimal>, has_semicolons: bool) {
        let Some((_, held)) = self.unclear else { return };
        self.mark = match (held, self.has_bare_numbers) {
            _ if elsewhere.is_some() => elsewhere,
            (Decimal::Point, _) if !has_semicolons => Some(Decimal::Point),
            // A format with three decimals leaves no number bare.
            (_, false) if has_semicolons => Some(held),
            (Decimal::Comma, true) if !has_semicolons => Some(Decimal::Point),
            _ => None,
        };
        if elsewhere.is_some() || held == Decimal::Point && !has_semicolons {
            self.unclear = None;
        }
    }

    /// Reads a cell if it is a plain number, as nearly all are.
    #[inline(always)]
    pub fn read_plain(&self, cell: Cell<'_>) -> Option<f64> {
        let value = match cell {
            _ if self.axis.kind != Kind::Number || !self.unit.is_empty() => None,
            Cell::Text(text) => match self.mark {
                Some(mark) => number::plain(text, mark),
                None => number::integer(text),
            },
            Cell::Value(value, kind) => {
                (kind == Kind::Number && value.is_finite()).then_some(value)
            }
        };
        value.filter(|&value| !self.is_code(value))
    }

    #[inline(always)]
    fn is_code(&self, value: f64) -> bool {
        self.codes.iter().any(|code| code.is_value(value, self.axis.kind))
    }

    /// Whether a cell holds one of the codes of `--missing`.
    pub fn is_coded(&self, cell: Cell<'_>) -> bool {
        self.codes.iter().any(|code| code.matches(cell, self.mark))
    }

    /// Reads any cell, or says what is wrong with it.
    pub fn read(&mut self, cell: Cell<'_>) -> Result<Reading, String> {
        if cell.is_missing() || self.is_coded(cell) {
            return Ok(Reading::Missing);
        }
        let kind = self.axis.kind;
        let reading = match cell {
            Cell::Value(value, found) => {
                found.agrees_with(kind).then_some(Ok(Reading::Value(value)))
            }
            Cell::Text(_) if kind == Kind::Number => {
                number::parse(&cell.text()).map(|found| self.number(&found))
            }
            Cell::Text(_) => {
                let moment = time::parse_in(&cell.text(), self.told_order)
                    .filter(|moment| moment.kind.agrees_with(kind));
                moment.map(|moment| self.time(moment))
            }
        };
        let problem = match reading {
            Some(Ok(Reading::Value(value))) if value.is_infinite() => {
                "is infinite; correct it or remove the row".into()
            }
            Some(Ok(Reading::Value(value))) if self.is_code(value) => return Ok(Reading::Missing),
            Some(Ok(reading)) => return Ok(reading),
            Some(Err(problem)) => problem,
            None => format!(
                "is not {}; correct it, declare it with --missing, or choose other --columns",
                kind.noun()
            ),
        };
        Err(format!("{} {problem}", quoted(&cell.text())))
    }

    fn number(&mut self, written: &Written) -> Result<Reading, String> {
        self.mark = self.mark.or(written.implied_mark());
        if let (None, Some(held)) = (self.mark, written.unclear_mark()) {
            if held == Decimal::Comma || self.unclear.is_some() {
                return Err("may have a decimal mark or a thousands mark; say which with \
                            --decimal point or --decimal comma"
                    .into());
            }
            self.mark = Some(held);
        }
        let mark = self.mark.unwrap_or(Decimal::Point);
        let Some(value) = written.with(mark) else {
            let mark = if mark == Decimal::Point { "point" } else { "comma" };
            return Err(format!(
                "is not a number with a decimal {mark}; correct it, or set --decimal"
            ));
        };
        match written.unit == self.unit || value == 0.0 && written.unit.is_empty() {
            true => Ok(Reading::Value(value)),
            false if self.unit.is_empty() => {
                Err("is not a plain number like the rest of its column".into())
            }
            false => Err(format!("is not in {} like the rest of its column", quoted(&self.unit))),
        }
    }

    fn time(&mut self, moment: time::Moment) -> Result<Reading, String> {
        self.order = self.order.or(moment.implied_order());
        let value = self.order.map_or_else(|| moment.certain(), |order| moment.in_order(order));
        match (value, moment.in_order(DateOrder::DayFirst), moment.in_order(DateOrder::MonthFirst)) {
            (Some(value), ..) => Ok(Reading::Value(value)),
            (_, Some(day_first), Some(month_first)) => Ok(Reading::Either { day_first, month_first }),
            _ => Err("has day and month in another order than its column; correct it, or set --date-order".into()),
        }
    }
}

/// Whether cells count up from 0 or 1, or are distinct whole numbers under a name such as `id`.
fn is_counter<'a>(name: &str, cells: impl Iterator<Item = Cell<'a>>) -> bool {
    /// Fewer rows may be in such an order by chance.
    const FEWEST_ROWS: usize = 8;
    let Some(mut numbers) = cells.map(Cell::integer).collect::<Option<Vec<_>>>() else {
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

/// Counts of the spellings in a column.
#[derive(Default)]
struct Tally {
    filled: usize,
    /// The numbers with each unit, or with none.
    units: std::collections::BTreeMap<String, usize>,
    /// The numbers that need a decimal point, and a decimal comma.
    marks: [usize; 2],
    unclear: Option<(String, Decimal)>,
    has_bare_numbers: bool,
    times: usize,
    time_kind: Option<Kind>,
    order: Option<DateOrder>,
    told_order: Option<DateOrder>,
    /// The first date that has another value if it starts with a year of two digits.
    short_date: Option<String>,
    rules_out_year_first: bool,
}

impl Tally {
    fn add(&mut self, cell: Cell<'_>) {
        if cell.is_missing() {
            return;
        }
        self.filled += 1;
        match cell {
            Cell::Value(_, Kind::Number) => self.add_number(String::new()),
            Cell::Value(_, kind) => self.add_time(kind),
            Cell::Text(text) if text.iter().all(u8::is_ascii_digit) => {
                self.has_bare_numbers = true;
                self.add_number(String::new());
            }
            Cell::Text(text)
                if self.marks[0] > self.marks[1] + 8
                    && number::plain(text, Decimal::Point).is_some() =>
            {
                self.marks[0] += usize::from(text.contains(&b'.'));
                self.add_number(String::new());
            }
            Cell::Text(_) => self.add_text(&cell.text()),
        }
    }

    fn add_text(&mut self, text: &str) {
        if let Some(moment) = time::parse_in(text, self.told_order) {
            // Beside a month's name, the day comes first by firm custom.
            let is_numeric = !text.chars().take(5).any(char::is_alphabetic);
            let other = time::parse_in(text, self.told_order.or(Some(DateOrder::YearFirst)));
            self.rules_out_year_first |= other.is_none();
            if is_numeric && other != Some(moment) {
                self.short_date.get_or_insert_with(|| text.to_owned());
            }
            self.order = self.order.or(moment.implied_order());
            self.add_time(moment.kind);
        } else if let Some(written) = number::parse(text) {
            match (written.implied_mark(), written.unclear_mark()) {
                (Some(mark), _) => self.marks[mark as usize] += 1,
                (_, Some(mark)) => _ = self.unclear.get_or_insert_with(|| (text.to_owned(), mark)),
                _ => self.has_bare_numbers = true,
            }
            self.add_number(written.unit);
        }
    }

    fn add_number(&mut self, unit: String) {
        *self.units.entry(unit).or_default() += 1;
    }

    fn add_time(&mut self, kind: Kind) {
        self.times += 1;
        if self.time_kind.is_none() || kind == Kind::Instant {
            self.time_kind = Some(kind);
        }
    }
}
