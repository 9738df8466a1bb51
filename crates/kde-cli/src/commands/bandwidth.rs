//! `kde bandwidth`.

use super::curve::Curve;
use crate::axis::Kind;
use crate::failure::Result;
use crate::fitted::EstimateOptions;
use crate::input::Roles;
use crate::options::GroupOptions;
use crate::output::{Cells, OutputOptions, PlotOptions, ResultTable};
use crate::report::Reporter;

/// Tell the bandwidth that a rule chooses, and the kernel's covariance
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  kde bandwidth penguins.csv --columns bill_length_mm,flipper_length_mm --bandwidth scott
  kde bandwidth penguins.csv --columns body_mass_g --bandwidth lscv --plot curve.png")]
pub struct Arguments {
    /// Give the rule's criterion at multiples of its choice instead; --plot draws it
    #[arg(long)]
    curve: bool,
    #[command(flatten)]
    estimate: EstimateOptions,
    #[command(flatten)]
    groups: GroupOptions,
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    plot: PlotOptions,
}

pub fn run(arguments: &Arguments, reporter: &Reporter) -> Result<()> {
    let estimate = &arguments.estimate;
    let destination =
        arguments.output.destination(&estimate.inputs(), reporter)?.with_plot(&arguments.plot)?;
    let fitted = estimate
        .fit_with(&Roles { by: arguments.groups.by.clone(), ..estimate.data.roles() }, reporter)?;

    let curve = || Curve::compute(&fitted, &estimate.model, reporter);
    if arguments.curve {
        let curve = curve()?;
        return destination.write_and_draw(&curve.table(), || Ok(curve.figure()));
    }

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
    destination.write_and_draw(&table, || Ok(curve()?.figure()))
}
