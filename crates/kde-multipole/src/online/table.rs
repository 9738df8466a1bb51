//! Rows in the order of their arrival, stored by column.

use std::ops::Range;

use kde_engine::online::Row;

use super::state::next_counts;
use crate::pairs::Columns;

/// A row that leaves makes a gap of weight 0, so no other row moves until the table is tidied.
#[derive(Debug, Clone)]
pub(crate) struct Table {
    pub columns: Columns,
    /// For each place that has been used. They rise.
    pub serials: Vec<u64>,
    pub is_present: Vec<bool>,
    /// No row lies before this place.
    head: usize,
    len: usize,
}

impl Table {
    pub fn new(dimensions: usize, channels: usize, capacity: usize) -> Self {
        let columns = Columns::new(dimensions, channels, capacity);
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

    /// The places of the rows, oldest first.
    pub fn places(&self) -> impl DoubleEndedIterator<Item = usize> + Clone {
        self.span().filter(|&place| self.is_present[place])
    }

    /// The row at a place, with its coordinates copied to `point`.
    #[inline]
    pub fn row<'a>(&self, place: usize, point: &'a mut [f64]) -> Row<'a> {
        let point = &mut point[..self.columns.dimensions];
        point.iter_mut().enumerate().for_each(|(axis, x)| *x = self.columns.get(axis, place));
        let response = if self.columns.channels > 0 { self.columns.value(0, place) } else { 0.0 };
        Row { serial: self.serials[place], point, weight: self.columns.weight(place), response }
    }

    /// The place of a row that is there.
    #[inline]
    pub fn place_of(&self, serial: u64) -> usize {
        match self.serials[self.head] == serial {
            true => self.head,
            false => self.serials.partition_point(|&earlier| earlier < serial),
        }
    }

    #[inline]
    pub fn push(&mut self, row: Row<'_>) {
        if self.serials.len() == self.columns.capacity() {
            self.close_gaps();
        }
        let place = self.serials.len();
        let d = row.point.len();
        row.point.iter().enumerate().for_each(|(axis, &x)| self.columns.set(axis, place, x));
        self.columns.set(d, place, row.weight);
        if self.columns.channels > 0 {
            self.columns.set(d + 1, place, row.response);
        }
        self.serials.push(row.serial);
        self.is_present.push(true);
        self.len += 1;
    }

    /// Leaves a gap. Places stay as they are.
    #[inline]
    pub fn vacate(&mut self, place: usize) {
        self.columns.set(self.columns.dimensions, place, 0.0);
        self.is_present[place] = false;
        self.len -= 1;
    }

    /// Keeps the time of a sum, and the memory, in step with the rows. It may change their places.
    #[inline]
    pub fn tidy(&mut self) {
        while self.is_present.get(self.head) == Some(&false) {
            self.head += 1;
        }
        let has_gaps = self.span().len() > self.len + self.len / 4 + 8;
        if has_gaps || self.columns.capacity() > 4 * self.len + 64 {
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
        8 * (floats + self.serials.capacity()) + self.is_present.capacity()
    }

    /// Adds where its rows lie, which sets the order of a sum and the time of the next tidying.
    pub fn write_layout(&self, state: &mut Vec<f64>) {
        let counts = [self.columns.capacity(), self.head, self.serials.len()];
        let gaps = self.span().filter(|&place| !self.is_present[place]);
        state.extend(counts.into_iter().chain(gaps).map(|count| count as f64));
    }

    /// Its rows in that layout, if they fit it.
    pub fn laid_out(&self, state: &mut &[f64]) -> Option<Self> {
        let [capacity, head, end] = next_counts(state)?;
        let mut gaps = state.split_off(..end.checked_sub(head + self.len)?)?;
        if !(end..=16 * (self.len + 64)).contains(&capacity) {
            return None;
        }
        let mut table = Self::new(self.columns.dimensions, self.columns.channels, capacity);
        let mut places = self.places();
        let mut point = vec![0.0; self.columns.dimensions];
        for place in 0..end {
            if place < head || place > head && gaps.first() == Some(&(place as f64)) {
                gaps = &gaps[usize::from(place > head)..];
                table.serials.push(table.serials.last().copied().unwrap_or(0));
                table.is_present.push(false);
            } else {
                table.push(self.row(places.next()?, &mut point));
            }
        }
        table.head = head;
        Some(table)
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
        if !(len + len / 4 + 8..3 * len + 64).contains(&self.columns.capacity()) {
            let Columns { dimensions, channels, .. } = self.columns;
            let mut columns = Columns::new(dimensions, channels, len + len / 2 + 16);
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
    let places = (start..).zip(marks).filter(|(_, mark)| **mark);
    places.enumerate().for_each(|(to, (from, _))| values[to] = values[from]);
}
