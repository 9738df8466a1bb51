//! Sampling by a hash of each row's values, which does not depend on the order of the rows.
//!
//! With t the weight that one drawn row stands for, each copy of a row of weight w is drawn with
//! probability min(1, w/t), and then has weight max(w, t). The hash of a distinct row seeds the
//! binomial number of its copies that are drawn. So the result is distributed as an independent
//! draw from the table, and is the same for a row with a count as for that row repeated.
//!
//! If u is the first uniform number of that seed, a distinct row of total weight W can be drawn
//! only if u·t ≤ W. Callers use that to dismiss most rows early.

use kde_core::{Points, Result, Sample};
use rustc_hash::FxHashSet;

use crate::rows::{sorted_rows, subsample};
use crate::splitmix::{splitmix64, uniform_at};

/// A draw from n rows needs this times √n of them to hold some dozens of tied pairs, if every row
/// has one duplicate.
pub(super) const ROWS_PER_ROOT: u64 = 7;

/// The copies of one distinct row.
pub(super) struct DistinctRow {
    /// The index of one of the copies.
    pub row: usize,
    pub copies: f64,
    /// Their total weight.
    pub weight: f64,
}

/// Draws from the distinct rows, each given with its hash, for t = `threshold`. The result is
/// sorted.
pub(super) fn draw(
    points: Points<'_>,
    groups: &mut dyn Iterator<Item = (u64, DistinctRow)>,
    threshold: f64,
) -> Result<Sample> {
    let mut drawn = Vec::new();
    let mut weights = Vec::new();
    for (hash, group) in groups {
        let weight = group.weight / group.copies;
        for _ in 0..copies_drawn(hash, group.copies, weight / threshold) {
            drawn.push(group.row);
            weights.push(weight.max(threshold));
        }
    }
    let unsorted = subsample(points, &drawn, None)?;
    let order = sorted_rows(unsorted.points(), 0);
    let weights: Vec<f64> = order.iter().map(|&row| weights[row]).collect();
    subsample(unsorted.points(), &order, Some(&weights))
}

#[inline]
pub(super) fn row_hash(row: &[f64]) -> u64 {
    // Adding 0 turns −0 into 0.
    row.iter().fold(0, |hash, value| splitmix64(hash ^ (value + 0.0).to_bits()))
}

/// The number u in [0, 1), from the upper half of a hash.
#[inline]
pub(super) fn first_uniform(hash: u64) -> f64 {
    f64::from((hash >> 32) as u32) / (1u64 << 32) as f64
}

/// A Binomial(`copies`, `probability`) variate, from the geometric gaps between its successes.
fn copies_drawn(hash: u64, copies: f64, probability: f64) -> usize {
    if probability >= 1.0 {
        return copies as usize;
    }
    let mut uniform = first_uniform(hash);
    if uniform > copies * probability {
        return 0;
    }
    let mut drawn = 0;
    let mut passed = 0.0;
    loop {
        passed += ((-uniform).ln_1p() / (-probability).ln_1p()).floor() + 1.0;
        if passed > copies || passed.is_nan() {
            return drawn;
        }
        drawn += 1;
        uniform = uniform_at((hash as u32 as usize).wrapping_add(drawn));
    }
}

/// Whether the rows have more than `most` different hashes, which but for a collision means more
/// than `most` distinct rows. It stops as soon as it knows.
pub fn has_more_distinct_rows(points: Points<'_>, most: usize) -> bool {
    let mut seen = FxHashSet::default();
    points.len() > most && points.rows().any(|row| seen.insert(row_hash(row)) && seen.len() > most)
}
