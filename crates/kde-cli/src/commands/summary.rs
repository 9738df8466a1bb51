//! `kde summary`.

use kde::Moments;
use kde_table::axis::{DAY, ValueKind};
use kde_table::failure::Result;
use kde_table::output::ResultColumn;
use kde_table::words::quoted;

use crate::fitted::{FittedDensities, Loaded};
use crate::options::GroupedEstimateOptions;
use crate::output::OutputOptions;
use crate::report::Reporter;

/// Tell the estimate's mean, covariance and entropy
///
/// There is a row for each axis: its mean and its standard deviation, the entropy of the whole
/// estimate in nats, and that row of the covariance. A time axis counts days, from 1970.
/// On a periodic axis and on the sphere the mean is the circular one.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  kde summary penguins.csv --columns body_mass_g --by species")]
pub struct SummaryArguments {
    #[command(flatten)]
    input: GroupedEstimateOptions,
    #[command(flatten)]
    output: OutputOptions,
}

/// What is told of one group.
struct GroupSummary {
    moments: Moments,
    entropy: f64,
}

impl SummaryArguments {
    pub fn run(&self, reporter: &Reporter) -> Result<()> {
        let GroupedEstimateOptions { estimate, groups } = &self.input;
        let destination = self.output.destination(&estimate.inputs(), reporter)?;
        destination.table.check_layout(false, true)?;
        let fitted =
            Loaded::read(estimate, &self.input.roles(), reporter)?.fit(groups, reporter)?;
        let summaries = &fitted.map(|_, model| {
            Ok(GroupSummary { moments: model.moments()?, entropy: model.entropy()? })
        })?;
        explain_units(&fitted, &summaries[0].moments.mean, reporter);

        // Row r of the result is about axis r % d of group r / d.
        let axes = &fitted.axes;
        let d = axes.len();
        let covariance = move |row: usize, column: usize| {
            summaries[row / d].moments.covariance[row % d * d + column]
        };
        let mut table = fitted
            .table_by_group(d)
            .result_cells("column", ResultColumn::Text(Box::new(move |row| &axes[row % d].name)))
            .result_cells("mean", numbers(move |row| summaries[row / d].moments.mean[row % d]))
            .result_cells("deviation", numbers(move |row| covariance(row, row % d).sqrt()))
            .result_cells("entropy", numbers(move |row| summaries[row / d].entropy));
        for (column, axis) in axes.iter().enumerate() {
            table = table.input(&axis.name, numbers(move |row| covariance(row, column)));
        }
        destination.write(&table)
    }
}

/// The columns hold bare numbers for every axis, so a note tells what some of them stand for.
fn explain_units(fitted: &FittedDensities, means: &[f64], reporter: &Reporter) {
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

fn numbers<'a>(of_row: impl Fn(usize) -> f64 + 'a) -> ResultColumn<'a> {
    ResultColumn::Values(ValueKind::Number, Box::new(of_row))
}
