//! Counts how the cells of a column are spelt.

use std::collections::BTreeMap;

use kde_formats::cells::cell::TableCell;
use kde_space::ValueKind;
use kde_values::number::{self, DecimalMark};
use kde_values::time::{self, DateOrder};

/// A number such as `1,234`, which has a reading under each decimal mark.
#[derive(Debug, Clone)]
pub struct AmbiguousNumber {
    pub text: String,
    /// The mark that it holds, which is either its decimal mark or a thousands mark.
    pub mark: DecimalMark,
}

/// What the cells of one column of the sample show.
#[derive(Default)]
pub struct SpellingCounts {
    /// The order of `--date-order`.
    given_order: Option<DateOrder>,
    /// The cells that are not missing.
    pub filled: usize,
    /// The numbers with each unit, or with none.
    numbers_by_unit: BTreeMap<String, usize>,
    /// The numbers that can be read only with a decimal point, and only with a decimal comma.
    need_point: usize,
    need_comma: usize,
    pub first_ambiguous: Option<AmbiguousNumber>,
    /// Whether there are whole numbers without any mark.
    pub has_bare_numbers: bool,
    /// The dates and times.
    pub times: usize,
    pub time_kind: Option<ValueKind>,
    /// The order of the first date that has only one.
    pub implied_order: Option<DateOrder>,
    /// The first date that has another value if it starts with a year of two digits.
    first_short_date: Option<String>,
    rules_out_year_first: bool,
}

impl SpellingCounts {
    pub fn new(given_order: Option<DateOrder>) -> Self {
        Self { given_order, ..Self::default() }
    }

    pub fn add(&mut self, cell: TableCell<'_>) {
        /// Once points lead by this many, plain numbers skip the slow parse of every spelling.
        const CLEAR_LEAD: usize = 8;
        if cell.is_missing() {
            return;
        }
        self.filled += 1;
        let points_lead = self.need_point > self.need_comma + CLEAR_LEAD;
        match cell {
            TableCell::Value(_, ValueKind::Number) => self.add_number(String::new()),
            TableCell::Value(_, kind) => self.add_time(kind),
            TableCell::Text(text) if text.iter().all(u8::is_ascii_digit) => {
                self.has_bare_numbers = true;
                self.add_number(String::new());
            }
            TableCell::Text(text)
                if points_lead && number::plain(text, DecimalMark::Point).is_some() =>
            {
                self.need_point += usize::from(text.contains(&b'.'));
                self.add_number(String::new());
            }
            TableCell::Text(_) => self.add_text(&cell.text()),
        }
    }

    /// The most common unit, which may be empty, and how many numbers have it.
    pub fn commonest_unit(&self) -> (&str, usize) {
        let units = self.numbers_by_unit.iter().map(|(unit, &count)| (unit.as_str(), count));
        units.max_by_key(|&(_, count)| count).unwrap_or_default()
    }

    /// The decimal mark that most numbers need, if any needs one.
    pub fn implied_mark(&self) -> Option<DecimalMark> {
        match (self.need_point, self.need_comma) {
            (0, 0) => None,
            (points, commas) if commas > points => Some(DecimalMark::Comma),
            _ => Some(DecimalMark::Point),
        }
    }

    /// A date such as `24/01/15`, if all the dates could as well start with their year.
    pub fn short_date(&self) -> Option<String> {
        self.first_short_date.clone().filter(|_| !self.rules_out_year_first)
    }

    fn add_text(&mut self, text: &str) {
        if let Some(time) = time::parse_in(text, self.given_order) {
            // Beside a month's name, as in 15-Jan-24, the day comes first by firm custom.
            let is_numeric = !text.chars().take("15-Ja".len()).any(char::is_alphabetic);
            let year_first = time::parse_in(text, self.given_order.or(Some(DateOrder::YearFirst)));
            self.rules_out_year_first |= year_first.is_none();
            if is_numeric && year_first != Some(time) {
                self.first_short_date.get_or_insert_with(|| text.to_owned());
            }
            self.implied_order = self.implied_order.or(time.implied_order());
            self.add_time(time.kind);
        } else if let Some(number) = number::parse(text) {
            match (number.implied_mark(), number.ambiguous_mark()) {
                (Some(DecimalMark::Point), _) => self.need_point += 1,
                (Some(DecimalMark::Comma), _) => self.need_comma += 1,
                (None, Some(mark)) => {
                    self.first_ambiguous
                        .get_or_insert_with(|| AmbiguousNumber { text: text.to_owned(), mark });
                }
                (None, None) => self.has_bare_numbers = true,
            }
            self.add_number(number.unit);
        }
    }

    fn add_number(&mut self, unit: String) {
        *self.numbers_by_unit.entry(unit).or_default() += 1;
    }

    /// The first time gives the column its kind, but one time zone makes all of it UTC.
    fn add_time(&mut self, kind: ValueKind) {
        self.times += 1;
        if self.time_kind.is_none() || kind == ValueKind::Instant {
            self.time_kind = Some(kind);
        }
    }
}
