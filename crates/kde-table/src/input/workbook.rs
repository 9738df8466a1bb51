//! Workbooks: `.xlsx`, `.xlsb`, `.xls` and `.ods`.

use std::collections::HashMap;
use std::error::Error;
use std::io::{BufReader, Seek};

use calamine::{
    Data, ExcelDateTime, Reader, SheetType, SheetVisible, Sheets, Xls, XlsError, XlsOptions,
};
use jiff::{Span, SpanRelativeTo, Unit};

use super::record::{Cell, Record, Records};
use super::seekable::Seekable;
use super::table::{Header, Raw};
use super::{ReadOptions, guarded};
use crate::axis::{DAY, Kind};
use crate::failure::{Failure, Result};
use crate::limits;
use crate::words::{find_name, listed, quoted};

/// The serial number of 1 March 1900. Below it, Excel counts a 29 February that never was.
const MARCH_1900: f64 = 61.0;
/// The serial numbers of 1 January 1970, in workbooks that count from 1900 and from 1904.
const EPOCH_FROM_1900: f64 = 25_569.0;
const EPOCH_FROM_1904: f64 = 24_107.0;
/// A little past the end of the year 9999.
const LAST_SERIAL: f64 = 3e6;

/// The memory that calamine takes for each cell of a sheet's rectangle, filled or not.
pub const CELL_BYTES: u64 = size_of::<Data>() as u64;

/// The format of a workbook's file.
#[derive(Debug, Clone, Copy)]
pub enum Dialect {
    Xlsx,
    Xlsb,
    Xls,
    Ods,
}

type Workbook = Sheets<BufReader<Seekable>>;
/// A cell, after its row and column.
type Placed = ((u32, u32), Data);

struct Sheet {
    /// The cells that hold anything, in order. As a rectangle, two far corners would fill the memory.
    cells: std::iter::Peekable<std::vec::IntoIter<Placed>>,
    calendar: Calendar,
}

/// Opens the sheet that `options` names, or else the first with numbers, and adds it to `name`.
pub fn open(
    input: Seekable,
    dialect: Dialect,
    name: &mut String,
    options: &ReadOptions,
) -> Result<Raw> {
    let mut workbook = guarded(name, || read_workbook(input, dialect))?;
    let sheets = workbook.sheets_metadata().to_vec();
    let names: Vec<_> = sheets.iter().map(|sheet| sheet.name.as_str()).collect();
    let is_shown = |&sheet: &usize| {
        sheets[sheet].visible == SheetVisible::Visible && sheets[sheet].typ != SheetType::ChartSheet
    };
    let candidates = match &options.sheet {
        Some(wanted) => vec![
            find_name(wanted, &names, "sheet")
                .map_err(|problem| Failure::input(problem).within(&name))?,
        ],
        None => (0..sheets.len()).filter(is_shown).collect(),
    };
    let mut chosen = None;
    for sheet in candidates {
        let cells = guarded(name, || cells_of(&mut workbook, names[sheet]))?;
        let has_numbers = cells.iter().filter(|(_, data)| is_value(data)).nth(2).is_some();
        if has_numbers || chosen.as_ref().is_none_or(|(_, first): &(_, Vec<_>)| first.is_empty()) {
            chosen = Some((sheet, cells));
        }
        if has_numbers {
            break;
        }
    }
    let (sheet, cells) = chosen.ok_or_else(|| {
        Failure::input(format!("{name} has no visible sheet; name one with --sheet"))
    })?;
    let calendar = Calendar::new(&workbook, &cells);
    let records = Sheet { cells: cells.into_iter().peekable(), calendar };
    let mut raw = Raw::new(records, Header::Unknown, "row");
    if names.len() > 1 {
        let this = quoted(names[sheet]);
        if options.sheet.is_none() {
            let all = listed(names.iter().map(|name| quoted(name)));
            raw.notes.push(format!("{name}: reading sheet {this} of {all}; --sheet picks another"));
        }
        *name = format!("{name}, sheet {this}");
    }
    Ok(raw)
}

fn read_workbook(mut input: Seekable, dialect: Dialect) -> Result<Workbook, Box<dyn Error>> {
    input.rewind()?;
    let length = input.length()?;
    let input = BufReader::new(input);
    Ok(match dialect {
        Dialect::Xlsx => Sheets::Xlsx(Reader::new(input)?),
        Dialect::Xlsb => Sheets::Xlsb(Reader::new(input)?),
        Dialect::Ods => Sheets::Ods(Reader::new(input)?),
        Dialect::Xls => Sheets::Xls(read_xls(input, length)?),
    })
}

fn read_xls(input: BufReader<Seekable>, length: u64) -> Result<Xls<BufReader<Seekable>>, String> {
    let mut options = XlsOptions::default();
    options.max_cells = options.max_cells.min((limits::sheet_bytes(length) / CELL_BYTES) as usize);
    Xls::new_with_options(input, options).map_err(|error| match error {
        XlsError::CellLimitExceeded { .. } => limits::SHEET_REFUSAL.to_owned(),
        // A workbook with a password has the container of `.xls`, whatever is inside.
        _ => format!(
            "it has a password, is damaged or is no workbook ({error}); save it as .xlsx or .csv"
        ),
    })
}

