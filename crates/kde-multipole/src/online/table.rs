//! Rows in the order of their arrival, stored by column.
//!
//! A row that leaves becomes a gap of weight 0, so a removal moves nothing and a sum needs no test.
//! Gaps are closed once they are a fixed share of the rows, which takes amortised constant time.
//!
//! ```text
//! position   0 ..... head ............ serials.len() ..... capacity
//!            | gaps  | rows and gaps   | unused            |
//! ```

use std::ops::Range;

use kde_core::Result;
use kde_core::bytes::{Reader, Writer, damaged, require};
use kde_engine::online::OnlineRow;

use crate::near_field::SourceColumns;
use crate::state::read_small_count;

/// A table of n rows is compacted once it has over n/4 gaps and this many more, or a capacity over
/// 4n and `SPARE_CAPACITY` more. These margins keep small tables from being compacted all the time.
const SPARE_GAPS: usize = 8;
const SPARE_CAPACITY: usize = 64;

#[derive(Debug, Clone)]
pub(crate) struct RowTable {
    pub columns: SourceColumns,
    /// The serial at each position that has been used. They never fall.
    pub serials: Vec<u64>,
    pub is_present: Vec<bool>,
    /// No row lies before this position.
    head: usize,
    len: usize,
}

impl RowTable {
    pub fn new(dimensions: usize, channels: usize, capacity: usize) -> Self {
        let columns = SourceColumns::new(dimensions, channels, capacity);
        let serials = Vec::with_capacity(capacity);
        let is_present = Vec::with_capacity(capacity);
        Self { columns, serials, is_present, head: 0, len: 0 }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// From the oldest row to the newest, gaps and all.
    pub fn span(&self) -> Range<usize> {
        self.head..self.serials.len()
    }

    /// The positions of the rows, oldest first.
    pub fn positions(&self) -> impl DoubleEndedIterator<Item = usize> + Clone {
        self.span().filter(|&position| self.is_present[position])
    }

    /// The row at a position, with its coordinates copied to `point`.
    #[inline]
    pub fn row<'a>(&self, position: usize, point: &'a mut [f64]) -> OnlineRow<'a> {
        let point = &mut point[..self.columns.dimensions];
        point.iter_mut().enumerate().for_each(|(axis, x)| *x = self.columns.get(axis, position));
        let response =
            if self.columns.channels > 0 { self.columns.value(0, position) } else { 0.0 };
        OnlineRow {
            serial: self.serials[position],
            point,
            weight: self.columns.weight(position),
            response,
        }
    }

    /// The position of a row that is there.
    #[inline]
    pub fn position_of(&self, serial: u64) -> usize {
        match self.serials[self.head] == serial {
            true => self.head,
            false => self.serials.partition_point(|&earlier| earlier < serial),
        }
    }

    #[inline]
    pub fn push(&mut self, row: OnlineRow<'_>) {
        if self.serials.len() == self.columns.capacity() {
            self.close_gaps();
        }
        let position = self.serials.len();
        let d = row.point.len();
        row.point.iter().enumerate().for_each(|(axis, &x)| self.columns.set(axis, position, x));
        self.columns.set(d, position, row.weight);
        if self.columns.channels > 0 {
            self.columns.set(d + 1, position, row.response);
        }
        self.serials.push(row.serial);
        self.is_present.push(true);
        self.len += 1;
    }

    /// Leaves a gap. Positions stay as they are.
    #[inline]
    pub fn vacate(&mut self, position: usize) {
        self.columns.set(self.columns.dimensions, position, 0.0);
        self.is_present[position] = false;
        self.len -= 1;
    }

    /// Closes the gaps if there are many, which may change the positions of the rows.
    #[inline]
    pub fn compact_if_sparse(&mut self) {
        while self.is_present.get(self.head) == Some(&false) {
            self.head += 1;
        }
        let has_gaps = self.span().len() > self.len + self.len / 4 + SPARE_GAPS;
        if has_gaps || self.columns.capacity() > 4 * self.len + SPARE_CAPACITY {
            self.close_gaps();
        }
    }

    pub fn scale_weights(&mut self, factor: f64) {
        let d = self.columns.dimensions;
        self.columns.all_mut().nth(d).into_iter().flatten().for_each(|weight| *weight *= factor);
    }

    pub fn bytes(&self) -> usize {
        let floats =
            (self.columns.dimensions + 1 + self.columns.channels) * self.columns.capacity();
        size_of::<f64>() * (floats + self.serials.capacity()) + self.is_present.capacity()
    }

    /// Writes where its rows lie, which sets the order of a sum and the time of the next
    /// compaction.
    pub fn save_layout(&self, writer: &mut Writer) {
        writer.count(self.columns.capacity());
        writer.count(self.head);
        let gaps: Vec<usize> = self.span().filter(|&position| !self.is_present[position]).collect();
        writer.counts(&gaps);
    }

    /// Its rows in a saved layout. Fails unless they fit it.
    pub fn restore_layout(&self, reader: &mut Reader<'_>) -> Result<Self> {
        let capacity = read_small_count(reader)?;
        let head = read_small_count(reader)?;
        let gaps = reader.counts()?;
        let end = head + self.len + gaps.len();
        // Compaction keeps a table well under this, so a damaged capacity cannot exhaust the
        // memory.
        require((end..=16 * (self.len + SPARE_CAPACITY)).contains(&capacity))?;
        let mut gaps = gaps.into_iter().peekable();
        let mut table = Self::new(self.columns.dimensions, self.columns.channels, capacity);
        let mut positions = self.positions();
        let mut point = vec![0.0; self.columns.dimensions];
        for position in 0..end {
            if position < head || position > head && gaps.next_if_eq(&position).is_some() {
                table.serials.push(table.serials.last().copied().unwrap_or(0));
                table.is_present.push(false);
            } else {
                table.push(self.row(positions.next().ok_or_else(damaged)?, &mut point));
            }
        }
        table.head = head;
        Ok(table)
    }

    /// Moves the rows to the front, with room for about half as many again.
    #[cold]
    fn close_gaps(&mut self) {
        let span = self.span();
        let len = self.len;
        let is_present = &self.is_present[span.clone()];
        for column in self.columns.all_mut() {
            keep_marked(column, span.start, is_present, len);
            column[len..].fill(0.0);
        }
        keep_marked(&mut self.serials, span.start, is_present, len);
        self.serials.truncate(len);
        self.is_present.truncate(len);
        self.is_present.fill(true);
        self.head = 0;
        if !(len + len / 4 + SPARE_GAPS..3 * len + SPARE_CAPACITY)
            .contains(&self.columns.capacity())
        {
            let SourceColumns { dimensions, channels, .. } = self.columns;
            let mut columns =
                SourceColumns::new(dimensions, channels, len + len / 2 + 2 * SPARE_GAPS);
            for (new, old) in columns.all_mut().zip(self.columns.all()) {
                new[..len].copy_from_slice(&old[..len]);
            }
            self.serials.shrink_to(columns.capacity());
            self.is_present.shrink_to(columns.capacity());
            self.columns = columns;
        }
    }
}

/// Moves to the front the `marked` values among those that `marks` covers from `start`.
fn keep_marked<T: Copy>(values: &mut [T], start: usize, marks: &[bool], marked: usize) {
    if marked == marks.len() {
        return values.copy_within(start..start + marked, 0);
    }
    let positions = (start..).zip(marks).filter(|(_, mark)| **mark);
    positions.enumerate().for_each(|(to, (from, _))| values[to] = values[from]);
}
