//! Values on an unbounded lattice, in tiles that exist only near data.

use fearless_simd::{Level, dispatch};
use kde_core::simd::Aligned;
use rustc_hash::FxHashMap;

use super::{Index, SIDE, per_axis};

/// A box of the lattice, stored densely with its last axis fastest. Along that axis it covers
/// whole tiles, so that each of its rows moves as a few whole vectors.
#[derive(Debug, Clone, Copy)]
pub(super) struct Patch {
    pub corner: Index,
    pub shape: [usize; 3],
}

impl Patch {
    /// The least patch that holds the `extent` places from each of `low..=high`.
    pub fn covering(low: Index, high: Index, extent: [usize; 3]) -> Self {
        let corner = [low[0], low[1], low[2] & -(SIDE as i64)];
        let mut shape =
            std::array::from_fn(|axis| (high[axis] - corner[axis]) as usize + extent[axis]);
        shape[2] = usize::next_multiple_of(shape[2], SIDE);
        Self { corner, shape }
    }

    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }

    /// Where a place of the lattice is stored.
    #[inline(always)]
    pub fn offset(&self, index: Index) -> usize {
        let along = |axis: usize| (index[axis] - self.corner[axis]) as usize;
        (along(0) * self.shape[1] + along(1)) * self.shape[2] + along(2)
    }

    /// The corner of each tile that it meets.
    pub fn tile_corners(&self) -> impl Iterator<Item = Index> + use<> {
        let corner = self.corner;
        let shape = self.shape;
        let along = move |axis: usize| {
            ((corner[axis] & -(SIDE as i64))..corner[axis] + shape[axis] as i64).step_by(SIDE)
        };
        along(0).flat_map(move |a| along(1).flat_map(move |b| along(2).map(move |c| [a, b, c])))
    }

    /// The places along one axis that it shares with a tile.
    #[inline(always)]
    fn shared(&self, tile: Index, axis: usize) -> std::ops::Range<i64> {
        let end = self.corner[axis] + self.shape[axis] as i64;
        self.corner[axis].max(tile[axis])..end.min(tile[axis] + SIDE as i64)
    }
}

#[derive(Debug)]
pub(super) struct Tiles {
    shape: [usize; 3],
    by_corner: FxHashMap<Index, Aligned>,
}

impl Tiles {
    pub fn new(dimensions: usize) -> Self {
        Self { shape: per_axis(dimensions, SIDE, 1), by_corner: FxHashMap::default() }
    }

    pub fn bytes(&self) -> usize {
        self.by_corner.len() * self.shape.iter().product::<usize>() * size_of::<f64>()
    }

    pub fn add(&mut self, level: Level, patch: &Patch, values: &[f64]) {
        for corner in patch.tile_corners() {
            let tile = Patch { corner, shape: self.shape };
            let stored = self.by_corner.entry(corner).or_insert_with(|| Aligned::zeros(tile.len()));
            dispatch!(level, _ => add_shared(patch, &tile, (patch, values), (&tile, stored)));
        }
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
        tiles.retain(|tile| tile.1.iter().any(|&value| value != 0.0));
        tiles.sort_unstable_by_key(|tile| tile.0);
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
            let (corner, values) = tile.split_first_chunk().filter(|tile| tile.1.len() == len)?;
            let mut stored = Aligned::zeros(len);
            stored.copy_from_slice(values);
            tiles.by_corner.insert(corner.map(|index| index as i64), stored);
        }
        Some(tiles)
    }

    /// Fills `values` with the patch. Returns whether any tile lay in it.
    pub fn read(&self, level: Level, patch: &Patch, values: &mut Aligned) -> bool {
        values.reset(patch.len());
        let mut is_met = false;
        for corner in patch.tile_corners() {
            let Some(stored) = self.by_corner.get(&corner) else { continue };
            let tile = Patch { corner, shape: self.shape };
            dispatch!(level, _ => add_shared(patch, &tile, (&tile, stored), (patch, values)));
            is_met = true;
        }
        is_met
    }
}

/// Adds the part that a patch and a tile share from one of them to the other.
#[inline(always)]
fn add_shared(patch: &Patch, tile: &Patch, from: (&Patch, &[f64]), to: (&Patch, &mut [f64])) {
    let rows = patch.shared(tile.corner, 1);
    for plane in patch.shared(tile.corner, 0) {
        let first = [plane, rows.start, tile.corner[2]];
        let mut source = from.0.offset(first);
        let mut target = to.0.offset(first);
        for _ in rows.clone() {
            let values = &from.1[source..][..SIDE];
            let sums = &mut to.1[target..][..SIDE];
            let mut row = [0.0; SIDE];
            for column in 0..SIDE {
                row[column] = sums[column] + values[column];
            }
            sums.copy_from_slice(&row);
            source = source + from.0.shape[2];
            target = target + to.0.shape[2];
        }
    }
}
