//! A hashed draw from rows in chunks, which depends neither on their order nor on how they are cut.
//!
//! A distinct row of total weight W can be drawn only if u·t ≤ W (see [`super::hashed`]). No chunk
//! knows W, so the draw takes two passes:
//!
//! 1. The rows' weights are added into buckets. A row's bucket weighs at least W.
//! 2. The rows whose buckets weigh at least u·t are listed, and their copies are added up.
//!
//! The buckets are evenly spaced in ln u, so that the mean weight of a bucket is the same share of
//! u·t at every u. Few listed rows then fail to be drawn, however long the table is.

use kde_core::{Control, Points, Result, Sample};
use serde::{Deserialize, Serialize};

use super::hashed::{self, DistinctRow, ROWS_PER_ROOT, first_uniform, row_hash};
use crate::census::Census;
use crate::splitmix::splitmix64;

/// The buckets in each unit of ln u, for each row that is wanted. A mean bucket weighs u·t over
/// this.
const BUCKETS_PER_DRAW: f64 = 2.0;
/// Every chunk's answer holds all the buckets, so a draw that needs more than this is not made.
const MOST_BUCKETS: usize = 1 << 21;
/// A draw that is shorter than the least size by more than this factor is discarded.
const LARGEST_SHORTFALL: u64 = 4;

/// The plan of the draw, which is the same for every chunk.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct HashedDraw {
    /// The unit in which the weights are measured.
    unit: f64,
    /// The weight t that a drawn row stands for.
    threshold: f64,
    /// The buckets in each unit of ln u.
    resolution: f64,
    /// The last bucket has all the rows whose u is so small that one copy would be drawn.
    last_bucket: usize,
}

/// The distinct rows that may be drawn, in rising order of their hashes.
#[derive(Debug, Default)]
pub struct Candidates {
    /// One for each distinct row.
    pub hashes: Vec<u64>,
    /// For each, its coordinates, its number of copies and their total weight.
    pub values: Vec<f64>,
}

impl HashedDraw {
    /// The least and the most rows of a draw.
    pub const SIZES: (u64, u64) = (1 << 15, 1 << 19);

    /// The number of rows to draw from so many.
    pub fn size(rows: u64) -> f64 {
        (ROWS_PER_ROOT * rows.isqrt()).clamp(Self::SIZES.0, Self::SIZES.1) as f64
    }

    /// The draw that these rows would give in chunks, if they would give one.
    pub fn of_sample(sample: &Sample, control: &Control) -> Result<Option<Sample>> {
        let Some(plan) = Self::new(&Census::new(sample, true, control)?) else { return Ok(None) };
        let candidates = plan.candidates(sample, &plan.bucket_weights(sample));
        plan.finish(&candidates, sample.dimensions())
    }

    /// The plan, or `None` if the table is too long for it.
    pub fn new(census: &Census) -> Option<Self> {
        let wanted = Self::size(census.rows);
        let resolution = BUCKETS_PER_DRAW * wanted;
        let last_bucket = (resolution * (census.rows as f64 / wanted).ln()) as usize;
        let threshold = census.total / wanted;
        let plan = Self { unit: census.unit, threshold, resolution, last_bucket };
        (last_bucket < MOST_BUCKETS).then_some(plan)
    }

    /// The weight that one chunk has in each bucket.
    pub fn bucket_weights(&self, chunk: &Sample) -> Vec<f64> {
        let mut weights = vec![0.0; self.last_bucket.min(MOST_BUCKETS) + 1];
        for (row, point) in chunk.points().rows().enumerate() {
            let bucket = self.bucket(first_uniform(hash(point)), weights.len());
            weights[bucket] += self.weight(chunk, row);
        }
        weights
    }

    /// The candidates in one chunk, given the `bucket_weights` of all chunks together.
    pub fn candidates(&self, chunk: &Sample, bucket_weights: &[f64]) -> Candidates {
        let mut found = Candidates::default();
        for (row, point) in chunk.points().rows().enumerate() {
            let hash = hash(point);
            let uniform = first_uniform(hash);
            let bound = bucket_weights.get(self.bucket(uniform, bucket_weights.len()));
            if bound.is_some_and(|&bound| uniform * self.threshold <= bound) {
                found.hashes.push(hash);
                found.values.extend(point);
                found.values.extend([chunk.count(row), self.weight(chunk, row)]);
            }
        }
        found.combined(chunk.dimensions())
    }

    /// The sorted draw, from the candidates of all chunks. It is `None` if a few very heavy rows
    /// take so much of the weight that far too few rows are drawn.
    pub fn finish(&self, all: &Candidates, dimensions: usize) -> Result<Option<Sample>> {
        let entries = || all.values.chunks_exact(dimensions + 2);
        let coordinates: Vec<f64> =
            entries().flat_map(|entry| &entry[..dimensions]).copied().collect();
        let groups = entries().enumerate().map(|(row, entry)| DistinctRow {
            row,
            copies: entry[dimensions],
            weight: entry[dimensions + 1],
        });
        let points = Points::new(&coordinates, dimensions)?;
        let draw =
            hashed::draw(points, &mut all.hashes.iter().copied().zip(groups), self.threshold)?;
        Ok((LARGEST_SHORTFALL * draw.len() as u64 >= Self::SIZES.0).then_some(draw))
    }

    fn bucket(&self, uniform: f64, buckets: usize) -> usize {
        ((-uniform.ln() * self.resolution) as usize).min(buckets.saturating_sub(1))
    }

    fn weight(&self, chunk: &Sample, row: usize) -> f64 {
        chunk.weight(row) * (chunk.weight_unit() / self.unit)
    }
}

impl Candidates {
    /// Takes in the candidates of other chunks.
    pub fn merge(&mut self, other: Self, dimensions: usize) {
        self.hashes.extend(other.hashes);
        self.values.extend(other.values);
        *self = self.combined(dimensions);
    }

    /// Sorts the entries by their hashes, and adds up those of one row.
    fn combined(&self, dimensions: usize) -> Self {
        let mut entries: Vec<(u64, &[f64])> =
            self.hashes.iter().copied().zip(self.values.chunks_exact(dimensions + 2)).collect();
        entries.sort_by_key(|(hash, _)| *hash);
        let mut combined = Self::default();
        for copies in entries.chunk_by(|a, b| a.0 == b.0) {
            let (hash, first) = copies[0];
            let total = |field: usize| copies.iter().map(|(_, entry)| entry[field]).sum::<f64>();
            combined.hashes.push(hash);
            combined.values.extend(&first[..dimensions]);
            combined.values.extend([total(dimensions), total(dimensions + 1)]);
        }
        combined
    }
}

/// The probe is later drawn from this draw, so the two need independent hashes.
fn hash(point: &[f64]) -> u64 {
    splitmix64(row_hash(point))
}
