//! The densities that the experiments draw from.

use std::f64::consts::{PI, TAU};

use kde_testkit::Random;

/// A density that is known, in equal parts of normal components or else the paper's §4.3.
pub enum Truth {
    Normals(Vec<Normal>),
    /// ½·N(2, 1) + 0.175·exp(−0.7·|x + 2|). As printed, without the 0.7, its mass is 0.85.
    NormalAndLaplace,
}

/// A normal density with one variance on every axis, and one covariance between any two.
#[derive(Clone)]
pub struct Normal {
    pub mean: Vec<f64>,
    pub variance: f64,
    pub covariance: f64,
}

impl Normal {
    /// The variances along the diagonal direction and across it.
    fn spectrum(&self) -> (f64, f64) {
        let others = (self.mean.len() - 1) as f64;
        (self.variance + others * self.covariance, self.variance - self.covariance)
    }

    pub fn density(&self, x: &[f64]) -> f64 {
        let (along, across) = self.spectrum();
        let d = x.len() as f64;
        let offsets = x.iter().zip(&self.mean).map(|(x, mean)| x - mean);
        let diagonal = offsets.clone().sum::<f64>().powi(2) / d;
        let squared = diagonal / along + (offsets.map(|z| z * z).sum::<f64>() - diagonal) / across;
        (-0.5 * squared).exp() / (TAU * along * (TAU * across).powi(x.len() as i32 - 1)).sqrt()
    }

    fn draw(&self, random: &mut Random, rows: &mut Vec<f64>) {
        let (along, across) = self.spectrum();
        let z = random.normals(self.mean.len());
        let shared = z.iter().sum::<f64>() / z.len() as f64;
        let place =
            |(z, mean): (&f64, &f64)| mean + along.sqrt() * shared + across.sqrt() * (z - shared);
        rows.extend(z.iter().zip(&self.mean).map(place));
    }
}

impl Truth {
    /// §4.1. The paper's widths are variances.
    pub fn skewed() -> Self {
        let part = |variance: f64| Normal {
            mean: vec![3.0 * (variance - 1.0)],
            variance,
            covariance: 0.0,
        };
        Self::Normals((0..8).map(|index| part((2.0f64 / 3.0).powi(index))).collect())
    }

    /// §4.2, with parameters of our own, since the paper gives none.
    pub fn three_clusters() -> Self {
        let parts = [([0.0, 3.0], 0.3, 0.0), ([-2.0, 0.0], 1.0, 0.9), ([2.0, 0.0], 1.0, -0.9)];
        Self::Normals(
            parts
                .map(|(mean, variance, covariance)| Normal {
                    mean: mean.to_vec(),
                    variance,
                    covariance,
                })
                .into(),
        )
    }

    /// §4.4 for one centre at 0, and §4.5 for centres at ±1.
    pub fn correlated(centres: &[f64], dimensions: usize) -> Self {
        let part = |&centre: &f64| Normal {
            mean: vec![centre; dimensions],
            variance: 1.0,
            covariance: 0.5,
        };
        Self::Normals(centres.iter().map(part).collect())
    }

    pub fn dimensions(&self) -> usize {
        match self {
            Self::Normals(parts) => parts[0].mean.len(),
            Self::NormalAndLaplace => 1,
        }
    }

    pub fn density(&self, x: &[f64]) -> f64 {
        match self {
            Self::Normals(parts) => {
                parts.iter().map(|part| part.density(x)).sum::<f64>() / parts.len() as f64
            }
            Self::NormalAndLaplace => {
                0.5 * (-0.5 * (x[0] - 2.0).powi(2)).exp() / TAU.sqrt()
                    + 0.175 * (-0.7 * (x[0] + 2.0).abs()).exp()
            }
        }
    }

    pub fn draw(&self, count: usize, random: &mut Random) -> Vec<f64> {
        let mut rows = Vec::new();
        for _ in 0..count {
            match self {
                Self::Normals(parts) => parts[random.below(parts.len())].draw(random, &mut rows),
                Self::NormalAndLaplace if random.below(2) == 0 => rows.push(2.0 + random.normal()),
                Self::NormalAndLaplace => {
                    let distance = -(1.0 - random.uniform()).ln() / 0.7;
                    rows.push(-2.0 + [-distance, distance][random.below(2)]);
                }
            }
        }
        rows
    }
}

/// A point of an S-shaped curve, for a `share` of its length from 0 to 1.
pub fn s_curve(share: f64) -> [f64; 2] {
    let angle = 3.0 * PI * (share - 0.5);
    [angle.sin(), angle.signum() * (angle.cos() - 1.0)]
}
