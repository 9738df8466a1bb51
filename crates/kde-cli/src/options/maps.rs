//! The options of maps: a study region, intensities, and lengths on the sphere.

use std::path::PathBuf;

use kde::front_end::kilometres;
use kde::{AreaUnit, At, Crs, EdgeCorrection, Kde, KdeBuilder, Region};
use kde_table::axis::{NamedAxis, ValueKind, parse_length};
use kde_table::failure::{Failure, Result};
use kde_table::output::ResultTable;
use kde_table::words::quoted;

use crate::targets::ResolvedTargets;

/// The study region.
#[derive(Debug, Clone, Default, PartialEq, clap::Args)]
#[command(next_help_heading = "Domain")]
pub struct RegionOptions {
    /// The polygons in which rows could be seen, in the system of the first two axes
    #[arg(long, value_name = "FILE.geojson")]
    pub region: Option<PathBuf>,
    /// The correction for the region's edge: row, target (as spatstat) or none [default: row]
    #[arg(long, value_name = "NAME", requires = "region")]
    pub edge: Option<EdgeCorrection>,
}

impl RegionOptions {
    /// Reads the region, if there is one, and gives it to the `builder`, with the system whose `epsg`
    /// code the rows' file names.
    pub fn apply<'a>(&self, builder: KdeBuilder<'a>, epsg: Option<u32>) -> Result<KdeBuilder<'a>> {
        let builder = builder.crs(epsg.and_then(|code| Crs::epsg(code).ok()));
        let Some(path) = &self.region else { return Ok(builder) };
        let region = Region::load(path).map_err(|error| match error.kind() {
            kde::ErrorKind::Io => Failure::input(error.problem()),
            _ => Failure::input(error.problem()).within(path.display()),
        })?;
        if let Some((of_rows, own)) = epsg.zip(region.epsg()).filter(|(a, b)| a != b) {
            let problem = format!(
                "the region is in EPSG:{own} and the rows are in EPSG:{of_rows}; reproject it: \
                 ogr2ogr -t_srs EPSG:{of_rows} region.geojson FILE"
            );
            return Err(Failure::input(problem).within(path.display()));
        }
        Ok(builder.region(region).edge(self.edge))
    }
}

/// Events for each unit of area, in place of the density.
#[derive(Debug, Clone, Default, clap::Args)]
pub struct IntensityOptions {
    /// Give the density times the total weight: events for each unit of area
    #[arg(long)]
    pub intensity: bool,
    /// The unit of area of --intensity: km2, ha or m2. Flat coordinates are taken for metres
    #[arg(long, value_name = "UNIT", requires = "intensity")]
    pub per: Option<AreaUnit>,
}

impl IntensityOptions {
    /// The name of the result's column.
    pub fn name(&self, log: bool) -> &'static str {
        match (self.intensity, log) {
            (false, false) => "density",
            (false, true) => "log_density",
            (true, false) => "intensity",
            (true, true) => "log_intensity",
        }
    }

    /// The factor from the density of `model` to the result. `crs` is that of `--crs`.
    pub fn factor(&self, model: &Kde, crs: Option<Crs>) -> kde::Result<f64> {
        match crs {
            _ if !self.intensity => Ok(1.0),
            Some(crs) => model.with_crs(crs)?.intensity_factor(self.per),
            None => model.intensity_factor(self.per),
        }
    }

    /// What `evaluate` gives, which is densities or their logs, as the result.
    pub fn scaled(
        &self,
        model: &Kde,
        crs: Option<Crs>,
        log: bool,
        evaluate: impl FnOnce() -> kde::Result<Vec<f64>>,
    ) -> kde::Result<Vec<f64>> {
        let factor = self.factor(model, crs)?;
        let mut values = evaluate()?;
        match (self.intensity, log) {
            (false, _) => {}
            (true, false) => values.iter_mut().for_each(|value| *value *= factor),
            (true, true) => values.iter_mut().for_each(|value| *value += factor.ln()),
        }
        Ok(values)
    }
}

/// A length as an option gives it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Length {
    /// In kilometres, if it had a unit.
    value: f64,
    has_unit: bool,
}

impl Length {
    /// Reads a number, a length in `m` or `km`, or on a time axis a span.
    pub fn parse(text: &str, axis: &NamedAxis) -> Result<Self, String> {
        match kilometres(text).filter(|_| axis.kind == ValueKind::Number) {
            Some(value) => Ok(Self { value, has_unit: true }),
            None => parse_length(text, axis).map(|value| Self { value, has_unit: false }),
        }
    }

    /// The side of `--cell`, which lies along the first two of these axes.
    pub fn of_cell(text: &str, axes: &[NamedAxis]) -> Result<Self> {
        if let [first, second, ..] = axes
            && let Some(time) = [first, second].iter().find(|axis| axis.kind != ValueKind::Number)
        {
            return Err(Failure::call(format!(
                "--cell makes square cells along the first two axes, but {} holds times; list x and y first",
                quoted(&time.name)
            )));
        }
        Self::parse(text, &axes[0]).map_err(|problem| Failure::Call(problem).within("--cell"))
    }

    /// Its value, whatever the axes. See [`Self::checked`].
    pub fn value(self) -> f64 {
        self.value
    }

    /// Its value. Fails if it has a unit, unless the axes are those of the sphere.
    pub fn checked(self, option: &str, is_sphere: bool) -> Result<f64> {
        match self.has_unit && !is_sphere {
            true => Err(Failure::call(format!(
                "{option}: m and km are for --sphere; flat coordinates have a unit of their own, so give a bare number in that unit"
            ))),
            false => Ok(self.value),
        }
    }
}

/// A result of `model` at these `targets`, with what a raster needs: the order of the axes, the
/// coordinate system, and the cells that are outside the study region.
pub fn on_map<'a>(
    table: ResultTable<'a>,
    model: &Kde,
    targets: &'a ResolvedTargets<'_>,
) -> ResultTable<'a> {
    let table = table.with_first_axis_north(model.domain().is_sphere()).with_crs(model.crs());
    let Some(grid) = targets.grid().filter(|_| model.region().is_some()) else { return table };
    let model = model.clone();
    // The grid has been evaluated, so it has the model's axes and this cannot fail.
    table.with_mask(move || model.in_region(At::Grid(grid)).unwrap_or_default())
}

/// An error of the library about the options of a map, as a bad call.
pub fn bad_map_option(error: kde::Error) -> Failure {
    Failure::call(error.problem())
}
