//! What a column of numbers stands for, and how its values are spelt.

use std::io::Write;

use jiff::Timestamp;
use jiff::tz::Offset;

use crate::input::time;
use crate::words::quoted;

/// The seconds of a day, which is the unit of every time axis.
pub const DAY: f64 = 86_400.0;

/// A column that is used as numbers.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Axis {
    /// Its name, as the file spells it.
    pub name: String,
    /// What its numbers stand for.
    pub kind: Kind,
}

/// What the numbers of a column stand for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// Themselves.
    Number,
    /// Days since the start of 1970, on a clock without a zone.
    Date,
    /// Days since the start of 1970 in UTC.
    Instant,
    /// Days since midnight.
    Clock,
}

impl Kind {
    /// Whether the values are points of the calendar.
    pub fn is_calendar(self) -> bool {
        matches!(self, Self::Date | Self::Instant)
    }

    /// Whether values of the two kinds can lie on one axis.
    pub fn agrees_with(self, other: Self) -> bool {
        self == other || self.is_calendar() && other.is_calendar()
    }

    /// What to call one value in a message.
    pub fn noun(self) -> &'static str {
        match self {
            Self::Number => "a number",
            Self::Date | Self::Instant => "a date",
            Self::Clock => "a time of day",
        }
    }

    /// `value` as text that reads back the same. NaN is empty.
    pub fn spell(self, value: f64) -> String {
        let mut text = Vec::new();
        self.write(value, value.fract() == 0.0, &mut text);
        String::from_utf8_lossy(&text).into_owned()
    }

    /// Appends `value` to `text`. With `whole_days`, a date has no time of day.
    #[inline]
    pub fn write(self, value: f64, whole_days: bool, text: &mut Vec<u8>) {
        if self != Self::Number && self.write_time(value, whole_days, text).is_some() {
            return;
        }
        let whole = value as i32;
        if f64::from(whole) == value {
            // For a few digits this beats a call to copy them.
            itoa::Buffer::new().format(whole).bytes().for_each(|digit| text.push(digit));
        } else if !value.is_nan() {
            let mut buffer = zmij::Buffer::new();
            let digits = buffer.format(value);
            text.extend_from_slice(digits.strip_suffix(".0").unwrap_or(digits).as_bytes());
        }
    }

    fn write_time(self, days: f64, whole_days: bool, text: &mut Vec<u8>) -> Option<()> {
        let micros = microseconds(days)?;
        if self == Self::Clock {
            let (sign, micros) = (if micros < 0 { "-" } else { "" }, micros.unsigned_abs());
            let (seconds, part) = (micros / 1_000_000, micros % 1_000_000);
            let (hour, minute, second) = (seconds / 3600, seconds / 60 % 60, seconds % 60);
            write!(text, "{sign}{hour:02}:{minute:02}:{second:02}").ok()?;
            return if part == 0 { Some(()) } else { write!(text, ".{part:06}").ok() };
        }
        let moment = Offset::UTC.to_datetime(Timestamp::from_microsecond(micros).ok()?);
        match self {
            Self::Instant => write!(text, "{moment}Z").ok(),
            _ if whole_days => write!(text, "{}", moment.date()).ok(),
            _ => write!(text, "{moment}").ok(),
        }
    }
}

/// Days as whole microseconds. A day count of this century holds a third of one.
pub fn microseconds(days: f64) -> Option<i64> {
    let whole = days.floor();
    let part = ((days - whole) * DAY * 1e6).round() as i64;
    (days.abs() < 1e8).then(|| whole as i64 * 86_400_000_000 + part)
}

/// The days in `ticks`, of which there are `per_second` in a second.
pub fn days_of(ticks: i64, per_second: i64) -> f64 {
    let per_day = per_second * 86_400;
    ticks.div_euclid(per_day) as f64 + ticks.rem_euclid(per_day) as f64 / per_day as f64
}

impl Axis {
    /// An axis of plain numbers.
    pub fn number(name: impl Into<String>) -> Self {
        Self { name: name.into(), kind: Kind::Number }
    }

    /// Reads a place on this axis from an option: a number, or on a time axis a date or a time.
    pub fn parse(&self, text: &str) -> Result<f64, String> {
        let text = text.trim();
        if self.kind != Kind::Number {
            match time::parse(text) {
                Some(moment) if moment.kind.agrees_with(self.kind) => {
                    let unclear =
                        || format!("{} can be read in two ways; put the year first", quoted(text));
                    return moment.certain().ok_or_else(unclear);
                }
                // A bare year would be taken for a count of days.
                _ if self.kind.is_calendar() => {
                    return Err(format!("{} is not a date such as 2024-01-31", quoted(text)));
                }
                _ => {}
            }
        }
        let number = text.replace('−', "-").parse().ok().filter(|value: &f64| !value.is_nan());
        number.ok_or_else(|| format!("{} is not {}", quoted(text), self.kind.noun()))
    }
}

/// The position among `axes` of the one that an option names.
pub fn find_axis(wanted: &str, axes: &[Axis]) -> Result<usize, String> {
    let names: Vec<_> = axes.iter().map(|axis| axis.name.as_str()).collect();
    crate::words::find_name(wanted, &names, "axis")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_read_back_as_they_were_written() {
        for value in [0.1 + 0.2, -7.0, 3e9, 1e300, 5e-324, f64::NEG_INFINITY] {
            assert_eq!(Kind::Number.spell(value).parse(), Ok(value));
        }
        for (kind, text) in [
            (Kind::Date, "1969-12-31"),
            (Kind::Date, "2024-02-29T23:59:59.123456"),
            (Kind::Instant, "2024-01-01T00:00:00Z"),
            (Kind::Clock, "-01:30:07"),
        ] {
            assert_eq!(kind.spell(Axis { name: String::new(), kind }.parse(text).unwrap()), text);
        }
    }
}
