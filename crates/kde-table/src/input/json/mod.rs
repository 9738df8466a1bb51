//! JSON and JSON Lines. A row is an object, whose keys name the columns, an array or one value.

mod document;
mod scanner;

use std::collections::{HashMap, VecDeque};
use std::io::Read;
use std::mem::{Discriminant, discriminant};

use serde_json::Value;

use super::column::{Content, content};
use super::record::{Cell, Record, Records};
use super::table::{Header, Raw, SAMPLE_BYTES, SAMPLE_ROWS};
use crate::axis::Kind;
use crate::failure::Result;
use crate::limits::COLUMNS;
use document::Entries;
use scanner::Scanner;

enum Row {
    Object(Vec<(String, Value)>),
    Array(Vec<Value>),
    Scalar(Value),
    /// The header of the arrays that follow.
    Names(Vec<String>),
}

/// Whether text that starts with `[` is JSON, and no table that starts with `[mm]` or `[0,5)`.
pub fn is_array(after_bracket: &[u8]) -> bool {
    let text = String::from_utf8_lossy(after_bracket.trim_ascii_start());
    let line = text.lines().next().unwrap_or_default().trim_end_matches([',', ' ', '\t']);
    let first = line.split([',', ']', ' ', '\r']).next().unwrap_or_default();
    let is_scalar = first.starts_with('"')
        || first.parse::<f64>().is_ok()
        || matches!(first, "null" | "true" | "false" | "None");
    // What stands between quotes has an odd place.
    let has_end = line.split('"').step_by(2).any(|outside| outside.contains([']', ')']));
    line.is_empty()
        || line.starts_with(['{', '[', ']', '('])
        || is_scalar && (line.ends_with(']') || !has_end)
}

pub fn open(reader: Box<dyn Read + Send>, name: &str, live: bool) -> Result<Raw> {
    let mut rows = Rows::new(Scanner::new(reader, name), live);
    let mut sample = VecDeque::new();
    let mut names = Vec::new();
    let mut columns = HashMap::new();
    while sample.is_empty()
        || !live && sample.len() < SAMPLE_ROWS && rows.scanner.taken < SAMPLE_BYTES
    {
        let Some((line, row)) = rows.next()? else { break };
        match &row {
            Row::Object(entries) => entries.iter().for_each(|(key, _)| {
                if !columns.contains_key(key) {
                    columns.insert(key.clone(), names.len());
                    names.push(key.clone());
                }
            }),
            Row::Names(header) => {
                names.clone_from(header);
                continue;
            }
            Row::Array(cells)
                if sample.is_empty() && names.is_empty() && cells.iter().all(is_label) =>
            {
                names.extend(cells.iter().cloned().map(text_of));
                continue;
            }
            Row::Array(_) | Row::Scalar(_) => {}
        }
        sample.push_back((line, row));
    }
    let first = sample.front();
    let width = match first {
        Some((_, Row::Array(cells))) if names.is_empty() => cells.len(),
        _ => names.len(),
    };
    if width > COLUMNS {
        let problem = format!("there are more than the limit of {COLUMNS} columns");
        return Err(rows.scanner.failure(rows.scanner.line, &problem));
    }
    let arrived = live.then(|| first.map_or(0, |&(line, _)| line));
    let shape = first.map(|(_, row)| discriminant(row));
    let header = if names.is_empty() { Header::Absent } else { Header::Names(names) };
    let table = JsonTable { rows, sample, shape, columns, width };
    Ok(Raw { arrived, ..Raw::new(table, header, "line") })
}

fn is_label(value: &Value) -> bool {
    value.as_str().is_some_and(|text| content(Cell::Text(text.as_bytes())) == Content::Text)
}

fn text_of(value: Value) -> String {
    match value {
        Value::String(text) => text,
        other => other.to_string(),
    }
}

/// Finds the rows among the brackets, each with its line.
struct Rows {
    scanner: Scanner,
    is_live: bool,
    /// The arrays that are open around the next row.
    depth: usize,
    is_at_start: bool,
    ahead: VecDeque<(u64, Row)>,
}

impl Rows {
    fn new(scanner: Scanner, is_live: bool) -> Self {
        Self { scanner, is_live, depth: 0, is_at_start: true, ahead: VecDeque::new() }
    }

    fn next(&mut self) -> Result<Option<(u64, Row)>> {
        while self.ahead.is_empty() {
            let mark = self.scanner.next_mark()?;
            let line = self.scanner.line;
            let is_first = std::mem::take(&mut self.is_at_start);
            match mark {
                None if self.depth == 0 => return Ok(None),
                None => {
                    let problem = "the JSON array is not closed, so the file may be cut short";
                    return Err(self.scanner.failure(line, problem));
                }
                Some(b']') => {
                    self.scanner.pass(b']');
                    self.depth = self.depth.saturating_sub(1);
                }
                Some(b'[') => self.open_array(line, is_first)?,
                Some(b'{') => self.read_object(line, is_first)?,
                Some(_) => {
                    let value = self.value()?;
                    self.ahead.push_back((line, Row::Scalar(value)));
                }
            }
        }
        Ok(self.ahead.pop_front())
    }

