//! NumPy's `.npy`: a vector, a matrix with a row for each point, or a vector of named fields.

mod element;
mod header;
mod literal;

use super::record::{Record, Records};
use super::seekable::Seekable;
use super::table::{Header, Raw};
use super::unreadable;
use crate::failure::Result;
use header::{Field, Layout};

/// The bytes of the rows that are read together, and the most of a header.
const WINDOW: usize = 4 << 20;

struct Array {
    name: String,
    input: Seekable,
    layout: Layout,
    row: u64,
    /// The values of the rows in `held`, in the order of the file: by row or by column.
    window: Vec<u8>,
    held: std::ops::Range<u64>,
}

pub fn open(mut input: Seekable, name: &str) -> Result<Raw> {
    let length = input.length().map_err(|error| unreadable(name, error))?;
    let mut window = vec![0; length.min(WINDOW as u64) as usize];
    input.read_at(0, &mut window).map_err(|error| unreadable(name, error))?;
    let mut layout = Layout::read(&window).map_err(|problem| unreadable(name, problem))?;
    let rows = layout.rows;
    let room = length - layout.start;
    let Some(spare) = room.checked_sub(rows.saturating_mul(layout.row_size as u64)) else {
        let problem = format!("it is cut short: {rows} rows do not fit in its {room} bytes");
        return Err(unreadable(name, problem));
    };
    let header = match std::mem::take(&mut layout.names) {
        names if names.is_empty() => Header::Absent,
        names => Header::Names(names),
    };
    let array = Array { name: name.to_owned(), input, layout, row: 0, window, held: 0..0 };
    let mut raw = Raw::new(array, header, "row");
    if spare > 0 {
        raw.notes.push(format!(
            "{name}: only its first array is read, and {spare} bytes follow it; \
             if they are more rows, save them all as one array"
        ));
    }
    Ok(raw)
}

impl Array {
    /// Moves the window on to the current row.
    fn slide(&mut self) -> std::io::Result<()> {
        let Layout { start, rows, row_size, by_column, .. } = self.layout;
        let count = (rows - self.row).min((WINDOW / row_size).max(1) as u64) as usize;
        self.held = self.row..self.row + count as u64;
        self.window.resize(count * row_size, 0);
        if !by_column {
            return self.input.read_at(start + self.row * row_size as u64, &mut self.window);
        }
        self.layout.fields.iter().try_for_each(|&Field { element, offset }| {
            let place = start + rows * offset as u64 + self.row * element.size as u64;
            self.input.read_at(place, &mut self.window[count * offset..][..count * element.size])
        })
    }
}

impl Records for Array {
    fn read(&mut self, record: &mut Record) -> Result<bool> {
        if self.row == self.layout.rows {
            return Ok(false);
        }
        if self.row == self.held.end {
            self.slide().map_err(|error| unreadable(&self.name, error))?;
        }
        let row = (self.row - self.held.start) as usize;
        let count = (self.held.end - self.held.start) as usize;
        record.start(self.row + 1);
        for &Field { element, offset } in &self.layout.fields {
            let at = match self.layout.by_column {
                true => count * offset + row * element.size,
                false => row * self.layout.row_size + offset,
            };
            element.push(record, &self.window[at..][..element.size]);
        }
        self.row += 1;
        Ok(true)
    }

    fn share(&self) -> Option<f64> {
        Some(self.row as f64 / self.layout.rows.max(1) as f64)
    }
}
