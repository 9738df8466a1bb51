//! `kde bandwidth`.

use crate::axis::Kind;
use crate::failure::Result;
use crate::fitted::EstimateOptions;
use crate::input::Roles;
use crate::options::GroupOptions;
use crate::output::{Cells, OutputOptions, ResultTable};
use crate::report::Reporter;

/// Tell the bandwidth that a rule chooses, and the kernel's covariance
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:
  kde bandwidth penguins.csv --columns bill_length_mm,flipper_length_mm --bandwidth scott")]
pub struct Arguments {
    #[command(flatten)]
    estimate: EstimateOptions,
    #[command(flatten)]
    groups: GroupOptions,
    #[command(flatten)]
    output: OutputOptions,
}

pub fn run(arguments: &Arguments, reporter: &Reporter) -> Result<()> {
    let estimate = &arguments.estimate;
    let destination = arguments.output.destination(&estimate.inputs(), reporter)?;
    let fitted = estimate
        .fit_with(&Roles { by: arguments.groups.by.clone(), ..estimate.data.roles() }, reporter)?;

    let (mut deviations, mut covariances) = (Vec::new(), Vec::new());
    for model in &fitted.models {
        deviations.extend_from_slice(model.bandwidth().map_err(|error| fitted.blame(&error))?);
        covariances.extend(model.covariance().map_err(|error| fitted.blame(&error))?);
    }
    let (axes, covariances) = (&fitted.axes, &covariances);
    let mut table = ResultTable::new(deviations.len());
    if let Some(groups) = fitted.groups() {
        table = table
            .input(&groups.name, Cells::Text(Box::new(|row| &groups.labels[row / axes.len()])));
    }
    table = table
        .result_cells("column", Cells::Text(Box::new(|row| &axes[row % axes.len()].name)))
        .result("bandwidth", deviations);
    for (at, axis) in axes.iter().enumerate() {
        table = table.input(
            &axis.name,
            Cells::Values(Kind::Number, Box::new(move |row| covariances[row * axes.len() + at])),
        );
    }
    destination.write(&table)
}
