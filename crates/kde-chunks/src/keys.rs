//! Finds a row again in a later pass by its values, since a chunk's rows may come in another order.
//!
//! Both forms are runs of 64-bit words, which compare in lexicographic order:
//!
//! ```text
//! key    = [bits of x₁, …, bits of x_d, bits of w]     d + 1 words, of the row as it was given
//! record = [number of its chunk, key…]                 d + 2 words
//! ```
//!
//! Rows with one key have one score, so it does not matter which of them is found.

use kde_core::{Points, Result};

use crate::errors::changed;

/// The rows of one chunk, as far as their keys go.
#[derive(Clone, Copy)]
pub(crate) struct KeyedRows<'a> {
    pub points: Points<'a>,
    pub weights: Option<&'a [f64]>,
}

impl KeyedRows<'_> {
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

    /// For each record, the row that it names, if that is in the chunk of this `number`. The records
    /// rise, and none repeats.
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
