//! NumPy's `.npy`: a vector, a matrix with a row for each point, or a vector of named fields.
//!
//! ```text
//! \x93NUMPY, version (2 bytes), length of the header (u16; from version 2, u32), header, values
//! ```
//!
//! The header is a Python dictionary with the keys `descr`, `fortran_order` and `shape`. A cell of
//! `size` bytes, whose column starts `offset` bytes into a row, lies among the values at
//!
//! ```text
//! row · row_size + offset       in row-major (C) order
//! rows · offset + row · size    in column-major (Fortran) order
//! ```

mod element;
mod header;
mod literal;

use kde_values::failure::{Result, unreadable};

use crate::bytes::seekable::Seekable;
use crate::cells::record::TableRecord;
use crate::raw::{ColumnNames, RawTable, RecordReader};
use header::{ArrayColumn, ArrayLayout};

/// The bytes of the rows that are read together, and the most of a header.
const BLOCK_BYTES: usize = 4 << 20;

struct ArrayRecords {
    name: String,
    input: Seekable,
    layout: ArrayLayout,
    /// The next row to give out.
    row: u64,
    /// The values of the rows in `block_rows`, in the order of the file: by row or by column.
    block: Vec<u8>,
    block_rows: std::ops::Range<u64>,
}

/// Reads the header of the array that messages call `name`.
pub fn open(mut input: Seekable, name: &str) -> Result<RawTable> {
    let length = input.length().map_err(|error| unreadable(name, error))?;
    let mut block = vec![0; length.min(BLOCK_BYTES as u64) as usize];
    input.read_at(0, &mut block).map_err(|error| unreadable(name, error))?;
    let mut layout = ArrayLayout::read(&block).map_err(|problem| unreadable(name, problem))?;
    let rows = layout.rows;
    let room = length - layout.start;
    let Some(spare) = room.checked_sub(rows.saturating_mul(layout.row_size as u64)) else {
        let problem = format!("it is cut short: {rows} rows do not fit in its {room} bytes");
        return Err(unreadable(name, problem));
    };
    let names = ColumnNames::of(std::mem::take(&mut layout.names));
    let array =
        ArrayRecords { name: name.to_owned(), input, layout, row: 0, block, block_rows: 0..0 };
    let mut raw = RawTable::new(array, names, "row");
    if spare > 0 {
        raw.notes.push(format!(
            "{name}: only its first array is read, and {spare} bytes follow it; \
             if they are more rows, save them all as one array"
        ));
    }
    Ok(raw)
}

impl ArrayRecords {
    /// Reads the block of rows that starts at the current one.
    fn read_block(&mut self) -> std::io::Result<()> {
        let ArrayLayout { start, rows, row_size, is_column_major, .. } = self.layout;
        let count = (rows - self.row).min((BLOCK_BYTES / row_size).max(1) as u64) as usize;
        self.block_rows = self.row..self.row + count as u64;
        self.block.resize(count * row_size, 0);
        if !is_column_major {
            return self.input.read_at(start + self.row * row_size as u64, &mut self.block);
        }
        self.layout.fields.iter().try_for_each(|&ArrayColumn { element, offset }| {
            let place = start + rows * offset as u64 + self.row * element.size as u64;
            self.input.read_at(place, &mut self.block[count * offset..][..count * element.size])
        })
    }
}

impl RecordReader for ArrayRecords {
    fn read(&mut self, record: &mut TableRecord) -> Result<bool> {
        if self.row == self.layout.rows {
            return Ok(false);
        }
        if self.row == self.block_rows.end {
            self.read_block().map_err(|error| unreadable(&self.name, error))?;
        }
        let row = (self.row - self.block_rows.start) as usize;
        let count = (self.block_rows.end - self.block_rows.start) as usize;
        record.start(self.row + 1);
        for &ArrayColumn { element, offset } in &self.layout.fields {
            let at = match self.layout.is_column_major {
                true => count * offset + row * element.size,
                false => row * self.layout.row_size + offset,
            };
            element.push(record, &self.block[at..][..element.size]);
        }
        self.row += 1;
        Ok(true)
    }

    fn share(&self) -> Option<f64> {
        Some(self.row as f64 / self.layout.rows.max(1) as f64)
    }
}
