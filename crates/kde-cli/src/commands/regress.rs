//! `kde regress`.

use std::path::PathBuf;

use kde::front_end::grid_with_open_ends;
use kde::picture::Picture;
use kde::{At, Grid};
use kde_plot::Prediction;
use kde_table::axis::{NamedAxis, ValueKind};
use kde_table::failure::{Failure, Result};
use kde_table::input::{Dataset, InputFile, Origin};
use kde_table::output::{ResultColumn, ResultTable};
use kde_table::words::quoted;

use crate::fitted::{FittedRegressions, GroupResults, blame_group};
use crate::options::{
    DataOptions, DomainOptions, EvaluationOptions, GroupOptions, KernelOptions, PictureRequest,
    RegressionOptions, TargetOptions,
};
use crate::output::Destination;
use crate::report::Reporter;
use crate::targets::TargetRequest;

/// Estimate a response as a smooth function of other columns
///
/// At each point a polynomial is fitted to the rows nearby, weighted by the kernel. The default
/// bandwidth is the one under which each row is best predicted from the others. --rtol is a share
/// of half the response's range. A point with no row in reach gets an empty cell.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  kde regress penguins.csv --columns flipper_length_mm --response body_mass_g --plot fit.png
  kde regress prices.csv --response price --neighbours 200 --kernel tricube --at new.csv")]
pub struct RegressArguments {
    /// A table, a regression saved by `kde fit`, or - for standard input
    #[arg(value_name = "FILE")]
    file: PathBuf,
    /// Add the slope along each predictor, as slope_COL
    #[arg(long)]
    slopes: bool,
    /// Add each estimate's standard_error
    #[arg(long, alias = "standard-error")]
    standard_errors: bool,
    /// Predict each row of the data from all the others
    #[arg(long, conflicts_with_all = ["at", "grid", "range"])]
    leave_one_out: bool,
    #[command(flatten)]
    regression: RegressionOptions,
    #[command(flatten)]
    kernel: KernelOptions,
    #[command(flatten)]
    domain: DomainOptions,
    #[command(flatten)]
    data: DataOptions,
    #[command(flatten)]
    groups: GroupOptions,
    #[command(flatten)]
    evaluation: EvaluationOptions,
}

/// FILE as a regression, and where that is to be evaluated.
struct RegressionJob {
    fitted: FittedRegressions,
    /// The table, unless FILE is a saved regression.
    data: Option<Dataset>,
    request: TargetRequest,
}

/// The results, laid out as `[target][response]`, and the slopes as `[target][response][axis]`.
struct RegressionResults {
    estimates: Vec<f64>,
    standard_errors: Option<Vec<f64>>,
    slopes: Option<Vec<f64>>,
}

impl RegressArguments {
    pub fn run(&self, reporter: &Reporter) -> Result<()> {
        let is_mixed = self.domain.discrete.is_used();
        let options = TargetOptions { is_mixed, ..self.evaluation.targets(self.leave_one_out) };
        let destination = self.evaluation.destination(&self.file, reporter)?;
        let RegressionJob { fitted, data, request } =
            self.prepare(&options, &destination, reporter)?;
        let FittedRegressions { models, axes, responses } = &fitted;
        let mut targets = request.resolve(data.as_ref(), fitted.is_sphere(), |sizes, ranges| {
            grid_with_open_ends(models, sizes, ranges)
                .map_err(|error| Origin::default().blame(&error, None, axes))
        })?;
        if destination.table.is_raster() && !fitted.is_sphere() {
            targets = options.with_square_cells(targets);
        }

        let at = if self.leave_one_out { At::LeaveOneOut } else { targets.at()? };
        let groups = data.as_ref().and_then(|data| data.groups.as_ref());
        let blame = |group: usize, error: &kde::Error| match &data {
            Some(data) => blame_group(data, group, error),
            None => Origin::of_model(&self.file.to_string_lossy()).blame(error, None, axes),
        };
        let by_group = GroupResults { targets: &targets, groups, blame: &blame, reporter };
        let width = responses.len();
        let errors = || by_group.join(width, |group| models[group].standard_errors(at));
        let slopes = || by_group.join(width * axes.len(), |group| models[group].slopes(at));
        let results = RegressionResults {
            estimates: by_group.join(width, |group| models[group].predict(at))?,
            standard_errors: self.standard_errors.then(errors).transpose()?,
            slopes: self.slopes.then(slopes).transpose()?,
        };
        let table = results.add_to(targets.table(axes, groups), &fitted);
        let table = table.with_first_axis_north(fitted.is_sphere());
        destination
            .write_and_draw(&table, |request| draw(&fitted, data.as_ref(), request, reporter))
    }

