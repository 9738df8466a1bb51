//! Decodes one column of a row group, a batch at a time.

use num_bigint::BigInt;
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{ByteArray, DataType, FixedLenByteArray, Int96};
use parquet::errors::{ParquetError, Result};

use super::schema::Meaning;
use crate::axis::{DAY, Kind};
use crate::input::encoded::{Tick, half_float};
use crate::input::record::{Cell, Record};

/// Twice the widest decimal that any writer has. Spelling one takes time quadratic in its length.
const MOST_DECIMAL_BYTES: usize = 64;

pub trait Values: Send {
    /// Decodes the next `rows`.
    fn fill(&mut self, rows: usize) -> Result<()>;

    /// Adds the next decoded cell to `record`.
    fn push_next(&mut self, record: &mut Record);
}

pub fn open(reader: ColumnReader, meaning: Meaning, is_optional: bool) -> Box<dyn Values> {
    match reader {
        ColumnReader::BoolColumnReader(reader) => Batch::boxed(reader, meaning, is_optional),
        ColumnReader::Int32ColumnReader(reader) => Batch::boxed(reader, meaning, is_optional),
        ColumnReader::Int64ColumnReader(reader) => Batch::boxed(reader, meaning, is_optional),
        ColumnReader::Int96ColumnReader(reader) => Batch::boxed(reader, meaning, is_optional),
        ColumnReader::FloatColumnReader(reader) => Batch::boxed(reader, meaning, is_optional),
        ColumnReader::DoubleColumnReader(reader) => Batch::boxed(reader, meaning, is_optional),
        ColumnReader::ByteArrayColumnReader(reader) => Batch::boxed(reader, meaning, is_optional),
        ColumnReader::FixedLenByteArrayColumnReader(reader) => {
            Batch::boxed(reader, meaning, is_optional)
        }
    }
}

struct Batch<T: DataType> {
    reader: ColumnReaderImpl<T>,
    meaning: Meaning,
    is_optional: bool,
    /// The definition level of each row that is left, which is 0 for a null. Empty unless optional.
    levels: std::vec::IntoIter<i16>,
    /// The values that are left, without the nulls.
    values: std::vec::IntoIter<T::T>,
}

impl<T: DataType<T: Stored>> Batch<T> {
    fn boxed(reader: ColumnReaderImpl<T>, meaning: Meaning, is_optional: bool) -> Box<dyn Values> {
        let levels = Default::default();
        Box::new(Self { reader, meaning, is_optional, levels, values: Default::default() })
    }
}

impl<T: DataType<T: Stored>> Values for Batch<T> {
    fn fill(&mut self, rows: usize) -> Result<()> {
        let mut levels = Vec::new();
        let mut values = Vec::new();
        let wanted_levels = self.is_optional.then_some(&mut levels);
        if self.reader.read_records(rows, wanted_levels, None, &mut values)?.0 < rows {
            return Err(ParquetError::General("a column has too few rows".into()));
        }
        self.levels = levels.into_iter();
        self.values = values.into_iter();
        Ok(())
    }

    fn push_next(&mut self, record: &mut Record) {
        let is_null = self.levels.next() == Some(0);
        match if is_null { None } else { self.values.next() } {
            Some(value) => value.push(record, self.meaning),
            None => record.push(Cell::EMPTY),
        }
    }
}

/// A value of one of Parquet's physical types.
trait Stored {
    fn push(self, record: &mut Record, meaning: Meaning);
}

impl Stored for bool {
    fn push(self, record: &mut Record, _: Meaning) {
        record.push_flag(self);
    }
}

impl Stored for f32 {
    fn push(self, record: &mut Record, meaning: Meaning) {
        f64::from(self).push(record, meaning);
    }
}

impl Stored for f64 {
    fn push(self, record: &mut Record, _: Meaning) {
        record.push(Cell::Value(self, Kind::Number));
    }
}

impl Stored for i32 {
    fn push(self, record: &mut Record, meaning: Meaning) {
        match meaning {
            Meaning::Unsigned => record.push_integer(self as u32),
            _ => i64::from(self).push(record, meaning),
        }
    }
}

impl Stored for i64 {
    fn push(self, record: &mut Record, meaning: Meaning) {
        match meaning {
            Meaning::Unsigned => record.push_integer(self as u64),
            Meaning::Decimal { scale } => record.push(decimal(self, scale)),
            Meaning::Time(kind, tick) => record.push_time(self, tick, kind),
            _ => record.push_integer(self),
        }
    }
}

/// The timestamps of Impala and older Spark.
impl Stored for Int96 {
    fn push(self, record: &mut Record, _: Meaning) {
        let microsecond = Tick::Seconds { seconds: 1, parts: 1_000_000 };
        record.push_time(self.to_micros(), microsecond, Kind::Date);
    }
}

impl Stored for FixedLenByteArray {
    fn push(self, record: &mut Record, meaning: Meaning) {
        ByteArray::from(self).push(record, meaning);
    }
}

impl Stored for ByteArray {
    fn push(self, record: &mut Record, meaning: Meaning) {
        match (meaning, self.data()) {
            (Meaning::Plain, text) => record.push(Cell::Text(text)),
            (Meaning::Decimal { scale }, bytes) if bytes.len() <= MOST_DECIMAL_BYTES => {
                record.push(decimal(BigInt::from_signed_bytes_be(bytes), scale));
            }
            (Meaning::HalfFloat, &[low, high]) => {
                half_float(u16::from_le_bytes([low, high])).push(record, meaning);
            }
            (Meaning::Uuid, bytes) => record.push(Cell::Text(uuid(bytes).as_bytes())),
            // With any months it has no length in days.
            (Meaning::Interval, &[0, 0, 0, 0, a, b, c, d, e, f, g, h]) => {
                let days = f64::from(u32::from_le_bytes([a, b, c, d]));
                let seconds = f64::from(u32::from_le_bytes([e, f, g, h])) / 1e3;
                record.push(Cell::Value(days + seconds / DAY, Kind::Duration));
            }
            _ => record.push(Cell::OPAQUE),
        }
    }
}

/// It goes by way of text, so that it is rounded only once.
fn decimal(unscaled: impl std::fmt::Display, scale: i32) -> Cell<'static> {
    let value = format!("{unscaled}e{}", -i64::from(scale)).parse();
    value.map_or(Cell::OPAQUE, |value| Cell::Value(value, Kind::Number))
}

fn uuid(bytes: &[u8]) -> String {
    let dash = |at| if matches!(at, 4 | 6 | 8 | 10) { "-" } else { "" };
    bytes.iter().enumerate().map(|(at, byte)| format!("{}{byte:02x}", dash(at))).collect()
}
