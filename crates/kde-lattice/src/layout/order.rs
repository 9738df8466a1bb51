//! Points sorted by tile, and by cell within a tile.
//!
//! The rows are cut into parts, and each part is located and sorted by tile on its own thread. Then
//! the parts are merged, and each tile is sorted by cell. Only an 8-byte key is kept for a point.
//! It is located again when its turn comes, which costs less than the memory to store the result.
//!
//! ```text
//! keys     │ tile A, by cell │ tile B, by cell │ tile C, by cell │      each holds a point's index
//! tiles    (corner of A, its range of keys), …                          in the order of corners
//! ```
//!
//! The order depends on the rows alone, and so the sums do not depend on the number of threads.

use std::ops::Range;

use fearless_simd::Level;
use kde_core::simd::MOST_LANES;
use kde_core::{Control, Points, Result};
use rustc_hash::FxHashMap;

use super::index::{CellRange, LatticeIndex, TILE_SIDE, bin_of, per_axis, tile_start};
use super::locate::{BLOCK, LocatedBlock, Locator};
use super::tiles::Patch;
use crate::design::LatticeDesign;

/// The points that are sorted by tile together.
const PART: usize = 1 << 16;

/// A point's cell within its tile, and its index in its table:
///
/// ```text
/// bits   43..40   39..36   35..32   31..0
///        plane    column   row      index
/// ```
///
/// The row comes last so that neighbours in the order differ only in their row. The stencil loops
/// take such neighbours together.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SortKey(u64);

impl SortKey {
    const INDEX_BITS: u32 = 32;
    const AXIS_BITS: u32 = TILE_SIDE.ilog2();

    /// The key of a cell, with index 0.
    #[inline(always)]
    fn new(cell: LatticeIndex) -> Self {
        let [plane, row, column] = cell.map(|index| index as u64 % TILE_SIDE as u64);
        Self((plane << (2 * Self::AXIS_BITS) | column << Self::AXIS_BITS | row) << Self::INDEX_BITS)
    }

    /// The cell as `[plane, row, column]`, from the tile's corner.
    #[inline(always)]
    pub fn cell(self) -> [usize; 3] {
        let rank = self.cell_rank();
        [rank >> (2 * Self::AXIS_BITS), rank % TILE_SIDE, (rank >> Self::AXIS_BITS) % TILE_SIDE]
    }

    /// Whether two points have the same plane and column.
    #[inline(always)]
    pub fn lines_up_with(self, other: Self) -> bool {
        self.cell_rank() >> Self::AXIS_BITS == other.cell_rank() >> Self::AXIS_BITS
    }

    /// The cell's position in the order of a tile's cells.
    #[inline(always)]
    fn cell_rank(self) -> usize {
        (self.0 >> Self::INDEX_BITS) as usize
    }

    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as u32 as usize
    }
}

/// A point's local coordinate along each of the lattice's axes.
pub(crate) type Locals = [f64; 3];

/// Sorted points. Those past the horizon are left out.
#[derive(Debug)]
pub(crate) struct TileOrder<'a> {
    points: Points<'a>,
    keys: Vec<SortKey>,
    tiles: Vec<TileKeys>,
}

/// Where the keys of one tile are.
#[derive(Debug)]
struct TileKeys {
    corner: LatticeIndex,
    range: Range<usize>,
}

/// The keys of one part, tile after tile.
struct SortedPart {
    keys: Vec<SortKey>,
    tiles: Vec<TileKeys>,
}

/// A located point that waits for its place in its part.
struct UnsortedPoint {
    /// Its tile, as a position in its part's list.
    tile: u32,
    key: SortKey,
}

/// Consecutive points of one tile, which are spread or read through one patch.
#[derive(Debug, Clone, Copy)]
pub(crate) struct TileRun<'a> {
    /// The tile's corner.
    pub corner: LatticeIndex,
    pub keys: &'a [SortKey],
    points: &'a Points<'a>,
}

/// The nodes and the bins that the points of a run touch.
#[derive(Debug, Clone, Copy)]
pub(crate) struct RunPatches {
    pub nodes: Patch,
    pub bins: Patch,
}

