//! Entropy, and the share of mass at a lower density.

use kde_core::Result;
use kde_engine::At;

use super::atoms::Atoms;
use super::standardised::Standardised;
use crate::Kde;

impl Kde {
    /// The differential entropy, in nats.
    ///
    /// It is a sum over fine cells in up to three dimensions, good to about 1e-3. Above that, or
    /// if the data span too many bandwidths, it is a mean over 100,000 seeded draws.
    pub fn entropy(&self) -> Result<f64> {
        self.expect_non_negative("entropy")?;
        let atoms = Atoms::new(&Standardised::new(self)?)?;
        let terms =
            atoms.masses.iter().zip(&atoms.log_densities).filter(|(_, log)| log.is_finite());
        Ok(terms.map(|(mass, log)| -mass * log).sum())
    }

    /// For each place, the share of the mass that lies at a lower density: near 0 for an outlier,
    /// and 1 at the mode. It is found as [`entropy`](Self::entropy) is, so shares under about 1e-6,
    /// or 1e-4 from draws, are not told apart. Rank those by [`log_density`](Self::log_density).
    pub fn mass_below<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        self.expect_non_negative("shares of mass")?;
        let logs = self.log_density(at)?;
        let mut ranked = Atoms::new(&Standardised::new(self)?)?.ranked();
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
