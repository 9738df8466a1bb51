//! Lines that start like comments, but may hold the names of the columns or a row.

use std::ops::Range;

use super::column::{Column, Content, Holds, content};
use super::record::{Cell, Record, Slot};

/// What a comment says of the columns below it.
pub enum Heading {
    Names(Vec<String>),
    /// It has a word for each column, but they stand above other columns than their order says.
    Misaligned,
    Prose,
}

/// NumPy and gnuplot put the names in the last comment above the rows.
pub fn heading(comment: &Record, rows: &[&Record]) -> Heading {
    let width = rows.iter().map(|row| row.width()).max().unwrap_or(0);
    let mut names = comment.texts();
    let mut spans = spans(comment);
    let is_bare = names[0] == "#";
    if is_bare && names.len() == width + 1 {
        names.remove(0);
    } else if !is_bare {
        names[0] = names[0].trim_start_matches(['#', ' ']).to_owned();
    }
    let is_prose = names.iter().any(|name| name.ends_with(':') || width == 1 && name.contains(' '));
    let has_values = comment.cells().any(|cell| content(cell) == Content::Value);
    if names.len() != width || is_prose || has_values || names[0].starts_with(['`', '/']) {
        return Heading::Prose;
    }
    let is_spaced = spans.first().is_some_and(|first| comment.bytes.get(first.end) == Some(&b' '));
    if !is_spaced {
        return Heading::Names(names);
    }
    // Between spaces, a bare # is a name only above a column that counts the rows.
    let counts = |pair: &[&Record]| {
        let next = pair[0].cell(0).integer().and_then(|number| number.checked_add(1));
        next.is_some() && next == pair[1].cell(0).integer()
    };
    let is_numbered = names[0] == "#";
    spans.drain(..spans.len().min(usize::from(is_bare)));
    let has_tabs = [comment, rows[0]].iter().any(|record| record.bytes.contains(&b'\t'));
    if is_numbered && !rows.windows(2).all(counts)
        || !has_tabs && is_shifted(&spans, &self::spans(rows[0]), usize::from(is_numbered))
    {
        return Heading::Misaligned;
    }
    Heading::Names(names)
}

/// The bytes of its line that each cell takes.
fn spans(record: &Record) -> Vec<Range<usize>> {
    let span = |slot: &Slot| match *slot {
        Slot::Text { start, end } => Some(start..end),
        Slot::Value(..) => None,
    };
    record.slots[..record.width()].iter().filter_map(span).collect()
}

/// Whether words were padded to stand above cells, and by that are not the names of column
/// `first` and those after it. Then some name has two words, and some column has none.
fn is_shifted(words: &[Range<usize>], cells: &[Range<usize>], first: usize) -> bool {
    let column_below = |word: &Range<usize>| {
        let after = cells.partition_point(|cell| cell.end <= word.start);
        let gap_after = cells.get(after).map(|cell| cell.start.saturating_sub(word.end));
        let gap_before = after.checked_sub(1).map(|before| word.start - cells[before].end);
        let is_before = gap_before.is_some_and(|gap| gap_after.is_none_or(|other| gap < other));
        after - usize::from(is_before)
    };
    let columns: Vec<_> = words.iter().map(column_below).collect();
    let padded = (1..words.len()).filter(|&at| words[at].start > words[at - 1].end + 1);
    let padded: Vec<_> = padded.collect();
    let is_laid_out = match padded[..] {
        [] => columns.first().is_some_and(|&column| column > first && words[0].start > 4),
        _ => padded.iter().all(|&at| columns[at] > columns[at - 1]),
    };
    // A heading that runs far past the row was not set out above it.
    let is_above = words.last().zip(cells.last()).is_some_and(|(word, cell)| {
        word.start <= cell.end + (cell.end - cell.start).max(word.end - word.start)
    });
    is_laid_out && is_above && !columns.into_iter().eq((first..).take(words.len()))
}

/// Whether a line that starts like a comment has values, and no words, where the rows have values.
pub fn resembles_row(comment: &Record, columns: &[Column]) -> bool {
    let Cell::Text(first) = comment.cell(0) else { return false };
    let start = first.iter().take_while(|byte| b"#/ ".contains(byte)).count();
    // Between spaces, a bare # is a cell of its own.
    let skipped = usize::from(start == first.len() && comment.width() > columns.len());
    let content_of = |column: usize| match column + skipped {
        0 if columns.len() > 1 => Content::Missing,
        0 => content(Cell::Text(&first[start..])),
        cell => content(comment.cell(cell)),
    };
    let valued = (0..columns.len()).filter(|&column| columns[column].holds == Holds::Values);
    let contents: Vec<_> = valued.map(content_of).collect();
    let is_first_value = content(Cell::Text(&first[start..])) == Content::Value;
    (contents.contains(&Content::Value) || is_first_value) && !contents.contains(&Content::Text)
}
