//! Cuts lines into cells.
//!
//! General CSV readers do not split at runs of spaces, lose count of lines at blank ones and bare
//! returns, and take a quote after padding for text. People's files have all of these.

use super::lines::Lines;
use super::record::{Record, Records, Slot};
use crate::failure::Result;
use crate::limits::{COLUMNS, LINE_BYTES};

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
    /// The length of the separator that `text` starts with, or 0.
    fn length_at(self, text: &[u8]) -> usize {
        let blanks = || text.iter().take_while(|byte| matches!(byte, b' ' | b'\t')).count();
        match self {
            Self::Byte(byte) => usize::from(text.first() == Some(&byte)),
            Self::Gaps if text.starts_with(b" ") && blanks() == 1 => 0,
            Self::Spaces | Self::Gaps => blanks(),
            Self::None => 0,
        }
    }
}

pub struct Delimited<'a> {
    pub lines: Lines<'a>,
    pub separator: Separator,
}

impl Records for Delimited<'_> {
    fn read(&mut self, record: &mut Record) -> Result<bool> {
        record.start(self.lines.number + 1);
        let Some(line) = self.lines.next()? else { return Ok(false) };
        record.bytes.extend_from_slice(line);
        if !matches!(self.separator, Separator::Byte(byte) if split_unquoted(record, byte)) {
            record.slots.clear();
            self.split(record)?;
        }
        if record.slots.len() > COLUMNS {
            let problem = format!("the row has more than the limit of {COLUMNS} columns");
            return Err(self.lines.failure(record.line, &problem));
        }
        Ok(true)
    }
}

/// The quick way, which gives up at a quote.
fn split_unquoted(record: &mut Record, separator: u8) -> bool {
    let Record { bytes, slots, .. } = record;
    let mut start = 0;
    for (end, &byte) in bytes.iter().enumerate() {
        if byte == separator && slots.len() <= COLUMNS {
            slots.push(Slot::Text { start, end });
            start = end + 1;
        } else if byte == b'"' {
            return false;
        }
    }
    slots.push(Slot::Text { start, end: bytes.len() });
    true
}

impl Delimited<'_> {
    fn split(&mut self, record: &mut Record) -> Result<()> {
        let is_padding = |byte: &&u8, separator| {
            matches!(byte, b' ' | b'\t') && separator != Separator::Byte(**byte)
        };
        let mut at = 0;
        while record.slots.len() <= COLUMNS {
            at += record.bytes[at..]
                .iter()
                .take_while(|byte| is_padding(byte, self.separator))
                .count();
            let (start, mut end) = (at, at);
            if record.bytes.get(at) == Some(&b'"') {
                record.starts_quoted |= record.slots.is_empty();
                (end, at) = self.unquote(record, start)?;
            }
            while at < record.bytes.len() && self.separator.length_at(&record.bytes[at..]) == 0 {
                record.bytes[end] = record.bytes[at];
                end = end + 1;
                at = at + 1;
            }
            record.slots.push(Slot::Text { start, end });
            if at == record.bytes.len() {
                break;
            }
            at += self.separator.length_at(&record.bytes[at..]);
        }
        Ok(())
    }

    /// Moves a quoted cell's text to `start`. Returns its end, and the place after the quote.
    fn unquote(&mut self, record: &mut Record, start: usize) -> Result<(usize, usize)> {
        const STRAY: &str = "a quote opens a cell and is not closed at its end; \
                             close it, or write a quote inside a cell as two";
        let mut end = start;
        let mut at = start + 1;
        let opened_on = self.lines.number;
        loop {
            match record.bytes[at..] {
                [b'"', b'"', ..] => at += 1,
                [b'"', ref rest @ ..] => {
                    // Two stray quotes would otherwise swallow the rows between them.
                    let ends_cell = |rest| self.separator.length_at(rest) > 0;
                    let closes = ends_cell(rest)
                        || ends_cell(rest.trim_ascii())
                        || rest.trim_ascii().is_empty();
                    return match closes || self.lines.number == opened_on {
                        true => Ok((end, at + 1)),
                        false => Err(self.lines.failure(opened_on, STRAY)),
                    };
                }
                [] if record.is_remark() => return Ok((end, at)),
                [] => match self.lines.next()? {
                    Some(line) if at <= LINE_BYTES => {
                        record.bytes.push(b'\n');
                        record.bytes.extend_from_slice(line);
                    }
                    _ => return Err(self.lines.failure(opened_on, STRAY)),
                },
                _ => {}
            }
            record.bytes[end] = record.bytes[at];
            end = end + 1;
            at = at + 1;
        }
    }
}
