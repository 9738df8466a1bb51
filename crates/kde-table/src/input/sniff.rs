//! Finds a text table's separator, by trying each on its first lines.

use super::ReadOptions;
use super::column::{Content, content};
use super::delimited::{Delimited, Separator};
use super::layout::{self, Layout};
use super::lines::Lines;
use super::record::{Cell, Record, Records};
use super::time;
use crate::failure::Result;

/// Lines that are not comments, and bytes, after which a guess is made.
const ENOUGH_LINES: usize = 60;
const ENOUGH_BYTES: usize = 1 << 20;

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

/// How well a separator explains the lines. Earlier fields count for more.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Fit {
    /// Most rows are split, and have a number or a time.
    has_values: bool,
    /// The rows are no wider than the header, or there are no words above them at all.
    suits_header: bool,
    /// Unsplit, each row is one time, or one number whose fraction starts with 0.
    is_one_value: bool,
    /// No cell is a word.
    is_all_values: bool,
    /// If it is made of spaces, it cuts every row into as many cells.
    is_even: bool,
    /// With no values to go by, it at least splits some row.
    is_split: bool,
}

pub struct Sniffed {
    pub separator: Separator,
    /// The lines that come before the table: those of `--skip`, and a `sep=` line.
    pub skipped: u64,
}

/// Reads a few lines. With `live`, it stops at the first row of data, since the next may be long
/// in coming.
pub fn sniff(lines: &mut Lines<'_>, options: &ReadOptions, live: bool) -> Result<Sniffed> {
    let mut given = options.separator;
    let mut skipped = options.skip;
    let before_header = options.header.map_or(0, |line| line - 1);
    let mut start = 0;
    let mut count = 0;
    while count < ENOUGH_LINES && lines.held().len() - start < ENOUGH_BYTES {
        let is_first = lines.number == 0;
        let Some(line) = lines.next()? else { break };
        let is_content = !matches!(line.trim_ascii(), [] | [b'#', ..]);
        if let Some(hint) = separator_hint(line).filter(|_| is_first) {
            given = given.or(Some(hint));
            skipped = skipped.max(1);
        }
        if lines.number <= skipped.max(before_header) && lines.held().len() < 16 * ENOUGH_BYTES {
            start = lines.held().len();
        } else if is_content {
            count += 1;
            if live && best(&lines.held()[start..], given, options, live).1.has_values {
                break;
            }
        }
    }
    Ok(Sniffed { separator: best(&lines.held()[start..], given, options, live).0, skipped })
}

/// The `sep=;` with which a file tells a spreadsheet its separator.
fn separator_hint(line: &[u8]) -> Option<Separator> {
    let line = std::str::from_utf8(line).ok()?.trim_matches('"');
    line.strip_prefix("sep=").or_else(|| line.strip_prefix("SEP="))?.get(..1)?.parse().ok()
}

fn best(
    text: &[u8],
    given: Option<Separator>,
    options: &ReadOptions,
    live: bool,
) -> (Separator, Fit) {
    let is_present = |separator: &Separator| match *separator {
        Separator::Byte(byte) => text.contains(&byte),
        Separator::Spaces | Separator::Gaps => text.contains(&b' '),
        Separator::None => true,
    };
    let candidates = given
        .map_or_else(|| CANDIDATES.into_iter().filter(is_present).collect(), |only| vec![only]);
    // The lines above a given header are already cut off.
    let missing = options.missing.clone();
    let options = ReadOptions { missing, no_header: options.no_header, ..ReadOptions::default() };
    let fits = candidates
        .into_iter()
        .map(|separator| (separator, fit(text, separator, &options, given.is_some(), live)));
    fits.rev().max_by_key(|&(_, fit)| fit).unwrap_or((Separator::None, Fit::default()))
}

fn fit(
    text: &[u8],
    separator: Separator,
    options: &ReadOptions,
    is_given: bool,
    live: bool,
) -> Fit {
    let mut records = Delimited { lines: Lines::new(Box::new(text), ""), separator };
    let mut sample = Vec::new();
    let mut record = Record::default();
    // An error here comes from a wrong separator, or from a quoted cell that the sample cuts.
    while records.read(&mut record).unwrap_or(false) {
        if record.width() > 0 {
            sample.push(std::mem::take(&mut record));
        }
    }
    let sample = layout::without_codes(&sample, options);
    let layout = Layout::find(&sample, options);
    let mut rows = layout::body(&sample);
    rows.retain(|row| row.line >= layout.first_line);
    let most = |test: &dyn Fn(&Record) -> bool| {
        2 * rows.iter().filter(|row| test(row)).count() > rows.len()
    };
    let count = |row: &Record, wanted| row.cells().filter(|&cell| content(cell) == wanted).count();
    let is_spaced = matches!(separator, Separator::Spaces | Separator::Gaps);
    let is_whole = separator == Separator::None;
    let width = layout.names.as_ref().map(Vec::len);
    let is_split = most(&|row| row.slots.len() > 1);
    // "Survey of 2024" is no row of data, even if nothing has followed it yet.
    let is_title =
        live && is_spaced && width.is_none() && most(&|row| count(row, Content::Text) > 0);
    let has_values = !layout.valued.is_empty() && (is_split || is_whole || is_given) && !is_title;
    let is_padded_title = is_whole && layout.names.iter().flatten().any(|name| name.ends_with(','));
    let is_time = |row: &Record| time::parse(&row.cell(0).text()).is_some();
    let has_zero = |row: &&Record| matches!(row.cell(0), Cell::Text([.., b',', b'0', b'0'..=b'9']));
    let is_all_values = has_values && most(&|row| count(row, Content::Text) == 0);
    Fit {
        has_values,
        suits_header: has_values
            && match width {
                Some(_) if is_padded_title => false,
                Some(width) if is_spaced => most(&|row| row.width() == width),
                Some(width) => most(&|row| row.width() <= width),
                None => layout.titles == 0,
            },
        is_one_value: is_whole
            && is_all_values
            && (most(&is_time) || width.is_none() && rows.iter().any(has_zero)),
        is_all_values,
        is_even: has_values
            && (!is_spaced || rows.iter().all(|row| row.width() == rows[0].width())),
        is_split: !has_values && sample.iter().any(|row| row.slots.len() > 1) && !is_spaced,
    }
}
