//! `kde density`.

use kde::{At, Domain, Kde};
use kde_table::failure::Result;

use crate::fitted::{EstimateOptions, LargeOptions, LargeTable, Opened, blame_chunks};
use crate::options::{GroupOptions, TargetOptions};
use crate::output::{Destination, OutputOptions, PlotOptions};
use crate::report::Reporter;

/// Estimate the density, on a grid or at points
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  kde density penguins.csv --columns body_mass_g --by species --plot mass.png
  kde density penguins.csv --at-data --log --keep species -o scores.csv")]
pub struct Arguments {
    /// Give the log of the density, which stays finite where the density underflows
    #[arg(long)]
    log: bool,
    /// Score each row of the data under the estimate of all the others
    #[arg(long, conflicts_with_all = ["at", "grid", "range", "given"])]
    leave_one_out: bool,
    /// Scale the kernel at each point to hold K rows; the result does not integrate to 1
    #[arg(long, value_name = "K", alias = "neighbors", conflicts_with_all = ["plot", "given"])]
    neighbours: Option<usize>,
    #[command(flatten)]
    estimate: EstimateOptions,
    #[command(flatten)]
    groups: GroupOptions,
    #[command(flatten)]
    large: LargeOptions,
    #[command(flatten)]
    targets: TargetOptions,
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    plot: PlotOptions,
}

pub fn run(arguments: &Arguments, reporter: &Reporter) -> Result<()> {
    let Arguments { log, leave_one_out, estimate, .. } = arguments;
    let options = TargetOptions {
        at_data: arguments.targets.at_data || *leave_one_out,
        ..arguments.targets.clone()
    };
    let destination = arguments
        .output
        .destination(&options.inputs(&estimate.file)?, reporter)?
        .with_plot(&arguments.plot)?;

    let roles = options.roles(arguments.groups.roles(estimate.data.roles()));
    let needs_rows = |dimensions: usize| {
        options.is_at_data(dimensions)
            || arguments.neighbours.is_some()
            || arguments.plot.plot.is_some()
    };
    let loaded = match estimate.open(&roles, &arguments.large, needs_rows, reporter)? {
        Opened::Small(loaded) => loaded,
        Opened::Large(table) => return in_chunks(arguments, table, destination, reporter),
    };
    let places = loaded.places(&options, &destination, reporter)?;
    let mut fitted = loaded.fit(&arguments.groups, reporter)?;
    let evaluate = |model: &Kde, at: At<'_>| {
        let at = if *leave_one_out { At::LeaveOneOut } else { at };
        match (arguments.neighbours, log) {
            (None, false) => model.density(at),
            (None, true) => model.log_density(at),
            (Some(count), false) => model.neighbour_density(count, at),
            (Some(count), true) => model.neighbour_log_density(count, at),
        }
    };
    let scores = match options.is_at_data(fitted.axes.len()) {
        true => fitted.with_rows_held_once(|model| evaluate(model, At::Data))?,
        false => None,
    };
    let mut targets = fitted.targets(places)?;
    if destination.table.is_raster() && fitted.model().domain() == Domain::new() {
        targets = options.with_square_cells(targets);
    }
    let table = match scores {
        Some(scores) => targets.table(&fitted.axes, None).result(result_name(*log), scores),
        None => fitted.evaluate(&targets, result_name(*log), reporter, evaluate)?,
    };
    let window = targets.grid().filter(|_| !options.range.is_empty());
    destination.write_and_draw(&table, || {
        fitted.draw(|estimates| kde_plot::density(estimates, window, *log, reporter))
    })
}

fn in_chunks(
    arguments: &Arguments,
    table: LargeTable<'_>,
    destination: Destination,
    reporter: &Reporter,
) -> Result<()> {
    let options = &arguments.targets;
    let head = table.head.clone();
    let blame = |error: kde::Error| blame_chunks(&head, &error);
    let places = options.places(&head.axes, Some(&head), &arguments.estimate.data, reporter)?;
    let places = places.suiting(&destination, Some(&head))?;
    let model = table.fit(places.are_settled(), reporter)?;
    let mut targets =
        places.resolve(Some(&head), |sizes, ranges| model.grid(sizes, ranges).map_err(blame))?;
    if destination.table.is_raster() && model.domain() == Domain::new() {
        targets = options.with_square_cells(targets);
    }
    let at = targets.at()?;
    let values = if arguments.log { model.log_density(at) } else { model.density(at) };
    let table =
        targets.table(&head.axes, None).result(result_name(arguments.log), values.map_err(blame)?);
    destination.write(&table.with_first_axis_north(model.domain().is_sphere()))
}

fn result_name(log: bool) -> &'static str {
    if log { "log_density" } else { "density" }
}
