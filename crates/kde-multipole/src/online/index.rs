//! Rows found by their coordinates: in an R*-tree in two to four dimensions, and else by a hash.

use std::collections::VecDeque;

use rstar::RTree;
use rstar::primitives::GeomWithData;
use rustc_hash::FxHashMap;

use super::table::Table;

/// The serials of the rows at one point, oldest first.
type Ties = VecDeque<u64>;

/// The R*-tree multiplies the sides of boxes, so points beyond this go to the hash.
const LARGEST: f64 = 1e60;

#[derive(Debug, Clone)]
enum Spatial {
    None,
    Two(RTree<GeomWithData<[f64; 2], Ties>>),
    Three(RTree<GeomWithData<[f64; 3], Ties>>),
    Four(RTree<GeomWithData<[f64; 4], Ties>>),
}

/// Gives `$with` if there is a tree, whatever its dimension, and else `$without`.
macro_rules! on_tree {
    ($spatial:expr, $tree:ident => $with:expr, $without:expr) => {
        match $spatial {
            Spatial::None => $without,
            Spatial::Two($tree) => $with,
            Spatial::Three($tree) => $with,
            Spatial::Four($tree) => $with,
        }
    };
}

#[derive(Debug, Clone)]
pub(crate) struct Index {
    spatial: Spatial,
    others: FxHashMap<Box<[u64]>, Ties>,
    /// The rows that have come since it was last searched.
    pub idle: usize,
}

impl Index {
    pub fn new(table: &Table) -> Self {
        let mut index = Self { spatial: Spatial::None, others: FxHashMap::default(), idle: 0 };
        let mut point = vec![0.0; table.columns.dimensions];
        for place in table.places() {
            let row = table.row(place, &mut point);
            index.insert(row.point, row.serial);
        }
        index.spatial = match point.len() {
            2 => Spatial::Two(index.load()),
            3 => Spatial::Three(index.load()),
            4 => Spatial::Four(index.load()),
            _ => Spatial::None,
        };
        index
    }

    pub fn insert(&mut self, point: &[f64], serial: u64) {
        let mut hashed = || self.others.entry(key(point)).or_default().push_back(serial);
        if !is_moderate(point) {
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
            match self.others.get_mut(&key).filter(|ties| ties.len() > 1) {
                Some(ties) => ties.pop_front(),
                None => self.others.remove(&key)?.pop_front(),
            }
        };
        if !is_moderate(point) {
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
        if !(self.others.is_empty() && is_moderate(point)) {
            return None;
        }
        on_tree!(&self.spatial, tree => {
            let rows = tree.nearest_neighbor_iter(array(point)).flat_map(|entry| &entry.data);
            Some(rows.take(count).copied().collect())
        }, None)
    }

    /// Moves the hashed points that suit a tree into one.
    fn load<const D: usize>(&mut self) -> RTree<GeomWithData<[f64; D], Ties>> {
        let point = |key: &[u64]| std::array::from_fn::<_, D, _>(|axis| f64::from_bits(key[axis]));
        let moderate = self.others.extract_if(|key, _| is_moderate(&point(key)));
        let entries = moderate.map(|(key, ties)| GeomWithData::new(point(&key), ties)).collect();
        self.others.shrink_to_fit();
        RTree::bulk_load(entries)
    }
}

fn is_moderate(point: &[f64]) -> bool {
    point.iter().all(|x| x.abs() <= LARGEST)
}

fn array<const D: usize>(point: &[f64]) -> [f64; D] {
    std::array::from_fn(|axis| point[axis])
}

/// Adding 0 makes one of the two zeros.
fn key(point: &[f64]) -> Box<[u64]> {
    point.iter().map(|x| (x + 0.0).to_bits()).collect()
}
