//! The regressions that a command works on: fitted to a table, or opened from a file.

use kde::front_end::{GroupModel, RegressionColumns};
use kde::{Points, Regression};
use kde_table::axis::NamedAxis;
use kde_table::failure::Result;
use kde_table::input::{Dataset, InputFile};

use super::groups::fit_each;
use super::saved::{column_labels, read_model, table_axes};
use crate::options::{DomainOptions, KernelOptions, RegressionOptions};
use crate::report::Reporter;

/// The regressions of a file, with their columns.
pub struct FittedRegressions {
    /// The regression of each group, or the only one.
    pub models: Vec<Regression>,
    /// The predictors.
    pub axes: Vec<NamedAxis>,
    /// The responses.
    pub responses: Vec<NamedAxis>,
}

impl FittedRegressions {
    /// Fits each group of a table.
    pub fn of_table(
        data: &Dataset,
        options: &RegressionOptions,
        kernel: &KernelOptions,
        domain: &DomainOptions,
        same_bandwidth: bool,
        reporter: &Reporter,
    ) -> Result<Self> {
        let builder = options.builder(kernel, domain, &data.axes)?;
        let builder = builder
            .categories_of(data.points()?, data.weights.as_deref())
            .map_err(|error| data.blame(&error))?;
        let bandwidth = kernel.bandwidth(&data.axes)?.unwrap_or_default();
        let fit = |rows: &Dataset, borrowed: Option<&kde::Bandwidth>, control| {
            let of_row = |row: usize| rows.responses.iter().map(move |(_, values)| values[row]);
            let responses: Vec<f64> = (0..rows.len()).flat_map(of_row).collect();
            let points = Points::new(&rows.coordinates, rows.axes.len())?;
            let builder = builder.clone().borrowing(borrowed).control(control);
            let builder = builder.weights(rows.given_weights()).counts(rows.counts());
            builder.fit_several(points, &responses, rows.responses.len())
        };
        let with_control = |model: Regression, control| model.with_control(control);
        let models = fit_each(data, &bandwidth, same_bandwidth, reporter, fit, with_control)?;
        let responses = data.responses.iter().map(|(axis, _)| axis.clone()).collect();
        Ok(Self { models, axes: data.axes.clone(), responses })
    }

    /// Opens a saved regression.
    pub fn of_saved(input: InputFile, reporter: &Reporter) -> Result<Self> {
        let model = read_model(input, Regression::from_bytes)?;
        let columns = RegressionColumns::of(&model);
        Ok(Self {
            models: vec![model.with_control(reporter.control())],
            axes: table_axes(columns.predictors),
            responses: table_axes(columns.responses),
        })
    }

    /// The file of the only regression.
    pub fn to_bytes(&self) -> kde::Result<Vec<u8>> {
        let predictors = column_labels(&self.axes);
        let responses = column_labels(&self.responses);
        RegressionColumns { predictors, responses }.store_in(&self.models[0])?.to_bytes()
    }

    /// Whether the predictors are latitude and longitude.
    pub fn is_sphere(&self) -> bool {
        self.models[0].is_on_sphere()
    }
}
