//! `kde contour`.

use kde::Contour;

use super::{fit_groups, for_groups, geojson, group_table};
use crate::failure::{Failure, Result};
use crate::fitted::EstimateOptions;
use crate::options::GroupOptions;
use crate::output::{OutputOptions, Staged, check_target, extension};
use crate::report::Reporter;

/// Find the smallest regions that hold given shares of the estimate
///
/// It gives each region's density level and its area. With -o PATH.geojson it writes the polygons.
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
}

pub fn run(
    Arguments { mass, estimate, groups, output }: &Arguments,
    reporter: &Reporter,
) -> Result<()> {
    if let Some(mass) = mass.iter().find(|&&mass| !(mass > 0.0 && mass < 1.0)) {
        return Err(Failure::call(format!(
            "--mass: the mass is {mass}; it must be above 0 and below 1"
        )));
    }
    let map = output
        .output
        .as_deref()
        .filter(|path| extension(path) == "geojson" && output.format.is_none());
    let destination = match map {
        Some(path) => check_target(path, &estimate.inputs()).map(|()| None)?,
        None => Some(output.destination(&estimate.inputs(), reporter)?),
    };
    let fitted = fit_groups(estimate, groups, reporter)?;
    if map.is_some() && fitted.axes.len() != 2 {
        return Err(Failure::call("polygons need two axes; choose them with --columns"));
    }
    let contours = for_groups(&fitted, |model| model.contours(mass))?;
    let Some(destination) = destination else {
        let (mut file, collection) =
            (Staged::create(map)?, geojson::collection(&fitted, &contours));
        file.write(|writer| writeln!(writer, "{collection}"))?;
        return file.commit();
    };
    let column = |of: fn(&Contour) -> f64| contours.iter().map(of).collect::<Vec<_>>();
    let table = group_table(&fitted, mass.len()).result("mass", column(|contour| contour.mass));
    let table = table.result("level", column(|contour| contour.level));
    destination.write(&table.result("area", column(|contour| contour.area)))
}
