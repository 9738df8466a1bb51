//! `kde summary`.

use super::{fit_groups, for_groups, group_table};
use crate::axis::Kind;
use crate::failure::Result;
use crate::fitted::EstimateOptions;
use crate::options::GroupOptions;
use crate::output::{Cells, OutputOptions};
use crate::report::Reporter;

/// Tell the estimate's mean, covariance and entropy
///
/// There is a row for each axis: its mean and its standard deviation, the entropy of the whole
/// estimate in nats, and that row of the covariance. A time axis counts days, from 1970.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  kde summary penguins.csv --columns body_mass_g --by species")]
pub struct Arguments {
    #[command(flatten)]
    estimate: EstimateOptions,
    #[command(flatten)]
    groups: GroupOptions,
    #[command(flatten)]
    output: OutputOptions,
}

pub fn run(Arguments { estimate, groups, output }: &Arguments, reporter: &Reporter) -> Result<()> {
    let destination = output.destination(&estimate.inputs(), reporter)?;
    let fitted = fit_groups(estimate, groups, reporter)?;
    let (axes, d) = (&fitted.axes, fitted.axes.len());
    let found = &for_groups(&fitted, |model| Ok(vec![(model.moments()?, model.entropy()?)]))?;
    let entry = move |row: usize, column: usize| found[row / d].0.covariance[row % d * d + column];
    let mut table = group_table(&fitted, d)
        .result_cells("column", Cells::Text(Box::new(move |row| &axes[row % d].name)))
        .result_cells("mean", numbers(move |row| found[row / d].0.mean[row % d]))
        .result_cells("deviation", numbers(move |row| entry(row, row % d).sqrt()))
        .result_cells("entropy", numbers(move |row| found[row / d].1));
    for (column, axis) in axes.iter().enumerate() {
        table = table.input(&axis.name, numbers(move |row| entry(row, column)));
    }
    destination.write(&table)
}

fn numbers<'a>(of_row: impl Fn(usize) -> f64 + 'a) -> Cells<'a> {
    Cells::Values(Kind::Number, Box::new(of_row))
}
