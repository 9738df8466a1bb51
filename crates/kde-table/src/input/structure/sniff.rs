//! Infers a text table's separator.
//!
//! Each candidate splits the first lines, the header is searched for in the result, and the
//! candidate with the best [`SeparatorScore`] wins.

use kde_formats::cells::cell::TableCell;
use kde_formats::cells::record::TableRecord;
use kde_formats::options::{ReadOptions, Separator};
use kde_formats::raw::RecordReader;
use kde_formats::text::{Delimited, Lines};
use kde_values::failure::Result;
use kde_values::time;

use super::header::{HeaderLayout, content_rows, with_codes_as_missing};

/// The lines that are not comments, and the bytes, after which the separator is chosen.
const ENOUGH_LINES: usize = 60;
const ENOUGH_BYTES: usize = 1 << 20;

/// Skipped lines stay in memory until the separator is known, up to this many bytes.
const MOST_SKIPPED_BYTES: usize = 16 << 20;

/// In order of preference. Commas also stand in numbers, and spaces in anything.
const CANDIDATES: [Separator; 7] = [
    Separator::Byte(b'\t'),
    Separator::Byte(b';'),
    Separator::Byte(b'|'),
    Separator::Byte(b','),
    Separator::Spaces,
    Separator::Gaps,
    Separator::None,
];

/// How well a separator explains the lines. Scores are compared field by field, in this order.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct SeparatorScore {
    /// Some column holds values, and most rows are split (unless the separator is given, or none).
    has_values: bool,
    /// Most rows are no wider than the header. Without a header, no title stands above them.
    suits_header: bool,
    /// Each unsplit row is one time, or one number such as `1,05`, whose `05` would be an odd cell.
    is_one_value: bool,
    /// Most rows hold no words.
    is_all_values: bool,
    /// If it is made of spaces, it gives all rows the same number of cells.
    is_even: bool,
    /// With no values to go by, it at least splits some row.
    splits_text: bool,
}

pub struct Sniffed {
    pub separator: Separator,
    /// The lines that come before the table: those of `--skip`, those above the line of `--header`,
    /// and a `sep=` line.
    pub skipped_lines: u64,
}

/// Reads a few lines. Of a live table it reads no further than the first row of data.
pub fn sniff(lines: &mut Lines<'_>, options: &ReadOptions, is_live: bool) -> Result<Sniffed> {
    // The lines above a given header are cut off here, so the trials need not know of it.
    let mut trial = SeparatorTrial {
        options: ReadOptions {
            missing: options.missing.clone(),
            no_header: options.no_header,
            separator: options.separator,
            ..ReadOptions::default()
        },
        is_live,
    };
    let mut skipped_lines = options.skip.max(options.lines_above_header());
    let mut table_start = 0;
    let mut content_lines = 0;
    while content_lines < ENOUGH_LINES && lines.held().len() - table_start < ENOUGH_BYTES {
        let is_first = lines.number == 0;
        let Some(line) = lines.next_line()? else { break };
        let is_content = !matches!(line.trim_ascii(), [] | [b'#', ..]);
        if let Some(hint) = separator_hint(line).filter(|_| is_first) {
            trial.options.separator.get_or_insert(hint);
            skipped_lines = skipped_lines.max(1);
        }
        let is_above_table = lines.number <= skipped_lines;
        if is_above_table && lines.held().len() < MOST_SKIPPED_BYTES {
            table_start = lines.held().len();
        } else if is_content {
            content_lines += 1;
            if is_live && trial.has_found_data(&lines.held()[table_start..]) {
                break;
            }
        }
    }
    let (separator, _) = trial.best(&lines.held()[table_start..]);
    Ok(Sniffed { separator, skipped_lines })
}

/// The `sep=;` with which a file tells a spreadsheet its separator.
fn separator_hint(line: &[u8]) -> Option<Separator> {
    let line = std::str::from_utf8(line).ok()?.trim_matches('"');
    line.strip_prefix("sep=").or_else(|| line.strip_prefix("SEP="))?.get(..1)?.parse().ok()
}

