//! Decodes one column of a row group, a batch at a time.

use kde_space::ValueKind;
use kde_values::time::DAY;
use num_bigint::BigInt;
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{ByteArray, DataType, FixedLenByteArray, Int96};
use parquet::errors::{ParquetError, Result};

use super::schema::Interpretation;
use crate::cells::binary::{TickUnit, half_float};
use crate::cells::cell::TableCell;
use crate::cells::record::TableRecord;

/// Twice the widest decimal that any writer has. Spelling one takes time quadratic in its length.
const MOST_DECIMAL_BYTES: usize = 64;

/// Turns one column chunk into cells.
pub trait ColumnDecoder: Send {
    /// Decodes the next `rows`.
    fn fill(&mut self, rows: usize) -> Result<()>;

    /// Adds the next decoded cell to `record`.
    fn push_next(&mut self, record: &mut TableRecord);
}

pub fn open(
    reader: ColumnReader,
    interpretation: Interpretation,
    is_optional: bool,
) -> Box<dyn ColumnDecoder> {
    match reader {
        ColumnReader::BoolColumnReader(reader) => {
            DecodedBatch::boxed(reader, interpretation, is_optional)
        }
        ColumnReader::Int32ColumnReader(reader) => {
            DecodedBatch::boxed(reader, interpretation, is_optional)
        }
        ColumnReader::Int64ColumnReader(reader) => {
            DecodedBatch::boxed(reader, interpretation, is_optional)
        }
        ColumnReader::Int96ColumnReader(reader) => {
            DecodedBatch::boxed(reader, interpretation, is_optional)
        }
        ColumnReader::FloatColumnReader(reader) => {
            DecodedBatch::boxed(reader, interpretation, is_optional)
        }
        ColumnReader::DoubleColumnReader(reader) => {
            DecodedBatch::boxed(reader, interpretation, is_optional)
        }
        ColumnReader::ByteArrayColumnReader(reader) => {
            DecodedBatch::boxed(reader, interpretation, is_optional)
        }
        ColumnReader::FixedLenByteArrayColumnReader(reader) => {
            DecodedBatch::boxed(reader, interpretation, is_optional)
        }
    }
}

struct DecodedBatch<T: DataType> {
    reader: ColumnReaderImpl<T>,
    interpretation: Interpretation,
    is_optional: bool,
    /// The definition level of each row that is left, which is 0 for a null. Empty unless optional.
    levels: std::vec::IntoIter<i16>,
    /// The values that are left, without the nulls.
    values: std::vec::IntoIter<T::T>,
}

impl<T: DataType<T: PhysicalValue>> DecodedBatch<T> {
    fn boxed(
        reader: ColumnReaderImpl<T>,
        interpretation: Interpretation,
        is_optional: bool,
    ) -> Box<dyn ColumnDecoder> {
        let levels = Default::default();
        Box::new(Self { reader, interpretation, is_optional, levels, values: Default::default() })
    }
}

impl<T: DataType<T: PhysicalValue>> ColumnDecoder for DecodedBatch<T> {
    fn fill(&mut self, rows: usize) -> Result<()> {
        let mut levels = Vec::new();
        let mut values = Vec::new();
        let wanted_levels = self.is_optional.then_some(&mut levels);
        let (rows_read, ..) = self.reader.read_records(rows, wanted_levels, None, &mut values)?;
        if rows_read < rows {
            return Err(ParquetError::General("a column has too few rows".into()));
        }
        self.levels = levels.into_iter();
        self.values = values.into_iter();
        Ok(())
    }

    fn push_next(&mut self, record: &mut TableRecord) {
        let is_null = self.levels.next() == Some(0);
        match if is_null { None } else { self.values.next() } {
            Some(value) => value.push(record, self.interpretation),
            None => record.push(TableCell::EMPTY),
        }
    }
}

/// A value of one of Parquet's physical types.
trait PhysicalValue {
    fn push(self, record: &mut TableRecord, interpretation: Interpretation);
}

impl PhysicalValue for bool {
    fn push(self, record: &mut TableRecord, _: Interpretation) {
        record.push_flag(self);
    }
}

impl PhysicalValue for f32 {
    fn push(self, record: &mut TableRecord, interpretation: Interpretation) {
        f64::from(self).push(record, interpretation);
    }
}

impl PhysicalValue for f64 {
    fn push(self, record: &mut TableRecord, _: Interpretation) {
        record.push(TableCell::Value(self, ValueKind::Number));
    }
}

impl PhysicalValue for i32 {
    fn push(self, record: &mut TableRecord, interpretation: Interpretation) {
        match interpretation {
            Interpretation::Unsigned => record.push_integer(self as u32),
            _ => i64::from(self).push(record, interpretation),
        }
    }
}

impl PhysicalValue for i64 {
    fn push(self, record: &mut TableRecord, interpretation: Interpretation) {
        match interpretation {
            Interpretation::Unsigned => record.push_integer(self as u64),
            Interpretation::Decimal { scale } => record.push(decimal(self, scale)),
            Interpretation::Time(kind, tick) => record.push_time(self, tick, kind),
            _ => record.push_integer(self),
        }
    }
}

/// The timestamps of Impala and older Spark.
impl PhysicalValue for Int96 {
    fn push(self, record: &mut TableRecord, _: Interpretation) {
        let microsecond = TickUnit::Seconds { seconds: 1, parts: 1_000_000 };
        record.push_time(self.to_micros(), microsecond, ValueKind::Date);
    }
}

impl PhysicalValue for FixedLenByteArray {
    fn push(self, record: &mut TableRecord, interpretation: Interpretation) {
        ByteArray::from(self).push(record, interpretation);
    }
}

impl PhysicalValue for ByteArray {
    fn push(self, record: &mut TableRecord, interpretation: Interpretation) {
        match (interpretation, self.data()) {
            (Interpretation::Plain, text) => record.push(TableCell::Text(text)),
            (Interpretation::Decimal { scale }, bytes) if bytes.len() <= MOST_DECIMAL_BYTES => {
                record.push(decimal(BigInt::from_signed_bytes_be(bytes), scale));
            }
            (Interpretation::HalfFloat, &[low, high]) => {
                half_float(u16::from_le_bytes([low, high])).push(record, interpretation);
            }
            (Interpretation::Uuid, bytes) => record.push(TableCell::Text(uuid(bytes).as_bytes())),
            // Months, days and milliseconds, each a u32. With any months it has no length in days.
            (Interpretation::Interval, &[0, 0, 0, 0, a, b, c, d, e, f, g, h]) => {
                let days = f64::from(u32::from_le_bytes([a, b, c, d]));
                let seconds = f64::from(u32::from_le_bytes([e, f, g, h])) / 1e3;
                record.push(TableCell::Value(days + seconds / DAY, ValueKind::Duration));
            }
            _ => record.push(TableCell::OPAQUE),
        }
    }
}

/// `unscaled · 10^(−scale)`. It goes by way of text, so that it is rounded only once.
fn decimal(unscaled: impl std::fmt::Display, scale: i32) -> TableCell<'static> {
    let value = format!("{unscaled}e{}", -i64::from(scale)).parse();
    value.map_or(TableCell::OPAQUE, |value| TableCell::Value(value, ValueKind::Number))
}

fn uuid(bytes: &[u8]) -> String {
    let dash = |at| if matches!(at, 4 | 6 | 8 | 10) { "-" } else { "" };
    bytes.iter().enumerate().map(|(at, byte)| format!("{}{byte:02x}", dash(at))).collect()
}
