//! What the user can say about how a table is read.

use kde_values::number::DecimalMark;
use kde_values::time::DateOrder;

use crate::cells::missing::MissingCode;

/// How to read a table, where its contents leave that open.
#[derive(Debug, Clone, Default)]
pub struct ReadOptions {
    /// More spellings of a missing value.
    pub missing: Vec<MissingCode>,
    /// What stands between the cells of a text table.
    pub separator: Option<Separator>,
    /// The decimal mark.
    pub decimal: Option<DecimalMark>,
    /// How to read a date such as 01/02/2024.
    pub date_order: Option<DateOrder>,
    /// The line that holds the column names, counted from 1.
    pub header: Option<u64>,
    /// Whether no line holds names.
    pub no_header: bool,
    /// The lines to ignore at the top.
    pub skip: u64,
    /// The sheet of a workbook, or the file in a zip archive, by name or number.
    pub sheet: Option<String>,
}

impl ReadOptions {
    /// The lines above the header that the user has given, or 0.
    pub fn lines_above_header(&self) -> u64 {
        self.header.map_or(0, |line| line.saturating_sub(1))
    }

    /// The options that carry over to a second table: how values are spelt, but not the layout.
    pub fn spelling(&self) -> Self {
        let missing = self.missing.clone();
        Self { missing, decimal: self.decimal, date_order: self.date_order, ..Self::default() }
    }
}

/// What stands between two cells.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Separator {
    /// This character.
    Byte(u8),
    /// Any run of spaces and tabs.
    Spaces,
    /// A tab, or two spaces or more, so that a cell may hold single ones.
    Gaps,
    /// Nothing: there is one column.
    None,
}

impl std::str::FromStr for Separator {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Ok(match text.to_ascii_lowercase().as_bytes() {
            b"comma" => Self::Byte(b','),
            b"semicolon" => Self::Byte(b';'),
            b"tab" | b"\\t" => Self::Byte(b'\t'),
            b"bar" => Self::Byte(b'|'),
            b"space" | b"spaces" | b" " => Self::Spaces,
            b"none" => Self::None,
            &[byte] if byte == b'\t' || byte.is_ascii_punctuation() && byte != b'"' => {
                Self::Byte(byte)
            }
            _ => return Err("give comma, semicolon, tab, bar, spaces, none or a punctuation mark"),
        })
    }
}

impl Separator {
    /// Whether it is made of spaces, so that an empty cell cannot be seen.
    pub fn is_blank(self) -> bool {
        matches!(self, Self::Spaces | Self::Gaps)
    }
}
