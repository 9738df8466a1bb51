//! What the stored values of each Parquet column stand for.

use std::collections::HashMap;

use kde_space::ValueKind;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::file::metadata::FileMetaData;
use parquet::schema::types::ColumnDescriptor;
use serde_json::Value;

use super::arrow;
use crate::cells::binary::TickUnit;

/// How to read the values of a physical type.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Interpretation {
    /// What the physical type says: a number, a flag or text.
    Plain,
    Unsigned,
    /// An integer that is 10^scale times the value.
    Decimal {
        scale: i32,
    },
    Time(ValueKind, TickUnit),
    HalfFloat,
    Uuid,
    /// Months, days and milliseconds.
    Interval,
    /// Nothing that a cell can hold.
    Opaque,
}

/// A column at the top of the schema.
pub struct ParquetField {
    pub name: String,
    /// `None` if it is nested or opaque.
    pub leaf: Option<LeafColumn>,
}

/// A leaf of the schema, which has a column chunk in each row group.
#[derive(Clone, Copy)]
pub struct LeafColumn {
    /// Its position among the leaves.
    pub index: usize,
    pub interpretation: Interpretation,
}

pub fn fields(file: &FileMetaData) -> Result<Vec<ParquetField>, &'static str> {
    let schema = file.schema_descr();
    let hints = hints(file)?;
    let names = schema.root_schema().get_fields().iter().map(|field| field.name().to_owned());
    let mut fields: Vec<_> = names.map(|name| ParquetField { name, leaf: None }).collect();
    for (leaf, column) in schema.columns().iter().enumerate() {
        if schema.get_column_root(leaf).is_primitive() && column.max_rep_level() == 0 {
            let interpretation = match declared(column) {
                Interpretation::Plain => {
                    hints.get(column.name()).copied().unwrap_or(Interpretation::Plain)
                }
                other => other,
            };
            fields[schema.get_column_root_idx(leaf)].leaf = (interpretation
                != Interpretation::Opaque)
                .then_some(LeafColumn { index: leaf, interpretation });
        }
    }
    Ok(fields)
}

fn time(kind: ValueKind, code: &str) -> Interpretation {
    TickUnit::from_code(code)
        .map_or(Interpretation::Opaque, |tick| Interpretation::Time(kind, tick))
}

/// The interpretation by Parquet's logical type, or else by the converted type that older files have.
fn declared(column: &ColumnDescriptor) -> Interpretation {
    use ConvertedType as Old;
    let code = |unit: &TimeUnit| match unit {
        TimeUnit::MILLIS => "ms",
        TimeUnit::MICROS => "us",
        TimeUnit::NANOS => "ns",
    };
    match (column.logical_type_ref(), column.converted_type()) {
        (Some(LogicalType::Timestamp(stamp)), _) => {
            let kind =
                if stamp.is_adjusted_to_u_t_c { ValueKind::Instant } else { ValueKind::Date };
            time(kind, code(&stamp.unit))
        }
        (Some(LogicalType::Time(clock)), _) => time(ValueKind::Clock, code(&clock.unit)),
        (Some(LogicalType::Float16), _) => Interpretation::HalfFloat,
        (Some(LogicalType::Uuid), _) => Interpretation::Uuid,
        (Some(LogicalType::Geometry(_) | LogicalType::Geography(_)), _) | (_, Old::BSON) => {
            Interpretation::Opaque
        }
        (_, Old::DATE) => time(ValueKind::Date, "D"),
        (_, Old::TIME_MILLIS) => time(ValueKind::Clock, "ms"),
        (_, Old::TIME_MICROS) => time(ValueKind::Clock, "us"),
        (_, Old::TIMESTAMP_MILLIS) => time(ValueKind::Date, "ms"),
        (_, Old::TIMESTAMP_MICROS) => time(ValueKind::Date, "us"),
        (_, Old::UINT_8 | Old::UINT_16 | Old::UINT_32 | Old::UINT_64) => Interpretation::Unsigned,
        (_, Old::DECIMAL) => Interpretation::Decimal { scale: column.type_scale() },
        (_, Old::INTERVAL) => Interpretation::Interval,
        _ => Interpretation::Plain,
    }
}

/// The columns of plain integers that their writer's own metadata show to be times.
fn hints(file: &FileMetaData) -> Result<HashMap<String, Interpretation>, &'static str> {
    let mut hints = HashMap::new();
    for entry in file.key_value_metadata().into_iter().flatten() {
        let text = entry.value.as_deref().unwrap_or_default();
        match entry.key.as_str() {
            "ARROW:schema" => {
                let durations = arrow::durations(text).ok_or("its Arrow schema is damaged")?;
                let hint = |(name, tick)| (name, Interpretation::Time(ValueKind::Duration, tick));
                hints.extend(durations.into_iter().map(hint));
            }
            "pandas" => {
                hints.extend(described(text, ["columns", "field_name", "numpy_type"], period));
            }
            "org.apache.spark.sql.parquet.row.metadata" => {
                hints.extend(described(text, ["fields", "name", "type"], spark_interval));
            }
            _ => {}
        }
    }
    Ok(hints)
}

/// Reads hints from JSON of the form `{list: [{name: …, kind: …}, …]}`, with the given keys.
fn described(
    json: &str,
    [list, name, kind]: [&str; 3],
    interpretation: fn(&str) -> Option<Interpretation>,
) -> Vec<(String, Interpretation)> {
    let json: Value = serde_json::from_str(json).unwrap_or_default();
    let hint = |column: &Value| {
        Some((column[name].as_str()?.to_owned(), interpretation(column[kind].as_str()?)?))
    };
    json[list].as_array().into_iter().flatten().filter_map(hint).collect()
}

/// pandas counts periods from 1970. Each stands for its start.
fn period(numpy_type: &str) -> Option<Interpretation> {
    let code = match numpy_type.strip_prefix("period[")?.trim_end_matches(']') {
        "Y-DEC" | "A-DEC" => "Y",
        "Q-DEC" => "3M",
        "H" => "h",
        "min" | "T" => "m",
        "S" => "s",
        code @ ("M" | "D" | "h" | "s" | "ms" | "us" | "ns") => code,
        _ => return Some(Interpretation::Opaque),
    };
    Some(time(ValueKind::Date, code))
}

/// Spark counts an interval of days to seconds in microseconds. The other kind is in months.
fn spark_interval(name: &str) -> Option<Interpretation> {
    let unit = name.strip_prefix("interval ")?;
    let is_in_months = unit.starts_with("year") || unit.starts_with("month");
    Some(if is_in_months { Interpretation::Opaque } else { time(ValueKind::Duration, "us") })
}
