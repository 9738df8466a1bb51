//! Points sorted by tile, and by cell within a tile.

use std::ops::Range;

use kde_core::{Control, Points, Result};
use rustc_hash::FxHashMap;

use super::locate::{BLOCK, HORIZON, Located, Locator};
use super::{Index, SIDE};

/// A point's cell in its tile, above its row. Cells go by plane, then column, then row, so that
/// neighbours in the order differ only in the row, along which their windows can be shifted.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Entry(u64);

impl Entry {
    #[inline(always)]
    fn new(cell: Index, row: usize) -> Self {
        let [plane, across, column] = cell.map(|index| index as u64 % SIDE as u64);
        Self((plane << 8 | column << 4 | across) << 32 | row as u64)
    }

    /// The point's row in its table.
    #[inline(always)]
    pub fn point(self) -> usize {
        self.0 as u32 as usize
    }

    /// The cell, from the tile's corner.
    #[inline(always)]
    pub fn cell(self) -> [usize; 3] {
        let key = (self.0 >> 32) as usize;
        [key >> 8, key % SIDE, (key >> 4) % SIDE]
    }

    /// Whether two points have the same plane and column.
    #[inline(always)]
    pub fn lines_up_with(self, other: Self) -> bool {
        self.0 >> 36 == other.0 >> 36
    }
}

/// Points past the horizon are in no tile.
#[derive(Debug)]
pub(super) struct Order {
    entries: Vec<Entry>,
    tiles: Vec<(Index, Range<usize>)>,
}

/// Points of one tile that are worked on together.
#[derive(Debug, Clone, Copy)]
pub(super) struct Run<'a> {
    pub corner: Index,
    pub entries: &'a [Entry],
}

impl Order {
    /// Sorts the given rows, or all of them.
    pub fn new(
        locator: &Locator,
        points: Points<'_>,
        rows: Option<&[u32]>,
        control: &Control,
    ) -> Result<Self> {
        const PART: usize = 256 * BLOCK;
        let count = rows.map_or(points.len(), <[u32]>::len);
        let parts = (0..count).step_by(PART).map(|start| start..count.min(start + PART));
        let sort_part = |part| Ok(Self::by_tile(locator, points, rows, part, control));
        let parts = control.map("sorting", parts, sort_part)?;
        let mut pieces: Vec<(Index, &[Entry])> = (parts.iter())
            .flat_map(|part| part.tiles.iter().map(|(at, run)| (*at, &part.entries[run.clone()])))
            .collect();
        pieces.sort_by_key(|piece| piece.0);
        let mut order = Self { entries: Vec::with_capacity(count), tiles: Vec::new() };
        for tile in pieces.chunk_by(|a, b| a.0 == b.0) {
            let start = order.entries.len();
            tile.iter().for_each(|piece| order.entries.extend_from_slice(piece.1));
            order.tiles.push((tile[0].0, start..order.entries.len()));
        }
        let mut rest = &mut order.entries[..];
        let tiles = order.tiles.iter().filter_map(|(_, run)| rest.split_off_mut(..run.len()));
        let jobs = batches(tiles, |tile| tile.len(), PART);
        control.quiet().map_with("", jobs, Vec::new, |spare, tiles| {
            tiles.into_iter().for_each(|tile| sort_by_cell(tile, spare));
            Ok(())
        })?;
        Ok(order)
    }

    /// Each tile's points, cut evenly into runs of at most `longest`.
    pub fn runs(&self, longest: usize) -> impl Iterator<Item = Run<'_>> {
        self.tiles.iter().flat_map(move |(corner, run)| {
            let length = run.len().div_ceil(run.len().div_ceil(longest));
            self.entries[run.clone()].chunks(length).map(|entries| Run { corner: *corner, entries })
        })
    }

    /// A counting sort of one part of the rows by tile.
    fn by_tile(
        locator: &Locator,
        points: Points<'_>,
        rows: Option<&[u32]>,
        part: Range<usize>,
        control: &Control,
    ) -> Self {
        let mut slots: FxHashMap<Index, u32> = FxHashMap::default();
        let mut tiles: Vec<(Index, Range<usize>)> = Vec::new();
        let mut found: Vec<(u32, Entry)> = Vec::with_capacity(part.len());
        let mut located = Located::new();
        let row_of = |index: usize| rows.map_or(index, |rows| rows[index] as usize);
        for start in part.clone().step_by(BLOCK) {
            let block = start..part.end.min(start + BLOCK);
            locator.locate_rows(control.level(), points, block.clone().map(row_of), &mut located);
            for index in block {
                let Some(cell) = located.cell(locator.dimensions(), index - start, HORIZON) else {
                    continue;
                };
                let corner = cell.map(|index| index & -(SIDE as i64));
                let slot = *slots.entry(corner).or_insert_with(|| {
                    tiles.push((corner, 0..0));
                    tiles.len() as u32 - 1
                });
                tiles[slot as usize].1.end += 1;
                found.push((slot, Entry::new(cell, row_of(index))));
            }
        }
        let mut start = 0;
        for (_, run) in &mut tiles {
            (*run, start) = (start..start, start + run.end);
        }
        let mut entries = vec![Entry(0); found.len()];
        for (slot, entry) in found {
            let run = &mut tiles[slot as usize].1;
            entries[run.end] = entry;
            run.end += 1;
        }
        Self { entries, tiles }
    }
}

impl Run<'_> {
    /// The least and the greatest cell along each axis.
    pub fn cell_range(&self) -> (Index, Index) {
        let (mut low, mut high) = ([SIDE; 3], [0; 3]);
        for cell in self.entries.iter().map(|entry| entry.cell()) {
            for axis in 0..3 {
                (low[axis], high[axis]) = (low[axis].min(cell[axis]), high[axis].max(cell[axis]));
            }
        }
        (self.on_lattice(low), self.on_lattice(high))
    }

    #[inline(always)]
    pub fn on_lattice(&self, cell: [usize; 3]) -> Index {
        let [plane, row, column] = self.corner;
        [plane + cell[0] as i64, row + cell[1] as i64, column + cell[2] as i64]
    }
}

/// Entries come in the order of their rows, so both sorts give the same result.
fn sort_by_cell(entries: &mut [Entry], spare: &mut Vec<Entry>) {
    const CELLS: usize = SIDE * SIDE * SIDE;
    if entries.len() < CELLS / 8 {
        return entries.sort_unstable();
    }
    let key = |entry: &Entry| (entry.0 >> 32) as usize % CELLS;
    let mut starts = [0u32; CELLS];
    entries.iter().for_each(|entry| starts[key(entry)] += 1);
    starts.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
    spare.clear();
    spare.extend_from_slice(entries);
    for entry in spare.iter() {
        entries[starts[key(entry)] as usize] = *entry;
        starts[key(entry)] += 1;
    }
}

/// Gathers items, in order, into jobs of at least the size `enough`.
pub(super) fn batches<T>(
    items: impl Iterator<Item = T>,
    size: impl Fn(&T) -> usize,
    enough: usize,
) -> Vec<Vec<T>> {
    let (mut jobs, mut job, mut total) = (Vec::new(), Vec::new(), 0);
    for item in items {
        total += size(&item);
        job.push(item);
        if total >= enough {
            jobs.push(std::mem::take(&mut job));
            total = 0;
        }
    }
    jobs.extend((!job.is_empty()).then_some(job));
    jobs
}