impl<'a> TileOrder<'a> {
    /// Sorts the given rows, or all of them.
    pub fn new(
        locator: &Locator,
        points: Points<'a>,
        rows: Option<&[u32]>,
        control: &Control,
    ) -> Result<Self> {
        let count = rows.map_or(points.len(), <[u32]>::len);
        let jobs = (0..count).step_by(PART).map(|first| first..count.min(first + PART));
        let parts = control.map_with("sorting", jobs, Vec::new, |unsorted, part| {
            Ok(sort_by_tile(locator, points, rows, part, unsorted, control.level()))
        })?;

        let mut pieces: Vec<(LatticeIndex, &[SortKey])> = Vec::new();
        for part in &parts {
            let tiles = part.tiles.iter();
            pieces.extend(tiles.map(|tile| (tile.corner, &part.keys[tile.range.clone()])));
        }
        pieces.sort_by_key(|&(corner, _)| corner);
        let mut keys = Vec::with_capacity(count);
        let mut tiles = Vec::new();
        for of_one_tile in pieces.chunk_by(|(a, _), (b, _)| a == b) {
            let start = keys.len();
            of_one_tile.iter().for_each(|(_, piece)| keys.extend_from_slice(piece));
            let (corner, _) = of_one_tile[0];
            tiles.push(TileKeys { corner, range: start..keys.len() });
        }
        drop(parts);

        let mut rest = &mut keys[..];
        let by_tile = tiles.iter().filter_map(|tile| rest.split_off_mut(..tile.range.len()));
        let jobs = group_into_jobs(by_tile, |keys| keys.len(), PART);
        control.quiet().map_with("", jobs, Vec::new, |spare, job| {
            job.into_iter().for_each(|keys| sort_by_cell(keys, spare));
            Ok(())
        })?;
        Ok(Self { points, keys, tiles })
    }

    /// The number of its points.
    pub fn len(&self) -> usize {
        self.keys.len()
    }

    /// The number of tiles that hold points.
    pub fn tile_count(&self) -> usize {
        self.tiles.len()
    }

    /// Each tile's points, cut evenly into runs of at most `longest`.
    pub fn runs(&self, longest: usize) -> impl Iterator<Item = TileRun<'_>> {
        let points = &self.points;
        self.tiles.iter().flat_map(move |tile| {
            let keys = &self.keys[tile.range.clone()];
            let length = keys.len().div_ceil(keys.len().div_ceil(longest));
            keys.chunks(length).map(move |keys| TileRun { corner: tile.corner, keys, points })
        })
    }
}

impl<'a> TileRun<'a> {
    /// The run of some of its points.
    pub fn with_keys(&self, keys: &'a [SortKey]) -> Self {
        Self { keys, ..*self }
    }

    /// Sets `locals` to those of its points. `locator` is the one that sorted them.
    pub fn locate(
        &self,
        locator: &Locator,
        level: Level,
        located: &mut LocatedBlock,
        locals: &mut Vec<Locals>,
    ) {
        // The data's d axes become the last of the lattice's three.
        let [a, b, c] = std::array::from_fn(|axis| (axis + locator.dimensions()) % 3);
        locals.clear();
        for keys in self.keys.chunks(BLOCK) {
            locator.locate_rows(level, *self.points, keys.iter().map(|key| key.index()), located);
            let [a, b, c] = [a, b, c].map(|axis| &located.locals[axis][..keys.len()]);
            locals.extend((0..keys.len()).map(|point| [a[point], b[point], c[point]]));
        }
    }

    /// The cell of one of its points.
    #[inline(always)]
    pub fn cell(&self, key: SortKey) -> LatticeIndex {
        self.on_lattice(key.cell())
    }

    /// The least box that holds its points' cells.
    pub fn cell_range(&self) -> CellRange {
        let mut low = [TILE_SIDE; 3];
        let mut high = [0; 3];
        for cell in self.keys.iter().map(|key| key.cell()) {
            for axis in 0..3 {
                low[axis] = low[axis].min(cell[axis]);
                high[axis] = high[axis].max(cell[axis]);
            }
        }
        CellRange { low: self.on_lattice(low), high: self.on_lattice(high) }
    }

