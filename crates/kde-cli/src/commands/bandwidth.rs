//! `kde bandwidth`.

use std::rc::Rc;

use kde_table::axis::ValueKind;
use kde_table::failure::Result;
use kde_table::output::{ResultColumn, ResultTable};

use super::criterion::TracedCriterion;
use crate::fitted::{FittedDensities, Loaded};
use crate::options::{ChunkOptions, GroupedEstimateOptions};
use crate::output::{OutputOptions, PlotOptions};
use crate::report::Reporter;

/// Tell the bandwidth that a rule chooses, and the kernel's covariance
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  kde bandwidth penguins.csv --columns bill_length_mm,flipper_length_mm --bandwidth scott
  kde bandwidth penguins.csv --columns body_mass_g --bandwidth lscv --plot curve.png")]
pub struct BandwidthArguments {
    /// Give the rule's criterion at multiples of its choice instead; --plot draws it
    #[arg(long)]
    curve: bool,
    #[command(flatten)]
    input: GroupedEstimateOptions,
    #[command(flatten)]
    chunks: ChunkOptions,
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    plot: PlotOptions,
}

impl BandwidthArguments {
    pub fn run(&self, reporter: &Reporter) -> Result<()> {
        let GroupedEstimateOptions { estimate, groups } = &self.input;
        let destination =
            self.output.destination(&estimate.inputs(), reporter)?.with_plot(&self.plot)?;
        destination.table.check_layout(false, !self.curve)?;
        let roles = self.input.roles();
        let needs_rows = |_| self.curve || self.plot.is_wanted();
        let loaded = Loaded::read_or_defer(estimate, &roles, &self.chunks, needs_rows, reporter)?;
        let fitted = loaded.fit(groups, reporter)?;

        let trace = || TracedCriterion::compute(&fitted, &estimate.model, reporter);
        if self.curve {
            let criterion = trace()?;
            return destination
                .write_and_draw(&criterion.table(), |request| criterion.picture(request));
        }
        let table = table(&fitted).map_err(|error| fitted.blame(&error))?;
        destination.write_and_draw(&table, |request| trace()?.picture(request))
    }
}

/// A row for each axis of each group: the bandwidth, and that row of the covariance.
fn table(fitted: &FittedDensities) -> kde::Result<ResultTable<'_>> {
    let axes = &fitted.axes;
    let d = axes.len();
    let mut deviations = Vec::new();
    let mut covariances = Vec::new();
    for model in &fitted.models {
        deviations.extend_from_slice(model.bandwidth()?);
        covariances.extend(model.covariance()?);
    }
    let covariances = Rc::new(covariances);
    let mut table = fitted
        .table_by_group(d)
        .result_cells("column", ResultColumn::Text(Box::new(move |row| &axes[row % d].name)))
        .result("bandwidth", deviations);
    for (column, axis) in axes.iter().enumerate() {
        let covariances = covariances.clone();
        let entry = move |row: usize| covariances[row * d + column];
        table = table.input(&axis.name, ResultColumn::Values(ValueKind::Number, Box::new(entry)));
    }
    Ok(table)
}
