//! Cuts JSON into values as its bytes arrive, so that a long array is never held whole.

use std::io::{BufRead, BufReader, ErrorKind, Read};

use kde_values::failure::{Failure, Result, bad_line, unreadable};
use kde_values::limits::LINE_BYTES;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::geojson::{self, Typed};
use crate::cells::cell::TableCell;

const NOT_CLOSED: &str = "the JSON that starts here is not closed";

/// Finds where each value ends by counting brackets, and leaves the parsing to `serde_json`.
pub struct JsonScanner {
    reader: BufReader<Box<dyn Read + Send>>,
    /// What messages call the input.
    name: String,
    /// The line of the next byte.
    pub line: u64,
    /// Whether the last byte was a carriage return, after which a line feed starts no new line.
    after_return: bool,
    /// A terminal would wait for more after its end of input.
    is_done: bool,
    /// The bytes that have been cut into values.
    pub bytes_taken: usize,
    /// The EPSG code that a GeoJSON collection names ahead of its features.
    pub epsg: Option<u32>,
}

/// The text of one value, with quotes around Python's `NaN` and `Infinity`.
pub struct JsonText {
    pub line: u64,
    text: Vec<u8>,
}

/// The start of a text that begins with an object.
pub enum FirstObject {
    Whole(JsonText),
    /// The first feature of a GeoJSON collection, whose other features are still to be read.
    Feature(JsonText),
}

impl JsonScanner {
    pub fn new(reader: Box<dyn Read + Send>, name: &str) -> Self {
        let reader = BufReader::new(reader);
        let name = name.to_owned();
        Self {
            reader,
            name,
            line: 1,
            after_return: false,
            is_done: false,
            bytes_taken: 0,
            epsg: None,
        }
    }

    pub fn failure(&self, line: u64, problem: &str) -> Failure {
        bad_line(&self.name, line, problem)
    }

    fn peek(&mut self) -> Result<Option<u8>> {
        while !self.is_done {
            match self.reader.fill_buf() {
                Ok([byte, ..]) => return Ok(Some(*byte)),
                Ok([]) => self.is_done = true,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(unreadable(&self.name, error)),
            }
        }
        Ok(None)
    }

    /// Moves past `byte`, which was the last that was looked at.
    pub fn advance(&mut self, byte: u8) {
        self.reader.consume(1);
        self.line += u64::from(byte == b'\r' || byte == b'\n' && !self.after_return);
        self.after_return = byte == b'\r';
    }

    /// Looks at the next byte after blanks, a comma, comments and code fences.
    pub fn peek_token(&mut self) -> Result<Option<u8>> {
        let mut has_comma = false;
        let mut is_comment = false;
        while let Some(byte) = self.peek()? {
            match byte {
                b'\n' | b'\r' => is_comment = false,
                _ if is_comment => {}
                b' ' | b'\t' => {}
                b'/' | b'#' | b'`' => is_comment = true,
                b',' if !has_comma => has_comma = true,
                _ => return Ok(Some(byte)),
            }
            self.advance(byte);
        }
        Ok(None)
    }

    /// Takes the value that starts at the next byte.
    pub fn take_value(&mut self) -> Result<JsonText> {
        let line = self.line;
        let mut text = Vec::new();
        let mut depth = 0usize;
        while let Some(byte) = self.peek()? {
            self.take_token(byte, &mut depth, &mut text)?;
            if depth == 0 {
                self.bytes_taken += text.len();
                return Ok(JsonText { line, text });
            }
        }
        Err(self.failure(line, NOT_CLOSED))
    }

