//! Results as Parquet.

use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use kde_space::ValueKind;
use parquet::basic::{Compression, LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::data_type::{ByteArray, ByteArrayType, DataType, DoubleType, Int64Type};
use parquet::errors::Result;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::types::Type;

use super::table::{ResultColumn, ResultTable};

/// The rows of a row group. One column of a group is held in memory at a time.
const GROUP_ROWS: usize = 1 << 18;

pub fn write(table: &ResultTable<'_>, writer: &mut (dyn Write + Send)) -> Result<()> {
    let fields = table
        .names()
        .iter()
        .zip(&table.columns)
        .map(|(name, cells)| field(name, cells).map(Arc::new))
        .collect::<Result<_>>()?;
    let schema = Type::group_type_builder("kde").with_fields(fields).build()?;
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    let mut file = SerializedFileWriter::new(writer, Arc::new(schema), Arc::new(properties))?;
    for start in (0..table.rows).step_by(GROUP_ROWS) {
        let mut group = file.next_row_group()?;
        for cells in &table.columns {
            if let Some(column) = group.next_column()? {
                write_cells(cells, start..table.rows.min(start + GROUP_ROWS), column)?;
            }
        }
        group.close()?;
    }
    file.close().map(drop)
}

fn field(name: &str, cells: &ResultColumn<'_>) -> Result<Type> {
    let (physical, logical) = match *cells {
        ResultColumn::Text(_) => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
        ResultColumn::Values(kind, _) if kind.is_calendar() => (
            Physical::INT64,
            Some(LogicalType::timestamp(kind == ValueKind::Instant, TimeUnit::MICROS)),
        ),
        // Parquet's time of day cannot pass midnight, and a grid's can.
        ResultColumn::Values(ValueKind::Clock, _) => {
            (Physical::BYTE_ARRAY, Some(LogicalType::String))
        }
        ResultColumn::Values(..) => (Physical::DOUBLE, None),
    };
    Type::primitive_type_builder(name, physical)
        .with_logical_type(logical)
        .with_repetition(Repetition::OPTIONAL)
        .build()
}

fn write_cells(
    cells: &ResultColumn<'_>,
    rows: Range<usize>,
    column: SerializedColumnWriter<'_>,
) -> Result<()> {
    let (kind, value) = match cells {
        ResultColumn::Text(text) => {
            return write_column::<ByteArrayType>(rows.map(|row| Some(text(row).into())), column);
        }
        ResultColumn::Values(kind, value) => (*kind, value),
    };
    let values = rows.map(|row| Some(value(row)).filter(|value| !value.is_nan()));
    match kind {
        ValueKind::Number | ValueKind::Duration => write_column::<DoubleType>(values, column),
        ValueKind::Date | ValueKind::Instant => {
            write_column::<Int64Type>(values.map(|days| ValueKind::microseconds(days?)), column)
        }
        ValueKind::Clock => write_column::<ByteArrayType>(
            values.map(|days| Some(ByteArray::from(&*kind.spell(days?)))),
            column,
        ),
    }
}

fn write_column<T: DataType>(
    cells: impl Iterator<Item = Option<T::T>>,
    mut column: SerializedColumnWriter<'_>,
) -> Result<()> {
    let mut is_present = Vec::new();
    let values: Vec<_> =
        cells.inspect(|cell| is_present.push(cell.is_some().into())).flatten().collect();
    column.typed::<T>().write_batch(&values, Some(&is_present), None)?;
    column.close()
}
