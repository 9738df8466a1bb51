//! Values on an unbounded lattice, in tiles that exist only near data.
//!
//! The hot loops never touch the hash map of tiles. They work on a [`Patch`], a small dense box
//! that is copied out of the tiles before reading, or added into them after spreading:
//!
//! ```text
//! ┌────────┬────────┬────────┐
//! │        │        │        │     tiles: 16 × 16 (× 16) values each, found by their corner
//! ┢━━━━━━━━┿━━━━━━━━┪        │
//! ┠────────┼────────╂────────┘     a patch: any planes and rows, and whole tiles of columns
//! ┗━━━━━━━━┿━━━━━━━━┩
//! └────────┴────────┘
//! ```

use std::ops::Range;

use fearless_simd::{Level, dispatch};
use kde_core::simd::Aligned;
use rustc_hash::FxHashMap;

use super::index::{LatticeIndex, TILE_SIDE, per_axis, tile_start};

/// A lattice whose field would take more memory than this serves no target.
pub(crate) const MAX_FIELD_BYTES: usize = 1 << 31;

/// The shape and position of a dense box of the lattice, stored as `[plane][row][column]`.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Patch {
    pub corner: LatticeIndex,
    pub shape: [usize; 3],
}

impl Patch {
    /// The least patch that holds `extent` indices onwards from each of `low..=high`. It covers
    /// whole tiles of columns, so that each of its rows moves as a few whole vectors.
    pub fn covering(low: LatticeIndex, high: LatticeIndex, extent: [usize; 3]) -> Self {
        let corner = [low[0], low[1], tile_start(low[2])];
        let mut shape =
            std::array::from_fn(|axis| (high[axis] - corner[axis]) as usize + extent[axis]);
        shape[2] = usize::next_multiple_of(shape[2], TILE_SIDE);
        Self { corner, shape }
    }

    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }

    /// Where an index of the lattice is stored.
    #[inline(always)]
    pub fn offset(&self, index: LatticeIndex) -> usize {
        let along = |axis: usize| (index[axis] - self.corner[axis]) as usize;
        (along(0) * self.shape[1] + along(1)) * self.shape[2] + along(2)
    }

    /// The corner of each tile that it meets.
    pub fn tile_corners(&self) -> impl Iterator<Item = LatticeIndex> + use<> {
        let corner = self.corner;
        let shape = self.shape;
        let along = move |axis: usize| {
            (tile_start(corner[axis])..corner[axis] + shape[axis] as i64).step_by(TILE_SIDE)
        };
        along(0).flat_map(move |a| along(1).flat_map(move |b| along(2).map(move |c| [a, b, c])))
    }

    /// The indices along one axis that it shares with the tile at this corner.
    #[inline(always)]
    fn overlap(&self, tile: LatticeIndex, axis: usize) -> Range<i64> {
        let end = self.corner[axis] + self.shape[axis] as i64;
        self.corner[axis].max(tile[axis])..end.min(tile[axis] + TILE_SIDE as i64)
    }
}

/// A sparse array over the lattice. Values in no tile are 0.
#[derive(Debug)]
pub(crate) struct SparseTiles {
    /// The shape of every tile.
    shape: [usize; 3],
    by_corner: FxHashMap<LatticeIndex, Aligned>,
}

impl SparseTiles {
    pub fn new(dimensions: usize) -> Self {
        Self { shape: per_axis(dimensions, TILE_SIDE, 1), by_corner: FxHashMap::default() }
    }

    pub fn bytes(&self) -> usize {
        self.by_corner.len() * self.shape.iter().product::<usize>() * size_of::<f64>()
    }

    /// Adds the values of a patch, and makes the tiles that it needs.
    pub fn add(&mut self, level: Level, patch: &Patch, values: &[f64]) {
        for corner in patch.tile_corners() {
            let tile = Patch { corner, shape: self.shape };
            let stored = self.by_corner.entry(corner).or_insert_with(|| Aligned::zeros(tile.len()));
            add_overlap(level, Overlap::of(patch, &tile), patch, values, &tile, stored);
        }
    }

