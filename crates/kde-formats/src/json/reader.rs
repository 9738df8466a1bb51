//! Finds the rows among the brackets of a JSON text.

use std::collections::VecDeque;

use kde_values::failure::Result;
use kde_values::limits::COLUMNS;
use serde_json::Value;

use super::document::{self, Entries};
use super::geojson::{self, Feature, Geometry, Typed};
use super::row::JsonRow;
use super::scanner::{FirstObject, JsonScanner, JsonText};

/// Gives out the rows, each with its line.
pub struct JsonRowReader {
    pub scanner: JsonScanner,
    /// Whether a GeoJSON feature has been read.
    pub has_features: bool,
    is_live: bool,
    /// The arrays that are open around the next row.
    depth: usize,
    is_at_start: bool,
    /// Whether the open array lists the features of a GeoJSON collection.
    is_in_collection: bool,
    /// Rows that have been parsed and not given out yet.
    ahead: VecDeque<(u64, JsonRow)>,
}

impl JsonRowReader {
    pub fn new(scanner: JsonScanner, is_live: bool) -> Self {
        Self {
            scanner,
            has_features: false,
            is_live,
            depth: 0,
            is_at_start: true,
            is_in_collection: false,
            ahead: VecDeque::new(),
        }
    }

    pub fn next(&mut self) -> Result<Option<(u64, JsonRow)>> {
        while self.ahead.is_empty() {
            let token = self.scanner.peek_token()?;
            let line = self.scanner.line;
            let is_first = std::mem::take(&mut self.is_at_start);
            match token {
                None if self.depth == 0 => return Ok(None),
                None => {
                    let problem = "the JSON array is not closed, so the file may be cut short";
                    return Err(self.scanner.failure(line, problem));
                }
                Some(b']') => {
                    self.scanner.advance(b']');
                    self.depth = self.depth.saturating_sub(1);
                    if std::mem::take(&mut self.is_in_collection) {
                        self.scanner.leave_object()?;
                    }
                }
                Some(b'[') => self.open_array(line, is_first)?,
                Some(b'{') => self.read_object(line, is_first)?,
                Some(_) => {
                    let value = self.value()?;
                    self.ahead.push_back((line, JsonRow::Scalar(value)));
                }
            }
        }
        Ok(self.ahead.pop_front())
    }

    fn value(&mut self) -> Result<Value> {
        let text = self.scanner.take_value()?;
        self.scanner.parse(&text)
    }

    /// Whether the first value is the only one. Of a live pipe that cannot be known.
    fn is_alone(&mut self) -> Result<bool> {
        Ok(!self.is_live && self.scanner.peek_token()?.is_none())
    }

    /// An object is a row, unless it is the only value and holds a whole table.
    fn read_object(&mut self, line: u64, is_first: bool) -> Result<()> {
        let text = match is_first {
            false => self.scanner.take_value()?,
            true => match self.scanner.take_first_object()? {
                FirstObject::Whole(text) => text,
                FirstObject::Feature(text) => {
                    self.depth += 1;
                    self.is_in_collection = true;
                    text
                }
            },
        };
        if self.is_in_collection {
            return self.add_feature(self.scanner.parse(&text)?, text.line);
        }
        if is_first && self.read_lone_geojson(&text)? {
            return Ok(());
        }
        if is_first && self.is_alone()? {
            let rows = document::rows(self.scanner.parse(&text)?);
            if let Some(rows) = rows.map_err(|problem| self.scanner.failure(line, problem))? {
                self.ahead.extend(rows.into_iter().map(|row| (line, row)));
                return Ok(());
            }
        }
        let Entries(entries) = self.scanner.parse(&text)?;
        if geojson::is_feature(&entries) {
            return self.add_feature(self.scanner.parse(&text)?, line);
        }
        self.ahead.push_back((line, JsonRow::Object(entries)));
        Ok(())
    }

    /// Reads a first object that is a GeoJSON feature or geometry. Returns whether it was.
    fn read_lone_geojson(&mut self, text: &JsonText) -> Result<bool> {
        let Ok(typed) = self.scanner.parse::<Typed>(text) else { return Ok(false) };
        let feature = if typed.is_topology() {
            let problem = "it is TopoJSON; convert it: ogr2ogr points.geojson FILE";
            return Err(self.scanner.failure(text.line, problem));
        } else if typed.is_geometry() {
            self.scanner.parse::<Geometry>(text)?.into()
        } else if typed.is_feature()
            && self.scanner.parse(text).is_ok_and(|Entries(all)| geojson::is_feature(&all))
        {
            self.scanner.parse(text)?
        } else {
            return Ok(false);
        };
        self.add_feature(feature, text.line).map(|()| true)
    }

    fn add_feature(&mut self, feature: Feature, line: u64) -> Result<()> {
        self.has_features = true;
        let rows = feature.into_rows().map_err(|problem| self.scanner.failure(line, &problem))?;
        self.ahead.extend(rows.into_iter().map(|row| (line, row)));
        Ok(())
    }

    /// An array holds rows, or is a row. One of plain values with nothing around it is a column.
    fn open_array(&mut self, line: u64, is_first: bool) -> Result<()> {
        self.scanner.advance(b'[');
        let mut token = self.scanner.peek_token()?;
        if matches!(token, Some(b'{' | b'[')) || is_first && token == Some(b']') {
            self.depth += 1;
            return Ok(());
        } else if self.depth > 1 {
            let problem =
                "the JSON arrays are nested three deep; a table has one array for each row";
            return Err(self.scanner.failure(line, problem));
        }
        let mut cells = Vec::new();
        while token.is_some_and(|token| token != b']') && cells.len() <= COLUMNS {
            cells.push((self.scanner.line, self.value()?));
            token = self.scanner.peek_token()?;
        }
        let is_column = if token == Some(b']') {
            self.scanner.advance(b']');
            is_first && self.is_alone()?
        } else if is_first {
            // It is too long to be a row. The rest of it is read a value at a time.
            self.depth += 1;
            true
        } else {
            let problem =
                format!("the JSON array is not closed within the limit of {COLUMNS} columns");
            return Err(self.scanner.failure(line, &problem));
        };
        let cells = cells.into_iter();
        match is_column {
            true => self.ahead.extend(cells.map(|(line, value)| (line, JsonRow::Scalar(value)))),
            false => self
                .ahead
                .push_back((line, JsonRow::Array(cells.map(|(_, value)| value).collect()))),
        }
        Ok(())
    }
}
