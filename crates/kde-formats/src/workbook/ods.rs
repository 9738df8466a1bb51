//! The memory that an `.ods` workbook will take, found before it is read.
//!
//! The format can repeat a cell or a row any number of times, and calamine holds every sheet as
//! a full rectangle. So a file of a few hundred bytes can ask for gigabytes.

use std::io::BufRead;

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

/// The memory that calamine takes for each cell of a sheet's rectangle, filled or not.
pub const CELL_BYTES: u64 = size_of::<calamine::Data>() as u64;

/// The rectangle around a sheet's filled cells, from its first column on.
#[derive(Default)]
struct FilledRange {
    top: Option<f64>,
    bottom: f64,
    width: f64,
}

/// The bytes of all the rectangles in `content.xml`, and of the text that its repeats copy.
/// They are counted in floats, which no stated number of repeats can overflow.
pub fn bytes_when_read(content: impl BufRead) -> quick_xml::Result<f64> {
    let mut reader = Reader::from_reader(content);
    reader.config_mut().expand_empty_elements = true;
    reader.config_mut().check_end_names = false;
    let mut buffer = Vec::new();
    let mut bytes = 0.0;
    let mut filled = FilledRange::default();
    // The rows that the current row element stands for.
    let mut rows = 0.0..0.0;
    let mut next_column = 0.0;
    // How often the current cell is repeated, beyond the one that the file spells out.
    let mut copies = 0.0;
    loop {
        let event = reader.read_event_into(&mut buffer)?;
        match &event {
            Event::Eof => return Ok(bytes),
            Event::Start(tag) if tag.name().0 == "table:table-row" => {
                rows = rows.end..rows.end + repeats(tag, "table:number-rows-repeated");
                next_column = 0.0;
            }
            Event::Start(tag) if is_cell(tag.name().0) => {
                let columns = repeats(tag, "table:number-columns-repeated");
                next_column += columns;
                if is_filled(tag) {
                    copies = (columns * (rows.end - rows.start) - 1.0).max(0.0);
                    bytes -= filled.bytes();
                    filled.top.get_or_insert(rows.start);
                    filled.bottom = rows.end;
                    filled.width = filled.width.max(next_column);
                    bytes += filled.bytes();
                }
            }
            Event::End(tag) if is_cell(tag.name().0) => copies = 0.0,
            Event::End(tag) if tag.name().0 == "table:table" => filled = FilledRange::default(),
            _ => {}
        }
        bytes += copies * event.len() as f64;
        buffer.clear();
    }
}

impl FilledRange {
    fn bytes(&self) -> f64 {
        self.top.map_or(0.0, |top| (self.bottom - top) * self.width * CELL_BYTES as f64)
    }
}

fn is_cell(name: &str) -> bool {
    matches!(name, "table:table-cell" | "table:covered-table-cell")
}

/// Whether a cell has a value or a formula. Empty ones that carry a style run to the sheet's end.
fn is_filled(cell: &BytesStart<'_>) -> bool {
    let is_content = |name: &str| name.contains("value") || name == "table:formula";
    cell.attributes().with_checks(false).flatten().any(|attribute| is_content(attribute.key.0))
}

fn repeats(tag: &BytesStart<'_>, attribute: &str) -> f64 {
    let stated = tag.try_get_attribute(attribute).ok().flatten();
    stated.and_then(|stated| stated.value.parse::<u64>().ok()).unwrap_or(1) as f64
}
