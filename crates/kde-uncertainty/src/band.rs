//! Confidence limits for the density as the kernel smooths it.
//!
//! An estimate is a sum of terms that are never negative, and where they are few it is skewed. So its
//! limits are quantiles of a gamma distribution with its mean and variance, and the upper one allows
//! for one more row than was seen. That is the interval of Fay and Feuer, "Confidence intervals for
//! directly standardized rates: a method based on the gamma distribution". Amid many rows it tends to
//! the estimate ± z standard errors, and where there are none its upper limit is still above 0.

use kde_core::{Error, Points, Result};
use kde_density::{Model, RowDensity};
use kde_engine::At;

use crate::critical::simultaneous_deviate;
use crate::errors::{SamplingErrors, with_targets};
use crate::independent::Estimated;
use crate::quantiles::{gamma_quantile, normal_deviate, student_deviate};
use crate::squares::squared_weight;

/// Densities and errors need no accuracy under this share of what one row adds.
const NEGLIGIBLE_SHARE: f64 = 1e-2;
/// A band from fewer effective rows gets a note.
const FEWEST_ROWS: f64 = 10.0;

/// The limits of a confidence band at each place. Neither is ever negative.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Band {
    /// The lower limits.
    pub lower: Vec<f64>,
    /// The upper limits.
    pub upper: Vec<f64>,
}

impl Band {
    /// Joins limits that were found apart, as those of several groups are.
    #[doc(hidden)]
    pub fn new(lower: Vec<f64>, upper: Vec<f64>) -> Self {
        Self { lower, upper }
    }
}

/// What a band's level is the probability of.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Coverage {
    /// That it covers the density at any one place.
    #[default]
    Pointwise,
    /// That it covers the density at all the given places at once.
    Simultaneous {
        /// Starts the simulation that finds the width. The same seed gives the same band.
        seed: u64,
    },
}

/// The band of this `level` at each place, in the user's coordinates.
pub fn band(model: &Model, at: At<'_>, level: f64, coverage: Coverage) -> Result<Band> {
    if !(level > 0.0 && level < 1.0) {
        return Err(Error::parameter("the band's level", level, "above 0 and below 1, as in 0.95"));
    }
    let space = model.space();
    with_targets(model, at, |rows, targets, given| {
        let kernel = rows.kernel.kernel();
        if !kernel.is_decreasing() {
            let problem = format!("the {kernel} kernel can be negative, so it has no band");
            return Err(Error::unsupported(problem + "; use another kernel"));
        }
        let worth = rows.sample().effective_len();
        if worth < FEWEST_ROWS {
            model.control().note(&format!(
                "the rows count as only {worth:.0}, which say little of their own spread, so the band may \
                 be too narrow"
            ));
        }
        let one_row = term_of_one_row(rows)?;
        let errors = SamplingErrors::new(model, rows, targets, NEGLIGIBLE_SHARE * one_row)?;
        let normal = match coverage {
            Coverage::Pointwise => normal_deviate(0.5 * (1.0 - level)),
            Coverage::Simultaneous { seed } => {
                let is_inside = |&target: &usize| {
                    space.contains_point(given.row(target)) && errors.factor_at(target) > 0.0
                };
                let inside: Vec<usize> = (0..given.len()).filter(is_inside).collect();
                let places = targets.pick(inside.into_iter());
                simultaneous_deviate(
                    model,
                    rows,
                    errors.is_linear(),
                    Points::trusted(&places, given.dimensions()),
                    level,
                    seed,
                )?
            }
        };
        let deviate =
            errors.degrees_of_freedom.map_or(normal, |count| student_deviate(normal, count));
        let limits = |&own: &Estimated| limits(own, one_row * errors.inflation, deviate);
        let (mut lower, mut upper): (Vec<f64>, Vec<f64>) =
            errors.estimates.iter().map(limits).unzip();
        errors.rescale(model, given, &mut lower);
        errors.rescale(model, given, &mut upper);
        Ok(Band { lower, upper })
    })
}

/// The lower and the upper limit. `least_term` is what one more row would typically add.
fn limits(Estimated { density, error }: Estimated, least_term: f64, deviate: f64) -> (f64, f64) {
    // The variance over the mean is the size of a term here, with its weight, images and neighbours.
    let own_term = if density > least_term { error * (error / density) } else { 0.0 };
    let term = own_term.max(least_term);
    let lower = gamma_quantile(density, error.max(NEGLIGIBLE_SHARE * least_term), -deviate);
    let upper = gamma_quantile(density + term, error.hypot(term), deviate);
    (lower, upper.max(density))
}

/// What a row near a target typically adds to the density there: its share of the weight, times
/// ∫K². Heavy rows count for more, as they do in the variance. ∫K² is taken to be that of a Gaussian
/// with the same peak.
fn term_of_one_row(rows: &RowDensity) -> Result<f64> {
    let sample = rows.sample();
    let weight = match sample.weights() {
        None => 1.0,
        Some(_) => {
            let squares = || (0..sample.len()).map(|row| (row, squared_weight(sample, row)));
            let cubes: f64 = squares().map(|(row, square)| square * sample.copy_weight(row)).sum();
            cubes / squares().map(|(_, square)| square).sum::<f64>()
        }
    };
    // Where rows are missing, an adaptive bandwidth is at its widest.
    let (_, widest) = rows.scale_range();
    let log_spread = sample.dimensions() as f64 * (widest * std::f64::consts::SQRT_2).ln();
    let term = (rows.kernel.log_peak() - log_spread + (weight / sample.total_weight()).ln()).exp();
    match term.is_normal() {
        true => Ok(term),
        false => Err(Error::unsupported(
            "the densities are beyond the range of a float, so they have no band; rescale the columns",
        )),
    }
}
