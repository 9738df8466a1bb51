//! Points sorted by tile, and by cell within a tile.

use std::ops::Range;

use kde_core::{Control, Floats, Points, Result};
use rustc_hash::FxHashMap;

use super::locate::{BLOCK, HORIZON, Located, Locator};
use super::{Index, SIDE};

/// The points that are sorted by tile together, and whose spots are stored together.
const PART: usize = 1 << 16;

/// A point's cell in its tile, above the number of its spot. Cells go by plane, then column, then row, so that
/// neighbours in the order differ only in the row, along which their windows can be shifted.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Entry(u64);

impl Entry {
    #[inline(always)]
    fn new(cell: Index) -> Self {
        let [plane, across, column] = cell.map(|index| index as u64 % SIDE as u64);
        Self((plane << 8 | column << 4 | across) << 32)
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

/// A point's row in its table, and its place in its cell along each of the lattice's axes.
#[derive(Debug, Clone, Copy)]
pub(super) struct Spot {
    pub row: usize,
    pub places: [f64; 3],
}

/// A spot as it is stored: the bits of its row, and then its places.
type Stored = [f64; 4];

/// Points past the horizon are in no tile.
#[derive(Debug)]
pub(super) struct Order {
    /// Each part's spots lie tile after tile, so that a run finds its own in the cache.
    spots: Floats,
    entries: Vec<Entry>,
    tiles: Vec<(Index, Range<usize>)>,
}

/// The entries of one part, tile after tile.
struct Part {
    entries: Vec<Entry>,
    tiles: Vec<(Index, Range<usize>)>,
}

/// Points of one tile that are worked on together.
#[derive(Debug, Clone, Copy)]
pub(super) struct Run<'a> {
    pub corner: Index,
    pub entries: &'a [Entry],
    spots: &'a [Stored],
}

impl Order {
    /// Sorts the given rows, or all of them.
    pub fn new(
        locator: &Locator,
        points: Points<'_>,
        rows: Option<&[u32]>,
        control: &Control,
    ) -> Result<Self> {
        let count = rows.map_or(points.len(), <[u32]>::len);
        let parts = (0..count).step_by(PART).map(|start| start..count.min(start + PART));
        let mut spots = Floats::zeros(4 * count);
        let parts = parts.zip(spots.as_chunks_mut().0.chunks_mut(PART));
        let sort_part =
            |found: &mut _, part| Ok(Self::by_tile(locator, (points, rows), part, found, control));
        let parts = control.map_with("sorting", parts, Vec::new, sort_part)?;
        let mut pieces: Vec<(Index, &[Entry])> = (parts.iter())
            .flat_map(|part| part.tiles.iter().map(|(at, run)| (*at, &part.entries[run.clone()])))
            .collect();
        pieces.sort_by_key(|piece| piece.0);
        let mut order = Self { spots, entries: Vec::with_capacity(count), tiles: Vec::new() };
        for tile in pieces.chunk_by(|a, b| a.0 == b.0) {
            let start = order.entries.len();
            tile.iter().for_each(|piece| order.entries.extend_from_slice(piece.1));
            order.tiles.push((tile[0].0, start..order.entries.len()));
        }
        drop(parts);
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
            let runs = self.entries[run.clone()].chunks(length);
            runs.map(|entries| Run { corner: *corner, entries, spots: self.spots.as_chunks().0 })
        })
    }

    /// A counting sort of one part of the rows by tile.
    fn by_tile(
        locator: &Locator,
        (points, rows): (Points<'_>, Option<&[u32]>),
        (part, spots): (Range<usize>, &mut [Stored]),
        found: &mut Vec<(u32, Entry, Stored)>,
        control: &Control,
    ) -> Part {
        let d = locator.dimensions();
        let mut located = Located::new();
        let mut slots: FxHashMap<Index, u32> = FxHashMap::default();
        let mut tiles: Vec<(Index, Range<usize>)> = Vec::new();
        let row_of = |index: usize| rows.map_or(index, |rows| rows[index] as usize);
        found.clear();
        for start in part.clone().step_by(BLOCK) {
            let block = start..part.end.min(start + BLOCK);
            match rows {
                None => locator.locate(control.level(), points.slice(block.clone()), &mut located),
                _ => locator.locate_rows(
                    control.level(),
                    points,
                    block.clone().map(row_of),
                    &mut located,
                ),
            }
            for (point, index) in block.enumerate() {
                let Some(cell) = located.cell(d, point, HORIZON) else { continue };
                let corner = cell.map(|index| index & -(SIDE as i64));
                let slot = *slots.entry(corner).or_insert_with(|| {
                    tiles.push((corner, 0..0));
                    tiles.len() as u32 - 1
                });
                tiles[slot as usize].1.end += 1;
                let [a, b, c] = std::array::from_fn(|axis| located.places[(axis + d) % 3][point]);
                let row = f64::from_bits(row_of(index) as u64);
                found.push((slot, Entry::new(cell), [row, a, b, c]));
            }
        }
        let mut start = 0;
        for (_, run) in &mut tiles {
            (*run, start) = (start..start, start + run.end);
        }
        let mut entries = vec![Entry(0); start];
        for &(slot, entry, spot) in found.iter() {
            let run = &mut tiles[slot as usize].1;
            (entries[run.end], spots[run.end]) =
                (Entry(entry.0 + (part.start + run.end) as u64), spot);
            run.end += 1;
        }
        Part { entries, tiles }
    }
}

impl<'a> Run<'a> {
    /// Some of its points.
    pub fn part(&self, entries: &'a [Entry]) -> Self {
        Self { entries, ..*self }
    }

    #[inline(always)]
    pub fn spot(&self, entry: Entry) -> Spot {
        let [row, places @ ..] = self.spots[entry.0 as u32 as usize];
        Spot { row: row.to_bits() as usize, places }
    }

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

/// Entries come in the order of their spots, so both sorts give the same result.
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
    let mut jobs = Vec::new();
    let mut job = Vec::new();
    let mut total = 0;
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
