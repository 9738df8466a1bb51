//! The levels of the contours in a picture, which has many panels and groups to pay for.

use std::ops::RangeInclusive;

use kde_core::{Points, Result};
use kde_engine::Scale;

use super::atoms;
use super::cover::Cover;
use crate::Kde;
use kde_space::EARTH_RADIUS;

/// About as many cells as a picture has nodes.
const CELLS: RangeInclusive<f64> = 16_384.0..=65_536.0;
/// Where those cannot resolve the kernel, draws find each mass to a standard error of 0.0035.
const DRAWS: usize = 20_000;

impl Kde {
    /// The level of each of the [`contours`](Self::contours), from fewer cells. On a log axis it is
    /// that of the density of ln x, which a picture shows.
    #[doc(hidden)]
    pub fn picture_levels(&self, masses: &[f64]) -> Result<Vec<f64>> {
        if masses.is_empty() {
            return Ok(Vec::new());
        }
        self.expect_non_negative("contours")?;
        let mut pieces = self.pieces()?;
        pieces.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        let total: f64 = pieces.iter().map(|(_, mass)| mass).sum();
        let unit = if self.model().space.is_sphere() { EARTH_RADIUS.powi(2) } else { 1.0 };
        let level = |mass: &f64| {
            let mut missing = mass * total;
            let completes = |(_, own): &&(f64, f64)| {
                missing -= own;
                missing <= 0.0
            };
            pieces.iter().find(completes).map_or(0.0, |(density, _)| density / unit)
        };
        Ok(masses.iter().map(level).collect())
    }

    /// The density in the kernel's coordinates, and the relative mass, of each cell or draw.
    fn pieces(&self) -> Result<Vec<(f64, f64)>> {
        let tolerance = atoms::tolerance()?;
        if let Some(cover) = Cover::within(self, &|_| true, CELLS)? {
            let densities =
                self.evaluate_placed((&cover.centres).into(), Scale::Plain, tolerance)?;
            let cells = densities.into_iter().zip(cover.volumes());
            return Ok(cells
                .map(|(density, volume)| (density, density.max(0.0) * volume))
                .collect());
        }
        let draws = self.sample_placed(DRAWS, 0)?;
        let draws = Points::trusted(&draws, self.dimensions());
        let densities = self.evaluate_placed(draws.into(), Scale::Plain, tolerance)?;
        Ok(densities.into_iter().map(|density| (density, 1.0)).collect())
    }
}
