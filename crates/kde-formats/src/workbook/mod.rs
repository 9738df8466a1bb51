//! Workbooks: `.xlsx`, `.xlsb`, `.xls` and `.ods`.

mod dates;
pub(crate) mod ods;

use std::error::Error;
use std::io::{BufReader, Seek};

use calamine::{Data, Range, Reader, SheetType, SheetVisible, Sheets, Xls, XlsError, XlsOptions};
use jiff::{Span, SpanRelativeTo, Unit};
use kde_space::ValueKind;
use kde_values::failure::{Failure, Result};
use kde_values::limits;
use kde_values::time::DAY;
use kde_values::words::{find_name, listed, quoted};

use crate::bytes::seekable::Seekable;
use crate::cells::cell::TableCell;
use crate::cells::record::TableRecord;
use crate::options::ReadOptions;
use crate::panics::catching_panics;
use crate::raw::{ColumnNames, RawTable, RecordReader};
use dates::Calendar;
use ods::CELL_BYTES;

/// The format of a workbook's file.
#[derive(Debug, Clone, Copy)]
pub enum WorkbookFormat {
    /// Excel, as XML.
    Xlsx,
    /// Excel, as binary records.
    Xlsb,
    /// Excel before 2007.
    Xls,
    /// OpenDocument.
    Ods,
}

type Workbook = Sheets<BufReader<Seekable>>;

/// A cell that holds anything. Rows and columns count from 0.
struct PlacedCell {
    row: u32,
    column: u32,
    data: Data,
}

/// A sheet with fewer values than this is taken for a cover or for notes.
const FEWEST_VALUES: usize = 3;

struct SheetRecords {
    /// The cells that hold anything, in order. As a rectangle, two far corners would fill the memory.
    cells: std::iter::Peekable<std::vec::IntoIter<PlacedCell>>,
    calendar: Calendar,
}

/// Opens the sheet that `options` names, or else the first with numbers, and adds it to `name`.
pub fn open(
    input: Seekable,
    workbook_format: WorkbookFormat,
    name: &mut String,
    options: &ReadOptions,
) -> Result<RawTable> {
    let mut workbook = catching_panics(name, || read_workbook(input, workbook_format))?;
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
        let cells = catching_panics(name, || cells_of(&mut workbook, names[sheet]))?;
        let has_numbers =
            cells.iter().filter(|cell| is_value(&cell.data)).nth(FEWEST_VALUES - 1).is_some();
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
    let calendar = calendar_of(&workbook, &cells);
    let records = SheetRecords { cells: cells.into_iter().peekable(), calendar };
    let mut raw = RawTable::new(records, ColumnNames::AmongRows, "row");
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

fn read_workbook(
    mut input: Seekable,
    workbook_format: WorkbookFormat,
) -> Result<Workbook, Box<dyn Error>> {
    input.rewind()?;
    let length = input.length()?;
    let input = BufReader::new(input);
    Ok(match workbook_format {
        WorkbookFormat::Xlsx => Sheets::Xlsx(Reader::new(input)?),
        WorkbookFormat::Xlsb => Sheets::Xlsb(Reader::new(input)?),
        WorkbookFormat::Ods => Sheets::Ods(Reader::new(input)?),
        WorkbookFormat::Xls => Sheets::Xls(read_xls(input, length)?),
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

/// The filled cells of a sheet, row by row. `.xlsx` and `.xlsb` are read a cell at a time.
fn cells_of(workbook: &mut Workbook, sheet: &str) -> Result<Vec<PlacedCell>, Box<dyn Error>> {
    let mut cells = Vec::new();
    let mut add = |(row, column): (u32, u32), data: Data| match data {
        Data::Empty => Ok(()),
        _ if column as usize >= limits::COLUMNS => Err("a cell lies past the last column"),
        data => {
            cells.push(PlacedCell { row, column, data });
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
        Sheets::Xls(book) => placed(&book.worksheet_range(sheet)?)
            .try_for_each(|(position, data)| add(position, data))?,
        Sheets::Ods(book) => placed(&book.worksheet_range(sheet)?)
            .try_for_each(|(position, data)| add(position, data))?,
    }
    cells.sort_by_key(|cell| (cell.row, cell.column));
    Ok(cells)
}

/// The filled cells of a range, each with its row and column on the sheet.
fn placed(range: &Range<Data>) -> impl Iterator<Item = ((u32, u32), Data)> {
    let (top, left) = range.start().unwrap_or_default();
    range
        .used_cells()
        .map(move |(row, column, data)| ((top + row as u32, left + column as u32), data.clone()))
}

fn calendar_of(workbook: &Workbook, cells: &[PlacedCell]) -> Calendar {
    let mut calendar = Calendar::new(match workbook {
        Sheets::Xlsx(book) => book.has_1904_epoch(),
        Sheets::Xlsb(book) => book.has_1904_epoch(),
        Sheets::Xls(book) => book.has_1904_epoch(),
        Sheets::Ods(_) => false,
    });
    for cell in cells {
        if let Data::DateTime(serial) = &cell.data {
            calendar.count(serial, cell.column);
        }
    }
    calendar
}

fn is_value(data: &Data) -> bool {
    match data {
        Data::String(text) => TableCell::Text(text.as_bytes()).is_value(),
        other => !matches!(other, Data::Bool(_) | Data::Error(_)),
    }
}

impl RecordReader for SheetRecords {
    fn read(&mut self, record: &mut TableRecord) -> Result<bool> {
        let Some(&PlacedCell { row, .. }) = self.cells.peek() else { return Ok(false) };
        record.start(u64::from(row) + 1);
        while let Some(PlacedCell { column, data, .. }) = self.cells.next_if(|cell| cell.row == row)
        {
            let text;
            let cell = match data {
                Data::Float(value) => TableCell::Value(value, ValueKind::Number),
                Data::DateTime(serial) => self.calendar.cell(&serial, column),
                Data::DurationIso(duration) => duration_cell(&duration),
                // Its text is in the language of the program that saved it.
                Data::Error(calamine::CellErrorType::Other(_)) => TableCell::Text(b"#N/A"),
                other => {
                    text = other.to_string();
                    TableCell::Text(text.as_bytes())
                }
            };
            record.set(column as usize, cell);
        }
        Ok(true)
    }
}

/// `.ods` spells times of day and durations as ISO 8601 does, such as `PT18H30M00S`.
fn duration_cell(text: &str) -> TableCell<'static> {
    let seconds = text
        .parse::<Span>()
        .and_then(|span| span.total((Unit::Second, SpanRelativeTo::days_are_24_hours())));
    seconds.map_or(TableCell::OPAQUE, |seconds| TableCell::Value(seconds / DAY, ValueKind::Clock))
}
