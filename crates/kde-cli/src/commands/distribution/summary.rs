//! `kde summary`.

use kde_table::axis::{DAY, Kind};
use kde_table::failure::Result;
use kde_table::output::Cells;
use kde_table::words::quoted;

use super::{for_groups, group_table};
use crate::fitted::{EstimateOptions, Fitted};
use crate::options::GroupOptions;
use crate::output::OutputOptions;
use crate::report::Reporter;

/// Tell the estimate's mean, covariance and entropy
///
/// There is a row for each axis: its mean and its standard deviation, the entropy of the whole
/// estimate in nats, and that row of the covariance. A time axis counts days, from 1970.
/// On a periodic axis and on the sphere the mean is the circular one.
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
    destination.table.check_layout(false, true)?;
    let fitted =
        estimate.load(&groups.roles(estimate.data.roles()), reporter)?.fit(groups, reporter)?;
    let axes = &fitted.axes;
    let d = fitted.axes.len();
    let found = &for_groups(&fitted, |model| Ok(vec![(model.moments()?, model.entropy()?)]))?;
    explain_units(&fitted, &found[0].0.mean, reporter);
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

/// The columns hold bare numbers for every axis, so a note tells what some of them stand for.
fn explain_units(fitted: &Fitted, means: &[f64], reporter: &Reporter) {
    if fitted.is_sphere() {
        reporter.note("on the sphere the mean is the mean direction, in degrees; the deviations are in km, northwards and eastwards from it");
    }
    for (index, (axis, &mean)) in fitted.axes.iter().zip(means).enumerate() {
        let name = quoted(&axis.name);
        if fitted.model().domain().is_periodic(index) {
            reporter.note(&format!("{name} is periodic, so its mean is the circular one, and its deviation is along the shorter arc from there"));
        }
        if !axis.kind.is_numeric() {
            let start = if axis.kind.is_calendar() { "1970" } else { "midnight" };
            let mut note = format!("{name} counts in days from {start}");
            if fitted.models.len() == 1 {
                note +=
                    &format!(", so its mean is {}", axis.kind.describe((mean * DAY).round() / DAY));
            }
            reporter.note(&note);
        }
    }
}

fn numbers<'a>(of_row: impl Fn(usize) -> f64 + 'a) -> Cells<'a> {
    Cells::Values(Kind::Number, Box::new(of_row))
}
