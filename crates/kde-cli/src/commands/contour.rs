//! `kde contour`.

use kde::Contour;
use kde_table::failure::{Failure, Result};
use kde_table::output::TableOutput;

use super::geojson;
use crate::fitted::Loaded;
use crate::options::{GroupedEstimateOptions, MassOptions, PictureRanges, PictureRequest};
use crate::output::{OutputOptions, PlotOptions};
use crate::report::Reporter;

/// Find the smallest regions that hold given shares of the estimate
///
/// It gives each region's density level and its area. With -o PATH.geojson or --format geojson it
/// writes the polygons.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:
  kde contour fixes.csv --sphere lat,lon --by animal --mass 0.5,0.95 -o ranges.geojson")]
#[command(mut_arg("mass", |mass| mass.default_value("0.5,0.95")))]
pub struct ContourArguments {
    #[command(flatten)]
    masses: MassOptions,
    #[command(flatten)]
    input: GroupedEstimateOptions,
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    plot: PlotOptions,
    #[command(flatten)]
    ranges: PictureRanges,
}

impl ContourArguments {
    pub fn run(&self, reporter: &Reporter) -> Result<()> {
        let masses = self.masses.checked()?;
        let GroupedEstimateOptions { estimate, groups } = &self.input;
        let destination = self.output.destination_of_regions(&estimate.inputs(), reporter)?;
        let destination = destination.with_plot(&self.plot)?.with_ranges(&self.ranges.range);
        destination.table.check_layout(false, groups.by.is_some())?;
        let loaded = Loaded::read(estimate, &self.input.roles(), reporter)?;
        if destination.table.is_geojson() && loaded.axes.len() != 2 {
            return Err(Failure::call("polygons need two axes; choose them with --columns"));
        }
        if loaded.axes.len() > 3 {
            return Err(Failure::call(
                "contours cannot be had above 3 dimensions; choose fewer --columns",
            ));
        }
        let fitted = loaded.fit(groups, reporter)?;
        let by_group = fitted.map(|_, model| model.contours(masses))?;
        let contours: Vec<_> = by_group.into_iter().flatten().collect();

        let draw = |request: &PictureRequest| {
            fitted.draw(request, reporter, |subject, options| subject.regions(masses, &options))
        };
        if destination.table.is_geojson() {
            if !fitted.is_sphere() {
                TableOutput::note_if_north_is_first(&fitted.axes, reporter);
            }
            let collection = geojson::collection(&fitted, &contours, destination.table.crs)?;
            if collection.get("crs").is_none() && geojson::exceeds_degrees(&contours) {
                reporter.note(
                    "the polygons have no coordinate system, so a GIS would take them for degrees; \
                     name that of the rows with --crs EPSG:N",
                );
            }
            return destination.emit_and_draw(|writer| writeln!(writer, "{collection}"), draw);
        }
        let column = |of: fn(&Contour) -> f64| contours.iter().map(of).collect::<Vec<_>>();
        let table = fitted
            .table_by_group(masses.len())
            .result("mass", column(|contour| contour.mass))
            .result("level", column(|contour| contour.level))
            .result("area", column(|contour| contour.area));
        destination.write_and_draw(&table, draw)
    }
}
