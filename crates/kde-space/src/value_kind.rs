//! What the numbers of an axis stand for, and how they are spelt in results and in messages.

use std::io::Write;

use jiff::Timestamp;
use jiff::tz::Offset;

const MICROSECONDS_IN_A_DAY: i64 = 86_400_000_000;
/// The microseconds of so many days still fit in an `i64`.
const MOST_DAYS: f64 = 1e8;

/// What the numbers of an axis stand for. Every kind of time counts in days.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum ValueKind {
    /// Plain numbers.
    #[default]
    Number,
    /// Days since the start of 1970, on a clock without a zone.
    Date,
    /// Days since the start of 1970 in UTC.
    Instant,
    /// Days since midnight.
    Clock,
    /// A span of time, in days.
    Duration,
}

impl ValueKind {
    /// The seconds of a day.
    pub const DAY: f64 = 86_400.0;

    /// Model files hold these names, so they never change.
    const NAMED: [(&'static str, Self); 5] = [
        ("number", Self::Number),
        ("date", Self::Date),
        ("instant", Self::Instant),
        ("clock", Self::Clock),
        ("duration", Self::Duration),
    ];

    /// The kind that has this [`name`](Self::name). Any other name gives plain numbers.
    pub fn named(name: &str) -> Self {
        Self::NAMED.iter().find(|(own, _)| *own == name).map_or(Self::Number, |(_, kind)| *kind)
    }

    /// Its name in a model file.
    pub fn name(self) -> &'static str {
        Self::NAMED[self as usize].0
    }

    /// Whether the values are points of the calendar.
    pub fn is_calendar(self) -> bool {
        matches!(self, Self::Date | Self::Instant)
    }

    /// Whether a result holds the values as bare numbers.
    pub fn is_numeric(self) -> bool {
        matches!(self, Self::Number | Self::Duration)
    }

    /// Whether values of the two kinds can lie on one axis.
    pub fn agrees_with(self, other: Self) -> bool {
        let is_span = |kind| matches!(kind, Self::Clock | Self::Duration);
        self == other
            || self.is_calendar() && other.is_calendar()
            || is_span(self) && is_span(other)
    }

    /// What to call one value in a message.
    pub fn noun(self) -> &'static str {
        match self {
            Self::Number => "a number",
            Self::Date | Self::Instant => "a date",
            Self::Clock => "a time of day",
            Self::Duration => "a duration",
        }
    }

    /// `value` as the cell of a result, which reads back the same. NaN is empty.
    pub fn spell(self, value: f64) -> String {
        let mut text = Vec::new();
        self.write(value, value.fract() == 0.0, &mut text);
        String::from_utf8_lossy(&text).into_owned()
    }

    /// A place on the axis, for a note or an error.
    pub fn describe(self, value: f64) -> String {
        match self {
            _ if !value.is_finite() => value.to_string(),
            Self::Duration => self.describe_length(value),
            Self::Instant if value.fract() == 0.0 => Self::Date.spell(value),
            _ => self.spell(value),
        }
    }

    /// A length along the axis, such as a bandwidth, for a note or an error. It has three
    /// significant digits, and on a time axis a unit, as in `90s` or `6h`.
    pub fn describe_length(self, length: f64) -> String {
        const UNITS_IN_A_DAY: [(&str, f64); 3] = [("d", 1.0), ("h", 24.0), ("min", 1440.0)];
        let short = |value: f64| format!("{value:.2e}").parse().unwrap_or(value);
        if self == Self::Number {
            return Self::Number.spell(short(length));
        }
        let fills_one = |(_, count): &(&str, f64)| short(length.abs() * count) >= 1.0;
        let (unit, count) = UNITS_IN_A_DAY.into_iter().find(fills_one).unwrap_or(("s", Self::DAY));
        Self::Number.spell(short(length * count)) + unit
    }

    /// Appends `value` to `text`. With `whole_days`, a date has no time of day.
    #[inline]
    pub fn write(self, value: f64, whole_days: bool, text: &mut Vec<u8>) {
        if !self.is_numeric() && self.write_time(value, whole_days, text).is_some() {
            return;
        }
        let whole = value as i32;
        if f64::from(whole) == value {
            // For a few digits, pushing each is faster than a call of `memcpy`.
            itoa::Buffer::new().format(whole).bytes().for_each(|digit| text.push(digit));
        } else if !value.is_nan() {
            let mut buffer = zmij::Buffer::new();
            let digits = buffer.format(value);
            text.extend_from_slice(digits.strip_suffix(".0").unwrap_or(digits).as_bytes());
        }
    }

    fn write_time(self, days: f64, whole_days: bool, text: &mut Vec<u8>) -> Option<()> {
        let micros = Self::microseconds(days)?;
        if self == Self::Clock {
            let sign = if micros < 0 { "-" } else { "" };
            let micros = micros.unsigned_abs();
            let seconds = micros / 1_000_000;
            let part = micros % 1_000_000;
            let hour = seconds / 3600;
            let minute = seconds / 60 % 60;
            let second = seconds % 60;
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

    /// The days in a span of time such as `250ms`, `90s`, `15min`, `6h`, `7d` or `2w`.
    pub fn parse_span(text: &str) -> Option<f64> {
        const DAY: f64 = ValueKind::DAY;
        const SECONDS: [(&str, f64); 6] =
            [("ms", 1e-3), ("s", 1.0), ("min", 60.0), ("h", 3600.0), ("d", DAY), ("w", 7.0 * DAY)];
        SECONDS.iter().find_map(|&(unit, seconds)| {
            let count: f64 = text.trim().strip_suffix(unit)?.trim().parse().ok()?;
            Some(count * seconds / DAY)
        })
    }

    /// Days as whole microseconds, or `None` if they would overflow. For dates of this century, a
    /// float that counts days resolves a third of a microsecond.
    pub fn microseconds(days: f64) -> Option<i64> {
        let whole = days.floor();
        let part = ((days - whole) * Self::DAY * 1e6).round() as i64;
        (days.abs() < MOST_DAYS).then(|| whole as i64 * MICROSECONDS_IN_A_DAY + part)
    }
}

#[cfg(test)]
mod tests {
    use super::ValueKind::*;

    #[test]
    fn messages_give_times_in_their_own_units() {
        // 2024-01-31 is 54 years, 13 leap days and 30 days after the start of 1970.
        let day = 54.0 * 365.0 + 13.0 + 30.0;
        assert_eq!(Instant.describe(day), "2024-01-31");
        assert_eq!(Date.describe(day + 0.75), "2024-01-31T18:00:00");
        assert_eq!(Date.describe(f64::NEG_INFINITY), "-inf");
        assert_eq!(Clock.describe(0.5), "12:00:00");
        assert_eq!(Duration.describe(0.0625), "1.5h");
        assert_eq!(Date.describe_length(30.0 / 86_400.0), "30s");
        assert_eq!(Number.describe_length(0.012_345), "0.0123");
    }
}
