//! `.xlsx` workbooks.

use std::error::Error;
use std::io::{self, Cursor, Read};

use calamine::{Data, ExcelDateTime, Reader, SheetVisible, Xlsx};

use super::record::{Cell, Record, Records};
use super::table::{Header, Raw};
use super::{InputOptions, guarded, time};
use crate::axis::{DAY, Kind};
use crate::failure::{Failure, Result};
use crate::limits;
use crate::report::Reporter;
use crate::words::{find_name, listed, quoted};

type Workbook = Xlsx<Cursor<Vec<u8>>>;

/// The cells that hold anything, in order. As a rectangle, two far corners would fill the memory.
struct Sheet(std::iter::Peekable<std::vec::IntoIter<Placed>>);

/// Opens the sheet that `options` names, or else the first with numbers, and adds it to `name`.
pub fn open(
    bytes: Vec<u8>,
    name: &mut String,
    options: &InputOptions,
    reporter: &Reporter,
) -> Result<Raw> {
    guarded(name, || check_archive(&bytes))?;
    let mut workbook: Workbook = guarded(name, || Xlsx::new(Cursor::new(bytes)))?;
    let sheets = workbook.sheets_metadata().to_vec();
    let names: Vec<_> = sheets.iter().map(|sheet| sheet.name.as_str()).collect();
    let candidates = match &options.sheet {
        Some(wanted) => vec![
            find_name(wanted, &names, "sheet")
                .map_err(|problem| Failure::input(problem).within(&name))?,
        ],
        None => (0..sheets.len())
            .filter(|&sheet| sheets[sheet].visible == SheetVisible::Visible)
            .collect(),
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
    if names.len() > 1 {
        if options.sheet.is_none() {
            let (this, all) = (quoted(names[sheet]), listed(names.iter().map(|name| quoted(name))));
            reporter.note(&format!("{name}: reading sheet {this} of {all}; --sheet picks another"));
        }
        *name = format!("{name}, sheet {}", quoted(names[sheet]));
    }
    Ok(Raw::new(Sheet(cells.into_iter().peekable()), Header::Unknown, "row"))
}

/// Unpacks every part once to count it, since the sizes that an archive states may be false.
fn check_archive(bytes: &[u8]) -> Result<(), Box<dyn Error>> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes))?;
    if archive.index_for_name("[Content_Types].xml").is_none() {
        return Err(
            "it is a zip archive, but no .xlsx workbook; unpack it, or save it as .xlsx or .csv"
                .into(),
        );
    }
    let mut allowed = limits::expanded(bytes.len() as u64);
    for part in 0..archive.len() {
        let size = io::copy(&mut archive.by_index(part)?.take(allowed + 1), &mut io::sink())?;
        allowed = allowed.checked_sub(size).ok_or_else(limits::expansion_refusal)?;
    }
    Ok(())
}

type Placed = ((u32, u32), Data);

fn cells_of(workbook: &mut Workbook, sheet: &str) -> Result<Vec<Placed>, Box<dyn Error>> {
    let mut reader = match workbook.worksheet_cells_reader(sheet) {
        Err(calamine::XlsxError::NotAWorksheet(_)) => return Ok(Vec::new()),
        other => other?,
    };
    let mut cells = Vec::new();
    while let Some(cell) = reader.next_cell()? {
        match Data::from(cell.get_value().clone()) {
            Data::Empty => {}
            _ if cell.get_position().1 as usize >= limits::COLUMNS => {
                return Err("a cell lies past the last column".into());
            }
            data => cells.push((cell.get_position(), data)),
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
        other => matches!(
            other,
            Data::Int(_) | Data::Float(_) | Data::DateTime(_) | Data::DateTimeIso(_)
        ),
    }
}

impl Records for Sheet {
    fn read(&mut self, record: &mut Record) -> Result<bool> {
        let Some(&((row, _), _)) = self.0.peek() else { return Ok(false) };
        record.start(u64::from(row) + 1);
        while let Some(((_, column), data)) = self.0.next_if(|&((next, _), _)| next == row) {
            match data {
                Data::Float(value) => record.set(column as usize, Cell::Value(value, Kind::Number)),
                Data::DateTime(moment) => record.set(column as usize, time_cell(&moment)),
                other => record.set(column as usize, Cell::Text(other.to_string().as_bytes())),
            }
        }
        Ok(true)
    }
}

fn time_cell(moment: &ExcelDateTime) -> Cell<'static> {
    const LAST_SERIAL: f64 = 3e6;
    if moment.is_duration() || moment.as_f64() < 1.0 {
        return Cell::Value(moment.as_f64(), Kind::Clock);
    }
    let days =
        (moment.as_f64() < LAST_SERIAL).then(|| moment.to_ymd_hms_milli()).and_then(|parts| {
            let (year, month, day, hour, minute, second, milli) = parts;
            let seconds = f64::from(hour) * 3600.0
                + f64::from(minute) * 60.0
                + f64::from(second)
                + f64::from(milli) / 1e3;
            Some(time::days_to(year.into(), month.into(), day.into())? + seconds / DAY)
        });
    days.map_or(Cell::Text(b"(a date out of range)"), |days| Cell::Value(days, Kind::Date))
}
