//! Finds a row again in a later pass by its values, since a chunk's rows may come in another order.
//!
//! A key is the bits of a row's coordinates as they were given, then those of its weight. Rows with
//! one key have one score, so it does not matter which of them is found.

use kde_core::{Points, Result};

use super::chunks::changed;

/// The rows of one chunk, as far as their keys go.
#[derive(Clone, Copy)]
pub(super) struct Keyed<'a> {
    pub points: Points<'a>,
    pub weights: Option<&'a [f64]>,
}

impl Keyed<'_> {
    /// The numbers whose bits are the row's key.
    pub fn values(self, row: usize) -> impl Iterator<Item = f64> {
        let weight = self.weights.map_or(1.0, |weights| weights[row]);
        self.points.row(row).iter().copied().chain([weight])
    }

    /// The place of the row's key among rising `keys`.
    pub fn find(self, row: usize, keys: &[&[u64]]) -> Option<usize> {
        keys.binary_search_by(|key| key.iter().copied().cmp(self.values(row).map(f64::to_bits)))
            .ok()
    }

    /// For each record, the row that it names, if that is in the chunk of this `number`. A record is
    /// a chunk's number and then a key. They rise, and none repeats.
    pub fn locate(self, number: usize, records: &[u64]) -> Result<Vec<Option<usize>>> {
        let records: Vec<&[u64]> = records.chunks_exact(self.points.dimensions() + 2).collect();
        let start = records.partition_point(|record| record[0] < number as u64);
        let end = records.partition_point(|record| record[0] <= number as u64).max(start);
        let keys: Vec<&[u64]> = records[start..end].iter().map(|record| &record[1..]).collect();
        let mut rows = vec![None; records.len()];
        if !keys.is_empty() {
            for row in 0..self.points.len() {
                if let Some(place) = self.find(row, &keys) {
                    rows[start + place] = Some(row);
                }
            }
        }
        match rows[start..end].contains(&None) {
            true => Err(changed("a row has left its chunk")),
            false => Ok(rows),
        }
    }
}
