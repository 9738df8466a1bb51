//! Cuts lines into cells.
//!
//! General CSV readers do not split at runs of spaces, lose count of lines at blank ones and bare
//! returns, and take a quote after padding for text. People's files have all of these.

use kde_values::failure::Result;
use kde_values::limits::{COLUMNS, LINE_BYTES};

use super::lines::Lines;
use crate::cells::record::{StoredCell, TableRecord};
use crate::options::Separator;
use crate::raw::RecordReader;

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

/// Reads a record from each line, or from several if a quoted cell spans them.
pub struct Delimited<'a> {
    /// The text.
    pub lines: Lines<'a>,
    /// What stands between its cells.
    pub separator: Separator,
}

impl RecordReader for Delimited<'_> {
    fn read(&mut self, record: &mut TableRecord) -> Result<bool> {
        record.start(self.lines.number + 1);
        let Some(line) = self.lines.next_line()? else { return Ok(false) };
        record.bytes.extend_from_slice(line);
        if !matches!(self.separator, Separator::Byte(byte) if split_unquoted(record, byte)) {
            record.stored.clear();
            self.split(record)?;
        }
        if record.stored.len() > COLUMNS {
            let problem = format!("the row has more than the limit of {COLUMNS} columns");
            return Err(self.lines.failure(record.line, &problem));
        }
        Ok(true)
    }
}

/// Splits a line at a one-byte separator. This is the fast path, and returns `false` at a quote.
fn split_unquoted(record: &mut TableRecord, separator: u8) -> bool {
    let TableRecord { bytes, stored, .. } = record;
    let mut start = 0;
    for (end, &byte) in bytes.iter().enumerate() {
        if byte == separator && stored.len() <= COLUMNS {
            stored.push(StoredCell::Text { start, end });
            start = end + 1;
        } else if byte == b'"' {
            return false;
        }
    }
    stored.push(StoredCell::Text { start, end: bytes.len() });
    true
}

impl Delimited<'_> {
    /// Splits any line. Quotes are removed in place: bytes are read at `at` and written at `end`,
    /// which never gets ahead of it.
    fn split(&mut self, record: &mut TableRecord) -> Result<()> {
        let is_padding = |byte: &&u8, separator| {
            matches!(byte, b' ' | b'\t') && separator != Separator::Byte(**byte)
        };
        let mut at = 0;
        while record.stored.len() <= COLUMNS {
            at += record.bytes[at..]
                .iter()
                .take_while(|byte| is_padding(byte, self.separator))
                .count();
            let start = at;
            let mut end = at;
            if record.bytes.get(at) == Some(&b'"') {
                record.starts_quoted |= record.stored.is_empty();
                (end, at) = self.unquote(record, start)?;
            }
            while at < record.bytes.len() && self.separator.length_at(&record.bytes[at..]) == 0 {
                record.bytes[end] = record.bytes[at];
                end += 1;
                at += 1;
            }
            record.stored.push(StoredCell::Text { start, end });
            if at == record.bytes.len() {
                break;
            }
            at += self.separator.length_at(&record.bytes[at..]);
        }
        Ok(())
    }

    /// Moves the text of the quoted cell that opens at `start` over its quote, and reads more lines
    /// until it closes. Returns the end of that text, and the position after the closing quote.
    fn unquote(&mut self, record: &mut TableRecord, start: usize) -> Result<(usize, usize)> {
        const STRAY_QUOTE: &str = "a quote opens a cell and is not closed at its end; \
                             close it, or write a quote inside a cell as two";
        let mut end = start;
        let mut at = start + 1;
        let opened_on = self.lines.number;
        loop {
            match record.bytes[at..] {
                [b'"', b'"', ..] => at += 1,
                [b'"', ref rest @ ..] => {
                    // On a later line a quote must end the cell. Otherwise two stray quotes would
                    // swallow the rows between them.
                    let ends_cell = |rest| self.separator.length_at(rest) > 0;
                    let closes = ends_cell(rest)
                        || ends_cell(rest.trim_ascii())
                        || rest.trim_ascii().is_empty();
                    return match closes || self.lines.number == opened_on {
                        true => Ok((end, at + 1)),
                        false => Err(self.lines.failure(opened_on, STRAY_QUOTE)),
                    };
                }
                [] if record.starts_like_comment() => return Ok((end, at)),
                [] => match self.lines.next_line()? {
                    Some(line) if at <= LINE_BYTES => {
                        record.bytes.push(b'\n');
                        record.bytes.extend_from_slice(line);
                    }
                    _ => return Err(self.lines.failure(opened_on, STRAY_QUOTE)),
                },
                _ => {}
            }
            record.bytes[end] = record.bytes[at];
            end += 1;
            at += 1;
        }
    }
}