    fn value(&mut self) -> Result<Value> {
        let piece = self.scanner.cut()?;
        self.scanner.parse(&piece)
    }

    /// Whether the first value is the only one. Of a live pipe that cannot be known.
    fn is_alone(&mut self) -> Result<bool> {
        Ok(!self.is_live && self.scanner.next_mark()?.is_none())
    }

    fn read_object(&mut self, line: u64, is_first: bool) -> Result<()> {
        let piece = self.scanner.cut()?;
        if is_first && self.is_alone()? {
            let rows = document::rows(self.scanner.parse(&piece)?);
            if let Some(rows) = rows.map_err(|problem| self.scanner.failure(line, problem))? {
                self.ahead.extend(rows.into_iter().map(|row| (line, row)));
                return Ok(());
            }
        }
        let Entries(entries) = self.scanner.parse(&piece)?;
        self.ahead.push_back((line, Row::Object(entries)));
        Ok(())
    }

    /// An array holds rows, or is a row. One of plain values with nothing around it is a column.
    fn open_array(&mut self, line: u64, is_first: bool) -> Result<()> {
        self.scanner.pass(b'[');
        let mark = self.scanner.next_mark()?;
        if matches!(mark, Some(b'{' | b'[')) || is_first && mark == Some(b']') {
            self.depth += 1;
            return Ok(());
        } else if self.depth > 1 {
            let problem =
                "the JSON arrays are nested three deep; a table has one array for each row";
            return Err(self.scanner.failure(line, problem));
        }
        let mut cells = Vec::new();
        let mut mark = mark;
        while mark.is_some_and(|mark| mark != b']') && cells.len() <= COLUMNS {
            cells.push((self.scanner.line, self.value()?));
            mark = self.scanner.next_mark()?;
        }
        let is_column = if mark == Some(b']') {
            self.scanner.pass(b']');
            is_first && self.is_alone()?
        } else if is_first {
            self.depth += 1;
            true
        } else {
            let problem =
                format!("the JSON array is not closed within the limit of {COLUMNS} columns");
            return Err(self.scanner.failure(line, &problem));
        };
        let cells = cells.into_iter();
        match is_column {
            true => self.ahead.extend(cells.map(|(line, value)| (line, Row::Scalar(value)))),
            false => self.ahead.push_back((line, Row::Array(cells.map(|cell| cell.1).collect()))),
        }
        Ok(())
    }
}

struct JsonTable {
    rows: Rows,
    /// The rows that were read to find the columns.
    sample: VecDeque<(u64, Row)>,
    /// The form of the first row, which all must have.
    shape: Option<Discriminant<Row>>,
    /// The column of each key.
    columns: HashMap<String, usize>,
    width: usize,
}

impl Records for JsonTable {
    fn read(&mut self, record: &mut Record) -> Result<bool> {
        let next = self.sample.pop_front().map_or_else(|| self.rows.next(), |row| Ok(Some(row)));
        let Some((line, row)) = next? else { return Ok(false) };
        let refuse = |problem: &str| Err(self.rows.scanner.failure(line, problem));
        if Some(discriminant(&row)) != self.shape {
            return refuse("the JSON rows must be all objects, all arrays or all plain values");
        }
        record.start(line);
        match row {
            Row::Object(entries) => {
                for (key, value) in entries {
                    if let Some(&column) = self.columns.get(&key) {
                        set(record, column, value);
                    }
                }
            }
            Row::Array(cells) if cells.len() != self.width => {
                let found = cells.len();
                let width = self.width;
                return refuse(&format!(
                    "a JSON array has a length of {found}, and the first has {width}; \
                     write a missing value as null"
                ));
            }
            Row::Array(cells) => (0..).zip(cells).for_each(|(at, value)| set(record, at, value)),
            Row::Scalar(value) => set(record, 0, value),
            Row::Names(_) => {}
        }
        Ok(true)
    }
}

fn set(record: &mut Record, column: usize, value: Value) {
    match value {
        Value::Null => record.set(column, Cell::EMPTY),
        Value::Number(number) if number.is_f64() => {
            record.set(column, Cell::Value(number.as_f64().unwrap_or(f64::NAN), Kind::Number));
        }
        other => record.set(column, Cell::Text(text_of(other).as_bytes())),
    }
}
