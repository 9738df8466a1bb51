//! The probe: a hashed draw from rows in memory, large enough to show their ties.

use kde_core::{Result, Sample};
use rustc_hash::FxHashMap;

use super::hashed::{DistinctRow, ROWS_PER_ROOT, draw, first_uniform, row_hash};

/// The limits on a probe's size.
const FEWEST_ROWS: usize = 4096;
const MOST_ROWS: usize = 1 << 19;
/// A wide table's probe has at least so many rows for each axis, to estimate a covariance.
const ROWS_PER_AXIS: usize = 8;
/// The buckets for each row of the probe. About one row in so many is grouped and then not drawn.
const BUCKETS_PER_DRAW: usize = 32;
/// Inflates the bounds, which are summed in `f32`, so that rounding dismisses no row that is drawn.
const ROUNDING_MARGIN: f64 = 1.01;

/// The sorted probe of a table of so many `rows`. `sample` is that table, or a draw from it.
pub fn probe(sample: &Sample, rows: usize) -> Result<Sample> {
    let most = (ROWS_PER_ROOT as usize * rows.isqrt())
        .clamp(FEWEST_ROWS, MOST_ROWS)
        .max(ROWS_PER_AXIS * sample.dimensions());
    let threshold = weight_per_draw(sample, most);
    draw(sample.points(), &mut candidates(sample, threshold, most).into_iter(), threshold)
}

/// The threshold t that gives about `most` rows, besides those that are heavier than t.
fn weight_per_draw(sample: &Sample, most: usize) -> f64 {
    if sample.written_len() <= most {
        return 0.0;
    }
    let mut threshold = sample.total_weight() / most as f64;
    for _ in 0..if sample.weights().is_some() { 2 } else { 0 } {
        let light = (0..sample.len()).filter(|&row| sample.copy_weight(row) <= threshold);
        // An empty `sum` is −0, which would turn every row's chance from +∞ to −∞.
        threshold = light.fold(0.0, |total, row| total + sample.weight(row)) / most as f64;
    }
    threshold
}

/// The distinct rows that may be drawn, by their hashes.
///
/// A row's bucket weighs at least its total weight W, so the test u·t ≤ W can be made on the
/// bucket. That dismisses most rows of a large table without grouping them.
fn candidates(sample: &Sample, threshold: f64, most: usize) -> FxHashMap<u64, DistinctRow> {
    let buckets = (BUCKETS_PER_DRAW * most).min(sample.len()).next_power_of_two();
    let bucket = |hash: u64| hash as usize & (buckets - 1);
    let hashes = || sample.points().rows().map(row_hash).enumerate();
    let probability_per_weight = ROUNDING_MARGIN / threshold;
    let mut bounds = vec![0.0f32; buckets];
    for (row, hash) in hashes() {
        bounds[bucket(hash)] += (sample.weight(row) * probability_per_weight) as f32;
    }
    let mut groups = FxHashMap::default();
    groups.reserve(sample.len().min(sample.len() / BUCKETS_PER_DRAW + most));
    for (row, hash) in hashes() {
        if first_uniform(hash) <= f64::from(bounds[bucket(hash)]) {
            let group = groups.entry(hash).or_insert(DistinctRow { row, copies: 0.0, weight: 0.0 });
            group.copies += sample.count(row);
            group.weight += sample.weight(row);
        }
    }
    groups
}
