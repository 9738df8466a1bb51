//! `kde regress`.

mod model;

use std::path::PathBuf;

use kde::{At, Grid, Regression};

use crate::axis::{Axis, Kind};
use crate::failure::{Failure, Result};
use crate::input::{Dataset, Origin, Source};
use crate::options::{DataOptions, DomainOptions, KernelOptions, TargetOptions};
use crate::output::{Cells, OutputOptions, PlotOptions, ResultTable};
use crate::plot::{self, Figure, Prediction};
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

    let (model, data) = arguments.open(&options, reporter)?;
    let Model { regression, axes, .. } = &model;
    let lay = |sizes: &[usize], ranges: &[_]| {
        regression.grid(sizes, ranges).map_err(|error| Origin::default().blame(&error, None, axes))
    };
    let mut targets = options.resolve(axes, data.as_ref(), &arguments.data, reporter, lay)?;
    if destination.is_raster() {
        targets = options.with_square_cells(targets);
    }

    let at = if arguments.leave_one_out { At::LeaveOneOut } else { targets.at()? };
    let blame = |error| match targets.rows() {
        Some(rows) => rows.blame(&error),
        None => Origin::default().blame(&error, None, axes),
    };
    let estimates = regression.predict(at).map_err(blame)?;
    let errors = arguments
        .standard_errors
        .then(|| regression.standard_errors(at))
        .transpose()
        .map_err(blame)?;
    let slopes = arguments.slopes.then(|| regression.slopes(at)).transpose().map_err(blame)?;
    let table =
        add_results(targets.table(axes), &model, &estimates, errors.as_deref(), slopes.as_deref());
    destination.write_and_draw(&table, || draw(regression, data.as_ref(), reporter))
}

impl Arguments {
    /// The regression, and its table unless FILE is a saved one.
    fn open(
        &self,
        targets: &TargetOptions,
        reporter: &Reporter,
    ) -> Result<(Model, Option<Dataset>)> {
        let source = Source::open(&self.file)?;
        if source.is_model() {
            if self.fit != FitOptions::default()
                || self.kernel != KernelOptions::default()
                || self.domain != DomainOptions::default()
                || !self.data.columns.is_empty()
                || self.data.roles().weights.is_some()
            {
                return Err(Failure::call(
                    "a saved regression is already fitted; give only where to evaluate it",
                ));
            }
            return Ok((Model::open(source, reporter)?, None));
        }
        let roles = self.fit.roles(self.data.roles())?;
        let data = self.data.load_from(source, &targets.roles(roles), reporter)?;
        Ok((self.fit.fit(&data, &self.kernel, &self.domain, reporter)?, Some(data)))
    }
}

fn add_results<'a>(
    mut table: ResultTable<'a>,
    model: &Model,
    estimates: &'a [f64],
    errors: Option<&'a [f64]>,
    slopes: Option<&'a [f64]>,
) -> ResultTable<'a> {
    let (count, dimensions) = (model.responses.len(), model.axes.len());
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
fn draw(model: &Regression, data: Option<&Dataset>, reporter: &Reporter) -> Result<Figure> {
    let data =
        data.ok_or_else(|| Failure::call("--plot draws the rows too, so it needs their table"))?;
    let model = model.with_control(reporter.control().observer(|_| {}));
    let first = |values: kde::Result<Vec<f64>>| -> Result<Vec<f64>> {
        Ok(values
            .map_err(|error| data.blame(&error))?
            .into_iter()
            .step_by(model.response_count())
            .collect())
    };
    plot::regression(data, 0, |grid: &Grid| {
        let errors = (grid.dimensions() == 1).then(|| first(model.standard_errors(grid)));
        Ok(Prediction {
            estimates: first(model.predict(grid))?,
            standard_errors: errors.transpose()?,
        })
    })
}
