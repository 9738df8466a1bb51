//! What a column of numbers stands for, and how its values are spelt.

pub use kde_space::ValueKind;

pub use crate::time::DAY;

use crate::time;
use crate::words::{find_name, listed, quoted};

/// A column that is used as numbers.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct NamedAxis {
    /// Its name, as the file spells it.
    pub name: String,
    /// What its numbers stand for.
    pub kind: ValueKind,
    /// For a column of text, the label that each number from 0 upwards stands for. Otherwise none.
    pub labels: Vec<String>,
}

impl NamedAxis {
    /// An axis of plain numbers.
    pub fn number(name: impl Into<String>) -> Self {
        Self::new(name, ValueKind::Number)
    }

    /// An axis of numbers or times.
    pub fn new(name: impl Into<String>, kind: ValueKind) -> Self {
        Self { name: name.into(), kind, labels: Vec::new() }
    }

    /// The label that a value stands for, or no text if it has none.
    pub fn label(&self, value: f64) -> &str {
        self.labels.get(value as usize).filter(|_| value >= 0.0).map_or("", String::as_str)
    }

    /// Reads a place on this axis from an option: a number, or on a time axis a date, a time or a
    /// span such as `6h`.
    pub fn parse(&self, text: &str) -> Result<f64, String> {
        let text = text.trim();
        if !self.labels.is_empty() {
            let unknown = || {
                let known = listed(self.labels.iter().map(|label| quoted(label)));
                format!(
                    "{} is no category of {}, which has {known}",
                    quoted(text),
                    quoted(&self.name)
                )
            };
            let index = self.labels.iter().position(|label| label == text);
            return index.map(|index| index as f64).ok_or_else(unknown);
        }
        if self.kind != ValueKind::Number {
            match time::parse(text) {
                Some(time) if time.kind.agrees_with(self.kind) => {
                    let unclear =
                        || format!("{} can be read in two ways; put the year first", quoted(text));
                    return time.unambiguous().ok_or_else(unclear);
                }
                // A bare year would be taken for a count of days.
                _ if self.kind.is_calendar() => {
                    return Err(format!("{} is not a date such as 2024-01-31", quoted(text)));
                }
                _ => {}
            }
        }
        let number = text.replace('−', "-").parse().ok().filter(|value: &f64| !value.is_nan());
        let span = || parse_length(text, self).ok().filter(|days| !days.is_nan());
        number.or_else(span).ok_or_else(|| format!("{} is not {}", quoted(text), self.kind.noun()))
    }
}

/// Reads a length along `axis`: a number, or on a time axis a span such as `15min`.
pub fn parse_length(text: &str, axis: &NamedAxis) -> Result<f64, String> {
    let text = text.trim();
    if let Ok(length) = text.parse() {
        return Ok(length);
    }
    match (ValueKind::parse_span(text), axis.kind) {
        (Some(_), ValueKind::Number) => Err(format!(
            "{} is a span of time, but {} holds plain numbers",
            quoted(text),
            quoted(&axis.name)
        )),
        (Some(days), _) => Ok(days),
        (None, ValueKind::Number) => Err(format!("{} is not a number", quoted(text))),
        (None, _) => Err(format!(
            "{} is neither a number of days nor a span such as 90s, 15min, 6h or 7d",
            quoted(text)
        )),
    }
}

/// The position among `axes` of the one that an option names.
pub fn find_axis(wanted: &str, axes: &[NamedAxis]) -> Result<usize, String> {
    let names: Vec<_> = axes.iter().map(|axis| axis.name.as_str()).collect();
    find_name(wanted, &names, "axis")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_read_back_as_they_were_written() {
        for value in [0.1 + 0.2, -7.0, 3e9, 1e300, 5e-324, f64::NEG_INFINITY] {
            assert_eq!(ValueKind::Number.spell(value).parse(), Ok(value));
        }
        for (kind, text) in [
            (ValueKind::Date, "1969-12-31"),
            (ValueKind::Date, "2024-02-29T23:59:59.123456"),
            (ValueKind::Instant, "2024-01-01T00:00:00Z"),
            (ValueKind::Clock, "-01:30:07"),
        ] {
            assert_eq!(kind.spell(NamedAxis::new("", kind).parse(text).unwrap()), text);
        }
    }
}
