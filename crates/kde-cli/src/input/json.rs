//! JSON Lines, and a JSON array of objects. Each object is a row, and its keys name the columns.

use std::collections::{HashMap, VecDeque};

use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::Value;

use super::lines::Lines;
use super::record::{Cell, Record, Records};
use super::table::{Header, Raw, SAMPLE_BYTES, SAMPLE_ROWS};
use crate::axis::Kind;
use crate::failure::Result;
use crate::limits::{COLUMNS, LINE_BYTES};

pub fn open(mut lines: Lines<'static>, live: bool) -> Result<Raw> {
    lines.rewind();
    let mut objects =
        Objects { lines, line: Vec::new(), at: 0, columns: HashMap::new(), ahead: VecDeque::new() };
    let (mut names, mut sample, mut bytes) = (Vec::new(), VecDeque::new(), 0);
    while sample.len() < if live { 1 } else { SAMPLE_ROWS } && bytes < SAMPLE_BYTES {
        let Some(object) = objects.next()? else { break };
        for (key, _) in &object.entries {
            if !objects.columns.contains_key(key) {
                objects.columns.insert(key.clone(), names.len());
                names.push(key.clone());
            }
        }
        if names.len() > COLUMNS {
            return Err(objects.lines.failure(
                object.line,
                &format!("there are more than the limit of {COLUMNS} keys"),
            ));
        }
        bytes += object.bytes;
        sample.push_back(object);
    }
    let is_nested = |(_, value): &(String, Value)| value.is_object() || value.is_array();
    if let Some(only) =
        sample.front().filter(|first| sample.len() == 1 && first.entries.iter().all(is_nested))
    {
        let problem = "the values are not laid out as one object for each row; in pandas, save with orient=\"records\"";
        return Err(objects.lines.failure(only.line, problem));
    }
    let arrived = live.then(|| sample.front().map_or(0, |object| object.line));
    objects.ahead = sample;
    Ok(Raw { arrived, ..Raw::new(objects, Header::Names(names), "line") })
}

struct Object {
    line: u64,
    bytes: usize,
    entries: Vec<(String, Value)>,
}

struct Objects {
    lines: Lines<'static>,
    /// The current line, and how much of it has been read.
    line: Vec<u8>,
    at: usize,
    columns: HashMap<String, usize>,
    ahead: VecDeque<Object>,
}

impl Objects {
    fn next_line(&mut self) -> Result<bool> {
        self.line.clear();
        self.at = 0;
        Ok(self.lines.next()?.map(|line| self.line.extend_from_slice(line)).is_some())
    }

    fn next(&mut self) -> Result<Option<Object>> {
        loop {
            match self.line[self.at..] {
                [b'{', ..] => break,
                [b' ' | b'\t' | b',' | b'[' | b']', ..] => self.at += 1,
                [] | [b'/', b'/', ..] | [b'`', b'`', b'`', ..] => {
                    if !self.next_line()? {
                        return Ok(None);
                    }
                }
                _ => {
                    return Err(self.lines.failure(
                        self.lines.number,
                        "each row must be a JSON object, such as {\"x\": 1.5}",
                    ));
                }
            }
        }
        let line = self.lines.number;
        let text = self.cut_object(line)?;
        let entries =
            serde_json::Deserializer::from_str(&Cell::Text(&text).text()).deserialize_map(Entries);
        let entries = entries.map_err(|error| {
            let cause = error.to_string();
            let cause = cause.rsplit_once(" at line").map_or(&*cause, |(cause, _)| cause);
            self.lines.failure(
                line + error.line().saturating_sub(1) as u64,
                &format!("this is not valid JSON: {cause}"),
            )
        })?;
        Ok(Some(Object { line, bytes: text.len(), entries }))
    }

    /// The text up to the matching brace, with quotes around Python's NaN and Infinity.
    fn cut_object(&mut self, line: u64) -> Result<Vec<u8>> {
        let (mut text, mut depth, mut in_string) = (Vec::new(), 0, false);
        loop {
            let rest = &self.line[self.at..];
            if rest.is_empty() {
                text.push(b'\n');
                if text.len() > LINE_BYTES || !self.next_line()? {
                    return Err(self
                        .lines
                        .failure(line, "the JSON object that starts here is not closed"));
                }
                continue;
            }
            let words = [&b"NaN"[..], b"Infinity", b"-Infinity"];
            if let Some(word) = words.into_iter().find(|word| !in_string && rest.starts_with(word))
            {
                text.extend([b"\"", word, b"\""].concat());
                self.at += word.len();
                continue;
            }
            let taken = &rest[..if in_string && rest[0] == b'\\' { rest.len().min(2) } else { 1 }];
            match taken {
                b"\"" => in_string = !in_string,
                b"{" if !in_string => depth += 1,
                b"}" if !in_string => depth -= 1,
                _ => {}
            }
            text.extend_from_slice(taken);
            self.at += taken.len();
            if depth == 0 {
                return Ok(text);
            }
        }
    }
}

impl Records for Objects {
    fn read(&mut self, record: &mut Record) -> Result<bool> {
        let Some(object) =
            self.ahead.pop_front().map_or_else(|| self.next(), |object| Ok(Some(object)))?
        else {
            return Ok(false);
        };
        record.start(object.line);
        for (key, value) in object.entries {
            let Some(&column) = self.columns.get(&key) else { continue };
            match value {
                Value::Null => {}
                Value::String(text) => record.set(column, Cell::Text(text.as_bytes())),
                Value::Number(number) if number.is_f64() => {
                    record.set(
                        column,
                        Cell::Value(number.as_f64().unwrap_or(f64::NAN), Kind::Number),
                    );
                }
                other => record.set(column, Cell::Text(other.to_string().as_bytes())),
            }
        }
        Ok(true)
    }
}

/// Reads an object's entries in the order of the file.
struct Entries;

impl<'de> Visitor<'de> for Entries {
    type Value = Vec<(String, Value)>;

    fn expecting(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect()
    }
}
