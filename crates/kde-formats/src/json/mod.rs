//! JSON and JSON Lines. A row is an object, whose keys name the columns, an array or one value.
//! GeoJSON points are rows too.

mod document;
mod geojson;
mod reader;
mod row;
mod scanner;

use std::collections::{HashMap, VecDeque};
use std::io::Read;
use std::mem::{Discriminant, discriminant};

use kde_space::ValueKind;
use kde_values::failure::Result;
use kde_values::limits::COLUMNS;
use serde_json::Value;

use crate::cells::cell::TableCell;
use crate::cells::record::TableRecord;
use crate::raw::{ColumnNames, RawTable, RecordReader, SAMPLE_BYTES, SAMPLE_ROWS};
use reader::JsonRowReader;
use row::{JsonRow, is_label, text_of};
use scanner::JsonScanner;

/// Reads the sample to find the columns, since each object may add keys.
pub fn open(reader: Box<dyn Read + Send>, name: &str, is_live: bool) -> Result<RawTable> {
    let mut rows = JsonRowReader::new(JsonScanner::new(reader, name), is_live);
    let mut sample = VecDeque::new();
    let mut names = Vec::new();
    let mut columns = HashMap::new();
    while sample.is_empty()
        || !is_live && sample.len() < SAMPLE_ROWS && rows.scanner.bytes_taken < SAMPLE_BYTES
    {
        let Some((line, row)) = rows.next()? else { break };
        match &row {
            JsonRow::Object(entries) => entries.iter().for_each(|(key, _)| {
                if !columns.contains_key(key) {
                    columns.insert(key.clone(), names.len());
                    names.push(key.clone());
                }
            }),
            JsonRow::Names(header) => {
                names.clone_from(header);
                continue;
            }
            JsonRow::Array(cells)
                if sample.is_empty() && names.is_empty() && cells.iter().all(is_label) =>
            {
                names.extend(cells.iter().cloned().map(text_of));
                continue;
            }
            JsonRow::Array(_) | JsonRow::Scalar(_) => {}
        }
        sample.push_back((line, row));
    }
    let first = sample.front();
    let width = match first {
        Some((_, JsonRow::Array(cells))) if names.is_empty() => cells.len(),
        _ => names.len(),
    };
    if width > COLUMNS {
        let problem = format!("there are more than the limit of {COLUMNS} columns");
        return Err(rows.scanner.failure(rows.scanner.line, &problem));
    }
    let last_arrived_line = is_live.then(|| first.map_or(0, |&(line, _)| line));
    let shape = first.map(|(_, row)| discriminant(row));
    let is_spatial = rows.has_features && names.iter().take(2).eq(geojson::COORDINATES);
    let epsg = rows.scanner.epsg.filter(|_| is_spatial);
    let table = JsonRecords { rows, sample, shape, columns, width };
    let raw = RawTable::new(table, ColumnNames::of(names), "line");
    Ok(RawTable { last_arrived_line, is_spatial, epsg, ..raw })
}

struct JsonRecords {
    rows: JsonRowReader,
    /// The rows that were read to find the columns.
    sample: VecDeque<(u64, JsonRow)>,
    /// The form of the first row, which all must have.
    shape: Option<Discriminant<JsonRow>>,
    /// The column of each key.
    columns: HashMap<String, usize>,
    width: usize,
}

impl RecordReader for JsonRecords {
    fn read(&mut self, record: &mut TableRecord) -> Result<bool> {
        let next = self.sample.pop_front().map_or_else(|| self.rows.next(), |row| Ok(Some(row)));
        let Some((line, row)) = next? else { return Ok(false) };
        let refuse = |problem: &str| Err(self.rows.scanner.failure(line, problem));
        if Some(discriminant(&row)) != self.shape {
            return refuse("the JSON rows must be all objects, all arrays or all plain values");
        }
        record.start(line);
        match row {
            JsonRow::Object(entries) => {
                for (key, value) in entries {
                    if let Some(&column) = self.columns.get(&key) {
                        set(record, column, value);
                    }
                }
            }
            JsonRow::Array(cells) if cells.len() != self.width => {
                let found = cells.len();
                let width = self.width;
                return refuse(&format!(
                    "a JSON array has a length of {found}, and the first has {width}; \
                     write a missing value as null"
                ));
            }
            JsonRow::Array(cells) => {
                (0..).zip(cells).for_each(|(at, value)| set(record, at, value))
            }
            JsonRow::Scalar(value) => set(record, 0, value),
            JsonRow::Names(_) => {}
        }
        Ok(true)
    }
}

fn set(record: &mut TableRecord, column: usize, value: Value) {
    match value {
        Value::Null => record.set(column, TableCell::EMPTY),
        Value::Number(number) if number.is_f64() => {
            record.set(
                column,
                TableCell::Value(number.as_f64().unwrap_or(f64::NAN), ValueKind::Number),
            );
        }
        other => record.set(column, TableCell::Text(text_of(other).as_bytes())),
    }
}