fn cells_of(workbook: &mut Workbook, sheet: &str) -> Result<Vec<Placed>, Box<dyn Error>> {
    let mut cells = Vec::new();
    let mut add = |position: (u32, u32), data: Data| match data {
        Data::Empty => Ok(()),
        _ if position.1 as usize >= limits::COLUMNS => Err("a cell lies past the last column"),
        data => {
            cells.push((position, data));
            Ok(())
        }
    };
    match workbook {
        Sheets::Xlsx(book) => {
            let mut reader = match book.worksheet_cells_reader(sheet) {
                Err(calamine::XlsxError::NotAWorksheet(_)) => return Ok(Vec::new()),
                other => other?,
            };
            while let Some(cell) = reader.next_cell()? {
                add(cell.get_position(), cell.get_value().clone().into())?;
            }
        }
        Sheets::Xlsb(book) => {
            let mut reader = book.worksheet_cells_reader(sheet)?;
            while let Some(cell) = reader.next_cell()? {
                add(cell.get_position(), cell.get_value().clone().into())?;
            }
        }
        _ => {
            let range = workbook.worksheet_range(sheet)?;
            let (top, left) = range.start().unwrap_or_default();
            for (row, column, data) in range.used_cells() {
                add((top + row as u32, left + column as u32), data.clone())?;
            }
        }
    }
    cells.sort_by_key(|&(position, _)| position);
    Ok(cells)
}

fn is_value(data: &Data) -> bool {
    match data {
        Data::String(text) => {
            super::column::content(Cell::Text(text.as_bytes())) == super::column::Content::Value
        }
        other => !matches!(other, Data::Bool(_) | Data::Error(_)),
    }
}

impl Records for Sheet {
    fn read(&mut self, record: &mut Record) -> Result<bool> {
        let Some(&((row, _), _)) = self.cells.peek() else { return Ok(false) };
        record.start(u64::from(row) + 1);
        while let Some(((_, column), data)) = self.cells.next_if(|&((next, _), _)| next == row) {
            let text;
            let cell = match data {
                Data::Float(value) => Cell::Value(value, Kind::Number),
                Data::DateTime(moment) => self.calendar.cell(&moment, column),
                Data::DurationIso(duration) => duration_cell(&duration),
                // Its text is in the language of the program that saved it.
                Data::Error(calamine::CellErrorType::Other(_)) => Cell::Text(b"#N/A"),
                other => {
                    text = other.to_string();
                    Cell::Text(text.as_bytes())
                }
            };
            record.set(column as usize, cell);
        }
        Ok(true)
    }
}

/// `.ods` spells times of day and durations as ISO 8601 does, such as `PT18H30M00S`.
fn duration_cell(text: &str) -> Cell<'static> {
    let seconds = text
        .parse::<Span>()
        .and_then(|span| span.total((Unit::Second, SpanRelativeTo::days_are_24_hours())));
    seconds.map_or(Cell::OPAQUE, |seconds| Cell::Value(seconds / DAY, Kind::Clock))
}

/// What the serial numbers of a sheet's dates and times stand for.
///
/// The reader does not tell a date's format from a time's, and 24:00 has the serial number of
/// 1 January 1900. So the rest of its column decides for a small number.
struct Calendar {
    counts_from_1904: bool,
    columns: HashMap<u32, Serials>,
}

/// Counts of the serial numbers in a column.
#[derive(Default)]
struct Serials {
    /// Those less than a day from 0.
    within_a_day: usize,
    /// Those that are nearer to 0 than [`MARCH_1900`], and the others.
    small: usize,
    large: usize,
}

impl Calendar {
    fn new(workbook: &Workbook, cells: &[Placed]) -> Self {
        let counts_from_1904 = match workbook {
            Sheets::Xlsx(book) => book.has_1904_epoch(),
            Sheets::Xlsb(book) => book.has_1904_epoch(),
            Sheets::Xls(book) => book.has_1904_epoch(),
            Sheets::Ods(_) => false,
        };
        let mut columns = HashMap::<u32, Serials>::new();
        for ((_, column), data) in cells {
            if let Data::DateTime(moment) = data {
                let size = moment.as_f64().abs();
                let serials = columns.entry(*column).or_default();
                serials.within_a_day += usize::from(size < 1.0);
                serials.small += usize::from(size < MARCH_1900);
                serials.large += usize::from(size >= MARCH_1900);
            }
        }
        Self { counts_from_1904, columns }
    }

    fn cell(&self, moment: &ExcelDateTime, column: u32) -> Cell<'static> {
        let serial = moment.as_f64();
        let Serials { within_a_day, small, large } = self.columns[&column];
        let is_among_times = within_a_day > 0 && small >= large && serial.abs() < MARCH_1900;
        // Among dates, 0 is what a formula makes of an empty cell, and must not pass for 1899.
        if moment.is_duration() || is_among_times || (0.0..1.0).contains(&serial) {
            return Cell::Value(serial, Kind::Clock);
        }
        if !(serial.abs() < LAST_SERIAL) {
            return Cell::OUT_OF_RANGE;
        }
        let epoch = match self.counts_from_1904 {
            true => EPOCH_FROM_1904,
            false if (1.0..MARCH_1900 - 1.0).contains(&serial) => EPOCH_FROM_1900 - 1.0,
            false => EPOCH_FROM_1900,
        };
        // Spreadsheets keep milliseconds, and what is finer is the serial number's rounding.
        let milliseconds = ((serial - serial.floor()) * DAY * 1e3).round();
        Cell::Value(serial.floor() - epoch + milliseconds / 1e3 / DAY, Kind::Date)
    }
}
