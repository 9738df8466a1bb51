//! Dates and times in their usual spellings. The machine's time zone plays no part.
//!
//! A date is a count of days from the start of 1970, and a time of day one from midnight.

use jiff::civil::Date;
use kde_space::ValueKind;

/// The seconds of a day, which is the unit of every time axis.
pub const DAY: f64 = ValueKind::DAY;

/// The order of day and month in a date such as 01/02/2024.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(clippy::enum_variant_names, reason = "the names are the option's values")]
pub enum DateOrder {
    /// 31/01/2024
    DayFirst,
    /// 01/31/2024
    MonthFirst,
    /// 24/01/31
    YearFirst,
}

/// A date or a time in days, under each order in which it can be read. It has at least one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ParsedTime {
    /// Whether it is a date, a date with a zone, or a time of day.
    pub kind: ValueKind,
    day_first: Option<f64>,
    month_first: Option<f64>,
}

impl ParsedTime {
    /// Its value, if it is valid in `order`.
    pub fn in_order(self, order: DateOrder) -> Option<f64> {
        match order {
            DateOrder::DayFirst => self.day_first,
            DateOrder::MonthFirst => self.month_first,
            DateOrder::YearFirst => self.unambiguous(),
        }
    }

    /// The order, if only one is valid.
    pub fn implied_order(self) -> Option<DateOrder> {
        match (self.day_first, self.month_first) {
            (Some(_), None) => Some(DateOrder::DayFirst),
            (None, Some(_)) => Some(DateOrder::MonthFirst),
            _ => None,
        }
    }

    /// Its value, if it can be read in only one way.
    pub fn unambiguous(self) -> Option<f64> {
        match (self.day_first, self.month_first) {
            (Some(one), Some(other)) => (one == other).then_some(one),
            (one, other) => one.or(other),
        }
    }
}

/// Reads a date, a date with a time and perhaps a zone, or a time of day.
pub fn parse(text: &str) -> Option<ParsedTime> {
    parse_in(text, None)
}

/// As [`parse`], where the user may have given the order. Only that can make `24/01/31` start
/// with its year, or `01.02.2024` with its month.
pub fn parse_in(text: &str, given_order: Option<DateOrder>) -> Option<ParsedTime> {
    let mut scan = TimeScanner { rest: text.as_bytes() };
    let is_negative = scan.eat(b"-");
    // A time without a date may be a duration, with any number of hours.
    if let Some(seconds) = scan.clock(u32::MAX).filter(|_| scan.rest.is_empty()) {
        let days = Some(if is_negative { -seconds } else { seconds } / DAY);
        return Some(ParsedTime { kind: ValueKind::Clock, day_first: days, month_first: days });
    }
    let mut scan = TimeScanner { rest: text.as_bytes() };
    let (day_first, month_first) = scan.date(given_order)?;
    let mut seconds = 0.0;
    let mut kind = ValueKind::Date;
    if !scan.rest.is_empty() {
        scan.skip(b"Tt ,_");
        seconds = scan.clock(24)?;
        scan.skip(b" ");
        if !scan.rest.is_empty() {
            seconds -= scan.zone()?;
            kind = ValueKind::Instant;
        }
    }
    // Whole days move out of the seconds, so that one instant has one value in every zone.
    let add = |days: f64| days + seconds.div_euclid(DAY) + seconds.rem_euclid(DAY) / DAY;
    let time =
        ParsedTime { kind, day_first: day_first.map(add), month_first: month_first.map(add) };
    (scan.rest.is_empty() && day_first.or(month_first).is_some()).then_some(time)
}

/// The days from the start of 1970 to a date, if there is such a date.
pub fn days_to(year: i32, month: u32, day: u32) -> Option<f64> {
    let date =
        Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok()?;
    Some(date.duration_since(Date::constant(1970, 1, 1)).as_secs() as f64 / DAY)
}

