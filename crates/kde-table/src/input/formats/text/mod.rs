//! Text tables: CSV, TSV, and columns between spaces.

mod delimited;
mod lines;
mod sniff;

use std::io::Read;

use super::raw::{ColumnNames, RawTable};
use crate::failure::Result;
use crate::input::options::ReadOptions;
use delimited::Delimited;
use lines::Lines;
use sniff::{Sniffed, sniff};

pub fn open(
    reader: Box<dyn Read + Send>,
    name: &str,
    options: &ReadOptions,
    is_live: bool,
) -> Result<RawTable> {
    let mut lines = Lines::new(reader, name);
    let Sniffed { separator, skipped_lines } = sniff(&mut lines, options, is_live)?;
    let last_arrived_line = is_live.then_some(lines.number);
    lines.rewind();
    // These are skipped as lines and not as records, since a stray quote in one would run on
    // into the table.
    let above_table = skipped_lines.max(options.lines_above_header());
    while lines.number < above_table && lines.next()?.is_some() {}
    let raw = RawTable::new(Delimited { lines, separator }, ColumnNames::AmongRows, "line");
    Ok(RawTable { separator: Some(separator), last_arrived_line, ..raw })
}
