//! `kde density`.

use kde::{At, Domain};

use crate::failure::Result;
use crate::fitted::EstimateOptions;
use crate::input::Roles;
use crate::options::{GroupOptions, TargetOptions};
use crate::output::{OutputOptions, PlotOptions};
use crate::plot;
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

    let roles = options.roles(Roles { by: arguments.groups.by.clone(), ..estimate.data.roles() });
    let fitted = estimate.fit_with(&roles, reporter)?;
    let mut targets = fitted.targets(&options, &estimate.data, reporter)?;
    if destination.is_raster() && fitted.model().domain() == Domain::new() {
        targets = options.with_square_cells(targets);
    }
    let table =
        fitted.evaluate(&targets, if *log { "log_density" } else { "density" }, |model, at| {
            let at = if *leave_one_out { At::LeaveOneOut } else { at };
            match (arguments.neighbours, log) {
                (None, false) => model.density(at),
                (None, true) => model.log_density(at),
                (Some(count), false) => model.neighbour_density(count, at),
                (Some(count), true) => model.neighbour_log_density(count, at),
            }
        })?;
    let table = table.with_first_axis_north(fitted.is_sphere());
    let view = Some(&targets).filter(|_| !options.range.is_empty());
    destination.write_and_draw(&table, || plot::density(&fitted, view, *log, reporter))
}
