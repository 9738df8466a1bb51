//! `kde bandwidth`.

use std::rc::Rc;

use kde::{BandwidthMatrix, ScaledKernel};
use kde_table::axis::{Axis, Kind};
use kde_table::failure::Result;
use kde_table::input::Groups;
use kde_table::output::{Cells, ResultTable};

use super::curve::Curve;
use crate::fitted::{EstimateOptions, LargeOptions, Opened};
use crate::options::GroupOptions;
use crate::output::{OutputOptions, PlotOptions};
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
    large: LargeOptions,
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    plot: PlotOptions,
}

pub fn run(arguments: &Arguments, reporter: &Reporter) -> Result<()> {
    let estimate = &arguments.estimate;
    let destination =
        arguments.output.destination(&estimate.inputs(), reporter)?.with_plot(&arguments.plot)?;
    destination.table.check_layout(false, !arguments.curve)?;
    let roles = arguments.groups.roles(estimate.data.roles());
    let needs_rows = |_| arguments.curve || arguments.plot.plot.is_some();
    let fitted = match estimate.open(&roles, &arguments.large, needs_rows, reporter)? {
        Opened::Small(loaded) => loaded.fit(&arguments.groups, reporter)?,
        Opened::Large(large) => {
            let head = large.head.clone();
            let model = large.fit(false, reporter)?;
            let kernel = model.kernel().map_err(|error| head.blame(&error))?;
            let table = table(&head.axes, None, &[kernel.bandwidth()]);
            return destination.write(&table.map_err(|error| head.blame(&error))?);
        }
    };

    let curve = || Curve::compute(&fitted, &estimate.model, reporter);
    if arguments.curve {
        let curve = curve()?;
        return destination.write_and_draw(&curve.table(), || Ok(curve.figure()));
    }

    let kernels = fitted.models.iter().map(|model| model.kernel().map(ScaledKernel::bandwidth));
    let matrices: Vec<_> =
        kernels.collect::<kde::Result<_>>().map_err(|error| fitted.blame(&error))?;
    let table =
        table(&fitted.axes, fitted.groups(), &matrices).map_err(|error| fitted.blame(&error))?;
    destination.write_and_draw(&table, || Ok(curve()?.figure()))
}

/// A row for each axis of each group.
fn table<'a>(
    axes: &'a [Axis],
    groups: Option<&'a Groups>,
    matrices: &[&BandwidthMatrix],
) -> kde::Result<ResultTable<'a>> {
    let deviations: Vec<f64> =
        matrices.iter().flat_map(|matrix| matrix.deviations()).copied().collect();
    let covariances = matrices.iter().map(|matrix| matrix.checked_covariance());
    let covariances: Rc<[Vec<f64>]> = covariances.collect::<kde::Result<_>>()?;
    let d = axes.len();
    let mut table = ResultTable::new(deviations.len());
    if let Some(groups) = groups {
        table = table
            .input(&groups.name, Cells::Text(Box::new(|row| &groups.labels[row / axes.len()])));
    }
    table = table
        .result_cells("column", Cells::Text(Box::new(|row| &axes[row % axes.len()].name)))
        .result("bandwidth", deviations);
    for (at, axis) in axes.iter().enumerate() {
        let covariances = covariances.clone();
        let entry = move |row: usize| covariances[row / d][row % d * d + at];
        table = table.input(&axis.name, Cells::Values(Kind::Number, Box::new(entry)));
    }
    Ok(table)
}
