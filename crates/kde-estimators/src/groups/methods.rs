//! The methods of [`Kde`], for all groups at once.

use kde_core::{ErrorKind, Grid, Result, memory};
use kde_engine::At;

use super::Groups;
use crate::front_end::Grouping;
use crate::{AreaUnit, Band, Contour, Coverage, Kde, Moments};

impl Groups {
    /// The number of axes.
    pub fn dimensions(&self) -> usize {
        self.models[0].dimensions()
    }

    /// An even grid over all the groups. The arguments are those of [`Kde::grid`].
    pub fn grid(&self, sizes: &[usize], ranges: &[Option<(f64, f64)>]) -> Result<Grid> {
        Grouping::grid(self.models(), self.dimensions(), sizes, ranges)
    }

    /// Each group's [intensity](Kde::intensity), which counts its own rows.
    pub fn intensity<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        self.evaluate(at, |model, at| model.intensity(at))
    }

    /// Each group's [intensity for a unit of area](Kde::intensity_per).
    pub fn intensity_per<'a>(
        &self,
        at: impl Into<At<'a>>,
        unit: impl Into<Option<AreaUnit>>,
    ) -> Result<Vec<f64>> {
        let unit = unit.into();
        self.evaluate(at, |model, at| model.intensity_per(at, unit))
    }

    /// Each group's [density](Kde::density).
    pub fn density<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        self.evaluate(at, |model, at| model.density(at))
    }

    /// Each group's [log density](Kde::log_density).
    pub fn log_density<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        self.evaluate(at, |model, at| model.log_density(at))
    }

    /// Each group's [cdf](Kde::cdf).
    pub fn cdf<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        self.evaluate(at, |model, at| model.cdf(at))
    }

    /// Each group's [share of mass at a lower density](Kde::mass_below).
    pub fn mass_below<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        self.evaluate(at, |model, at| model.mass_below(at))
    }

    /// Each group's [standard errors](Kde::standard_errors).
    pub fn standard_errors<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        self.evaluate(at, |model, at| model.standard_errors(at))
    }

    /// Each group's [band](Kde::band). A simultaneous one holds for one group at a time.
    pub fn band<'a>(&self, at: impl Into<At<'a>>, level: f64, coverage: Coverage) -> Result<Band> {
        let limits = self.evaluate(at, |model, at| {
            let Band { lower, upper, .. } = model.band(at, level, coverage)?;
            Ok(lower.into_iter().zip(upper).flat_map(<[f64; 2]>::from).collect())
        })?;
        let (lower, upper) = limits.chunks_exact(2).map(|pair| (pair[0], pair[1])).unzip();
        Ok(Band::new(lower, upper))
    }

    /// Any method of [`Kde`] that gives the same number of values at each place, laid out as
    /// [`density`](Self::density) is.
    ///
    /// At the data, a row that is in no group gets NaN. So does the only row of a group, if it is
    /// to be left out.
    pub fn evaluate<'a>(
        &self,
        at: impl Into<At<'a>>,
        method: impl Fn(&Kde, At<'_>) -> Result<Vec<f64>> + Sync,
    ) -> Result<Vec<f64>> {
        self.evaluate_erased(at.into(), &method)
    }

    /// Each group's [log-likelihood](Kde::score) of the points, or of its own rows.
    pub fn score<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        let at = at.into();
        self.map(|model| model.score(at))
    }

    /// Each group's [probability of a box](Kde::mass).
    pub fn mass(&self, ranges: &[(f64, f64)]) -> Result<Vec<f64>> {
        self.map(|model| model.mass(ranges))
    }

    /// Each group's [quantiles](Kde::quantile).
    pub fn quantile(&self, probabilities: &[f64]) -> Result<Vec<f64>> {
        self.check_size(probabilities.len())?;
        Ok(self.map(|model| model.quantile(probabilities))?.concat())
    }

    /// `count` [random points](Kde::sample) from each group. The groups' draws are independent.
    pub fn sample(&self, count: usize, seed: u64) -> Result<Vec<f64>> {
        self.check_size(count.saturating_mul(self.dimensions()))?;
        Ok(self.each(|group, model| model.sample(count, Grouping::seed(seed, group)))?.concat())
    }

    /// Each group's [mean and covariance](Kde::moments).
    pub fn moments(&self) -> Result<Vec<Moments>> {
        self.map(Kde::moments)
    }

    /// Each group's [entropy](Kde::entropy).
    pub fn entropy(&self) -> Result<Vec<f64>> {
        self.map(Kde::entropy)
    }

    /// Each group's [contours](Kde::contours).
    pub fn contours(&self, masses: &[f64]) -> Result<Vec<Vec<Contour>>> {
        self.map(|model| model.contours(masses))
    }

    /// Each group's [intervals](Kde::intervals).
    pub fn intervals(&self, mass: f64) -> Result<Vec<Vec<(f64, f64)>>> {
        self.map(|model| model.intervals(mass))
    }

    /// The groups' [marginals](Kde::marginal).
    pub fn marginal(&self, axes: &[usize]) -> Result<Self> {
        Ok(self.with_models(self.map(|model| model.marginal(axes))?))
    }

    /// The groups' [conditional densities](Kde::given).
    pub fn given(&self, conditions: &[(usize, f64)]) -> Result<Self> {
        Ok(self.with_models(self.map(|model| model.given(conditions))?).conditioned())
    }

    /// The body of [`Self::evaluate`], which is compiled once for all methods.
    fn evaluate_erased(&self, at: At<'_>, method: &Method<'_>) -> Result<Vec<f64>> {
        let count = match at {
            At::Points(points) => points.len(),
            At::Grid(grid) => grid.len(),
            _ => return self.evaluate_at_rows(at, method),
        };
        self.check_size(count)?;
        Ok(self.map(|model| method(model, at))?.concat())
    }

    fn evaluate_at_rows(&self, at: At<'_>, method: &Method<'_>) -> Result<Vec<f64>> {
        let each = self.try_each(|group, model| {
            self.members(group)?;
            match method(model, at) {
                Err(error)
                    if error.kind() == ErrorKind::TooFewRows && matches!(at, At::LeaveOneOut) =>
                {
                    model.control().note(&format!("its rows get no value: {}", error.problem()));
                    Ok(Vec::new())
                }
                values => values,
            }
        });
        let each = each.map_err(|error| self.by.blame(error, true))?;
        let groups = || self.by.members.iter().zip(&each);
        let width = groups().map(|(rows, values)| values.len() / rows.len()).fold(1, usize::max);
        let mut all = vec![f64::NAN; self.by.rows * width];
        for (rows, values) in groups() {
            for (row, own) in rows.iter().zip(values.chunks_exact(width)) {
                all[row * width..][..width].copy_from_slice(own);
            }
        }
        Ok(all)
    }

    /// Fails unless there is memory for so many values of each group, and for their joined copy.
    pub(crate) fn check_size(&self, each: usize) -> Result<()> {
        let groups = self.len();
        let subject = || format!("{each} values for each of {groups} groups");
        memory::check(2.0 * each as f64 * groups as f64, subject, "ask for fewer at a time")
    }
}

type Method<'a> = dyn Fn(&Kde, At<'_>) -> Result<Vec<f64>> + Sync + 'a;
