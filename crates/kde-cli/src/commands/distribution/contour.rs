//! `kde contour`.

use kde::Contour;
use kde_table::failure::{Failure, Result};

use super::{for_groups, geojson, group_table};
use crate::fitted::EstimateOptions;
use crate::options::GroupOptions;
use crate::output::{OutputOptions, PlotOptions};
use crate::report::Reporter;

/// Find the smallest regions that hold given shares of the estimate
///
/// It gives each region's density level and its area. With -o PATH.geojson or --format geojson it
/// writes the polygons.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:
  kde contour fixes.csv --sphere lat,lon --by animal --mass 0.5,0.95 -o ranges.geojson")]
pub struct Arguments {
    /// The shares, each above 0 and below 1
    #[arg(
        long,
        value_name = "M[,M…]",
        value_delimiter = ',',
        default_value = "0.5,0.95",
        allow_hyphen_values = true
    )]
    mass: Vec<f64>,
    #[command(flatten)]
    estimate: EstimateOptions,
    #[command(flatten)]
    groups: GroupOptions,
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    plot: PlotOptions,
}

pub fn run(
    Arguments { mass, estimate, groups, output, plot }: &Arguments,
    reporter: &Reporter,
) -> Result<()> {
    if let Some(mass) = mass.iter().find(|&&mass| !(mass > 0.0 && mass < 1.0)) {
        return Err(Failure::call(format!(
            "--mass: the mass is {mass}; it must be above 0 and below 1"
        )));
    }
    let destination =
        output.destination_of_regions(&estimate.inputs(), reporter)?.with_plot(plot)?;
    destination.table.check_layout(false, groups.by.is_some())?;
    let loaded = estimate.load(&groups.roles(estimate.data.roles()), reporter)?;
    match loaded.axes.len() {
        2 => {}
        _ if destination.table.is_geojson() => {
            return Err(Failure::call("polygons need two axes; choose them with --columns"));
        }
        1 | 3 => {}
        _ => {
            return Err(Failure::call(
                "contours cannot be had above 3 dimensions; choose fewer --columns",
            ));
        }
    }
    let fitted = loaded.fit(groups, reporter)?;
    let contours = for_groups(&fitted, |model| model.contours(mass))?;
    let draw = || fitted.draw(|estimates| kde_plot::regions(estimates, mass, reporter));
    if destination.table.is_geojson() {
        let collection = geojson::collection(&fitted, &contours);
        return destination.emit_and_draw(|writer| writeln!(writer, "{collection}"), draw);
    }
    let column = |of: fn(&Contour) -> f64| contours.iter().map(of).collect::<Vec<_>>();
    let table = group_table(&fitted, mass.len()).result("mass", column(|contour| contour.mass));
    let table = table.result("level", column(|contour| contour.level));
    destination.write_and_draw(&table.result("area", column(|contour| contour.area)), draw)
}
