//! `kde cdf`, `kde mass-below` and `kde rows-below`, which give a probability at each point.

use kde::{At, Kde};
use kde_table::failure::Result;

use crate::fitted::Loaded;
use crate::options::{EvaluationOptions, GroupedEstimateOptions};
use crate::report::Reporter;

/// Give the probability that every axis is at most a point's value
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  kde cdf penguins.csv --columns body_mass_g --grid 20")]
pub struct CdfArguments {
    #[command(flatten)]
    common: ProbabilityOptions,
}

/// Give the share of the mass that lies at a lower density than a point: near 0 for an outlier
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:
  kde mass-below penguins.csv --columns bill_length_mm,bill_depth_mm --at-data --keep species")]
pub struct MassBelowArguments {
    /// Judge each row of the data by its density under all the others
    #[arg(long, conflicts_with_all = ["at", "grid", "range", "given"])]
    leave_one_out: bool,
    #[command(flatten)]
    common: ProbabilityOptions,
}

/// Give the share of the rows whose leave-one-out density is at most a point's: near 0 for an outlier
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:
  kde rows-below penguins.csv --columns bill_length_mm,bill_depth_mm --at-data --keep species")]
pub struct RowsBelowArguments {
    #[command(flatten)]
    common: ProbabilityOptions,
}

#[derive(Debug, clap::Args)]
struct ProbabilityOptions {
    #[command(flatten)]
    input: GroupedEstimateOptions,
    #[command(flatten)]
    evaluation: EvaluationOptions,
}

impl CdfArguments {
    pub fn run(&self, reporter: &Reporter) -> Result<()> {
        self.common.run("cdf", false, |model, at| model.cdf(at), reporter)
    }
}

impl MassBelowArguments {
    pub fn run(&self, reporter: &Reporter) -> Result<()> {
        let evaluate = |model: &Kde, at: At<'_>| model.mass_below(at);
        self.common.run("mass_below", self.leave_one_out, evaluate, reporter)
    }
}

impl RowsBelowArguments {
    pub fn run(&self, reporter: &Reporter) -> Result<()> {
        self.common.run("rows_below", false, |model, at| model.rows_below(at), reporter)
    }
}

impl ProbabilityOptions {
    /// Writes what `evaluate` gives at each target, in a column called `name`.
    fn run(
        &self,
        name: &str,
        leave_one_out: bool,
        evaluate: fn(&Kde, At<'_>) -> kde::Result<Vec<f64>>,
        reporter: &Reporter,
    ) -> Result<()> {
        let Self { input, evaluation } = self;
        let options = evaluation.targets(leave_one_out);
        let destination = evaluation.destination(&input.estimate.file, reporter)?;
        let loaded = Loaded::read(&input.estimate, &options.roles(input.roles()), reporter)?;
        if evaluation.plot.is_wanted() {
            destination.request.check_result(&loaded.axes)?;
        }
        let request = loaded.request(&options, &destination, reporter)?;
        let fitted = loaded.fit(&input.groups, reporter)?;
        let targets = fitted.targets(request)?;
        let table = fitted.evaluate(&targets, name, reporter, |model, at| {
            evaluate(model, if leave_one_out { At::LeaveOneOut } else { at })
        })?;
        destination.write_and_draw(&table, |request| {
            fitted.draw(request, reporter, |subject, options| {
                subject.probability(name, &|model, grid| evaluate(model, grid.into()), &options)
            })
        })
    }
}
