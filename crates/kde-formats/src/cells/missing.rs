//! The codes of `--missing`, which add to the usual spellings of a missing value.

use kde_space::ValueKind;
use kde_values::number::{self, DecimalMark};
use kde_values::time::{self, ParsedTime};

use super::cell::TableCell;

/// One of the user's codes for a missing value.
#[derive(Debug, Clone)]
pub struct MissingCode {
    text: String,
    /// The number or the time that it spells, if any.
    value: Option<(f64, ValueKind)>,
}

impl std::str::FromStr for MissingCode {
    type Err = std::convert::Infallible;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim();
        let number = || Some((number::parse(text)?.with(DecimalMark::Point)?, ValueKind::Number));
        let time = time::parse(text).and_then(|time| Some((time.unambiguous()?, time.kind)));
        Ok(Self { text: text.to_owned(), value: time.or_else(number) })
    }
}

impl MissingCode {
    /// Whether it is `value`, or would be if it were stored in single precision.
    #[inline]
    pub fn is_value(&self, value: f64, kind: ValueKind) -> bool {
        self.value.is_some_and(|(code, own)| {
            let is_single =
                || kind == ValueKind::Number && value != 0.0 && value == f64::from(code as f32);
            own.agrees_with(kind) && (value == code || value.is_finite() && is_single())
        })
    }

    /// Whether it is a word that `cell` holds. Such a cell could pass for a name or a comment.
    pub fn is_word_in(&self, cell: TableCell<'_>) -> bool {
        self.value.is_none() && matches!(cell, TableCell::Text(_)) && cell.text() == self.text
    }

    /// Whether `cell` holds it, in any spelling. `mark` is the column's decimal mark, if known.
    pub fn matches(&self, cell: TableCell<'_>, mark: Option<DecimalMark>) -> bool {
        if let TableCell::Value(value, kind) = cell {
            return self.is_value(value, kind);
        }
        let text = cell.text();
        let Some((_, kind)) = self.value.filter(|_| text != self.text) else {
            return text == self.text;
        };
        let value = match kind {
            ValueKind::Number => number::parse(&text).and_then(|written| {
                written.with(written.implied_mark().or(mark).unwrap_or(DecimalMark::Point))
            }),
            _ => time::parse(&text)
                .filter(|own| own.kind.agrees_with(kind))
                .and_then(ParsedTime::unambiguous),
        };
        value.is_some_and(|value| self.is_value(value, kind))
    }
}
