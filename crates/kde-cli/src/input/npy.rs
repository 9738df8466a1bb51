//! NumPy's `.npy`: a vector, a matrix with a row for each point, or a vector of named fields.

use npyz::{DType, Endianness, NpyHeader, Order, TimeUnits, TypeChar, TypeStr};

use super::record::{Cell, Record, Records};
use super::seekable::Seekable;
use super::table::{Header, Raw};
use super::{guarded, unreadable};
use crate::axis::{Kind, days_of};
use crate::failure::Result;
use crate::limits::COLUMNS;

/// The bytes of the rows that are read together, and the most of a header.
const WINDOW: usize = 4 << 20;

/// A column, whose values follow those of the columns before it.
struct Field {
    element: TypeStr,
    size: usize,
    /// The sizes of those columns together.
    before: usize,
}

struct Array {
    name: String,
    input: Seekable,
    /// Where the values start.
    start: u64,
    fields: Vec<Field>,
    row_size: usize,
    /// Whether each column lies together, in the file and in the window, and not each row.
    by_column: bool,
    rows: u64,
    row: u64,
    /// The values of the rows in `held`.
    window: Vec<u8>,
    held: std::ops::Range<u64>,
}

pub fn open(mut input: Seekable, name: &str) -> Result<Raw> {
    let length = input.length().map_err(|error| unreadable(name, error))?;
    let mut window = vec![0; length.min(WINDOW as u64) as usize];
    input.read_at(0, &mut window).map_err(|error| unreadable(name, error))?;
    check_header(&window).map_err(|problem| unreadable(name, problem))?;
    let mut data = &window[..];
    let header = guarded(name, || NpyHeader::from_reader(&mut data))?;
    let start = (window.len() - data.len()) as u64;
    let (fields, rows, names) =
        lay_out(&header, length - start).map_err(|problem| unreadable(name, problem))?;
    let by_column = header.order() == Order::Fortran && matches!(names, Header::Absent);
    let (name, row_size) = (name.to_owned(), fields.iter().map(|field| field.size).sum());
    let array =
        Array { name, input, start, fields, row_size, by_column, rows, row: 0, window, held: 0..0 };
    Ok(Raw::new(array, names, "row"))
}

/// The header's parser allocates the length that it is told, and takes time exponential in the
/// depth of brackets.
fn check_header(bytes: &[u8]) -> Result<(), &'static str> {
    let header = match *bytes.get(6..).unwrap_or_default() {
        [1, _, a, b, ref rest @ ..] => rest.get(..u16::from_le_bytes([a, b]).into()),
        [_, _, a, b, c, d, ref rest @ ..] => rest.get(..u32::from_le_bytes([a, b, c, d]) as usize),
        _ => None,
    };
    let mut depth = 0usize;
    for byte in header.ok_or("its header is cut short")? {
        depth = (depth + usize::from(b"([{".contains(byte)))
            .saturating_sub(usize::from(b")]}".contains(byte)));
        if depth > 4 {
            return Err("its fields are nested; save a plain array");
        }
    }
    Ok(())
}

fn lay_out(header: &NpyHeader, length: u64) -> Result<(Vec<Field>, u64, Header), String> {
    let (elements, names, rows) = match (header.dtype(), header.shape()) {
        (DType::Plain(element), &[rows]) => (vec![element], Header::Absent, rows),
        (DType::Plain(_), &[_, columns]) if columns > COLUMNS as u64 => {
            return Err(format!(
                "it has {columns} columns, and the limit is {COLUMNS}; each row must be one point"
            ));
        }
        (DType::Plain(element), &[rows, columns @ (1..)]) => {
            (vec![element; columns as usize], Header::Absent, rows)
        }
        (DType::Record(fields), &[rows]) if !fields.is_empty() => {
            let plain = |field: &npyz::Field| match &field.dtype {
                DType::Plain(element) => Ok(element.clone()),
                _ => Err(format!("its field {:?} is nested; save a plain array", field.name)),
            };
            let elements = fields.iter().map(plain).collect::<Result<_, _>>()?;
            (elements, Header::Names(fields.into_iter().map(|field| field.name).collect()), rows)
        }
        (_, shape) => {
            return Err(format!(
                "its shape is {shape:?}; a table has the shape (rows,) or (rows, columns)"
            ));
        }
    };
    let sizes = elements.iter().map(size_of_element).collect::<Result<Vec<_>, _>>()?;
    let row_size: usize = sizes.iter().sum();
    if rows > length / row_size as u64 {
        return Err(format!("it is cut short: {rows} rows do not fit in its {length} bytes"));
    }
    let mut before = 0;
    let place = |(element, size)| {
        before += size;
        Field { element, size, before: before - size }
    };
    Ok((elements.into_iter().zip(sizes).map(place).collect(), rows, names))
}

