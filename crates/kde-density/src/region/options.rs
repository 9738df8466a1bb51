//! The options of a map, and what a fit checks of them.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use kde_core::{Control, Error, ErrorKind, Points, Result};
use kde_geotiff::Crs;
use kde_kernels::{BandwidthMatrix, Kernel, Metric, ScaledKernel, Shape};
use kde_region::Region;
use kde_space::{EARTH_RADIUS, Space, ValueKind};

use super::{RegionChart, RegionDensity};
use crate::density::Density;
use crate::rows::RowDensity;

/// A radius on the sphere gets a note from so many kilometres, if it is so many times the rows' extent.
const LEAST_DOUBTED_RADIUS: f64 = 50.0;
const DOUBTED_EXTENTS: f64 = 4.0;

/// How an estimate makes up for the part of each kernel that lies outside its region. Below, c(u) is
/// the mass inside the region of a kernel centred on u.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum EdgeCorrection {
    /// Divides each row's term by c at the row, so that the mass is 1.
    #[default]
    Row,
    /// Divides the sum by c at the point, as spatstat does by default. It is unbiased where the
    /// density is flat, and its mass is only near 1.
    Target,
    /// Only cuts the density off, so that it is too low near the edge.
    None,
}

impl EdgeCorrection {
    const NAMED: [(&'static str, Self); 3] =
        [("row", Self::Row), ("target", Self::Target), ("none", Self::None)];
}

impl FromStr for EdgeCorrection {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Error::look_up("the edge correction", name, &Self::NAMED)
    }
}

impl fmt::Display for EdgeCorrection {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(Self::NAMED[*self as usize].0)
    }
}

/// The options of a map, as yet unchecked.
#[derive(Debug, Clone, Default)]
pub struct MapOptions {
    /// The study region.
    pub region: Option<Region>,
    /// The correction for its edge. `None` is the default one.
    pub edge: Option<EdgeCorrection>,
    /// Whether the number that stands for the bandwidth is the kernel's radius.
    pub has_radius: bool,
    /// The system of the first two axes.
    pub crs: Option<Crs>,
}

impl MapOptions {
    /// The radius of a compact radial kernel, in bandwidths. Fails for a kernel that has none, and
    /// unless the `radius` that the user gave is a length.
    pub fn bandwidths_in(
        radius: f64,
        kernel: &Kernel,
        shape: Shape,
        metric: Metric,
        dimensions: usize,
    ) -> Result<f64> {
        if !kernel.is_compact() {
            return Err(Error::unsupported(format!(
                "the {kernel} kernel never ends, so it has no radius; choose a compact one, such as \
                 `kernel=quartic`, or give its standard deviation as `bandwidth`"
            )));
        }
        if shape != Shape::Radial && dimensions > 1 {
            return Err(Error::unsupported(format!(
                "a kernel of the {shape} shape is not round, so it has no radius; give `bandwidth`"
            )));
        }
        if !(radius > 0.0 && radius.is_finite()) {
            return Err(Error::parameter("the radius", radius, "finite and above 0"));
        }
        let unit = BandwidthMatrix::from_deviations(&vec![1.0; dimensions])?;
        Ok(ScaledKernel::new(kernel.clone(), shape, metric, unit)?.radius())
    }

    /// The system that is stated, or else the one that the region's file names.
    pub(crate) fn system(&self) -> Option<Crs> {
        self.crs.or_else(|| Crs::epsg(self.region.as_ref()?.epsg()?).ok())
    }

    /// A note if the radius on the sphere dwarfs the rows' extent, as one meant in metres would.
    pub(crate) fn note_on_radius(&self, radius: f64, rows: Points<'_>) -> Option<String> {
        if !self.has_radius || radius < LEAST_DOUBTED_RADIUS {
            return None;
        }
        let spans = rows.ranges().into_iter().take(2).map(|(low, high)| high - low);
        let extent = EARTH_RADIUS * spans.fold(0.0, f64::max).to_radians();
        (0.0 < extent && DOUBTED_EXTENTS * extent < radius).then(|| {
            format!(
                "`radius` is {radius} km, far more than the rows span, since a bare number on the \
                 sphere counts kilometres; if metres were meant, give it as {radius}m"
            )
        })
    }

    /// Fails unless the options suit the space.
    pub fn check(&self, space: &Space, metric: Metric) -> Result<()> {
        Crs::of_map(self.crs, space.is_sphere())?;
        if self.has_radius && !space.is_sphere() && mixes_numbers_and_times(space) {
            return Err(Error::unsupported(
                "`radius` is one distance along all the axes, but some hold times and others do \
                 not; give a `bandwidth` for each axis",
            ));
        }
        match &self.region {
            Some(region) => Self::check_region(region, space, metric),
            None if self.edge.is_some() => Err(Error::unsupported(
                "`edge` corrects for the edge of a study region, so it needs `region`",
            )),
            None => Ok(()),
        }
    }

