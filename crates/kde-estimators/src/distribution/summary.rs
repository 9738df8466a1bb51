//! Moments, entropy, and the share of mass at a lower density.

use kde_core::summation::RunningSum;
use kde_core::{Points, Result};
use kde_engine::At;

use super::atoms::Atoms;
use crate::Kde;
use crate::model::Body;

/// The centre and the spread of an estimated distribution.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Moments {
    /// The mean of each axis.
    pub mean: Vec<f64>,
    /// The covariance, row after row. It includes the kernel's own.
    pub covariance: Vec<f64>,
}

impl Kde {
    /// The mean and the covariance. A periodic axis is taken as the interval of its period.
    ///
    /// They are exact for a sum of kernels on the open plane, and otherwise found as
    /// [`entropy`](Self::entropy) is.
    pub fn moments(&self) -> Result<Moments> {
        self.expect_flat("a mean and a covariance")?;
        let (space, d) = (&self.model().space, self.dimensions());
        if let (true, Body::Rows(rows)) = (space.is_open(), &self.model().body) {
            let sample = rows.sample();
            let share = |row: usize| sample.weight(row) / sample.total_weight();
            let mut moments = Moments::of(sample.points(), share);
            // The one kernel that dips below 0 has a variance of 0.
            if rows.kernel.kernel().is_decreasing() {
                let stretch: f64 =
                    (0..sample.len()).map(|row| share(row) * rows.scale(row).powi(2)).sum();
                let own = rows.kernel.bandwidth().covariance();
                moments
                    .covariance
                    .iter_mut()
                    .zip(own)
                    .for_each(|(entry, own)| *entry += stretch * own);
            }
            return Ok(moments);
        }
        self.expect_non_negative("moments within a domain")?;
        let Atoms { mut places, masses, .. } = Atoms::new(self)?;
        places.iter_mut().zip((0..d).cycle()).for_each(|(x, axis)| *x = space.to_user(axis, *x));
        Ok(Moments::of(Points::trusted(&places, d), |atom| masses[atom]))
    }

    /// The differential entropy, in nats.
    ///
    /// It is a sum over fine cells in up to three dimensions, good to about 1e-3. Above that, or
    /// if the data span too many bandwidths, it is a mean over 100,000 seeded draws.
    pub fn entropy(&self) -> Result<f64> {
        self.expect_non_negative("entropy")?;
        let atoms = Atoms::new(self)?;
        let terms =
            atoms.masses.iter().zip(&atoms.log_densities).filter(|(_, log)| log.is_finite());
        Ok(terms.map(|(mass, log)| -mass * log).sum())
    }

    /// For each place, the share of the mass that lies at a lower density: near 0 for an outlier,
    /// and 1 at the mode. It is found as [`entropy`](Self::entropy) is, so shares under about 1e-6,
    /// or 1e-4 from draws, are not told apart. Rank those by [`log_density`](Self::log_density).
    pub fn mass_below<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        self.expect_non_negative("shares of mass")?;
        let (logs, mut ranked) = (self.log_density(at)?, Atoms::new(self)?.ranked());
        let mut total = 0.0;
        for (_, mass) in &mut ranked {
            total += *mass;
            *mass = total.min(1.0);
        }
        let share = |log: &f64| {
            let lower = ranked.partition_point(|atom| atom.0 < *log);
            lower.checked_sub(1).map_or(0.0, |last| ranked[last].1)
        };
        Ok(logs.iter().map(share).collect())
    }
}

impl Moments {
    /// Of points whose shares add up to 1.
    fn of(points: Points<'_>, share: impl Fn(usize) -> f64) -> Self {
        let (d, middle) = (points.dimensions(), points.middle());
        let mean_of = |term: &dyn Fn(&[f64]) -> f64| {
            let mut total = RunningSum::default();
            points.rows().enumerate().for_each(|(row, point)| total.add(share(row) * term(point)));
            total.total()
        };
        let mean: Vec<f64> = (0..d).map(|i| middle[i] + mean_of(&|x| x[i] - middle[i])).collect();
        let entry = |i: usize, j: usize| mean_of(&|x| (x[i] - mean[i]) * (x[j] - mean[j]));
        Self { covariance: (0..d * d).map(|k| entry(k / d, k % d)).collect(), mean }
    }
}
