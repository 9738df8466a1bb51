//! The methods of [`Kde`] that treat it as a whole distribution. `kde-distribution` computes them.

use kde_core::{Points, Result};
use kde_engine::At;
use kde_sphere_product::SphereProduct;

pub use kde_distribution::{Contour, Moments, Polygon};

use crate::Kde;

impl Kde {
    /// The probability of the box with the given ends on each axis, which may be infinite.
    /// A periodic axis is cut to its period.
    ///
    /// Above one dimension it needs the Gaussian, a product shape or the self-consistent estimate.
    pub fn mass(&self, ranges: &[(f64, f64)]) -> Result<f64> {
        kde_distribution::mass(self.as_model(), ranges)
    }

    /// The probability that every axis is at most the point's value. A periodic axis counts from
    /// the start of its period. It needs what [`mass`](Self::mass) does.
    pub fn cdf<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        match (at.into(), self.mixed()) {
            (At::Data, Some(mixed)) => {
                let rows = mixed.user_data();
                kde_distribution::cdf(
                    self.as_model(),
                    Points::trusted(&rows, self.dimensions()).into(),
                )
            }
            (at, _) => kde_distribution::cdf(self.as_model(), at),
        }
    }

    /// The values at which the [`cdf`](Self::cdf) reaches each probability, in one dimension.
    /// 0 and 1 give the ends of the support, which may be infinite.
    pub fn quantile(&self, probabilities: &[f64]) -> Result<Vec<f64>> {
        if let Some(mixed) = self.mixed().filter(|_| self.dimensions() == 1) {
            return mixed.quantiles(probabilities);
        }
        kde_distribution::quantiles(self.as_model(), probabilities)
    }

    /// `count` random points, row after row. The same seed gives the same points.
    pub fn sample(&self, count: usize, seed: u64) -> Result<Vec<f64>> {
        kde_distribution::draw(self.as_model(), count, seed)
    }

    /// The same draws in the kernel's coordinates.
    pub(crate) fn sample_placed(&self, count: usize, seed: u64) -> Result<Vec<f64>> {
        kde_distribution::draw_placed(self.as_model(), count, seed)
    }

    /// The density of the given axes, in that order, with the others integrated out.
    ///
    /// It needs the Gaussian, a product shape, or the self-consistent estimate and rising axes.
    pub fn marginal(&self, axes: &[usize]) -> Result<Self> {
        if let Some(mixed) = self.mixed() {
            return mixed.marginal(self.as_model(), axes).map(Self::from_model);
        }
        if let Some(product) = self.as_model().density_as::<SphereProduct>() {
            return product.marginal_model(self.as_model(), axes).map(Self::from_model);
        }
        kde_distribution::marginal(self.as_model(), axes).map(Self::from_model)
    }

    /// The density of the other axes, where each given axis has its value.
    ///
    /// It needs what [`marginal`](Self::marginal) does. It still answers where the kernel's values
    /// underflow, with a note, and fails where the density of the condition is exactly 0.
    pub fn given(&self, conditions: &[(usize, f64)]) -> Result<Self> {
        let conditional = match (self.mixed(), self.as_model().density_as::<SphereProduct>()) {
            (Some(mixed), _) => mixed.conditional(self.as_model(), conditions)?,
            (_, Some(product)) => product.conditional_model(self.as_model(), conditions)?,
            _ => kde_distribution::conditional(self.as_model(), conditions)?,
        };
        Ok(Self::from_model(conditional).with_total_weight(None))
    }

    /// The mean and the covariance.
    ///
    /// A periodic axis has its circular mean, and is measured from it along the shorter arc. The
    /// sphere has its mean direction in degrees, and a covariance in km², north and then east, on
    /// the azimuthal equidistant map about that direction.
    ///
    /// They are exact on the open plane. Within a domain, a mean is within 1e-6 of the axis's
    /// deviation, and a covariance within 1e-5 of the product of its two axes' deviations. Those of
    /// the self-consistent estimate are found as [`entropy`](Self::entropy) is.
    ///
    /// Fails if a variance is infinite, as under a wide exponential kernel on a log axis.
    pub fn moments(&self) -> Result<Moments> {
        kde_distribution::moments(self.as_model())
    }

    /// The differential entropy, in nats.
    ///
    /// It is a sum over fine cells in up to three dimensions, good to about 1e-3. Above that, or
    /// if the data span too many bandwidths, it is a mean over 100,000 seeded draws.
    pub fn entropy(&self) -> Result<f64> {
        kde_distribution::entropy(self.as_model())
    }

    /// For each place, the share of the mass that lies at a lower density: near 0 for an outlier,
    /// and 1 at the mode. It is found as [`entropy`](Self::entropy) is, so shares under about 1e-6,
    /// or 1e-4 from draws, are not told apart. Rank those by [`log_density`](Self::log_density).
    pub fn mass_below<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        let at = at.into();
        kde_distribution::mass_below(self.as_model(), &|| self.log_density(at))
    }

    /// For each mass, the smallest region that holds it, in up to three dimensions.
    pub fn contours(&self, masses: &[f64]) -> Result<Vec<Contour>> {
        kde_distribution::contours(self.as_model(), masses)
    }

    /// The level of each of the [`contours`](Self::contours), from fewer cells. On a log axis it is
    /// that of the density of ln x, which a picture shows.
    #[doc(hidden)]
    pub fn picture_levels(&self, masses: &[f64]) -> Result<Vec<f64>> {
        kde_distribution::picture_levels(self.as_model(), masses)
    }
}
