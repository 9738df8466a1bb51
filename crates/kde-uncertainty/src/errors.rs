//! Standard errors of any estimate that keeps its rows.

use kde_core::{Error, Points, Result, Scale, Tolerance};
use kde_density::{Model, RowDensity, TermFactors};
use kde_engine::{At, Targets};
use kde_statistics::Serial;
use kde_statistics::serial::Dependence;

use crate::independent::{Estimated, IndependentRows};
use crate::replicates::Replicates;

pub(crate) const FEATURE: &str = "a standard error or a band";
/// The accuracy of an estimate that its refits are compared with.
const RTOL: f64 = 1e-6;

/// An estimate and its standard error at some targets.
pub(crate) struct SamplingErrors {
    /// Without the factor of each target, which [`Self::rescale`] applies.
    pub estimates: Vec<Estimated>,
    /// `None` if the estimate is not linear in the rows.
    factors: Option<TermFactors>,
    /// Those of the errors, if they come from a few replicates.
    pub degrees_of_freedom: Option<f64>,
    /// The factor by which serial dependence raises the variance, pooled over the targets.
    pub inflation: f64,
}

/// The standard error of the density at each place, in the user's coordinates.
pub fn standard_errors(model: &Model, at: At<'_>) -> Result<Vec<f64>> {
    with_targets(model, at, |rows, targets, given| {
        let found = SamplingErrors::new(model, rows, targets, 0.0)?;
        let mut errors: Vec<f64> = found.estimates.iter().map(|own| own.error).collect();
        found.rescale(model, given, &mut errors);
        Ok(errors)
    })
}

/// Calls `work` with the model's rows, and the places in the kernel's coordinates and in the user's.
pub(crate) fn with_targets<T>(
    model: &Model,
    at: At<'_>,
    work: impl FnOnce(&RowDensity, Targets<'_>, Points<'_>) -> Result<T>,
) -> Result<T> {
    let density = model.density();
    let space = model.space();
    // A density that is no sum of one kernel, such as one with categories, has no `kernel`.
    let rows = density.source_rows().filter(|_| density.kernel().is_some());
    let rows = rows.ok_or_else(|| density.decline(FEATURE))?;
    if rows.has_scales_on_sphere() {
        let problem = format!("{FEATURE} cannot be had for a bandwidth that varies on the sphere");
        return Err(Error::unsupported(problem + "; leave out `adaptive` and `scales`"));
    }
    let data = rows.user_data_at(at, space);
    let at = match at {
        At::Points(_) | At::Grid(_) => at,
        At::Data => Points::trusted(&data, model.dimensions()).into(),
        _ => return Err(Error::unsupported(format!("{FEATURE} has no leave-one-out form"))),
    };
    let placement = space.locate(at, &[])?;
    let targets = match placement.at() {
        At::Grid(grid) => Targets::Grid(grid),
        At::Points(points) => Targets::Points(points),
        _ => Targets::Points(placement.points()),
    };
    work(rows, targets, placement.points())
}

impl SamplingErrors {
    /// A density under `negligible` need not be found to any relative accuracy.
    pub fn new(
        model: &Model,
        rows: &RowDensity,
        targets: Targets<'_>,
        negligible: f64,
    ) -> Result<Self> {
        let at = match targets {
            Targets::Grid(grid) => grid.into(),
            Targets::Points(points) | Targets::Sources(points) => points.into(),
        };
        let borders = serial_blocks(model, rows)?;
        let factors = model.density().term_factors(at, model.control())?;
        let is_linear = factors.is_some();
        let of_rows = factors.as_ref().and_then(|factors| factors.of_rows.as_deref());
        let edges = model.space().edges();
        let control = model.control().with_own_tolerance();
        let mut estimates =
            IndependentRows::new(rows, of_rows, edges, negligible, &control).estimate(targets)?;
        if is_linear && borders.is_none() {
            return Ok(Self { estimates, factors, degrees_of_freedom: None, inflation: 1.0 });
        }
        if !is_linear {
            let densities =
                model.evaluate_placed(at, Scale::Plain, Tolerance::new(RTOL, Some(negligible))?)?;
            estimates.iter_mut().zip(densities).for_each(|(own, density)| own.density = density);
        }
        let replicates = Replicates {
            model,
            rows,
            factors: factors.as_ref(),
            at,
            estimates: &estimates,
            negligible,
        };
        let found = match &borders {
            Some(borders) => replicates.of_blocks(borders)?,
            None => replicates.of_independent_rows()?,
        };
        let inflation = pooled_inflation(&estimates, &found.errors);
        for (own, error) in estimates.iter_mut().zip(found.errors) {
            // A few blocks can agree by chance, and dependence hardly ever lowers the variance.
            own.error = if is_linear { own.error.max(error) } else { error };
        }
        Ok(Self {
            estimates,
            factors,
            degrees_of_freedom: Some(found.degrees_of_freedom),
            inflation,
        })
    }

    /// Whether the estimate is a sum with a term for each row, which a corrected one is not.
    pub fn is_linear(&self) -> bool {
        self.factors.is_some()
    }

    /// The factor on the sum at one target. It is 0 outside a region.
    pub fn factor_at(&self, target: usize) -> f64 {
        let of_targets = self.factors.as_ref().and_then(|factors| factors.of_targets.as_ref());
        of_targets.map_or(1.0, |factors| factors[target])
    }

    /// Takes `values` in the unit of the estimates to that of the user's density at the `given` places.
    pub fn rescale(&self, model: &Model, given: Points<'_>, values: &mut [f64]) {
        values.iter_mut().enumerate().for_each(|(target, value)| *value *= self.factor_at(target));
        model.space().rescale(given, values, Scale::Plain);
    }
}

/// The borders of blocks that are nearly independent, if the rows are serial.
fn serial_blocks(model: &Model, rows: &RowDensity) -> Result<Option<Vec<usize>>> {
    let chart = model.space().local_chart(rows.sample())?;
    let Some(dependence) = Dependence::of(&chart, rows.serial) else { return Ok(None) };
    let worth = dependence.effective_size(chart.effective_len());
    if !dependence.has_independent_blocks() {
        model.control().note(&format!(
            "the rows depend on one another over so long a stretch that they count as only about \
             {worth:.0} independent ones, so standard errors and bands may be too narrow; a longer \
             record or more chains would cure that"
        ));
    } else if rows.serial == Serial::Auto && rows.is_bandwidth_given {
        model.control().note(
            "each row is like the one before, as in a track or a chain, and standard errors and \
             bands allow for that; if their order means nothing, use `serial=no`",
        );
    }
    Ok(Some(dependence.blocks()).filter(|borders| borders.len() > 2))
}

/// The sum of the squared `errors` over that for independent rows, or 1 if that is more.
fn pooled_inflation(independent: &[Estimated], errors: &[f64]) -> f64 {
    let unit = independent.iter().fold(f64::MIN_POSITIVE, |most, own| most.max(own.error));
    let raised: f64 = errors.iter().map(|error| (error / unit).powi(2)).sum();
    let plain: f64 = independent.iter().map(|own| (own.error / unit).powi(2)).sum();
    if plain > 0.0 { (raised / plain).max(1.0) } else { 1.0 }
}
