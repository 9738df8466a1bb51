//! `kde cdf` and `kde mass-below`, which give a probability at each point.

use kde::{At, Kde};

use crate::failure::Result;
use crate::fitted::EstimateOptions;
use crate::input::Roles;
use crate::options::{GroupOptions, TargetOptions};
use crate::output::OutputOptions;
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
}

pub fn run(arguments: &Arguments, reporter: &Reporter) -> Result<()> {
    arguments.common.write("cdf", |model, at| model.cdf(at), reporter)
}

pub fn mass_below(arguments: &BelowArguments, reporter: &Reporter) -> Result<()> {
    arguments.common.write("mass_below", |model, at| model.mass_below(at), reporter)
}

impl Common {
    fn write(
        &self,
        name: &str,
        evaluate: impl Fn(&Kde, At<'_>) -> kde::Result<Vec<f64>>,
        reporter: &Reporter,
    ) -> Result<()> {
        let Self { estimate, groups, targets, output } = self;
        let destination = output.destination(&targets.inputs(&estimate.file)?, reporter)?;
        let roles = targets.roles(Roles { by: groups.by.clone(), ..estimate.data.roles() });
        let fitted = estimate.fit_with(&roles, reporter)?;
        let targets = fitted.targets(targets, &estimate.data, reporter)?;
        destination.write(&fitted.evaluate(&targets, name, evaluate)?)
    }
}