    /// As [`Self::take_value`], but it stops after the first entry of a member `features` if that is
    /// a GeoJSON feature. So a collection is never held whole.
    pub fn take_first_object(&mut self) -> Result<FirstObject> {
        /// The brackets around a feature: those of the collection, and of its list.
        const LIST_DEPTH: usize = 2;
        let line = self.line;
        let mut text = Vec::new();
        let mut depth = 0usize;
        let mut is_in_features = false;
        while let Some(byte) = self.peek()? {
            let start = text.len();
            if is_in_features && depth == LIST_DEPTH && byte == b'{' {
                let entry = self.take_value()?;
                if self.parse(&entry).is_ok_and(|typed: Typed| typed.is_feature()) {
                    // Closing the list and the collection leaves the members that came before.
                    text.extend(b"]}");
                    let head = self.parse::<Value>(&JsonText { line, text });
                    self.epsg = head.ok().and_then(|head| geojson::epsg(&head["crs"]));
                    return Ok(FirstObject::Feature(entry));
                }
                is_in_features = false;
                text.extend(entry.text);
                continue;
            }
            self.take_token(byte, &mut depth, &mut text)?;
            if depth == 1 && byte == b'"' {
                is_in_features = &text[start..] == b"\"features\"";
            }
            if depth == 0 {
                self.bytes_taken += text.len();
                return Ok(FirstObject::Whole(JsonText { line, text }));
            }
        }
        Err(self.failure(line, NOT_CLOSED))
    }

    /// Moves past the members that are left of an object, and its closing brace.
    pub fn leave_object(&mut self) -> Result<()> {
        while let Some(byte) = self.peek_token()? {
            self.take_value()?;
            if byte == b'}' {
                return Ok(());
            }
        }
        Err(self.failure(self.line, "the JSON object is not closed, so the file may be cut short"))
    }

    /// Moves a string, a word or else one `byte` to `text`, and counts the brackets that are open.
    #[inline]
    fn take_token(&mut self, byte: u8, depth: &mut usize, text: &mut Vec<u8>) -> Result<()> {
        match byte {
            b'"' => self.take_string(text),
            _ if is_in_word(byte) => self.take_word(text),
            _ => {
                *depth += usize::from(matches!(byte, b'{' | b'['));
                *depth = depth.saturating_sub(usize::from(matches!(byte, b'}' | b']')));
                self.take(byte, text)
            }
        }
    }

    /// Moves `byte` to `text`. A bare carriage return becomes a line feed, by which `serde_json`
    /// counts lines.
    fn take(&mut self, byte: u8, text: &mut Vec<u8>) -> Result<()> {
        if text.len() > LINE_BYTES {
            let problem = format!(
                "a JSON object is not closed within the limit of {} MiB; \
                 save a long table with one object for each row",
                LINE_BYTES >> 20
            );
            return Err(self.failure(self.line, &problem));
        }
        self.advance(byte);
        text.push(if byte == b'\r' && self.peek()? != Some(b'\n') { b'\n' } else { byte });
        Ok(())
    }

    fn take_string(&mut self, text: &mut Vec<u8>) -> Result<()> {
        self.take(b'"', text)?;
        let mut is_escaped = false;
        while let Some(byte) = self.peek()? {
            self.take(byte, text)?;
            if byte == b'"' && !is_escaped {
                break;
            }
            is_escaped = byte == b'\\' && !is_escaped;
        }
        Ok(())
    }

    fn take_word(&mut self, text: &mut Vec<u8>) -> Result<()> {
        let start = text.len();
        while let Some(byte) = self.peek()?.filter(|&byte| is_in_word(byte)) {
            self.take(byte, text)?;
        }
        if matches!(&text[start..], b"NaN" | b"Infinity" | b"-Infinity") {
            text.insert(start, b'"');
            text.push(b'"');
        }
        Ok(())
    }

    /// Parses a value, which may be in UTF-8 or Windows-1252.
    pub fn parse<T: DeserializeOwned>(&self, value: &JsonText) -> Result<T> {
        serde_json::from_str(&TableCell::Text(&value.text).text()).map_err(|error| {
            let cause = error.to_string();
            let cause = cause.rsplit_once(" at line").map_or(&*cause, |(cause, _)| cause);
            let line = value.line + error.line().saturating_sub(1) as u64;
            self.failure(line, &format!("this is not valid JSON: {cause}"))
        })
    }
}

/// Whether a byte can be part of a number, or of a word such as `null`.
fn is_in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'+' | b'-' | b'.')
}
