//! Text tables: CSV, TSV, and columns between spaces.

mod delimited;
mod lines;

pub use delimited::Delimited;
use kde_values::failure::Result;
pub use lines::Lines;

use crate::options::Separator;
use crate::raw::{ColumnNames, RawTable};

/// Reads `lines` again from the start, as records, but for the first `skipped_lines`. The caller
/// has read some of them to find the `separator`.
pub fn open(
    mut lines: Lines<'static>,
    separator: Separator,
    skipped_lines: u64,
    is_live: bool,
) -> Result<RawTable> {
    let last_arrived_line = is_live.then_some(lines.number);
    lines.rewind();
    // These are skipped as lines and not as records, since a stray quote in one would run on
    // into the table.
    while lines.number < skipped_lines && lines.next_line()?.is_some() {}
    let raw = RawTable::new(Delimited { lines, separator }, ColumnNames::AmongRows, "line");
    Ok(RawTable { separator: Some(separator), last_arrived_line, ..raw })
}
