//! One cell of any format, before its column gives it a meaning.

use std::borrow::Cow;

use kde_space::ValueKind;
use kde_values::number::{self, DecimalMark};
use kde_values::time;

/// What a cell holds.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum TableCell<'a> {
    /// Text without its padding, in UTF-8 or Windows-1252.
    Text(&'a [u8]),
    /// A number or a time that the format stores as such.
    Value(f64, ValueKind),
}

/// The sort of thing that a cell holds, in any spelling.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CellContent {
    /// Nothing, or a word such as `NA`.
    Missing,
    /// A number, a date or a time.
    Value,
    /// Anything else.
    Text,
}

impl<'a> TableCell<'a> {
    pub(crate) const EMPTY: Self = Self::Text(b"");
    /// Stands for a value that is no number, time or text, such as a list.
    pub(crate) const OPAQUE: Self = Self::Text(b"(not a plain value)");
    pub(crate) const OUT_OF_RANGE: Self = Self::Text(b"(a date out of range)");

    /// Its value, if it is spelt as a plain whole number.
    pub fn integer(self) -> Option<i64> {
        self.text().parse().ok()
    }

    /// Whether it holds nothing but padding.
    #[inline]
    pub fn is_empty(self) -> bool {
        matches!(self, Self::Text([]))
    }

    /// Whether it is missing by a usual spelling. The codes of `--missing` are not known here.
    pub fn is_missing(self) -> bool {
        match self {
            Self::Value(value, _) => value.is_nan(),
            Self::Text([b'0'..=b'9', ..]) => false,
            Self::Text(_) => is_missing_word(&self.text()),
        }
    }

    /// The sort of thing that it holds.
    pub fn content(self) -> CellContent {
        match self {
            Self::Text(text) if number::plain(text, DecimalMark::Point).is_some() => {
                CellContent::Value
            }
            _ if self.is_missing() => CellContent::Missing,
            Self::Value(..) => CellContent::Value,
            Self::Text(_) => {
                let text = self.text();
                let is_value = number::parse(&text).is_some() || time::parse(&text).is_some();
                if is_value { CellContent::Value } else { CellContent::Text }
            }
        }
    }

    /// Whether it is a number, a date or a time.
    pub fn is_value(self) -> bool {
        self.content() == CellContent::Value
    }

    /// Whether it is text that is neither a value nor missing.
    pub fn is_word(self) -> bool {
        self.content() == CellContent::Text
    }

    /// The cell as a person would read it.
    pub fn text(self) -> Cow<'a, str> {
        let padding = |c: char| c.is_whitespace() || matches!(c, '\0' | '\u{feff}' | '\u{200b}');
        match self {
            Self::Value(value, kind) => kind.spell(value).into(),
            Self::Text(bytes) => match std::str::from_utf8(bytes) {
                Ok(text) => text.trim_matches(padding).into(),
                Err(_) => {
                    let (text, _) = encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes);
                    text.trim_matches(padding).to_owned().into()
                }
            },
        }
    }
}

/// What programs and people write for a value that they do not have.
const MISSING_WORDS: &str = "NA NaN -NaN N/A N.A. <NA> NaT null None \\N - – — . ?";

/// What spreadsheets show where a formula fails.
const SPREADSHEET_ERRORS: &str = "#N/A #NA #DIV/0! #VALUE! #NUM! #REF! #NAME? #NULL! #SPILL! #CALC! \
    #FIELD! #BLOCKED! #CONNECT! #BUSY! #UNKNOWN! #PYTHON! #EXTERNAL! #TIMEOUT! #DATA! #GETTING_DATA #ERROR!";

/// Whether `text` stands for a missing value in any table.
fn is_missing_word(text: &str) -> bool {
    let words = if text.starts_with('#') { SPREADSHEET_ERRORS } else { MISSING_WORDS };
    text.is_empty() || words.split(' ').any(|word| text.eq_ignore_ascii_case(word))
}
