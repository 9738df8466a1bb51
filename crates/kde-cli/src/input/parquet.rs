//! Parquet files.

use parquet::basic::{LogicalType, TimeUnit};
use parquet::data_type::Decimal;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::record::reader::RowIter;
use parquet::schema::types::Type;

use super::record::{Cell, Record, Records};
use super::seekable::Seekable;
use super::table::{Header, Raw};
use super::{guarded, unreadable};
use crate::axis::{Kind, days_of};
use crate::failure::Result;
use crate::limits;

struct File {
    name: String,
    rows: RowIter<'static>,
    /// For each column of times, its kind and its ticks in a second.
    clocks: Vec<Option<(Kind, i64)>>,
    row: u64,
    total: u64,
}

pub fn open(input: Seekable, name: &str) -> Result<Raw> {
    let allowed = limits::expanded(input.length().map_err(|error| unreadable(name, error))?);
    let reader: Box<dyn FileReader> = match input {
        Seekable::File(file) => Box::new(guarded(name, || SerializedFileReader::new(file))?),
        Seekable::Memory(bytes) => {
            Box::new(guarded(name, || SerializedFileReader::new(::bytes::Bytes::from(bytes)))?)
        }
    };
    let fields = guarded(name, || {
        Ok::<_, String>(reader.metadata().file_metadata().schema().get_fields().to_vec())
    })?;
    // A run of equal values takes no room even when unpacked, so cells count as bytes too.
    let size = |group: &parquet::file::metadata::RowGroupMetaData| {
        (group.total_byte_size() as u64)
            .max((group.num_rows() as u64).saturating_mul(fields.len().max(1) as u64))
    };
    if reader.metadata().row_groups().iter().map(size).fold(0, u64::saturating_add) > allowed {
        return Err(unreadable(name, limits::expansion_refusal()));
    }
    if fields.len() > limits::COLUMNS {
        return Err(unreadable(
            name,
            format!("it has more than the limit of {} columns", limits::COLUMNS),
        ));
    }
    let names = fields.iter().map(|field| field.name().to_owned()).collect();
    let clocks = fields.iter().map(|field| clock(field)).collect();
    let total = reader.metadata().file_metadata().num_rows() as u64;
    let rows = RowIter::from_file_into(reader);
    Ok(Raw::new(
        File { name: name.to_owned(), rows, clocks, row: 0, total },
        Header::Names(names),
        "row",
    ))
}

fn clock(field: &Type) -> Option<(Kind, i64)> {
    let (kind, unit) = match field.get_basic_info().logical_type_ref()? {
        LogicalType::Timestamp(time) if time.is_adjusted_to_u_t_c => (Kind::Instant, &time.unit),
        LogicalType::Timestamp(time) => (Kind::Date, &time.unit),
        LogicalType::Time(time) => (Kind::Clock, &time.unit),
        _ => return None,
    };
    let per_second = match unit {
        TimeUnit::MILLIS => 1_000,
        TimeUnit::MICROS => 1_000_000,
        TimeUnit::NANOS => 1_000_000_000,
    };
    Some((kind, per_second))
}

impl Records for File {
    fn read(&mut self, record: &mut Record) -> Result<bool> {
        let Some(row) = guarded(&self.name, || self.rows.next().transpose())? else {
            return Ok(false);
        };
        self.row += 1;
        record.start(self.row);
        row.get_column_iter()
            .zip(&self.clocks)
            .for_each(|((_, field), &clock)| push(record, field, clock));
        Ok(true)
    }

    fn share(&self) -> Option<f64> {
        Some(self.row as f64 / self.total.max(1) as f64)
    }
}

fn push(record: &mut Record, field: &Field, clock: Option<(Kind, i64)>) {
    let number = |value| Cell::Value(value, Kind::Number);
    let time = |ticks, usual| {
        let (kind, per_second) = clock.unwrap_or(usual);
        Cell::Value(days_of(ticks, per_second), kind)
    };
    match *field {
        Field::Null => record.push(Cell::Text(b"")),
        Field::Bool(flag) => record.push_flag(flag),
        Field::Long(ticks) if clock.is_some() => record.push(time(ticks, (Kind::Date, 1))),
        Field::Byte(value) => record.push_integer(value),
        Field::Short(value) => record.push_integer(value),
        Field::Int(value) => record.push_integer(value),
        Field::Long(value) => record.push_integer(value),
        Field::UByte(value) => record.push_integer(value),
        Field::UShort(value) => record.push_integer(value),
        Field::UInt(value) => record.push_integer(value),
        Field::ULong(value) => record.push_integer(value),
        Field::Float16(value) => record.push(number(value.into())),
        Field::Float(value) => record.push(number(value.into())),
        Field::Double(value) => record.push(number(value)),
        Field::Decimal(ref decimal) => record.push(number(value_of(decimal))),
        Field::Str(ref text) => record.push(Cell::Text(text.as_bytes())),
        Field::Bytes(ref bytes) => record.push(Cell::Text(bytes.data())),
        Field::Date(days) => record.push(Cell::Value(days.into(), Kind::Date)),
        Field::TimeMillis(ticks) => record.push(time(ticks.into(), (Kind::Clock, 1_000))),
        Field::TimeMicros(ticks) => record.push(time(ticks, (Kind::Clock, 1_000_000))),
        Field::TimestampMillis(ticks) => record.push(time(ticks, (Kind::Date, 1_000))),
        Field::TimestampMicros(ticks) => record.push(time(ticks, (Kind::Date, 1_000_000))),
        Field::Group(_) | Field::ListInternal(_) | Field::MapInternal(_) => {
            record.push(Cell::Text(b"(nested)"))
        }
    }
}

/// The bytes are a signed integer, with the highest first.
fn value_of(decimal: &Decimal) -> f64 {
    let bytes = decimal.data();
    let sign = if bytes.first().is_some_and(|&byte| byte >= 0x80) { -1 } else { 0 };
    let unscaled = bytes
        .iter()
        .fold(sign, |value: i128, &byte| value.saturating_mul(256).saturating_add(byte.into()));
    match unscaled.unsigned_abs() < 10u128.pow(38) {
        true => {
            format!("{unscaled}e{}", -i64::from(decimal.scale())).parse().unwrap_or(f64::INFINITY)
        }
        false => f64::INFINITY,
    }
}