/// Scores separators on the first lines of a table.
struct SeparatorTrial {
    options: ReadOptions,
    is_live: bool,
}

impl SeparatorTrial {
    fn has_found_data(&self, text: &[u8]) -> bool {
        let (_, score) = self.best(text);
        score.has_values
    }

    fn best(&self, text: &[u8]) -> (Separator, SeparatorScore) {
        let is_present = |separator: &Separator| match *separator {
            Separator::Byte(byte) => text.contains(&byte),
            Separator::Spaces | Separator::Gaps => text.contains(&b' '),
            Separator::None => true,
        };
        let candidates = match self.options.separator {
            Some(given) => vec![given],
            None => CANDIDATES.into_iter().filter(is_present).collect(),
        };
        let scored =
            candidates.into_iter().map(|separator| (separator, self.score(text, separator)));
        // Of equal scores `max_by_key` takes the last, and the first is preferred.
        scored
            .rev()
            .max_by_key(|&(_, score)| score)
            .unwrap_or((Separator::None, SeparatorScore::default()))
    }

    fn score(&self, text: &[u8], separator: Separator) -> SeparatorScore {
        let records = split(text, separator);
        let records = with_codes_as_missing(&records, &self.options);
        let layout = HeaderLayout::find(&records, &self.options);
        let header_width = layout.names.as_ref().map(Vec::len);
        let mut rows = content_rows(&records);
        rows.retain(|row| row.line >= layout.first_data_line);
        let in_most_rows = |test: &dyn Fn(&TableRecord) -> bool| {
            2 * rows.iter().filter(|row| test(row)).count() > rows.len()
        };
        let has_word = |row: &TableRecord| row.cells().any(TableCell::is_word);
        let is_unsplit = separator == Separator::None;

        // "Survey of 2024" is no row of data, even if nothing has followed it yet.
        let is_title = self.is_live
            && separator.is_blank()
            && header_width.is_none()
            && in_most_rows(&has_word);
        let is_plausible = is_unsplit
            || self.options.separator.is_some()
            || in_most_rows(&|row| row.cell_count() > 1);
        let has_values = !layout.value_columns.is_empty() && is_plausible && !is_title;

        // A spreadsheet pads a title with commas, which shows that they are the separator.
        let is_padded_title =
            is_unsplit && layout.names.iter().flatten().any(|name| name.ends_with(','));
        let suits_header = match header_width {
            Some(_) if is_padded_title => false,
            Some(width) if separator.is_blank() => in_most_rows(&|row| row.width() == width),
            Some(width) => in_most_rows(&|row| row.width() <= width),
            None => layout.title_count == 0,
        };

        let is_all_values = has_values && in_most_rows(&|row| !has_word(row));
        let is_time = |row: &TableRecord| time::parse(&row.cell(0).text()).is_some();
        let has_zero_after_comma = |row: &&TableRecord| {
            matches!(row.cell(0), TableCell::Text([.., b',', b'0', b'0'..=b'9']))
        };
        SeparatorScore {
            has_values,
            suits_header: has_values && suits_header,
            is_one_value: is_unsplit
                && is_all_values
                && (in_most_rows(&is_time)
                    || header_width.is_none() && rows.iter().any(has_zero_after_comma)),
            is_all_values,
            is_even: has_values
                && (!separator.is_blank() || rows.iter().all(|row| row.width() == rows[0].width())),
            splits_text: !has_values
                && !separator.is_blank()
                && records.iter().any(|row| row.cell_count() > 1),
        }
    }
}

/// The records of `text` that hold anything.
fn split(text: &[u8], separator: Separator) -> Vec<TableRecord> {
    let mut reader = Delimited { lines: Lines::new(Box::new(text), ""), separator };
    let mut records = Vec::new();
    let mut record = TableRecord::default();
    // An error here comes from a wrong separator, or from a quoted cell that the sample cuts.
    while reader.read(&mut record).unwrap_or(false) {
        if record.width() > 0 {
            records.push(std::mem::take(&mut record));
        }
    }
    records
}