/// A year of two digits, by the pivot of POSIX.
fn with_century(year: u32) -> u32 {
    year + if year < 69 { 2000 } else { 1900 }
}

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// One of the three parts of a date.
#[derive(Clone, Copy)]
enum DatePart {
    /// One or two digits: a day, a month, or a year without its century.
    Short(u32),
    /// Four digits.
    Year(u32),
    /// The name of a month.
    Month(u32),
}

/// Reads the parts of a date or a time from the front of a text.
struct TimeScanner<'a> {
    rest: &'a [u8],
}

impl<'a> TimeScanner<'a> {
    fn take(&mut self, wanted: impl Fn(&u8) -> bool) -> &'a [u8] {
        let (taken, rest) =
            self.rest.split_at(self.rest.iter().take_while(|byte| wanted(byte)).count());
        self.rest = rest;
        taken
    }

    fn skip(&mut self, bytes: &[u8]) -> &'a [u8] {
        self.take(|byte| bytes.contains(byte))
    }

    /// Takes `word`, in any letter case, if it comes next.
    fn eat(&mut self, word: &[u8]) -> bool {
        let found =
            self.rest.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
        self.rest = &self.rest[if found { word.len() } else { 0 }..];
        found
    }

    /// A number of one to four digits, with their count.
    fn digits(&mut self) -> Option<(u32, usize)> {
        let digits = self.take(u8::is_ascii_digit);
        let value = || digits.iter().fold(0, |value, digit| value * 10 + u32::from(digit - b'0'));
        (1..=4).contains(&digits.len()).then(|| (value(), digits.len()))
    }

    /// Minutes or seconds, in two digits. 60 is allowed for a leap second.
    fn sixtieths(&mut self) -> Option<f64> {
        self.digits()
            .filter(|&(value, length)| length == 2 && value <= 60)
            .map(|(value, _)| value.into())
    }

    /// Takes a name, or its first three letters or more, and counts it from 1.
    fn name(&mut self, names: &[&str]) -> Option<u32> {
        let mut ahead = TimeScanner { rest: self.rest };
        let word = ahead.take(u8::is_ascii_alphabetic);
        let starts =
            |name: &&str| word.len() >= 3 && (TimeScanner { rest: name.as_bytes() }).eat(word);
        let index = names.iter().position(starts)?;
        self.rest = ahead.rest;
        Some(index as u32 + 1)
    }

    fn part(&mut self) -> Option<DatePart> {
        if let Some(month) = self.name(&MONTHS) {
            return Some(DatePart::Month(month));
        }
        let (value, length) = self.digits()?;
        let _ordinal = [b"st", b"nd", b"rd", b"th"].iter().any(|ending| self.eat(*ending));
        match length {
            4 => Some(DatePart::Year(value)),
            3 => None,
            _ => Some(DatePart::Short(value)),
        }
    }

    /// The days to a date, read with the day first and with the month first.
    fn date(&mut self, given_order: Option<DateOrder>) -> Option<(Option<f64>, Option<f64>)> {
        use DatePart::{Month, Short, Year};
        if self.name(&WEEKDAYS).is_some() {
            self.skip(b", ");
        }
        let first = self.part()?;
        let mark = self.skip(b"-/., ");
        let second = self.part()?;
        let unambiguous = |year: u32, month, day| {
            days_to(year as i32, month, day).map(|days| (Some(days), Some(days)))
        };
        if self.rest.is_empty() {
            return match (first, second) {
                (Month(month), Year(year)) => unambiguous(year, month, 1),
                (Year(year), Short(month) | Month(month)) if mark == b"-" => {
                    unambiguous(year, month, 1)
                }
                _ => None,
            };
        }
        let next_mark = self.skip(b"-/., ");
        let before = self.rest.len();
        let third = self.part()?;
        let is_numeric = mark == next_mark && matches!(mark, b"-" | b"/" | b".");
        let year = match third {
            Year(year) => Some(year),
            Short(year) if before - self.rest.len() == 2 => Some(with_century(year)),
            _ => None,
        };
        match (first, second, third) {
            (Year(year), Short(month), Short(day)) if is_numeric => unambiguous(year, month, day),
            (Year(year), Month(month), Short(day)) => unambiguous(year, month, day),
            (Short(year), Short(month) | Month(month), Short(day))
                if is_numeric && given_order == Some(DateOrder::YearFirst) =>
            {
                unambiguous(with_century(year), month, day)
            }
            (Short(day), Month(month), _) | (Month(month), Short(day), _) => {
                unambiguous(year?, month, day)
            }
            // 24-01-02 could start with its year as well, so it is no date that can be trusted.
            (Short(_), Short(_), Short(_)) if mark == b"-" && given_order.is_none() => None,
            (Short(day), Short(month), _)
                if is_numeric && mark == b"." && given_order != Some(DateOrder::MonthFirst) =>
            {
                unambiguous(year?, month, day)
            }
            (Short(one), Short(two), _) if is_numeric => {
                Some((days_to(year? as i32, two, one), days_to(year? as i32, one, two)))
            }
            _ => None,
        }
    }

    /// The seconds of a time such as 9:05, 21:05:30.25 or 9:05 PM.
    fn clock(&mut self, most_hours: u32) -> Option<f64> {
        let (mut hour, _) = self.digits().filter(|&(hour, _)| hour <= most_hours)?;
        let mut seconds = 60.0 * self.eat(b":").then(|| self.sixtieths())??;
        if self.eat(b":") {
            seconds += self.sixtieths()?;
            if self.eat(b".") || self.eat(b",") {
                let digits = self.take(u8::is_ascii_digit).iter().rev();
                seconds += digits.fold(0.0, |part, digit| (part + f64::from(digit - b'0')) / 10.0);
            }
        }
        self.skip(" \u{202f}".as_bytes());
        for (half, start) in [(b"am", 0), (b"pm", 12)] {
            if self.eat(half) {
                hour = (hour <= 12).then_some(hour % 12 + start)?;
            }
        }
        Some(f64::from(hour) * 3600.0 + seconds)
    }

    /// The seconds by which a zone is ahead of UTC.
    fn zone(&mut self) -> Option<f64> {
        if (self.eat(b"Z") || self.eat(b"UTC") || self.eat(b"GMT")) && self.rest.is_empty() {
            return Some(0.0);
        }
        let sign = if self.eat(b"-") { -1.0 } else { self.eat(b"+").then_some(1.0)? };
        let (hours, minutes) = match self.digits()? {
            (both, 4) => (both / 100, f64::from(both % 100)),
            (hours, _) if self.eat(b":") => (hours, self.sixtieths()?),
            (hours, _) => (hours, 0.0),
        };
        (hours < 24).then_some(sign * (f64::from(hours) * 3600.0 + minutes * 60.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// 2024-01-31 is 54 years, 13 leap days and 30 days after the start of 1970.
    const DATE: f64 = 54.0 * 365.0 + 13.0 + 30.0;

    #[test]
    fn the_usual_spellings_agree() {
        let value = |text| parse(text).and_then(ParsedTime::unambiguous);
        for text in [
            "2024-01-31",
            "2024/1/31",
            "31.01.2024",
            "31/01/24",
            "1/31/2024",
            "31 Jan 2024",
            "31-JAN-24",
            "January 31st, 2024",
            "Wed, 31 Jan 2024 00:00:00 GMT",
            "2024-01-30T19:00-05:00",
            "2024-01-31 05:30:00+0530",
            "1/31/2024 12:00 AM",
        ] {
            assert_eq!(value(text), Some(DATE), "{text}");
        }
        assert_eq!(value("2024-01-31 6:00 pm"), Some(DATE + 0.75));
        for text in [
            "2023-02-29",
            "1.2.3",
            "12",
            "3.5",
            "2024-01-31 25:00",
            "01/02/2024",
            "May",
            "1 2 2024",
        ] {
            assert_eq!(value(text), None, "{text}");
        }
    }
}
