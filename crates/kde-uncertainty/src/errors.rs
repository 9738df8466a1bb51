//! Standard errors of any estimate that keeps its rows.

use kde_core::{Error, Points, Result, Scale, Tolerance};
use kde_density::{Model, RowDensity};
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
    pub estimates: Vec<Estimated>,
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
        model.space().rescale(given, &mut errors, Scale::Plain);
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
        let is_plain_sum = model.density().rows().is_some();
        let edges = model.space().edges();
        let mut estimates =
            IndependentRows::new(rows, edges, negligible, model.control()).estimate(targets)?;
        if is_plain_sum && borders.is_none() {
            return Ok(Self { estimates, degrees_of_freedom: None, inflation: 1.0 });
        }
        if !is_plain_sum {
            let densities =
                model.evaluate_placed(at, Scale::Plain, Tolerance::new(RTOL, Some(negligible))?)?;
            estimates.iter_mut().zip(densities).for_each(|(own, density)| own.density = density);
        }
        let replicates = Replicates { model, rows, at, estimates: &estimates, negligible };
        let found = match &borders {
            Some(borders) => replicates.of_blocks(borders)?,
            None => replicates.of_independent_rows()?,
        };
        let inflation = pooled_inflation(&estimates, &found.errors);
        for (own, error) in estimates.iter_mut().zip(found.errors) {
            // A few blocks can agree by chance, and dependence hardly ever lowers the variance.
            own.error = if is_plain_sum { own.error.max(error) } else { error };
        }
        Ok(Self { estimates, degrees_of_freedom: Some(found.degrees_of_freedom), inflation })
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
             bands allow for that; if their order means nothing, set `serial` to no",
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
