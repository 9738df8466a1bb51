//! Lines that start like comments, but may hold the names of the columns.

use std::ops::Range;

use kde_formats::cells::cell::TableCell;
use kde_formats::cells::record::{StoredCell, TableRecord};

/// What a comment says of the columns below it.
pub enum CommentHeading {
    Names(Vec<String>),
    /// It has a word for each column, but they stand above other columns than their order says.
    Misaligned,
    Prose,
}

/// Reads the last comment above `rows`, which is where NumPy and gnuplot put the names.
pub fn heading(comment: &TableRecord, rows: &[&TableRecord]) -> CommentHeading {
    let width = rows.iter().map(|row| row.width()).max().unwrap_or(0);
    let mut names = comment.texts();
    let is_hash_a_cell = names[0] == "#";
    if is_hash_a_cell && names.len() == width + 1 {
        names.remove(0);
    } else if !is_hash_a_cell {
        names[0] = names[0].trim_start_matches(['#', ' ']).to_owned();
    }
    let is_prose = names.iter().any(|name| name.ends_with(':') || width == 1 && name.contains(' '));
    let has_values = comment.cells().any(TableCell::is_value);
    if names.len() != width || is_prose || has_values || names[0].starts_with(['`', '/']) {
        return CommentHeading::Prose;
    }

    // Between spaces the count of words can match by chance, as when one name has two words and
    // another column has none. So their positions must agree too.
    let mut words = cell_spans(comment);
    let is_spaced = words.first().is_some_and(|first| comment.bytes.get(first.end) == Some(&b' '));
    if !is_spaced {
        return CommentHeading::Names(names);
    }
    let is_hash_a_name = names[0] == "#";
    if is_hash_a_name && !is_numbered(rows) {
        return CommentHeading::Misaligned;
    }
    if is_hash_a_cell {
        words.remove(0);
    }
    // With tabs, positions in the line say nothing of positions on the screen.
    let has_tabs = [comment, rows[0]].iter().any(|record| record.bytes.contains(&b'\t'));
    if !has_tabs && is_misaligned(&words, &cell_spans(rows[0]), usize::from(is_hash_a_name)) {
        return CommentHeading::Misaligned;
    }
    CommentHeading::Names(names)
}

/// Whether the first column counts the rows.
fn is_numbered(rows: &[&TableRecord]) -> bool {
    rows.windows(2).all(|pair| {
        let next = pair[0].cell(0).integer().and_then(|number| number.checked_add(1));
        next.is_some() && next == pair[1].cell(0).integer()
    })
}

/// The bytes of its line that each cell takes.
fn cell_spans(record: &TableRecord) -> Vec<Range<usize>> {
    let span = |cell: &StoredCell| match *cell {
        StoredCell::Text { start, end } => Some(start..end),
        StoredCell::Value(..) => None,
    };
    record.stored[..record.width()].iter().filter_map(span).collect()
}

/// Whether `words` were padded to stand above `cells`, and then do not stand above the columns
/// `first`, `first + 1`, … in turn.
fn is_misaligned(words: &[Range<usize>], cells: &[Range<usize>], first: usize) -> bool {
    /// A first word that starts further right than this was put there on purpose.
    const MOST_INDENT: usize = 4;
    let columns: Vec<_> = words.iter().map(|word| nearest_column(word, cells)).collect();
    let is_padded = |&at: &usize| words[at].start > words[at - 1].end + 1;
    let padded: Vec<_> = (1..words.len()).filter(is_padded).collect();
    let is_aligned_on_purpose = match padded[..] {
        [] => columns.first().is_some_and(|&column| column > first && words[0].start > MOST_INDENT),
        _ => padded.iter().all(|&at| columns[at] > columns[at - 1]),
    };
    // A heading that runs far past the row was not set out above it.
    let ends_near_row = words
        .last()
        .zip(cells.last())
        .is_some_and(|(word, cell)| word.start <= cell.end + cell.len().max(word.len()));
    is_aligned_on_purpose && ends_near_row && !columns.into_iter().eq((first..).take(words.len()))
}

/// The index of the cell that a word stands above, or nearest to.
fn nearest_column(word: &Range<usize>, cells: &[Range<usize>]) -> usize {
    let after = cells.partition_point(|cell| cell.end <= word.start);
    let gap_after = cells.get(after).map(|cell| cell.start.saturating_sub(word.end));
    let gap_before = after.checked_sub(1).map(|before| word.start - cells[before].end);
    let is_before = gap_before.is_some_and(|gap| gap_after.is_none_or(|other| gap < other));
    after - usize::from(is_before)
}