    /// Reads FILE, checks the targets and the picture, and only then fits.
    fn prepare(
        &self,
        targets: &TargetOptions,
        destination: &Destination,
        reporter: &Reporter,
    ) -> Result<RegressionJob> {
        let checked_request = |axes: &[NamedAxis], data: Option<&Dataset>| {
            if self.evaluation.plot.is_wanted() {
                kde_plot::regression_rows(data)?;
            }
            targets.request(axes, data, &self.data, reporter)?.checked_for(destination, data)
        };
        let input = InputFile::open(&self.file)?;
        if input.is_model() {
            if self.shapes_the_fit() {
                return Err(Failure::call(
                    "a saved regression is already fitted; give only where to evaluate it",
                ));
            }
            let fitted = FittedRegressions::of_saved(input, reporter)?;
            let request = checked_request(&fitted.axes, None)?;
            return Ok(RegressionJob { fitted, data: None, request });
        }
        let roles = self.domain.roles(self.groups.roles(self.data.roles()));
        let roles = targets.roles(self.regression.roles(roles)?);
        let data = self.data.load(input, &roles, reporter)?;
        let request = checked_request(&data.axes, Some(&data))?;
        let fitted = FittedRegressions::of_table(
            &data,
            &self.regression,
            &self.kernel,
            &self.domain,
            self.groups.same_bandwidth,
            reporter,
        )?;
        Ok(RegressionJob { fitted, data: Some(data), request })
    }

    /// Whether any option bears on the fit, and not only on what is done with a model.
    fn shapes_the_fit(&self) -> bool {
        self.regression != RegressionOptions::default()
            || self.kernel != KernelOptions::default()
            || self.domain != DomainOptions::default()
            || self.groups.by.is_some()
            || !self.data.columns.is_empty()
            || self.data.roles().weights.is_some()
    }
}

impl RegressionResults {
    /// `table`, with a column for each result of each response.
    fn add_to<'a>(
        &'a self,
        mut table: ResultTable<'a>,
        fitted: &FittedRegressions,
    ) -> ResultTable<'a> {
        let count = fitted.responses.len();
        let dimensions = fitted.axes.len();
        let column = |kind, values: &'a [f64], width: usize, offset: usize| {
            ResultColumn::Values(kind, Box::new(move |row| values[row * width + offset]))
        };
        for (response, NamedAxis { name, kind, .. }) in fitted.responses.iter().enumerate() {
            let named =
                |what: &str| if count == 1 { what.into() } else { format!("{what}_{name}") };
            let estimates = column(*kind, &self.estimates, count, response);
            table = table.result_cells(&named("estimate"), estimates);
            if let Some(errors) = &self.standard_errors {
                let errors = column(ValueKind::Number, errors, count, response);
                table = table.result_cells(&named("standard_error"), errors);
            }
            let Some(slopes) = &self.slopes else { continue };
            for (offset, axis) in (response * dimensions..).zip(&fitted.axes) {
                let slopes = column(ValueKind::Number, slopes, count * dimensions, offset);
                table = table.result_cells(&format!("{}_{}", named("slope"), axis.name), slopes);
            }
        }
        table
    }
}

/// Draws the first response.
fn draw(
    fitted: &FittedRegressions,
    data: Option<&Dataset>,
    request: &PictureRequest,
    reporter: &Reporter,
) -> Result<Picture> {
    let data = kde_plot::regression_rows(data)?;
    if let [shown, _, ..] = &fitted.responses[..] {
        reporter.note(&format!("the picture shows the first response, {}", quoted(&shown.name)));
    }
    request.check_result(&fitted.axes)?;
    let options = request.options(&fitted.axes)?;
    kde_plot::regression(
        data,
        fitted.is_sphere(),
        &options,
        reporter,
        |group: usize, grid: &Grid| {
            // Notes about the picture's own grid would be taken for notes about the user's.
            let model = fitted.models[group].with_control(reporter.control().quiet());
            let first =
                |values: Vec<f64>| values.into_iter().step_by(model.response_count()).collect();
            let estimates =
                model.predict(grid).map_err(|error| blame_group(data, group, &error))?;
            // A group of one row has no residuals, and so no band.
            let errors =
                (grid.dimensions() == 1).then(|| model.standard_errors(grid).ok()).flatten();
            Ok(Prediction { estimates: first(estimates), standard_errors: errors.map(first) })
        },
    )
}
