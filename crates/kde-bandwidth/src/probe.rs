//! A draw of the rows that is large enough to show ties, and does not depend on their order.
//!
//! Each distinct row seeds a random sequence with a hash of its values, which says how many of its
//! copies are drawn. The result is distributed as an independent draw from the table, and is the
//! same for a row with a count as for that row written out.

use kde_core::{Points, Result, Sample};
use rustc_hash::FxHashMap;

use crate::summary::{chance, picked, scrambled, sorted_rows};

/// The least and the most rows of a probe. Between them it has 7√n, so that it holds some dozens
/// of tied pairs if each row has one copy.
const PROBED: (usize, usize) = (4096, 1 << 19);
/// With so many buckets for each row of the probe, about one row in so many is grouped in vain.
const BUCKETS_PER_DRAW: usize = 32;
/// Raises the sums of chances, lest rounding in single precision dismiss a row that is drawn.
const ROUNDING_MARGIN: f64 = 1.01;

/// The copies of one distinct row.
pub(crate) struct Group {
    pub row: usize,
    pub copies: f64,
    pub weight: f64,
}

/// The probe of a sample that has so many `rows`, or is a draw of them. It is sorted.
pub(crate) fn probe(sample: &Sample, rows: usize) -> Result<Sample> {
    let most = (7 * rows.isqrt()).clamp(PROBED.0, PROBED.1).max(8 * sample.dimensions());
    let threshold = weight_per_draw(sample, most);
    draw(sample.points(), candidates(sample, threshold, most), threshold)
}

/// Draws from the groups, each with its hash, so that a drawn row stands for a weight of
/// `threshold`. The result is sorted.
pub(crate) fn draw(
    points: Points<'_>,
    groups: impl IntoIterator<Item = (u64, Group)>,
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
    let unsorted = picked(points, drawn, None)?;
    let order = sorted_rows(unsorted.points(), 0);
    let weights: Vec<f64> = order.iter().map(|&row| weights[row]).collect();
    picked(unsorted.points(), order, Some(&weights))
}

/// The weight that one drawn row stands for. A heavier row is always drawn, and keeps its own.
fn weight_per_draw(sample: &Sample, most: usize) -> f64 {
    if sample.written_len() <= most {
        return 0.0;
    }
    let mut threshold = sample.total_weight() / most as f64;
    for _ in 0..if sample.weights().is_some() { 2 } else { 0 } {
        let light = (0..sample.len()).filter(|&row| sample.copy_weight(row) <= threshold);
        threshold = light.map(|row| sample.weight(row)).sum::<f64>() / most as f64;
    }
    threshold
}

/// The distinct rows of which a copy may be drawn, by their hashes.
///
/// That happens with a chance of at most the row's whole weight over the `threshold`. Its bucket
/// weighs at least as much, so most rows of a large table are dismissed without being grouped.
fn candidates(sample: &Sample, threshold: f64, most: usize) -> FxHashMap<u64, Group> {
    let buckets = (BUCKETS_PER_DRAW * most).min(sample.len()).next_power_of_two();
    let bucket = |hash: u64| hash as usize & (buckets - 1);
    let hashes = || sample.points().rows().map(hash).enumerate();
    let chance_per_weight = ROUNDING_MARGIN / threshold;
    let mut bounds = vec![0.0f32; buckets];
    for (row, hash) in hashes() {
        bounds[bucket(hash)] += (sample.weight(row) * chance_per_weight) as f32;
    }
    let mut groups = FxHashMap::default();
    groups.reserve(sample.len().min(sample.len() / BUCKETS_PER_DRAW + most));
    for (row, hash) in hashes() {
        if first_chance(hash) <= f64::from(bounds[bucket(hash)]) {
            let group = groups.entry(hash).or_insert(Group { row, copies: 0.0, weight: 0.0 });
            group.copies += sample.count(row);
            group.weight += sample.weight(row);
        }
    }
    groups
}

#[inline]
pub(crate) fn hash(row: &[f64]) -> u64 {
    // Adding 0 turns −0 into 0.
    row.iter().fold(0, |hash, value| scrambled(hash ^ (value + 0.0).to_bits()))
}

#[inline]
pub(crate) fn first_chance(hash: u64) -> f64 {
    f64::from((hash >> 32) as u32) / (1u64 << 32) as f64
}

/// A binomial number, from the geometric gaps between the copies that are drawn.
fn copies_drawn(hash: u64, copies: f64, chance_of_each: f64) -> usize {
    if chance_of_each >= 1.0 {
        return copies as usize;
    }
    let mut uniform = first_chance(hash);
    if uniform > copies * chance_of_each {
        return 0;
    }
    let mut drawn = 0;
    let mut passed = 0.0;
    loop {
        passed += ((-uniform).ln_1p() / (-chance_of_each).ln_1p()).floor() + 1.0;
        if passed > copies || passed.is_nan() {
            return drawn;
        }
        drawn += 1;
        uniform = chance((hash as u32 as usize).wrapping_add(drawn));
    }
}
