//! CSV, TSV, JSON and JSON Lines, a cell at a time.

use std::io::{self, Write};

use kde_space::ValueKind;

use super::format::Format;
use super::table::{ResultColumn, ResultTable};

/// The text that is gathered before each write.
const WRITE_BYTES: usize = 64 << 10;

/// Turns cells into text, in the order of the columns.
pub struct TextEncoder {
    format: Format,
    /// Whether text that a spreadsheet would run as a formula is left without an apostrophe.
    verbatim: bool,
    /// What comes before each cell of a row: a separator, and in JSON the key.
    prefixes: Vec<Vec<u8>>,
    /// The column of the next cell.
    column: usize,
    has_rows: bool,
    /// The text that has not been sent yet.
    pending: Vec<u8>,
}

impl TextEncoder {
    /// Starts with the header.
    pub fn new(format: Format, verbatim: bool, names: &[String]) -> Self {
        let prefix = |(column, name): (usize, &String)| match (format, column) {
            (Format::Json | Format::Jsonl, _) => {
                format!("{}{}:", if column == 0 { '{' } else { ',' }, json_string(name))
                    .into_bytes()
            }
            (_, 0) => Vec::new(),
            (Format::Tsv, _) => vec![b'\t'],
            _ => vec![b','],
        };
        let prefixes = names.iter().enumerate().map(prefix).collect();
        let mut encoder =
            Self { format, verbatim, prefixes, column: 0, has_rows: false, pending: Vec::new() };
        if !encoder.is_json() {
            names.iter().for_each(|name| encoder.text(name));
            encoder.end_row();
        }
        encoder
    }

    fn is_json(&self) -> bool {
        matches!(self.format, Format::Json | Format::Jsonl)
    }

    #[inline]
    fn start_cell(&mut self) {
        if self.format == Format::Json && self.column == 0 {
            self.pending.extend_from_slice(if self.has_rows { b",\n" } else { b"[\n" });
        }
        match self.prefixes[self.column][..] {
            [] => {}
            [separator] => self.pending.push(separator),
            ref prefix => self.pending.extend_from_slice(prefix),
        }
        self.column += 1;
    }

    /// With `whole_days`, a date is written without a time of day.
    #[inline]
    pub fn value(&mut self, value: f64, kind: ValueKind, whole_days: bool) {
        self.start_cell();
        if !self.is_json() || kind.is_numeric() && value.is_finite() {
            kind.write(value, whole_days, &mut self.pending);
        } else if value.is_nan() {
            self.pending.extend_from_slice(b"null");
        } else {
            self.pending.push(b'"');
            kind.write(value, whole_days, &mut self.pending);
            self.pending.push(b'"');
        }
    }

    pub fn text(&mut self, text: &str) {
        self.start_cell();
        if self.is_json() {
            return self.pending.extend_from_slice(json_string(text).as_bytes());
        }
        let guard = if !self.verbatim && is_formula(text) { "'" } else { "" };
        // A spreadsheet may split at a semicolon too, and would find a formula after it.
        match text.contains(['"', '\n', '\r', '\t', ',', ';']) {
            true => self
                .pending
                .extend(format!("\"{guard}{}\"", text.replace('"', "\"\"")).into_bytes()),
            false => self.pending.extend(guard.bytes().chain(text.bytes())),
        }
    }

    #[inline]
    pub fn end_row(&mut self) {
        match self.format {
            Format::Json => self.pending.push(b'}'),
            Format::Jsonl => self.pending.extend_from_slice(b"}\n"),
            _ => self.pending.push(b'\n'),
        }
        self.column = 0;
        self.has_rows = true;
    }

    pub fn end(&mut self) {
        if self.format == Format::Json {
            self.pending.extend_from_slice(if self.has_rows { b"\n]\n" } else { b"[]\n" });
        }
    }

    /// Writes out the text so far.
    pub fn send(&mut self, writer: &mut dyn Write) -> io::Result<()> {
        writer.write_all(&self.pending).map(|()| self.pending.clear())
    }
}

pub fn write(
    table: &ResultTable<'_>,
    format: Format,
    verbatim: bool,
    writer: &mut dyn Write,
) -> io::Result<()> {
    let mut encoder = TextEncoder::new(format, verbatim, &table.names());
    let whole_days: Vec<_> =
        (0..table.columns.len()).map(|column| table.has_whole_days(column)).collect();
    for row in 0..table.rows {
        for (cells, &whole_days) in table.columns.iter().zip(&whole_days) {
            match cells {
                ResultColumn::Values(kind, value) => encoder.value(value(row), *kind, whole_days),
                ResultColumn::Text(text) => encoder.text(text(row)),
            }
        }
        encoder.end_row();
        if encoder.pending.len() >= WRITE_BYTES {
            encoder.send(writer)?;
        }
    }
    encoder.end();
    encoder.send(writer)
}

/// `text` as a JSON string, which is also safe inside a web page's script.
pub fn json_string(text: &str) -> String {
    serde_json::Value::from(text).to_string().replace('<', "\\u003c")
}

/// Whether a spreadsheet would run `text`.
fn is_formula(text: &str) -> bool {
    let is_number = || text.replacen(',', ".", 1).parse::<f64>().is_ok_and(f64::is_finite);
    (text.starts_with(['\t', '\r'])
        || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']))
        && !is_number()
}