    /// What it touches, if its stencils have `margin` more nodes at each end.
    pub fn patches(&self, design: &LatticeDesign, margin: usize) -> RunPatches {
        let CellRange { low, high } = self.cell_range();
        let mut stencil = per_axis(design.dimensions, design.width + 2 * margin, 1);
        stencil[2] = stencil[2].next_multiple_of(MOST_LANES);
        let margins = per_axis(design.dimensions, margin as i64, 0);
        let first_node = |cell: LatticeIndex| std::array::from_fn(|i| cell[i] - margins[i]);
        RunPatches {
            nodes: Patch::covering(first_node(low), first_node(high), stencil),
            bins: Patch::covering(bin_of(low), bin_of(high), [1; 3]),
        }
    }

    #[inline(always)]
    fn on_lattice(&self, cell: [usize; 3]) -> LatticeIndex {
        let [plane, row, column] = self.corner;
        [plane + cell[0] as i64, row + cell[1] as i64, column + cell[2] as i64]
    }
}

/// A counting sort by tile of one `part` of `rows`.
fn sort_by_tile(
    locator: &Locator,
    points: Points<'_>,
    rows: Option<&[u32]>,
    part: Range<usize>,
    unsorted: &mut Vec<UnsortedPoint>,
    level: Level,
) -> SortedPart {
    let d = locator.dimensions();
    let row_of = |index: usize| rows.map_or(index, |rows| rows[index] as usize);
    let mut located = LocatedBlock::new();
    // A tuple is compared in registers, where an array would wait to be stored and loaded.
    let mut numbers: FxHashMap<(i64, i64, i64), u32> = FxHashMap::default();
    let mut tiles: Vec<TileKeys> = Vec::new();

    // Locate the points, and count each tile's in the end of its range.
    unsorted.clear();
    for start in part.clone().step_by(BLOCK) {
        let block = start..part.end.min(start + BLOCK);
        match rows {
            None => locator.locate(level, points.slice(block.clone()), &mut located),
            Some(_) => locator.locate_rows(level, points, block.clone().map(row_of), &mut located),
        }
        for (point, index) in block.enumerate() {
            let Some(cell) = located.cell(d, point) else { continue };
            let corner = cell.map(tile_start);
            // A plain look-up is inlined, where an entry is not.
            let tile = numbers.get(&corner.into()).copied().unwrap_or_else(|| {
                numbers.insert(corner.into(), tiles.len() as u32);
                tiles.push(TileKeys { corner, range: 0..0 });
                tiles.len() as u32 - 1
            });
            tiles[tile as usize].range.end += 1;
            let key = SortKey(SortKey::new(cell).0 + row_of(index) as u64);
            unsorted.push(UnsortedPoint { tile, key });
        }
    }

    // Give each tile an empty range at its start, which grows as its points are put in.
    let mut total = 0;
    for tile in &mut tiles {
        let count = tile.range.end;
        tile.range = total..total;
        total += count;
    }
    let mut keys = vec![SortKey(0); total];
    for &UnsortedPoint { tile, key } in unsorted.iter() {
        let range = &mut tiles[tile as usize].range;
        keys[range.end] = key;
        range.end += 1;
    }
    SortedPart { keys, tiles }
}

/// Sorts one tile's keys: by comparison if they are few, and else by counting. They come in the
/// order of their indices, so both sorts give the same result.
fn sort_by_cell(keys: &mut [SortKey], spare: &mut Vec<SortKey>) {
    const CELLS: usize = TILE_SIDE.pow(3);
    /// Fewer keys do not repay clearing and scanning a counter for each cell.
    const FEWEST_COUNTED: usize = CELLS / 8;
    if keys.len() < FEWEST_COUNTED {
        return keys.sort_unstable();
    }
    // The remainder changes nothing, and spares a bounds check.
    let rank = |key: &SortKey| key.cell_rank() % CELLS;
    let mut starts = [0u32; CELLS];
    keys.iter().for_each(|key| starts[rank(key)] += 1);
    starts.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
    spare.clear();
    spare.extend_from_slice(keys);
    for key in spare.iter() {
        keys[starts[rank(key)] as usize] = *key;
        starts[rank(key)] += 1;
    }
}

/// Gathers items, in order, into jobs whose sizes add up to at least `enough`, but for the last.
pub(crate) fn group_into_jobs<T>(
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
