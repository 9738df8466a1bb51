//! Merges equal rows.

use std::hash::{Hash, Hasher};

use kde_core::Sample;
use rustc_hash::FxHashMap;

use crate::hash::scramble;
use crate::sparse_weights::SparseWeights;

/// The first of each set of equal rows, with the weight of them all. `None` if there are more
/// than `most` sets.
pub(crate) fn distinct(sample: &Sample, most: usize) -> Option<SparseWeights> {
    let mut places = FxHashMap::default();
    let mut merged: Vec<(usize, f64)> = Vec::new();
    for (row, point) in sample.points().rows().enumerate() {
        let place = *places.entry(RowKey(point)).or_insert(merged.len());
        if place == most {
            return None;
        } else if place == merged.len() {
            merged.push((row, 0.0));
        }
        merged[place].1 += sample.weight(row);
    }
    Some(SparseWeights::new(merged.into_iter()))
}

/// A row's coordinates as the key of a map.
#[derive(PartialEq)]
struct RowKey<'a>(&'a [f64]);

/// Coordinates are never NaN.
impl Eq for RowKey<'_> {}

impl Hash for RowKey<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        // Adding 0 turns −0 into 0.
        state.write_u64(self.0.iter().fold(0, |hash, x| scramble(hash ^ (x + 0.0).to_bits())));
    }
}
