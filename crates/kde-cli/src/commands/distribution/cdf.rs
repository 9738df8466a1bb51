//! `kde cdf` and `kde mass-below`, which give a probability at each point.

use kde::{At, Kde};
use kde_table::failure::Result;

use crate::fitted::EstimateOptions;
use crate::options::{GroupOptions, TargetOptions};
use crate::output::{OutputOptions, PlotOptions};
use crate::report::Reporter;

/// Give the probability that every axis is at most a point's value
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  kde cdf penguins.csv --columns body_mass_g --grid 20")]
pub struct Arguments {
    #[command(flatten)]
    common: Common,
}

/// Give the share of the mass that lies at a lower density than a point: near 0 for an outlier
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:
  kde mass-below penguins.csv --columns bill_length_mm,bill_depth_mm --at-data --keep species")]
pub struct BelowArguments {
    /// Judge each row of the data by its density under all the others
    #[arg(long, conflicts_with_all = ["at", "grid", "range", "given"])]
    leave_one_out: bool,
    #[command(flatten)]
    common: Common,
}

#[derive(Debug, clap::Args)]
struct Common {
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
    arguments.common.write("cdf", false, |model, at| model.cdf(at), reporter)
}

pub fn mass_below(arguments: &BelowArguments, reporter: &Reporter) -> Result<()> {
    arguments.common.write(
        "mass_below",
        arguments.leave_one_out,
        |model, at| model.mass_below(at),
        reporter,
    )
}

impl Common {
    fn write(
        &self,
        name: &str,
        leave_one_out: bool,
        evaluate: impl Fn(&Kde, At<'_>) -> kde::Result<Vec<f64>>,
        reporter: &Reporter,
    ) -> Result<()> {
        let Self { estimate, groups, targets, output, plot } = self;
        let options =
            TargetOptions { at_data: targets.at_data || leave_one_out, ..targets.clone() };
        let destination =
            output.destination(&options.inputs(&estimate.file)?, reporter)?.with_plot(plot)?;
        let loaded =
            estimate.load(&options.roles(groups.roles(estimate.data.roles())), reporter)?;
        kde_plot::check_probability(plot.plot.is_some(), &loaded.axes, loaded.group_count())?;
        let places = loaded.places(&options, &destination, reporter)?;
        let fitted = loaded.fit(groups, reporter)?;
        let targets = fitted.targets(places)?;
        let table = fitted.evaluate(&targets, name, reporter, |model, at| {
            evaluate(model, if leave_one_out { At::LeaveOneOut } else { at })
        })?;
        let window = targets.grid().filter(|_| !options.range.is_empty());
        destination.write_and_draw(&table, || {
            fitted.draw(|estimates| {
                kde_plot::probability(estimates, window, name, &evaluate, reporter)
            })
        })
    }
}