fn size_of_element(element: &TypeStr) -> Result<usize, String> {
    match (element.type_char(), element.num_bytes()) {
        (TypeChar::Float, Some(size @ (4 | 8)))
        | (TypeChar::Int | TypeChar::Uint | TypeChar::Bool, Some(size @ 1..=8))
        | (TypeChar::ByteStr | TypeChar::UnicodeStr, Some(size @ 1..=65_536)) => Ok(size),
        (TypeChar::DateTime, Some(8)) if days(0, element).is_some() => Ok(8),
        _ => Err(format!("its elements have the type {element}; save it with astype(float)")),
    }
}

fn days(ticks: i64, element: &TypeStr) -> Option<f64> {
    Some(match element.time_units()? {
        TimeUnits::Day => ticks as f64,
        TimeUnits::Hour => days_of(ticks.saturating_mul(3600), 1),
        TimeUnits::Minute => days_of(ticks.saturating_mul(60), 1),
        TimeUnits::Second => days_of(ticks, 1),
        TimeUnits::Millisecond => days_of(ticks, 1_000),
        TimeUnits::Microsecond => days_of(ticks, 1_000_000),
        TimeUnits::Nanosecond => days_of(ticks, 1_000_000_000),
        _ => return None,
    })
}

impl Array {
    /// Moves the window on to the current row.
    fn slide(&mut self) -> std::io::Result<()> {
        let count = (self.rows - self.row).min((WINDOW / self.row_size).max(1) as u64) as usize;
        self.held = self.row..self.row + count as u64;
        self.window.resize(count * self.row_size, 0);
        if !self.by_column {
            return self
                .input
                .read_at(self.start + self.row * self.row_size as u64, &mut self.window);
        }
        self.fields.iter().try_for_each(|&Field { size, before, .. }| {
            let offset = self.start + self.rows * before as u64 + self.row * size as u64;
            self.input.read_at(offset, &mut self.window[count * before..][..count * size])
        })
    }
}

impl Records for Array {
    fn read(&mut self, record: &mut Record) -> Result<bool> {
        if self.row == self.rows {
            return Ok(false);
        }
        if self.row == self.held.end {
            self.slide().map_err(|error| unreadable(&self.name, error))?;
        }
        let [row, count] = [self.row, self.held.end].map(|row| (row - self.held.start) as usize);
        record.start(self.row + 1);
        for Field { element, size, before } in &self.fields {
            let at = if self.by_column {
                count * before + row * size
            } else {
                row * self.row_size + before
            };
            push(record, element, &self.window[at..][..*size]);
        }
        self.row += 1;
        Ok(true)
    }

    fn share(&self) -> Option<f64> {
        Some(self.row as f64 / self.rows.max(1) as f64)
    }
}

fn push(record: &mut Record, element: &TypeStr, bytes: &[u8]) {
    let bits_of = |bytes: &[u8]| {
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        match (element.endianness(), bytes.try_into()) {
            (Endianness::Big, _) => bytes.iter().fold(0, append),
            (_, Ok(word)) => u64::from_le_bytes(word),
            _ => bytes.iter().rev().fold(0, append),
        }
    };
    let number = |value| Cell::Value(value, Kind::Number);
    let bits = bits_of(bytes);
    match element.type_char() {
        TypeChar::Float if bytes.len() == 4 => {
            record.push(number(f32::from_bits(bits as u32).into()))
        }
        TypeChar::Float => record.push(number(f64::from_bits(bits))),
        TypeChar::Int => {
            let unused = 64 - 8 * bytes.len();
            record.push_integer((bits << unused) as i64 >> unused);
        }
        TypeChar::Uint => record.push_integer(bits),
        TypeChar::Bool => record.push_flag(bits != 0),
        TypeChar::DateTime => {
            let time = days(bits as i64, element).filter(|_| bits as i64 != i64::MIN);
            record.push(Cell::Value(time.unwrap_or(f64::NAN), Kind::Date));
        }
        TypeChar::UnicodeStr => {
            let text: String =
                bytes.chunks(4).filter_map(|code| char::from_u32(bits_of(code) as u32)).collect();
            record.push(Cell::Text(text.as_bytes()));
        }
        _ => record.push(Cell::Text(bytes)),
    }
}
