//! `kde reduce`.

use std::path::Path;

use kde::{Kde, Kernel, ReducedKde, Reduction, ScaledKernel, Shape, Solver};
use kde_table::failure::{Failure, Result};
use kde_table::input::Roles;
use kde_table::output::{Cells, ResultTable, Staged, check_target, extension};
use kde_table::words::{counted, rounded};

use super::distribution::model_bytes;
use crate::fitted::{EstimateOptions, Fitted};
use crate::output::{OutputOptions, PlotOptions};
use crate::report::Reporter;

/// Replace the rows by a few weighted ones with nearly the same density
///
/// By default this makes a new estimate of the density that the rows came from, and tells the
/// bandwidth that goes with it. With --error or --size it compresses the full estimate instead,
/// and keeps its bandwidth. Sparse regions lose their rows, so do not score outliers by the result.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  kde reduce quakes.csv --columns long,lat -o few.csv --plot few.png
  kde reduce quakes.csv --columns long,lat --bandwidth 1 --error 0.01 -o few.kde

An output whose name ends in .kde or .model is a model file, which holds the bandwidth too.")]
pub struct Arguments {
    #[command(flatten)]
    goal: GoalOptions,
    /// Carry these columns, such as an id, from each kept row into the result
    #[arg(long, value_name = "COLS")]
    keep: Vec<String>,
    #[command(flatten)]
    estimate: EstimateOptions,
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    plot: PlotOptions,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Reduction")]
struct GoalOptions {
    /// Compress the full estimate to this relative L2 error, as 0.01 is for 1%
    #[arg(long, value_name = "E", allow_hyphen_values = true)]
    #[arg(conflicts_with_all = ["size", "own_bandwidth", "gap"])]
    error: Option<f64>,
    /// Compress the full estimate to at most this many rows
    #[arg(long, value_name = "K", allow_hyphen_values = true)]
    #[arg(conflicts_with_all = ["own_bandwidth", "gap"])]
    size: Option<usize>,
    /// How a new estimate gets its bandwidth [default: same if one is given in numbers, else held-out]
    #[arg(long, value_name = "HOW")]
    own_bandwidth: Option<OwnBandwidth>,
    /// The relative optimality gap at which a new estimate stops [default: 1e-4]
    #[arg(long, value_name = "G", allow_hyphen_values = true)]
    gap: Option<f64>,
    /// The solver of a new estimate: active-set, smo or multiplicative [default: active-set]
    #[arg(long, value_name = "NAME")]
    solver: Option<Solver>,
    /// Stop the solver after this many steps [default: after a fixed amount of work]
    #[arg(long, value_name = "N")]
    max_steps: Option<usize>,
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum OwnBandwidth {
    /// The multiple of the full estimate's with the least squared error on held-out rows
    HeldOut,
    /// The multiple with the least cross-entropy against the full estimate
    CrossEntropy,
    /// The full estimate's
    Same,
}

impl GoalOptions {
    fn reduction(&self, model: &Kde) -> Reduction {
        let mut reduction = match (self.error, self.size, self.own_bandwidth) {
            (Some(error), ..) => Reduction::to_error(error),
            (_, Some(size), _) => Reduction::to_size(size),
            (.., Some(OwnBandwidth::HeldOut)) => Reduction::by_held_out_rows(),
            (.., Some(OwnBandwidth::CrossEntropy)) => Reduction::by_cross_entropy(),
            (.., Some(OwnBandwidth::Same)) => Reduction::at_same_bandwidth(),
            (.., None) => model.default_reduction(),
        };
        if let Some(gap) = self.gap {
            reduction = reduction.gap(gap);
        }
        if let Some(steps) = self.max_steps {
            reduction = reduction.max_steps(steps);
        }
        reduction.solver(self.solver.unwrap_or_default())
    }
}

pub fn run(arguments: &Arguments, reporter: &Reporter) -> Result<()> {
    let is_model = |path: &&Path| matches!(&*extension(path), "kde" | "model");
    match arguments.output.output.as_deref().filter(is_model) {
        Some(path) if arguments.output.format.is_none() => write_model(arguments, path, reporter),
        _ => write_table(arguments, reporter),
    }
}

fn reduce(arguments: &Arguments, reporter: &Reporter) -> Result<(Fitted, ReducedKde)> {
    let estimate = &arguments.estimate;
    let roles = Roles { keep: arguments.keep.clone(), ..estimate.data.roles() };
    let fitted = estimate.fit(&roles, reporter)?;
    let blame = |error: kde::Error| fitted.blame(&error);
    let small =
        fitted.model().reduce_with(&arguments.goal.reduction(fitted.model())).map_err(blame)?;
    reporter.note(&outcome(&fitted, &small).map_err(blame)?);
    reporter.note(&usage(small.kernel().map_err(blame)?));
    Ok((fitted, small))
}

fn write_model(arguments: &Arguments, path: &Path, reporter: &Reporter) -> Result<()> {
    if arguments.plot.plot.is_some() || !arguments.keep.is_empty() {
        return Err(Failure::call(
            "--plot and --keep go with a table of the rows, not a model file",
        ));
    }
    check_target(path, &arguments.estimate.inputs())?;
    let (fitted, small) = reduce(arguments, reporter)?;
    let bytes = model_bytes(&small, &fitted.axes).map_err(|error| fitted.blame(&error))?;
    let mut file = Staged::create(Some(path))?;
    file.write(|writer| writer.write_all(&bytes))?;
    file.commit()
}

fn write_table(arguments: &Arguments, reporter: &Reporter) -> Result<()> {
    let destination = arguments.output.destination(&arguments.estimate.inputs(), reporter)?;
    let destination = destination.with_plot(&arguments.plot)?;
    let (fitted, small) = reduce(arguments, reporter)?;
    let blame = |error: kde::Error| fitted.blame(&error);
    let indices = small.indices();
    let rows = small.data().map_err(blame)?;
    let mut table = ResultTable::new(indices.len());
    for column in fitted.data.iter().flat_map(|data| &data.kept) {
        table = table.input(&column.name, Cells::Text(Box::new(|row| column.get(indices[row]))));
    }
    let table =
        table.coordinates(&fitted.axes, &rows).result("weight", small.weights().map_err(blame)?);
    let quiet = small.with_control(reporter.control().quiet());
    let draw = || kde_plot::reduced(&fitted.axes, fitted.data.as_ref(), &quiet).map_err(blame);
    destination.write_and_draw(&table, draw)
}

fn outcome(fitted: &Fitted, small: &ReducedKde) -> kde::Result<String> {
    let all = counted(fitted.model().data()?.len() / fitted.axes.len(), "row");
    let error =
        small.error().map(|error| format!("a relative L2 error of {} and ", rounded(error)));
    let kept = small.indices().len();
    let error = error.unwrap_or_default();
    let gap = small.gap();
    Ok(format!("kept {kept} of {all}, with {error}a gap of {gap:.1e}"))
}

/// The options that make the estimate again from the result, with digits that round-trip.
fn usage(kernel: &ScaledKernel) -> String {
    let joined =
        |values: &[f64]| values.iter().map(|x| format!("{x:?}")).collect::<Vec<_>>().join(",");
    let is_tilted = !kernel.bandwidth().is_diagonal();
    let mut options = match is_tilted {
        true => format!(
            "--covariance \"{}\"",
            kernel
                .bandwidth()
                .covariance()
                .chunks(kernel.dimensions())
                .map(joined)
                .collect::<Vec<_>>()
                .join(";")
        ),
        false => format!("--bandwidth {}", joined(kernel.bandwidth().deviations())),
    };
    if *kernel.kernel() != Kernel::Gaussian {
        options += &format!(" --kernel {}", kernel.kernel());
    }
    if kernel.shape() != Shape::Radial {
        options += &format!(" --shape {}", kernel.shape());
    }
    format!("the bandwidth that goes with these rows: --weights weight {options}")
}
