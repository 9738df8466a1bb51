//! A table for a person at a terminal: in aligned columns, with numbers rounded.

use std::io::{self, Write};

use kde_space::ValueKind;
use kde_values::words::printable;

use super::table::{ResultColumn, ResultTable};

/// The significant digits of a number, unless its column needs more.
const DIGITS: i32 = 5;
/// The digits that tell a column's values apart, after those that all of them share.
const TELLING_DIGITS: i32 = 4;
/// A float has no more.
const MOST_DIGITS: i32 = 17;
/// Numbers with these powers of ten are written without an exponent.
const PLAIN_POWERS: std::ops::Range<i32> = -4..12;
/// The widths of the columns are those of so many rows, so that a long table starts at once.
const MEASURED_ROWS: usize = 1_000;
/// Times are rounded to the second in a column that spans more than an hour.
const HOUR: f64 = 1.0 / 24.0;

/// How the cells of one column are written.
struct ColumnStyle {
    digits: i32,
    span: f64,
    has_whole_days: bool,
}

impl ColumnStyle {
    fn of(table: &ResultTable<'_>, column: usize) -> Self {
        let mut low = f64::INFINITY;
        let mut high = f64::NEG_INFINITY;
        for value in (0..table.rows).map(|row| table.value(column, row)).filter(|x| x.is_finite()) {
            low = low.min(value);
            high = high.max(value);
        }
        let span = high - low;
        let shared =
            if span > 0.0 { (low.abs().max(high.abs()) / span).log10().ceil() } else { 0.0 };
        let digits = (shared as i32 + TELLING_DIGITS).clamp(DIGITS, MOST_DIGITS);
        Self { digits, span, has_whole_days: table.has_whole_days(column) }
    }

    fn spell(&self, value: f64, kind: ValueKind) -> String {
        if kind.is_numeric() {
            return rounded_to(value, self.digits);
        }
        let to_the_second = (value * ValueKind::DAY).round() / ValueKind::DAY;
        let mut text = Vec::new();
        kind.write(
            if self.span > HOUR { to_the_second } else { value },
            self.has_whole_days,
            &mut text,
        );
        String::from_utf8_lossy(&text).into_owned()
    }
}

/// `value` to so many significant `digits`, but with all that stand before the point.
fn rounded_to(value: f64, digits: i32) -> String {
    let power = value.abs().log10().floor() as i32;
    let short = if PLAIN_POWERS.contains(&power) {
        format!("{value:.*}", (digits - 1 - power).max(0) as usize)
    } else {
        format!("{value:.*e}", (digits - 1) as usize)
    };
    match short.parse().unwrap_or(value) {
        short if value.is_normal() && !PLAIN_POWERS.contains(&power) => format!("{short:e}"),
        short => ValueKind::Number.spell(short),
    }
}

pub fn write(table: &ResultTable<'_>, writer: &mut dyn Write) -> io::Result<()> {
    let styles: Vec<_> =
        (0..table.columns.len()).map(|column| ColumnStyle::of(table, column)).collect();
    let cells = |row: usize| -> Vec<String> {
        let cell = |(cells, style): (&ResultColumn<'_>, &ColumnStyle)| match cells {
            ResultColumn::Values(kind, value) => style.spell(value(row), *kind),
            ResultColumn::Text(text) => printable(text(row)),
        };
        table.columns.iter().zip(&styles).map(cell).collect()
    };
    let names: Vec<_> = table.names().iter().map(|name| printable(name)).collect();
    let mut widths: Vec<_> = names.iter().map(|name| name.chars().count()).collect();
    for row in (0..table.rows.min(MEASURED_ROWS)).map(cells) {
        for (width, cell) in widths.iter_mut().zip(row) {
            *width = cell.chars().count().max(*width);
        }
    }
    for row in [names].into_iter().chain((0..table.rows).map(cells)) {
        let mut line = String::new();
        for ((cell, width), cells) in row.iter().zip(&widths).zip(&table.columns) {
            let padding = " ".repeat(width.saturating_sub(cell.chars().count()));
            line += &match cells {
                ResultColumn::Values(..) => format!("{padding}{cell}  "),
                ResultColumn::Text(_) => format!("{cell}{padding}  "),
            };
        }
        writeln!(writer, "{}", line.trim_end())?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_column_keeps_the_digits_that_tell_its_values_apart() {
        let table = ResultTable::new(3)
            .result("latitude", [48.856_614_1, 48.856_702_9, 48.856_9])
            .result("northing", [1_380_747.25, 0.0, f64::NAN])
            .result("density", [0.123_456_789, 1.234_567e-9, f64::NEG_INFINITY]);
        let mut text = Vec::new();
        write(&table, &mut text).unwrap();
        let lines = [
            "  latitude  northing    density",
            "48.8566141   1380747    0.12346",
            "48.8567029         0  1.2346e-9",
            "   48.8569                 -inf",
        ];
        assert_eq!(String::from_utf8(text).unwrap().lines().collect::<Vec<_>>(), lines);
    }
}
