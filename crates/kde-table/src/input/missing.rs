//! The spellings of a missing value: the usual ones, and the codes of `--missing`.

use super::number::{self, Decimal};
use super::record::Cell;
use super::time::{self, Moment};
use crate::axis::Kind;

/// What programs and people write for a value that they do not have.
const WORDS: &str = "NA NaN -NaN N/A N.A. <NA> NaT null None \\N - – — . ?";

/// What spreadsheets show where a formula fails.
const SPREADSHEET_ERRORS: &str = "#N/A #NA #DIV/0! #VALUE! #NUM! #REF! #NAME? #NULL! #SPILL! #CALC! \
    #FIELD! #BLOCKED! #CONNECT! #BUSY! #UNKNOWN! #PYTHON! #EXTERNAL! #TIMEOUT! #DATA! #GETTING_DATA #ERROR!";

/// Whether `text` stands for a missing value in any table.
pub fn is_usual(text: &str) -> bool {
    let words = if text.starts_with('#') { SPREADSHEET_ERRORS } else { WORDS };
    text.is_empty() || words.split(' ').any(|word| text.eq_ignore_ascii_case(word))
}

/// One of the user's codes for a missing value.
#[derive(Debug, Clone)]
pub struct MissingCode {
    text: String,
    /// The number or the time that it spells, if any.
    value: Option<(f64, Kind)>,
}

impl std::str::FromStr for MissingCode {
    type Err = std::convert::Infallible;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim();
        let number = || Some((number::parse(text)?.with(Decimal::Point)?, Kind::Number));
        let time = time::parse(text).and_then(|moment| Some((moment.certain()?, moment.kind)));
        Ok(Self { text: text.to_owned(), value: time.or_else(number) })
    }
}

impl MissingCode {
    /// Whether it is `value`, or would be if it were stored in single precision.
    #[inline]
    pub fn is_value(&self, value: f64, kind: Kind) -> bool {
        self.value.is_some_and(|(code, own)| {
            let is_single =
                || kind == Kind::Number && value != 0.0 && value == f64::from(code as f32);
            own.agrees_with(kind) && (value == code || value.is_finite() && is_single())
        })
    }

    /// Whether it is a word that `cell` holds. Such a cell could pass for a name or a comment.
    pub fn is_word_in(&self, cell: Cell<'_>) -> bool {
        self.value.is_none() && matches!(cell, Cell::Text(_)) && cell.text() == self.text
    }

    /// Whether `cell` holds it, in any spelling. `mark` is the column's decimal mark, if known.
    pub fn matches(&self, cell: Cell<'_>, mark: Option<Decimal>) -> bool {
        if let Cell::Value(value, kind) = cell {
            return self.is_value(value, kind);
        }
        let text = cell.text();
        let Some((_, kind)) = self.value.filter(|_| text != self.text) else {
            return text == self.text;
        };
        let value = match kind {
            Kind::Number => number::parse(&text).and_then(|written| {
                written.with(written.implied_mark().or(mark).unwrap_or(Decimal::Point))
            }),
            _ => time::parse(&text)
                .filter(|own| own.kind.agrees_with(kind))
                .and_then(Moment::certain),
        };
        value.is_some_and(|value| self.is_value(value, kind))
    }
}
