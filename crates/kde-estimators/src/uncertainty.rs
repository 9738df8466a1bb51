//! How sure an estimate is. `kde-uncertainty` computes it.

use kde_core::Result;
use kde_engine::At;

pub use kde_uncertainty::{Band, Coverage, MutualInformation};

use crate::Kde;

/// The metadata of a reduced set has this key, which its file, marginals and conditionals keep. A
/// build without the feature `rsde` can still load such a file.
pub(crate) const REDUCED_KEY: &str = "kde.reduced";

impl Kde {
    /// The standard error of the density at each place.
    ///
    /// With pᵢ the weights scaled to sum to 1 and Kᵢ row i's term, it is √Σ pᵢ²·(Kᵢ − f)², to 0.1%.
    /// [Serial](crate::KdeBuilder::serial) rows raise it. For those, and for a corrected estimate, it
    /// is itself estimated, from 8 to 64 replicates. The bandwidth is taken as fixed.
    pub fn standard_errors<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        self.note_if_reduced();
        kde_uncertainty::standard_errors(self.as_model(), at.into())
    }

    /// Confidence limits at each place, for a `level` such as 0.95.
    ///
    /// They cover the true density *as the kernel smooths it*, which is lower at a peak and higher in
    /// a valley than the true density itself.
    ///
    /// ```
    /// use kde_estimators::{Coverage, Kde, Points};
    ///
    /// let values: Vec<f64> = (0..500).map(|row| f64::from(row * row % 101)).collect();
    /// let kde = Kde::builder().bandwidth(5.0).fit(Points::from_values(&values)?)?;
    /// let grid = kde.grid(&[100], &[])?;
    /// let each = kde.band(&grid, 0.95, Coverage::Pointwise)?;
    /// let all = kde.band(&grid, 0.95, Coverage::Simultaneous { seed: 1 })?;
    /// assert!(all.lower[50] < each.lower[50] && each.upper[50] < all.upper[50]);
    /// # Ok::<(), kde_estimators::Error>(())
    /// ```
    pub fn band<'a>(&self, at: impl Into<At<'a>>, level: f64, coverage: Coverage) -> Result<Band> {
        self.note_if_reduced();
        kde_uncertainty::band(self.as_model(), at.into(), level, coverage)
    }

    /// The low and the high end of each piece of the smallest set that holds `mass`, from left to
    /// right, in one dimension. For a posterior these are the highest-density intervals.
    ///
    /// Under a smooth kernel each end is within 1e-3 of a bandwidth. A period is cut at its ends.
    pub fn intervals(&self, mass: f64) -> Result<Vec<(f64, f64)>> {
        kde_distribution::intervals(self.as_model(), mass)
    }

    fn note_if_reduced(&self) {
        if self.metadata(REDUCED_KEY).is_some() {
            self.control().note(
                "the few rows of a reduced set are no sample, so their standard errors and bands \
                 do not tell the estimate's error; take those from the full estimate",
            );
        }
    }
}
