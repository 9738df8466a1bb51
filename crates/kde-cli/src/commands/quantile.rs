//! `kde quantile`.

use kde_table::failure::{Failure, Result};
use kde_table::output::ResultColumn;

use crate::fitted::Loaded;
use crate::options::GroupedEstimateOptions;
use crate::output::OutputOptions;
use crate::report::Reporter;

/// Give the values below which given shares of the estimate lie
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:
  kde quantile penguins.csv --columns body_mass_g --by species --p 0.05,0.5,0.95")]
pub struct QuantileArguments {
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
    input: GroupedEstimateOptions,
    #[command(flatten)]
    output: OutputOptions,
}

impl QuantileArguments {
    pub fn run(&self, reporter: &Reporter) -> Result<()> {
        if let Some(p) = self.p.iter().find(|p| !(0.0..=1.0).contains(*p)) {
            let problem = format!("--p: the probability is {p}; it must be from 0 to 1");
            return Err(Failure::call(problem));
        }
        let GroupedEstimateOptions { estimate, groups } = &self.input;
        let destination = self.output.destination(&estimate.inputs(), reporter)?;
        destination.table.check_layout(false, groups.by.is_some())?;
        let loaded = Loaded::read(estimate, &self.input.roles(), reporter)?;
        if loaded.axes.len() != 1 {
            return Err(Failure::call(format!(
                "a quantile needs one column, and there are {}; choose it with --columns, or fix the others with --given",
                loaded.axes.len()
            )));
        }
        let fitted = loaded.fit(groups, reporter)?;
        let quantiles = fitted.map(|_, model| model.quantile(&self.p))?.concat();
        let table = fitted
            .table_by_group(self.p.len())
            .result("p", self.p.repeat(fitted.models.len()))
            .result_cells(
                "quantile",
                ResultColumn::of_axis(&fitted.axes[0], move |row| quantiles[row]),
            );
        destination.write(&table)
    }
}
