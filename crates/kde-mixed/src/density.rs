//! The density of a mixed table, as every estimate answers.

use std::sync::{Arc, OnceLock};

use kde_core::{Control, Error, Points, Result, Sample, Scale, summation};
use kde_density::{Context, Density, Model, RowDensity, multiply_by_counts};
use kde_engine::{At, Boxes};
use kde_space::Space;

use crate::columns::DiscreteColumns;
use crate::given::{joined_bandwidths, joined_covariance};
use crate::pairs::WhitenedRows;

/// The share of an ordered kernel's mass that a default grid may leave out on each side.
const MASS_OFF_GRID: f64 = 1e-4;

/// A sum of products of a continuous kernel and discrete ones.
#[derive(Debug)]
pub struct MixedDensity {
    /// The model of the continuous axes, or of the placeholder. Its density is a [`RowDensity`].
    continuous: Model,
    pub(crate) columns: DiscreteColumns,
    /// A standard deviation or a λ for each axis.
    bandwidths: Vec<f64>,
    /// ln of the scaled weight of each row of the sample.
    pub(crate) log_weights: Vec<f64>,
    /// The scaled weight of each combination.
    pub(crate) combination_weights: Vec<f64>,
    /// The whitened rows and their reach, built by the first sum that is taken pair by pair.
    pub(crate) whitened: OnceLock<(WhitenedRows, f64)>,
}

impl MixedDensity {
    /// The model in `space` whose continuous axes have the `continuous` model, with that one's
    /// tolerance and control. `columns` makes the discrete columns for its sample.
    pub fn model(
        continuous: Model,
        space: Space,
        columns: impl FnOnce(&Space, &Sample) -> Result<DiscreteColumns>,
    ) -> Result<Model> {
        let Some(rows) = continuous.density_as::<RowDensity>() else {
            return Err(Error::unsupported(
                "categorical and ordered columns need a plain sum of kernels on the others; leave \
                 out `region`, or use `by` in place of a category",
            ));
        };
        let sample = rows.sample();
        let columns = columns(&space, sample)?;
        let space = columns.with_origins_of(space, continuous.space())?;
        let weight_of = |members: &Vec<usize>| {
            summation::sum(&members.iter().map(|&row| sample.weight(row)).collect::<Vec<_>>())
        };
        let density = Self {
            bandwidths: joined_bandwidths(&columns, continuous.kernel()?.bandwidth()),
            log_weights: (0..sample.len()).map(|row| sample.log_weight(row)).collect(),
            combination_weights: columns.combinations.members().iter().map(weight_of).collect(),
            whitened: OnceLock::new(),
            columns,
            continuous: continuous.clone(),
        };
        let mut model = continuous.with_density(Arc::new(density), space);
        model.names.clear();
        Ok(model)
    }

    /// The model of the continuous axes, or of the placeholder.
    pub fn continuous(&self) -> &Model {
        &self.continuous
    }

    /// Its rows, which carry the weights, the counts and the factors on the bandwidth.
    pub fn continuous_rows(&self) -> &RowDensity {
        self.continuous.density_as().expect("the constructor has checked its kind")
    }

    /// The categorical and ordered columns.
    pub fn columns(&self) -> &DiscreteColumns {
        &self.columns
    }

    /// A standard deviation or a λ for each axis.
    pub fn bandwidths(&self) -> &[f64] {
        &self.bandwidths
    }

    /// The continuous kernel's covariance, with each λ on the diagonal.
    pub fn covariance(&self) -> Result<Vec<f64>> {
        joined_covariance(&self.columns, self.continuous.kernel()?.bandwidth())
    }

    /// Every row that was given, in the user's coordinates.
    pub fn user_data(&self) -> Vec<f64> {
        let continuous = self.continuous_rows().user_data(self.continuous.space());
        self.columns.joined(&continuous, self.columns.values().coordinates())
    }

    pub(crate) fn sample(&self) -> &Arc<Sample> {
        self.continuous_rows().sample()
    }

    /// Whether the continuous model is the placeholder.
    pub(crate) fn is_all_discrete(&self) -> bool {
        self.columns.continuous_axes.is_empty()
    }

    /// What the continuous density needs to know, in a call with this `context`.
    pub(crate) fn continuous_context<'a>(&'a self, context: Context<'a>) -> Context<'a> {
        Context { space: self.continuous.space(), ..context }
    }
}

impl Density for MixedDensity {
    fn evaluate(&self, at: At<'_>, scale: Scale, context: Context<'_>) -> Result<Vec<f64>> {
        self.densities(at, scale, context)
    }

    fn default_ranges(&self, _context: Context<'_>) -> Vec<(f64, f64)> {
        let columns = &self.columns;
        let widened = |column: usize| {
            columns.kernels[column].widened(columns.combinations.range(column), MASS_OFF_GRID)
        };
        let discrete: Vec<_> = (0..columns.axes.len()).map(widened).collect();
        columns.joined(&self.continuous.default_ranges(), &discrete)
    }

    fn decline(&self, feature: &str) -> Error {
        Error::unsupported(format!(
            "{feature} cannot be had with categorical or ordered columns; leave them out, or fix \
             each at one value as a condition"
        ))
    }

    fn total_weight(&self) -> Result<f64> {
        Density::total_weight(self.continuous_rows())
    }

    fn check_targets(&self, at: At<'_>, context: Context<'_>) -> Result<()> {
        self.columns.check_targets(at, context.space)
    }

    fn at_rows(&self, at: At<'_>, scale: Scale, context: Context<'_>) -> Result<Vec<f64>> {
        context.space.evaluate(at, &self.user_data(), scale, context.tolerance, |at, tolerance| {
            self.densities(at, scale, Context { tolerance, ..context })
        })
    }

    fn log_likelihood_terms(&self, at: At<'_>, context: Context<'_>) -> Result<Vec<f64>> {
        let mut logs = self.at_rows(at, Scale::Log, context)?;
        if let Some(counts) = self.sample().input_counts() {
            multiply_by_counts(&mut logs, &counts);
        }
        Ok(logs)
    }

    fn effective_size(&self, context: Context<'_>) -> Result<f64> {
        match self.is_all_discrete() {
            true => Ok(self.sample().effective_len()),
            false => self.continuous_rows().effective_size(self.continuous_context(context)),
        }
    }

    fn masses(
        &self,
        upper_corners: Points<'_>,
        boxes: Boxes<'_>,
        context: Context<'_>,
    ) -> Result<Vec<f64>> {
        self.box_masses(upper_corners, boxes.lower_corners, context)
    }

    fn bulk(&self) -> Result<Vec<(f64, f64)>> {
        Err(self.decline("quantiles, intervals or contours"))
    }

    fn draw(
        &self,
        count: usize,
        uniform: &mut dyn FnMut() -> f64,
        control: &Control,
    ) -> Result<Vec<f64>> {
        self.draws(count, uniform, control)
    }
}