    /// Frees the tiles that come before the tile of `index`, in the order of their corners.
    pub fn forget_before(&mut self, index: LatticeIndex) {
        let first = index.map(tile_start);
        self.by_corner.retain(|corner, _| *corner >= first);
    }

    /// Adds other values on the same lattice.
    pub fn merge(&mut self, other: Self) {
        for (corner, values) in other.by_corner {
            match self.by_corner.get_mut(&corner) {
                Some(sums) => sums.iter_mut().zip(&*values).for_each(|(sum, value)| *sum += value),
                None => _ = self.by_corner.insert(corner, values),
            }
        }
    }

    /// Each tile's corner and then its values, in the order of the corners. Within the horizon a
    /// float holds a corner exactly.
    pub fn to_floats(&self) -> Vec<f64> {
        let mut tiles: Vec<_> = self.by_corner.iter().collect();
        // A box of cells has a margin, whose tiles may stay empty.
        tiles.retain(|(_, values)| values.iter().any(|&value| value != 0.0));
        tiles.sort_unstable_by_key(|&(corner, _)| corner);
        let mut floats = Vec::with_capacity(self.bytes() / size_of::<f64>() + 3 * tiles.len());
        for (corner, values) in tiles {
            floats.extend(corner.map(|index| index as f64));
            floats.extend_from_slice(values);
        }
        floats
    }

    /// `None` unless the floats make whole tiles.
    pub fn from_floats(dimensions: usize, floats: &[f64]) -> Option<Self> {
        let mut tiles = Self::new(dimensions);
        let len: usize = tiles.shape.iter().product();
        for tile in floats.chunks(3 + len) {
            let (corner, values) =
                tile.split_first_chunk().filter(|(_, values)| values.len() == len)?;
            let mut stored = Aligned::zeros(len);
            stored.copy_from_slice(values);
            tiles.by_corner.insert(corner.map(|index| index as i64), stored);
        }
        Some(tiles)
    }

    /// Fills `values` with the patch. Returns whether it met any tile; if not, they are all 0.
    pub fn read(&self, level: Level, patch: &Patch, values: &mut Aligned) -> bool {
        values.reset(patch.len());
        let mut has_values = false;
        for corner in patch.tile_corners() {
            let Some(stored) = self.by_corner.get(&corner) else { continue };
            let tile = Patch { corner, shape: self.shape };
            add_overlap(level, Overlap::of(patch, &tile), &tile, stored, patch, values);
            has_values = true;
        }
        has_values
    }
}

/// The part of a tile that lies in a patch. It has all the tile's columns.
struct Overlap {
    planes: Range<i64>,
    rows: Range<i64>,
    first_column: i64,
}

impl Overlap {
    fn of(patch: &Patch, tile: &Patch) -> Self {
        Self {
            planes: patch.overlap(tile.corner, 0),
            rows: patch.overlap(tile.corner, 1),
            first_column: tile.corner[2],
        }
    }
}

/// Adds the overlap of a patch and a tile from one of them to the other.
fn add_overlap(
    level: Level,
    overlap: Overlap,
    from: &Patch,
    values: &[f64],
    to: &Patch,
    sums: &mut [f64],
) {
    dispatch!(level, _ => add_rows(overlap, from, values, to, sums));
}

#[inline(always)]
fn add_rows(overlap: Overlap, from: &Patch, values: &[f64], to: &Patch, sums: &mut [f64]) {
    for plane in overlap.planes {
        let first = [plane, overlap.rows.start, overlap.first_column];
        let mut read_at = from.offset(first);
        let mut write_at = to.offset(first);
        for _ in overlap.rows.clone() {
            let values = &values[read_at..][..TILE_SIDE];
            let sums = &mut sums[write_at..][..TILE_SIDE];
            let mut row = [0.0; TILE_SIDE];
            for column in 0..TILE_SIDE {
                row[column] = sums[column] + values[column];
            }
            sums.copy_from_slice(&row);
            read_at += from.shape[2];
            write_at += to.shape[2];
        }
    }
}
