//! Seeded data.

use kde_core::Points;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

/// A stream of random numbers that is the same on every machine.
#[derive(Debug, Clone)]
pub struct Random(Xoshiro256PlusPlus);

impl Random {
    /// Starts the stream.
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    /// Uniform on [0, 1).
    pub fn uniform(&mut self) -> f64 {
        self.0.random()
    }

    /// A whole number under `end`.
    pub fn below(&mut self, end: usize) -> usize {
        self.0.random_range(0..end)
    }

    /// Standard normal.
    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    /// `count` standard normal values.
    pub fn normals(&mut self, count: usize) -> Vec<f64> {
        (0..count).map(|_| self.normal()).collect()
    }

    /// `count` values that are uniform on [0, 1).
    pub fn uniforms(&mut self, count: usize) -> Vec<f64> {
        (0..count).map(|_| self.uniform()).collect()
    }
}

/// The kinds of data that break approximate sums. Each has structure at a scale of about 1, and
/// is meant for bandwidths of about 0.1 to 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Hard {
    /// Standard normal, for comparison.
    Normal,
    /// Clusters of very different widths.
    Clusters,
    /// Normal, rounded to halves.
    Ties,
    /// Cauchy.
    HeavyTails,
    /// Normal about 10⁹.
    Offset,
    /// Two clusters 10⁹ apart.
    FarApart,
    /// Normal, with weights over 30 orders of magnitude.
    WideWeights,
}

/// Data, weights and queries. The queries lie on rows, near rows, and up to 1,000 units out.
#[derive(Debug, Clone)]
pub struct Scene {
    /// The number of axes.
    pub dimensions: usize,
    /// Row after row.
    pub data: Vec<f64>,
    /// One for each row.
    pub weights: Option<Vec<f64>>,
    /// Row after row.
    pub queries: Vec<f64>,
}

impl Hard {
    /// Every kind.
    pub const ALL: [Self; 7] = [
        Self::Normal,
        Self::Clusters,
        Self::Ties,
        Self::HeavyTails,
        Self::Offset,
        Self::FarApart,
        Self::WideWeights,
    ];

    /// Draws `rows` rows and 60 queries.
    pub fn scene(self, rows: usize, dimensions: usize, seed: u64) -> Scene {
        let mut random = Random::new(seed);
        let centres = random.normals(4 * dimensions);
        let mut value = |index: usize| {
            let row = index / dimensions;
            let axis = index % dimensions;
            let z = random.normal();
            match self {
                Self::Normal | Self::WideWeights => z,
                Self::Clusters => {
                    4.0 * centres[row % 4 * dimensions + axis] + [1.0, 0.3, 0.03, 1e-3][row % 4] * z
                }
                Self::Ties => (2.0 * z).round() / 2.0,
                Self::HeavyTails => z / random.normal(),
                Self::Offset => 1e9 + z,
                Self::FarApart => (row % 2) as f64 * 1e9 + z,
            }
        };
        let data: Vec<f64> = (0..rows * dimensions).map(&mut value).collect();
        let weight = |_| 10f64.powf(30.0 * random.uniform() - 15.0);
        let weights = (self == Self::WideWeights).then(|| (0..rows).map(weight).collect());
        let mut queries = Vec::new();
        for spread in [0.0, 0.1, 0.3, 0.5, 1.0, 1.5, 2.0, 4.0, 15.0, 1000.0].repeat(6) {
            let row = &data[random.below(rows) * dimensions..][..dimensions];
            queries.extend(row.iter().map(|x| x + spread * random.normal()));
        }
        Scene { dimensions, data, weights, queries }
    }
}

impl Scene {
    /// The data as points.
    pub fn points(&self) -> Points<'_> {
        Points::trusted(&self.data, self.dimensions)
    }

    /// The queries as points.
    pub fn query_points(&self) -> Points<'_> {
        Points::trusted(&self.queries, self.dimensions)
    }

    /// A tilted covariance of the scene's dimension, with deviations near `bandwidth`.
    pub fn tilted(&self, bandwidth: f64) -> Vec<f64> {
        let d = self.dimensions;
        let deviation = |axis: usize| bandwidth * (1.0 + 0.3 * (axis % 3) as f64);
        let correlation = |i: usize, j: usize| (-0.6f64).powi(i.abs_diff(j) as i32);
        (0..d * d)
            .map(|k| deviation(k / d) * deviation(k % d) * correlation(k / d, k % d))
            .collect()
    }
}
