//! The dates and times of Excel, which are *serial numbers*: days from 1900, or from 1904.

use std::collections::HashMap;

use calamine::ExcelDateTime;
use kde_space::ValueKind;
use kde_values::time::DAY;

use crate::cells::cell::TableCell;

/// The serial number of 1 March 1900. Below it, Excel counts a 29 February that never was.
const MARCH_1900: f64 = 61.0;
/// The serial numbers of 1 January 1970, in workbooks that count from 1900 and from 1904.
const EPOCH_FROM_1900: f64 = 25_569.0;
const EPOCH_FROM_1904: f64 = 24_107.0;
/// A little past the end of the year 9999.
const LAST_SERIAL: f64 = 3e6;

/// What the serial numbers of a sheet's dates and times stand for.
///
/// calamine does not tell a date's format from a time's, and 24:00 has the serial number of
/// 1 January 1900. So the rest of its column decides for a small number.
pub struct Calendar {
    counts_from_1904: bool,
    columns: HashMap<u32, SerialCounts>,
}

/// Counts of the serial numbers in a column.
#[derive(Default)]
struct SerialCounts {
    /// Those less than a day from 0.
    within_a_day: usize,
    /// Those that are nearer to 0 than [`MARCH_1900`], and the others.
    small: usize,
    large: usize,
}

impl Calendar {
    pub fn new(counts_from_1904: bool) -> Self {
        Self { counts_from_1904, columns: HashMap::new() }
    }

    /// Counts a serial number. All those of a sheet must be counted before any is converted.
    pub fn count(&mut self, serial: &ExcelDateTime, column: u32) {
        let size = serial.as_f64().abs();
        let counts = self.columns.entry(column).or_default();
        counts.within_a_day += usize::from(size < 1.0);
        counts.small += usize::from(size < MARCH_1900);
        counts.large += usize::from(size >= MARCH_1900);
    }

    /// The date or the time of day that a serial number in `column` stands for.
    pub fn cell(&self, stored: &ExcelDateTime, column: u32) -> TableCell<'static> {
        let serial = stored.as_f64();
        let SerialCounts { within_a_day, small, large } = self.columns[&column];
        let is_among_times = within_a_day > 0 && small >= large && serial.abs() < MARCH_1900;
        // Among dates, 0 is what a formula makes of an empty cell, and must not pass for 1899.
        if stored.is_duration() || is_among_times || (0.0..1.0).contains(&serial) {
            return TableCell::Value(serial, ValueKind::Clock);
        }
        if !(serial.abs() < LAST_SERIAL) {
            return TableCell::OUT_OF_RANGE;
        }
        let epoch = match self.counts_from_1904 {
            true => EPOCH_FROM_1904,
            false if (1.0..MARCH_1900 - 1.0).contains(&serial) => EPOCH_FROM_1900 - 1.0,
            false => EPOCH_FROM_1900,
        };
        // Spreadsheets keep milliseconds, and what is finer is the serial number's rounding.
        let milliseconds = ((serial - serial.floor()) * DAY * 1e3).round();
        TableCell::Value(serial.floor() - epoch + milliseconds / 1e3 / DAY, ValueKind::Date)
    }
}
