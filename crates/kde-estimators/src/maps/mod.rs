//! Maps: a radius, a study region, intensities, square cells and rasters.

mod cells;
mod raster;
mod saved;
mod units;

use kde_bandwidth::Bandwidth;
use kde_core::{Error, Points, Result};
use kde_density::{Model, RegionChart, RegionDensity};
use kde_engine::At;
use kde_sphere_product::SphereProduct;

pub use cells::Cells;
pub use kde_density::EdgeCorrection;
pub use kde_geotiff::Crs;
pub use kde_region::Region;
pub use raster::Raster;
pub(crate) use saved::restore_map;
pub use units::{AreaUnit, bandwidth_of_radius, kilometres};

use crate::{Kde, KdeBuilder};

/// The key of a model's metadata that has the total weight of the events, where its own rows have
/// other weights. It holds no number if there is no such total.
const TOTAL_WEIGHT_KEY: &str = "kde.total_weight";

impl KdeBuilder<'_> {
    /// The distance at which a compact radial kernel ends, in place of the
    /// [`bandwidth`](Self::bandwidth). On the sphere it is in kilometres.
    pub fn radius(self, radius: f64) -> Self {
        let mut builder = self.bandwidth(Bandwidth::Fixed(radius));
        builder.options.map.has_radius = true;
        builder
    }

    /// The study region, which bounds the first two axes. The density is 0 outside it, and a row
    /// outside it is an error.
    ///
    /// ```
    /// use kde_estimators::{Kde, Points, Region};
    ///
    /// let field = Region::new(vec![vec![vec![[0., 0.], [9., 0.], [9., 9.], [0., 9.], [0., 0.]]]])?;
    /// let corner = Points::from_rows(&[[0.0, 0.0]])?;
    /// let kde = Kde::builder().bandwidth(1.0).region(field).fit(corner)?;
    /// assert!((kde.edge_mass(corner)?[0] - 0.25).abs() < 1e-4);
    /// # Ok::<(), kde_estimators::Error>(())
    /// ```
    pub fn region(mut self, region: impl Into<Option<Region>>) -> Self {
        self.options.map.region = region.into();
        self
    }

    /// The correction for the region's edge. By default it is [`EdgeCorrection::Row`].
    pub fn edge(mut self, edge: impl Into<Option<EdgeCorrection>>) -> Self {
        self.options.map.edge = edge.into();
        self
    }

    /// The coordinate system of the first two axes, which rasters and the model's file record.
    pub fn crs(mut self, crs: impl Into<Option<Crs>>) -> Self {
        self.options.map.crs = crs.into();
        self
    }
}

impl Kde {
    /// The density times the [total weight](Self::total_weight): events for each unit of area, which
    /// on the sphere is a km².
    pub fn intensity<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        self.intensity_per(at, None)
    }

    /// The [`intensity`](Self::intensity) for each `unit` of area, if one is given. Flat coordinates
    /// are then taken for metres.
    pub fn intensity_per<'a>(
        &self,
        at: impl Into<At<'a>>,
        unit: impl Into<Option<AreaUnit>>,
    ) -> Result<Vec<f64>> {
        let factor = self.intensity_factor(unit.into())?;
        let mut values = self.density(at)?;
        values.iter_mut().for_each(|value| *value *= factor);
        Ok(values)
    }

    /// The sum of the weights or the counts, or else the number of rows. Fails for a conditional,
    /// and for the self-consistent estimate.
    pub fn total_weight(&self) -> Result<f64> {
        match self.metadata(TOTAL_WEIGHT_KEY).map(str::parse) {
            Some(Ok(total)) => Ok(total),
            Some(Err(_)) => Err(Error::unsupported(
                "a conditional density has no intensity; ask for the intensity of all the axes, at \
                 points that have the given value",
            )),
            None => self.as_model().density().total_weight(),
        }
    }

    /// The study region, if it has one.
    pub fn region(&self) -> Option<&Region> {
        self.region_density().map(RegionDensity::region)
    }

    /// The correction for the edge of the study region, if it has one.
    pub fn edge(&self) -> Option<EdgeCorrection> {
        self.region_density().map(RegionDensity::edge)
    }

    /// Whether each place is in the study region. Without one, every place is.
    pub fn in_region<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<bool>> {
        self.at_places(at.into(), |places, count| {
            Ok(self.chart().map_or_else(|| vec![true; count], |chart| chart.inside(places)))
        })
    }

    /// The mass inside the study region of a kernel centred on each place, to within 1e-4. Without a
    /// region it is 1.
    pub fn edge_mass<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        self.at_places(at.into(), |places, count| match self.region_density().zip(self.chart()) {
            Some((density, chart)) => density.edge_masses(chart, places, self.control()),
            None => Ok(vec![1.0; count]),
        })
    }

    /// The coordinate system that was stated, or on the sphere WGS 84.
    pub fn crs(&self) -> Option<Crs> {
        let stated = self.metadata(Model::CRS_KEY).and_then(|text| text.parse().ok());
        Crs::of_map(stated, self.space().is_sphere()).ok()?.filter(|_| self.dimensions() > 1)
    }

    /// The same model, in a stated coordinate system. Nothing is reprojected. Fails for a projected
    /// system on the sphere.
    pub fn with_crs(&self, crs: Crs) -> Result<Self> {
        Crs::of_map(Some(crs), self.space().is_sphere())?;
        Ok(self.with_metadata(Model::CRS_KEY, &crs.to_string()))
    }

    /// The same model, whose rows stand for events of this total weight, or of none.
    pub(crate) fn with_total_weight(&self, total: Option<f64>) -> Self {
        self.with_metadata(
            TOTAL_WEIGHT_KEY,
            &total.map_or_else(String::new, |total| total.to_string()),
        )
    }

    pub(crate) fn region_density(&self) -> Option<&RegionDensity> {
        match self.as_model().density_as::<SphereProduct>() {
            Some(product) => product.region_density(),
            None => self.as_model().density_as(),
        }
    }

    fn chart(&self) -> Option<RegionChart<'_>> {
        self.region().map(|region| RegionChart::of_user(region, self.space().is_sphere()))
    }

    /// Calls `work` with checked points or a grid in the user's coordinates, and their number.
    fn at_places<T>(&self, at: At<'_>, work: impl FnOnce(At<'_>, usize) -> Result<T>) -> Result<T> {
        let d = self.dimensions();
        match at {
            At::Points(points) => work(at, points.expect_dimensions(d)?.len()),
            At::Grid(grid) => {
                Points::trusted(&[], grid.dimensions()).expect_dimensions(d)?;
                work(at, grid.len())
            }
            _ => {
                let rows = self.data()?;
                work(Points::trusted(&rows, d).into(), rows.len() / d)
            }
        }
    }
}
