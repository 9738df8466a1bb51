//! Maps: the options of a fit, study regions, intensities, cells and rasters.

use std::path::PathBuf;

use kde::{AreaUnit, Crs, EdgeCorrection, Grid, KdeBuilder, Raster, Region};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::arrays::{self, InputVector, OutputVector, TargetsArgument};
use crate::error::OrRaise;
use crate::model::NativeKde;
use crate::options::{self, GridArgument};
use crate::work::Effort::Long;

/// `_maps.MapOptions`.
#[derive(Default, FromPyObject)]
pub struct MapArgument {
    radius: Option<f64>,
    /// GeoJSON.
    region: Option<String>,
    /// The file to read it from instead.
    region_path: Option<PathBuf>,
    edge: Option<String>,
    crs: Option<String>,
}

impl MapArgument {
    /// Gives these options to a builder that has its bandwidth already.
    pub fn apply<'a>(&self, builder: KdeBuilder<'a>) -> PyResult<KdeBuilder<'a>> {
        let given = self.region.as_deref().map(Region::from_geojson);
        let region = given.or_else(|| self.region_path.as_ref().map(Region::load));
        let builder = builder
            .region(region.transpose().or_raise()?)
            .edge(optional::<EdgeCorrection>(self.edge.as_deref())?)
            .crs(optional::<Crs>(self.crs.as_deref())?);
        Ok(self.radius.into_iter().fold(builder, KdeBuilder::radius))
    }

    /// Whether the fit may take long, however few the rows.
    pub fn has_region(&self) -> bool {
        self.region.is_some() || self.region_path.is_some()
    }
}

fn optional<T: std::str::FromStr<Err = kde::Error>>(name: Option<&str>) -> PyResult<Option<T>> {
    name.map(options::parse).transpose()
}

#[pyfunction]
fn kilometres(text: &str) -> Option<f64> {
    kde::front_end::kilometres(text)
}

#[pyfunction]
fn is_sphere(model: &NativeKde) -> bool {
    model.kde.domain().is_sphere()
}

#[pyfunction]
fn crs(model: &NativeKde) -> Option<String> {
    model.kde.crs().map(|crs| crs.to_string())
}

#[pyfunction]
fn edge(model: &NativeKde) -> Option<String> {
    model.kde.edge().map(|edge| edge.to_string())
}

#[pyfunction]
fn region(model: &NativeKde) -> Option<Vec<Vec<Vec<[f64; 2]>>>> {
    model.kde.region().map(|region| region.polygons().to_vec())
}

#[pyfunction]
fn intensity_factor(model: &NativeKde, per: Option<&str>) -> PyResult<f64> {
    model.kde.intensity_factor(optional::<AreaUnit>(per)?).or_raise()
}

#[pyfunction]
fn in_region<'py>(
    py: Python<'py>,
    model: &NativeKde,
    targets: TargetsArgument<'_>,
) -> PyResult<Bound<'py, PyArray1<bool>>> {
    let at = targets.at(model.kde.names())?;
    Ok(PyArray1::from_vec(py, model.run(py, Long, |kde| kde.in_region(at))?))
}

#[pyfunction]
fn edge_mass<'py>(
    py: Python<'py>,
    model: &NativeKde,
    targets: TargetsArgument<'_>,
) -> PyResult<OutputVector<'py>> {
    model.evaluate(py, &targets, Long, |kde, at| kde.edge_mass(at))
}

#[pyfunction]
fn cell_axes<'py>(
    py: Python<'py>,
    model: &NativeKde,
    size: f64,
    grid: GridArgument,
) -> PyResult<Vec<OutputVector<'py>>> {
    let cells = model.kde.grid_with(&grid.options().cell(size));
    Ok(arrays::axes(py, &cells.or_raise_naming(model.kde.names())?))
}

#[pyfunction]
fn write_geotiff(
    py: Python<'_>,
    path: PathBuf,
    axes: Vec<InputVector<'_>>,
    bands: Vec<(String, InputVector<'_>)>,
    like: Option<&NativeKde>,
    crs: Option<&str>,
) -> PyResult<()> {
    let grid =
        Grid::from_axes(axes.iter().map(|nodes| nodes.as_array().to_vec()).collect()).or_raise()?;
    let mut raster = Raster::new(&grid);
    raster = like.iter().fold(raster, |raster, model| raster.like(&model.kde));
    raster = optional(crs)?.into_iter().fold(raster, Raster::crs);
    for (name, values) in &bands {
        raster = raster.band(name, values.as_array().to_vec()).or_raise()?;
    }
    py.detach(|| raster.save(path)).or_raise()
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(kilometres, module)?)?;
    module.add_function(wrap_pyfunction!(is_sphere, module)?)?;
    module.add_function(wrap_pyfunction!(crs, module)?)?;
    module.add_function(wrap_pyfunction!(edge, module)?)?;
    module.add_function(wrap_pyfunction!(region, module)?)?;
    module.add_function(wrap_pyfunction!(intensity_factor, module)?)?;
    module.add_function(wrap_pyfunction!(in_region, module)?)?;
    module.add_function(wrap_pyfunction!(edge_mass, module)?)?;
    module.add_function(wrap_pyfunction!(cell_axes, module)?)?;
    module.add_function(wrap_pyfunction!(write_geotiff, module)?)
}
