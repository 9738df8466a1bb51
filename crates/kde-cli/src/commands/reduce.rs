//! `kde reduce`.

use std::path::Path;

use kde::front_end::{ReducedBandwidth, ReductionOptions};
use kde::{Kernel, ReducedKde, ScaledKernel, Shape, Solver};
use kde_table::failure::{Failure, Result};
use kde_table::input::Roles;
use kde_table::output::{ResultColumn, ResultTable, check_target, extension};
use kde_table::words::{counted, rounded};

use crate::fitted::{FittedDensities, Loaded, density_bytes};
use crate::options::{EstimateOptions, GroupOptions, PlotFile};
use crate::output::{OutputOptions, PlotOptions, write_model};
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
pub struct ReduceArguments {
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
    plot: PlotFile,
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
    fn options(&self) -> ReductionOptions {
        ReductionOptions {
            error: self.error,
            size: self.size,
            own_bandwidth: self.own_bandwidth.map(|name| match name {
                OwnBandwidth::HeldOut => ReducedBandwidth::HeldOut,
                OwnBandwidth::CrossEntropy => ReducedBandwidth::CrossEntropy,
                OwnBandwidth::Same => ReducedBandwidth::Same,
            }),
            gap: self.gap,
            solver: self.solver.unwrap_or_default(),
            max_steps: self.max_steps,
        }
    }
}

impl ReduceArguments {
    pub fn run(&self, reporter: &Reporter) -> Result<()> {
        let is_model = |path: &&Path| matches!(&*extension(path), "kde" | "model");
        match self.output.output.as_deref().filter(is_model) {
            Some(path) if self.output.format.is_none() => self.write_model(path, reporter),
            _ => self.write_table(reporter),
        }
    }

    /// The full estimate, and the reduced one.
    fn reduce(&self, reporter: &Reporter) -> Result<(FittedDensities, ReducedKde)> {
        let roles = Roles { keep: self.keep.clone(), ..self.estimate.data.roles() };
        let loaded = Loaded::read(&self.estimate, &roles, reporter)?;
        let fitted = loaded.fit(&GroupOptions::default(), reporter)?;
        let blame = |error: kde::Error| fitted.blame(&error);
        let full = fitted.model();
        let reduction = self.goal.options().reduction(full).map_err(blame)?;
        let reduced = full.reduce_with(&reduction).map_err(blame)?;
        reporter.note(&outcome(full.row_count().unwrap_or(0), &reduced));
        reporter.note(&usage(reduced.kernel().map_err(blame)?));
        Ok((fitted, reduced))
    }

    fn write_model(&self, path: &Path, reporter: &Reporter) -> Result<()> {
        if self.plot.plot.is_some() || !self.keep.is_empty() {
            return Err(Failure::call(
                "--plot and --keep go with a table of the rows, not a model file",
            ));
        }
        check_target(path, &self.estimate.inputs())?;
        let (fitted, reduced) = self.reduce(reporter)?;
        let bytes = density_bytes(&reduced, &fitted.axes).map_err(|error| fitted.blame(&error))?;
        write_model(path, &bytes)
    }

    fn write_table(&self, reporter: &Reporter) -> Result<()> {
        let destination = self.output.destination(&self.estimate.inputs(), reporter)?;
        let plot = PlotOptions { file: self.plot.clone(), ..PlotOptions::default() };
        let destination = destination.with_plot(&plot)?;
        let (fitted, reduced) = self.reduce(reporter)?;
        let blame = |error: kde::Error| fitted.blame(&error);
        let indices = reduced.indices();
        let rows = reduced.data().map_err(blame)?;
        let weights = reduced.weights().map_err(blame)?;
        let mut table = ResultTable::new(indices.len());
        for column in fitted.data.iter().flat_map(|data| &data.kept) {
            table = table
                .input(&column.name, ResultColumn::Text(Box::new(|row| column.get(indices[row]))));
        }
        let table = table.coordinates(&fitted.axes, &rows).result("weight", weights);
        let data = fitted.data.as_ref().map_or(&[][..], |data| &data.coordinates);
        destination.write_and_draw(&table, |request| {
            fitted.draw(request, reporter, |subject, options| {
                let models = &[kde::Kde::clone(&reduced)];
                kde::picture::Subject { models, ..subject }.reduced(data, &options)
            })
        })
    }
}

/// The note on how far so many `rows` were reduced.
fn outcome(rows: usize, reduced: &ReducedKde) -> String {
    let kept = reduced.indices().len();
    let all = counted(rows, "row");
    let error =
        reduced.error().map(|error| format!("a relative L2 error of {} and ", rounded(error)));
    let error = error.unwrap_or_default();
    let gap = reduced.gap();
    format!("kept {kept} of {all}, with {error}a gap of {gap:.1e}")
}

/// The options that make the estimate again from the result, with digits that round-trip.
fn usage(kernel: &ScaledKernel) -> String {
    let joined =
        |values: &[f64]| values.iter().map(|x| format!("{x:?}")).collect::<Vec<_>>().join(",");
    let bandwidth = kernel.bandwidth();
    let mut options = if bandwidth.is_diagonal() {
        format!("--bandwidth {}", joined(bandwidth.deviations()))
    } else {
        let rows: Vec<_> = bandwidth.covariance().chunks(kernel.dimensions()).map(joined).collect();
        format!("--covariance \"{}\"", rows.join(";"))
    };
    if *kernel.kernel() != Kernel::Gaussian {
        options += &format!(" --kernel {}", kernel.kernel());
    }
    if kernel.shape() != Shape::Radial {
        options += &format!(" --shape {}", kernel.shape());
    }
    format!("the bandwidth that goes with these rows: --weights weight {options}")
}