    /// Fails unless a region can bound the first two axes of this space.
    pub fn check_region(region: &Region, space: &Space, metric: Metric) -> Result<()> {
        if space.dimensions() < 2 {
            let problem = "a region bounds two axes, x and y, and the data have only one";
            return Err(Error::new(ErrorKind::Dimension, problem));
        }
        if metric == Metric::Haversine {
            return Err(Error::unsupported(
                "for a region in degrees, use `sphere` in place of `metric`",
            ));
        }
        if space.is_sphere() && !is_in_degrees(region.bounds()) {
            return Err(Error::unsupported(format!(
                "`sphere` needs a region in degrees of longitude and latitude, but it spans {}; \
                 reproject it: ogr2ogr -t_srs EPSG:4326 degrees.geojson FILE",
                described(region.bounds())
            )));
        }
        if !(space.is_sphere() || space.is_plain(0) && space.is_plain(1)) {
            return Err(Error::unsupported(
                "a region bounds the first two axes, so those take no `bounds`, `periodic` or \
                 `log_axis`; put x and y first",
            ));
        }
        Ok(())
    }

    /// Fails on the first row outside the region, unless its weight is 0.
    pub(crate) fn check_rows(
        &self,
        rows: Points<'_>,
        weights: Option<&[f64]>,
        space: &Space,
    ) -> Result<()> {
        let Some(region) = &self.region else { return Ok(()) };
        let chart = RegionChart::of_user(region, space.is_sphere());
        let has_weight = |row: usize| weights.and_then(|weights| weights.get(row)) != Some(&0.0);
        let is_stray = |&row: &usize| !chart.contains(rows.row(row)) && has_weight(row);
        let Some(first) = (0..rows.len()).find(is_stray) else { return Ok(()) };
        let strays = (first..rows.len()).filter(is_stray).count();
        let problem = why_outside(chart, rows, first, strays);
        Err(Error::new(ErrorKind::OutsideDomain, problem).at_row(first))
    }

    /// The density of these rows, within the region if there is one.
    pub fn density(&self, rows: RowDensity) -> Result<Arc<dyn Density>> {
        let rows = Arc::new(rows);
        let Some(region) = &self.region else { return Ok(rows) };
        Ok(Arc::new(RegionDensity::new(rows, region.clone(), self.edge.unwrap_or_default())?))
    }

    /// The pilot of an adaptive bandwidth, if it needs an edge correction. Without one, the rows near
    /// the edge would seem sparse.
    pub(crate) fn pilot(
        &self,
        rows: &RowDensity,
        control: &Control,
    ) -> Result<Option<Arc<RowDensity>>> {
        let Some(region) = self.corrected_region() else { return Ok(None) };
        let fixed =
            RowDensity::new(rows.sample().clone(), rows.kernel.clone(), rows.planner.forced());
        let pilot = RegionDensity::new(Arc::new(fixed), region.clone(), EdgeCorrection::Row)?;
        pilot.summed(control).cloned().map(Some)
    }

    /// The region, if its edge is corrected for.
    pub(super) fn corrected_region(&self) -> Option<&Region> {
        self.region.as_ref().filter(|_| self.edge != Some(EdgeCorrection::None))
    }
}

fn mixes_numbers_and_times(space: &Space) -> bool {
    let kinds = space.kinds();
    kinds.contains(&ValueKind::Number) && kinds.iter().any(|&kind| kind != ValueKind::Number)
}

fn is_in_degrees([(west, east), (south, north)]: [(f64, f64); 2]) -> bool {
    -360.0 <= west && east <= 360.0 && -90.0 <= south && north <= 90.0
}

fn described([(west, east), (south, north)]: [(f64, f64); 2]) -> String {
    let short = |value: f64| value as f32;
    format!("{} to {} by {} to {}", short(west), short(east), short(south), short(north))
}

/// Names the likely cause where most rows are outside, and else the first of the `strays`.
fn why_outside(chart: RegionChart<'_>, rows: Points<'_>, first: usize, strays: usize) -> String {
    let own = rows.row(first);
    let place = format!("the row at ({}, {}) is outside the region", own[0], own[1]);
    let others = match strays {
        1 => String::new(),
        _ => format!(", as are {} more of the {} rows", strays - 1, rows.len()),
    };
    let cure = format!("{place}{others}; drop such rows, or widen the region");
    if 2 * strays <= rows.len() {
        return cure;
    }
    let swapped = rows.rows().filter(|row| chart.contains(&[row[1], row[0]])).count();
    if 2 * swapped > rows.len() {
        return format!(
            "{place}{others}, but they fit it with their two axes swapped; a region has x or the \
             longitude first, as flat rows must, while `sphere` takes the latitude first"
        );
    }
    let middle = rows.middle();
    let are_degrees = |values: &[f64]| values.iter().all(|value| value.abs() <= 360.0);
    let [(west, east), (south, north)] = chart.ranges();
    let spans = described(chart.ranges());
    match (are_degrees(&[west, east, south, north]), are_degrees(&middle[..2])) {
        (true, false) => format!(
            "{place}, which spans {spans} and so seems to be in degrees, while the rows seem to be \
             in metres or another projected unit; nothing is reprojected, so convert the region to \
             the rows' system: ogr2ogr -t_srs EPSG:N projected.geojson FILE"
        ),
        (false, true) => format!(
            "{place}, which spans {spans} and so seems to be in metres or another projected unit, \
             while the rows seem to be in degrees; nothing is reprojected, so convert the region: \
             ogr2ogr -t_srs EPSG:4326 degrees.geojson FILE"
        ),
        _ => format!("{cure}, which spans {spans}"),
    }
}
