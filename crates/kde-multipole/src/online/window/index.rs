//! Rows found by their coordinates: in an R*-tree in two to four dimensions, and else by a hash.

use std::collections::VecDeque;

use rstar::RTree;
use rstar::primitives::GeomWithData;
use rustc_hash::FxHashMap;

use crate::online::table::RowTable;

/// The serials of the rows at one point, oldest first.
type TiedRows = VecDeque<u64>;

/// The R*-tree multiplies the sides of boxes, so points beyond this go to the hash.
const LARGEST_COORDINATE: f64 = 1e60;

#[derive(Debug, Clone)]
enum SpatialIndex {
    None,
    Two(RTree<GeomWithData<[f64; 2], TiedRows>>),
    Three(RTree<GeomWithData<[f64; 3], TiedRows>>),
    Four(RTree<GeomWithData<[f64; 4], TiedRows>>),
}

/// Gives `$with` if there is a tree, whatever its dimension, and else `$without`.
macro_rules! on_tree {
    ($spatial:expr, $tree:ident => $with:expr, $without:expr) => {
        match $spatial {
            SpatialIndex::None => $without,
            SpatialIndex::Two($tree) => $with,
            SpatialIndex::Three($tree) => $with,
            SpatialIndex::Four($tree) => $with,
        }
    };
}

#[derive(Debug, Clone)]
pub(crate) struct CoordinateIndex {
    spatial: SpatialIndex,
    /// The rows that the R*-tree does not hold, by the bits of their coordinates.
    hashed_rows: FxHashMap<Box<[u64]>, TiedRows>,
    /// The rows that have come since it was last searched.
    pub idle: usize,
}

impl CoordinateIndex {
    /// The dimensions in which it has an R*-tree.
    pub const TREE_DIMENSIONS: std::ops::RangeInclusive<usize> = 2..=4;

    pub fn new(table: &RowTable) -> Self {
        let mut index =
            Self { spatial: SpatialIndex::None, hashed_rows: FxHashMap::default(), idle: 0 };
        let mut point = vec![0.0; table.columns.dimensions];
        for position in table.positions() {
            let row = table.row(position, &mut point);
            index.insert(row.point, row.serial);
        }
        index.spatial = match point.len() {
            2 => SpatialIndex::Two(index.load()),
            3 => SpatialIndex::Three(index.load()),
            4 => SpatialIndex::Four(index.load()),
            _ => SpatialIndex::None,
        };
        index
    }

    pub fn insert(&mut self, point: &[f64], serial: u64) {
        let mut hashed = || self.hashed_rows.entry(key(point)).or_default().push_back(serial);
        if !fits_tree(point) {
            return hashed();
        }
        on_tree!(&mut self.spatial, tree => match tree.locate_at_point_mut(array(point)) {
            Some(entry) => entry.data.push_back(serial),
            None => tree.insert(GeomWithData::new(array(point), [serial].into())),
        }, hashed())
    }

    /// Forgets the oldest row at `point`, and returns its serial.
    pub fn take(&mut self, point: &[f64]) -> Option<u64> {
        let mut hashed = || {
            let key = key(point);
            match self.hashed_rows.get_mut(&key).filter(|ties| ties.len() > 1) {
                Some(ties) => ties.pop_front(),
                None => self.hashed_rows.remove(&key)?.pop_front(),
            }
        };
        if !fits_tree(point) {
            return hashed();
        }
        on_tree!(&mut self.spatial, tree => {
            match tree.locate_at_point_mut(array(point)).filter(|entry| entry.data.len() > 1) {
                Some(entry) => entry.data.pop_front(),
                None => tree.remove_at_point(array(point))?.data.pop_front(),
            }
        }, hashed())
    }

    /// The serials of the `count` rows nearest to `point`, if the R*-tree holds every row.
    pub fn nearest(&self, point: &[f64], count: usize) -> Option<Vec<u64>> {
        if !(self.hashed_rows.is_empty() && fits_tree(point)) {
            return None;
        }
        on_tree!(&self.spatial, tree => {
            let rows = tree.nearest_neighbor_iter(array(point)).flat_map(|entry| &entry.data);
            Some(rows.take(count).copied().collect())
        }, None)
    }

    /// Moves the hashed points that suit a tree into one.
    fn load<const D: usize>(&mut self) -> RTree<GeomWithData<[f64; D], TiedRows>> {
        let point = |key: &[u64]| std::array::from_fn::<_, D, _>(|axis| f64::from_bits(key[axis]));
        let fitting = self.hashed_rows.extract_if(|key, _| fits_tree(&point(key)));
        let entries = fitting.map(|(key, ties)| GeomWithData::new(point(&key), ties)).collect();
        self.hashed_rows.shrink_to_fit();
        RTree::bulk_load(entries)
    }
}

fn fits_tree(point: &[f64]) -> bool {
    point.iter().all(|x| x.abs() <= LARGEST_COORDINATE)
}

fn array<const D: usize>(point: &[f64]) -> [f64; D] {
    std::array::from_fn(|axis| point[axis])
}

/// The bits of a point. Adding 0 turns −0 into +0.
fn key(point: &[f64]) -> Box<[u64]> {
    point.iter().map(|x| (x + 0.0).to_bits()).collect()
}
