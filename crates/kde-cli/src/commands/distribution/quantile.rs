//! `kde quantile`.

use kde_table::failure::{Failure, Result};

use super::{for_groups, group_table};
use crate::fitted::EstimateOptions;
use crate::options::GroupOptions;
use crate::output::OutputOptions;
use crate::report::Reporter;

/// Give the values below which given shares of the estimate lie
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:
  kde quantile penguins.csv --columns body_mass_g --by species --p 0.05,0.5,0.95")]
pub struct Arguments {
    /// The probabilities, each from 0 to 1
    #[arg(
        long,
        value_name = "P[,P…]",
        value_delimiter = ',',
        required = true,
        allow_hyphen_values = true
    )]
    p: Vec<f64>,
    #[command(flatten)]
    estimate: EstimateOptions,
    #[command(flatten)]
    groups: GroupOptions,
    #[command(flatten)]
    output: OutputOptions,
}

pub fn run(
    Arguments { p, estimate, groups, output }: &Arguments,
    reporter: &Reporter,
) -> Result<()> {
    if let Some(p) = p.iter().find(|p| !(0.0..=1.0).contains(*p)) {
        return Err(Failure::call(format!("--p: the probability is {p}; it must be from 0 to 1")));
    }
    let destination = output.destination(&estimate.inputs(), reporter)?;
    destination.table.check_layout(false, groups.by.is_some())?;
    let loaded = estimate.load(&groups.roles(estimate.data.roles()), reporter)?;
    if loaded.axes.len() != 1 {
        return Err(Failure::call(format!(
            "a quantile needs one column, and there are {}; choose it with --columns, or fix the others with --given",
            loaded.axes.len()
        )));
    }
    let fitted = loaded.fit(groups, reporter)?;
    let quantiles = for_groups(&fitted, |model| model.quantile(p))?;
    let table = group_table(&fitted, p.len()).result("p", p.repeat(fitted.models.len()));
    destination.write(&table.result_of_kind("quantile", fitted.axes[0].kind, quantiles))
}
