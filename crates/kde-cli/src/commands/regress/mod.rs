//! `kde regress`.

mod model;

use std::path::PathBuf;

use kde::front_end::Grouping;
use kde::{At, Grid, Regression};
use kde_plot::{Figure, Prediction};
use kde_table::axis::{Axis, Kind};
use kde_table::failure::{Failure, Result};
use kde_table::input::{Dataset, Origin, Source};
use kde_table::output::{Cells, ResultTable};
use kde_table::words::quoted;

use crate::fitted::{Gathering, blame_group};
use crate::options::{
    DataOptions, DomainOptions, GroupOptions, KernelOptions, Places, TargetOptions,
};
use crate::output::{Destination, OutputOptions, PlotOptions};
use crate::report::Reporter;
pub(super) use model::FitOptions;
use model::Model;

/// Estimate a response as a smooth function of other columns
///
/// At each point a polynomial is fitted to the rows nearby, weighted by the kernel. The default
/// bandwidth is the one under which each row is best predicted from the others. --rtol is a share
/// of half the response's range. A point with no row in reach gets an empty cell.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  kde regress penguins.csv --columns flipper_length_mm --response body_mass_g --plot fit.png
  kde regress prices.csv --response price --neighbours 200 --kernel tricube --at new.csv")]
pub struct Arguments {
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
    fit: FitOptions,
    #[command(flatten)]
    kernel: KernelOptions,
    #[command(flatten)]
    domain: DomainOptions,
    #[command(flatten)]
    data: DataOptions,
    #[command(flatten)]
    groups: GroupOptions,

    #[command(flatten)]
    targets: TargetOptions,
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    plot: PlotOptions,
}

pub fn run(arguments: &Arguments, reporter: &Reporter) -> Result<()> {
    let at_data = arguments.targets.at_data || arguments.leave_one_out;
    let options = TargetOptions { at_data, ..arguments.targets.clone() };
    let inputs = options.inputs(&arguments.file)?;
    let destination =
        arguments.output.destination(&inputs, reporter)?.with_plot(&arguments.plot)?;

    let (model, data, places) = arguments.open(&options, &destination, reporter)?;
    let Model { regressions, axes, responses } = &model;
    let blame = |group: usize, error: &kde::Error| match &data {
        Some(data) => blame_group(data, group, error),
        None => Origin::of_model(&arguments.file.to_string_lossy()).blame(error, None, axes),
    };
    let mut targets = places.resolve(data.as_ref(), |sizes, ranges| {
        Grouping::grid(regressions, axes.len(), sizes, ranges)
            .map_err(|error| Origin::default().blame(&error, None, axes))
    })?;
    if destination.table.is_raster() {
        targets = options.with_square_cells(targets);
    }

    let at = if arguments.leave_one_out { At::LeaveOneOut } else { targets.at()? };
    let groups = data.as_ref().and_then(|data| data.groups.as_ref());
    let gathering = Gathering { targets: &targets, groups, blame: &blame, reporter };
    let count = responses.len();
    let estimates = gathering.values(count, |group| regressions[group].predict(at))?;
    let errors = || gathering.values(count, |group| regressions[group].standard_errors(at));
    let errors = arguments.standard_errors.then(errors).transpose()?;
    let slopes = || gathering.values(count * axes.len(), |group| regressions[group].slopes(at));
    let slopes = arguments.slopes.then(slopes).transpose()?;
    let table = targets.table(axes, groups);
    let table = add_results(table, &model, &estimates, errors.as_deref(), slopes.as_deref());
    destination.write_and_draw(&table, || draw(regressions, data.as_ref(), reporter))
}

impl Arguments {
    /// The regression, its table unless FILE is a saved one, and where it is to be evaluated.
    fn open(
        &self,
        targets: &TargetOptions,
        destination: &Destination,
        reporter: &Reporter,
    ) -> Result<(Model, Option<Dataset>, Places)> {
        let places = |axes: &[Axis], data: Option<&Dataset>| {
            kde_plot::check_regression(self.plot.plot.is_some(), data)?;
            targets.places(axes, data, &self.data, reporter)?.suiting(destination, data)
        };
        let source = Source::open(&self.file)?;
        if source.is_model() {
            if self.fit != FitOptions::default()
                || self.kernel != KernelOptions::default()
                || self.domain != DomainOptions::default()
                || self.groups.by.is_some()
                || !self.data.columns.is_empty()
                || self.data.roles().weights.is_some()
            {
                return Err(Failure::call(
                    "a saved regression is already fitted; give only where to evaluate it",
                ));
            }
            let model = Model::open(source, reporter)?;
            return places(&model.axes, None).map(|places| (model, None, places));
        }
        let roles = self.fit.roles(self.groups.roles(self.data.roles()))?;
        let data = self.data.load_from(source, &targets.roles(roles), reporter)?;
        let places = places(&data.axes, Some(&data))?;
        let model = self.fit.fit(
            &data,
            &self.kernel,
            &self.domain,
            self.groups.same_bandwidth,
            reporter,
        )?;
        Ok((model, Some(data), places))
    }
}

fn add_results<'a>(
    mut table: ResultTable<'a>,
    model: &Model,
    estimates: &'a [f64],
    errors: Option<&'a [f64]>,
    slopes: Option<&'a [f64]>,
) -> ResultTable<'a> {
    let count = model.responses.len();
    let dimensions = model.axes.len();
    let cells = |kind, values: &'a [f64], width: usize, place: usize| {
        Cells::Values(kind, Box::new(move |row| values[row * width + place]))
    };
    for (response, Axis { name, kind }) in model.responses.iter().enumerate() {
        let named = |what: &str| if count == 1 { what.into() } else { format!("{what}_{name}") };
        table = table.result_cells(&named("estimate"), cells(*kind, estimates, count, response));
        if let Some(errors) = errors {
            table = table.result_cells(
                &named("standard_error"),
                cells(Kind::Number, errors, count, response),
            );
        }
        let Some(slopes) = slopes else { continue };
        for (place, axis) in (response * dimensions..).zip(&model.axes) {
            let name = format!("{}_{}", named("slope"), axis.name);
            table =
                table.result_cells(&name, cells(Kind::Number, slopes, count * dimensions, place));
        }
    }
    table
}

/// The first response. Notes about the picture's own grid would only confuse.
fn draw(models: &[Regression], data: Option<&Dataset>, reporter: &Reporter) -> Result<Figure> {
    let data = kde_plot::regression_rows(data)?;
    if let [(shown, _), _, ..] = &data.responses[..] {
        reporter.note(&format!("the picture shows the first response, {}", quoted(&shown.name)));
    }
    kde_plot::regression(data, reporter, |group: usize, grid: &Grid| {
        let model = models[group].with_control(reporter.control().quiet());
        let first = |values: Vec<f64>| values.into_iter().step_by(model.response_count()).collect();
        let estimates = model.predict(grid).map_err(|error| blame_group(data, group, &error))?;
        // A group of one row has no residuals, and so no band.
        let errors = (grid.dimensions() == 1).then(|| model.standard_errors(grid).ok()).flatten();
        Ok(Prediction { estimates: first(estimates), standard_errors: errors.map(first) })
    })
}
