//! A density as many small masses, over which integrals are sums.

use kde_core::{Points, Result, Tolerance};
use kde_engine::Scale;

use super::cover::Cover;
use super::standardised::Standardised;

/// The draws that stand for a density that no grid can cover.
const DRAWS: usize = 100_000;

/// Far below the error of a sum over cells or draws.
pub(super) fn tolerance() -> Result<Tolerance> {
    Tolerance::new(1e-4, None)
}

/// Cells or draws.
pub(super) struct Atoms {
    /// In the standardised coordinates, row after row.
    #[cfg_attr(not(feature = "nufft"), allow(dead_code))]
    pub places: Vec<f64>,
    pub masses: Vec<f64>,
    /// In the user's coordinates.
    pub log_densities: Vec<f64>,
}

impl Atoms {
    /// The cells of a cover, or else seeded draws. The masses add up to 1.
    pub fn new(standard: &Standardised<'_>) -> Result<Self> {
        match Cover::new(&standard.kde, &|_| true)? {
            Some(cover) => Ok(Self::of_cells(standard, &cover)?.normalised()),
            None => Self::of_draws(standard),
        }
    }

    pub fn of_cells(standard: &Standardised<'_>, cover: &Cover) -> Result<Self> {
        let kde = &standard.kde;
        let densities = kde.evaluate_placed((&cover.centres).into(), Scale::Plain, tolerance()?)?;
        let mut masses = cover.volumes();
        masses.iter_mut().zip(&densities).for_each(|(mass, density)| *mass *= density.max(0.0));
        let log = |(density, mass): (&f64, &f64)| {
            if *mass > 0.0 { density.ln() } else { f64::NEG_INFINITY }
        };
        let logs = densities.iter().zip(&masses).map(log).collect();
        Ok(Self::from_placed(standard, cover.centres.coordinates(), masses, logs))
    }

    pub fn of_draws(standard: &Standardised<'_>) -> Result<Self> {
        let kde = &standard.kde;
        let places = kde.sample_placed(DRAWS, 0)?;
        let points = Points::trusted(&places, kde.dimensions());
        let logs = kde.evaluate_placed(points.into(), Scale::Log, tolerance()?)?;
        Ok(Self::from_placed(standard, places, vec![(DRAWS as f64).recip(); DRAWS], logs))
    }

    fn from_placed(
        standard: &Standardised<'_>,
        places: Vec<f64>,
        masses: Vec<f64>,
        mut log_densities: Vec<f64>,
    ) -> Self {
        for (log, place) in
            log_densities.iter_mut().zip(places.chunks_exact(standard.kde.dimensions()))
        {
            *log -= standard.log_stretch(place);
        }
        Self { places, masses, log_densities }
    }

    pub fn normalised(mut self) -> Self {
        let total = kde_core::summation::sum(&self.masses);
        self.masses.iter_mut().for_each(|mass| *mass /= total);
        self
    }

    /// The log density and the mass of each atom that has any, by rising density.
    pub fn ranked(&self) -> Vec<(f64, f64)> {
        let atoms = self.log_densities.iter().copied().zip(self.masses.iter().copied());
        let mut ranked: Vec<_> = atoms.filter(|(log, _)| log.is_finite()).collect();
        ranked.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        ranked
    }
}
