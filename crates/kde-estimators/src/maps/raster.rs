//! Values on a grid, on their way to a GeoTIFF.

use std::io::Write;
use std::path::Path;

use kde_core::{Error, ErrorKind, Grid, Result};
use kde_density::RegionChart;
use kde_geotiff::{Crs, GeoTiff, Layers};
use kde_region::Region;
use kde_space::ValueKind;

use crate::Kde;

/// Values on an even grid, to be written as a GeoTIFF: north up, with each node at the centre of a
/// cell. The first two axes are x and y. A third, such as time, gives a band for each of its nodes.
///
/// ```no_run
/// use kde_estimators::{GridOptions, Kde, Kernel, Points, Raster};
///
/// let events = Points::from_rows(&[[448_210.0, 4_636_400.0], [448_330.0, 4_636_520.0]])?;
/// let builder = Kde::builder().kernel(Kernel::Biweight).radius(200.0);
/// let kde = builder.crs("EPSG:32616".parse::<kde_estimators::Crs>()?).fit(events)?;
/// let cells = kde.grid_with(&GridOptions::new().cell(10.0))?;
/// Raster::new(&cells).like(&kde).band("intensity", kde.intensity(&cells)?)?.save("hot.tif")?;
/// # Ok::<(), kde_estimators::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Raster<'a> {
    grid: &'a Grid,
    is_sphere: bool,
    crs: Option<Crs>,
    region: Option<Region>,
    /// What the numbers of a third axis stand for.
    band_kind: ValueKind,
    /// The labels of a third axis of categories.
    band_labels: Vec<String>,
    layers: Vec<(String, Vec<f64>)>,
}

impl<'a> Raster<'a> {
    /// A raster with no bands yet.
    pub fn new(grid: &'a Grid) -> Self {
        Self {
            grid,
            is_sphere: false,
            crs: None,
            region: None,
            band_kind: ValueKind::Number,
            band_labels: Vec::new(),
            layers: Vec::new(),
        }
    }

    /// Takes a model's coordinate system and its order of the axes. The cells outside its study
    /// region get no value.
    pub fn like(self, model: &Kde) -> Self {
        Self {
            is_sphere: model.space().is_sphere(),
            crs: self.crs.or(model.crs()),
            region: model.region().cloned(),
            band_kind: model.kinds().get(2).copied().unwrap_or_default(),
            band_labels: model.space().labels(2).to_vec(),
            ..self
        }
    }

    /// States the coordinate system. Nothing is reprojected.
    pub fn crs(self, crs: Crs) -> Self {
        Self { crs: Some(crs), ..self }
    }

    /// Adds a band with a value at each node, last axis fastest. One that is not finite is written
    /// as the no-data value, −9999.
    pub fn band(mut self, name: &str, values: Vec<f64>) -> Result<Self> {
        if values.len() != self.grid.len() {
            let problem =
                format!("the band has {} values for {} nodes", values.len(), self.grid.len());
            return Err(Error::new(ErrorKind::Dimension, problem));
        }
        self.layers.push((name.to_owned(), values));
        Ok(self)
    }

    /// Writes a GeoTIFF file. The path holds either the whole raster or what it held before.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let plan = self.plan()?;
        let write = || {
            let mut file = kde_file::Output::create(path)?;
            self.encode(&plan, &mut file)?;
            file.commit()
        };
        write().map_err(|why| Error::io(format_args!("write {}", path.display()), &why))
    }

    /// Writes the bytes of a GeoTIFF file.
    pub fn write(&self, mut writer: impl Write) -> Result<()> {
        self.encode(&self.plan()?, &mut writer).map_err(|why| Error::io("write the raster", &why))
    }

    fn plan(&self) -> Result<GeoTiff> {
        let names = self.layers.iter().map(|(name, _)| name.clone()).collect();
        let describe = |node: f64| match self.band_labels.get(node as usize) {
            Some(label) => label.clone(),
            None => self.band_kind.describe(node),
        };
        let layers = Layers { names, describe: &describe };
        GeoTiff::new(self.grid, self.is_sphere, &layers, Crs::of_map(self.crs, self.is_sphere)?)
    }

    fn encode(&self, plan: &GeoTiff, writer: &mut dyn Write) -> std::io::Result<()> {
        let chart = self.region.as_ref().map(|region| RegionChart::of_user(region, self.is_sphere));
        let inside = chart.map(|chart| chart.inside(self.grid.into()));
        let value = |layer: usize, node: usize| match &inside {
            Some(inside) if !inside[node] => f64::NAN,
            _ => self.layers[layer].1[node],
        };
        plan.write(&value, writer)
    }
}
