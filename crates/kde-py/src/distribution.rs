//! The estimate as a distribution: probabilities, draws, contours and derived models.

use kde::Polygon;
use pyo3::prelude::*;

use crate::arrays::{self, Column, Matrix, Place, Vector};
use crate::model::Model;
use crate::work::Effort::{self, Long};

/// The mass, the level, the area, and each polygon's rings with the outer one first.
type Contour<'py> = (f64, f64, f64, Vec<Vec<Matrix<'py>>>);

#[pyfunction]
fn cdf<'py>(py: Python<'py>, model: &Model, place: Place<'_>) -> PyResult<Vector<'py>> {
    let at = place.at(&model.names)?;
    Ok(arrays::vector(py, model.run(py, Long, |kde| kde.cdf(at))?))
}

#[pyfunction]
fn mass(py: Python<'_>, model: &Model, ranges: Vec<(f64, f64)>) -> PyResult<f64> {
    model.run(py, Long, |kde| kde.mass(&ranges))
}

#[pyfunction]
fn mass_below<'py>(py: Python<'py>, model: &Model, place: Place<'_>) -> PyResult<Vector<'py>> {
    let at = place.at(&model.names)?;
    Ok(arrays::vector(py, model.run(py, Long, |kde| kde.mass_below(at))?))
}

#[pyfunction]
fn quantile<'py>(py: Python<'py>, model: &Model, p: Column<'_>) -> PyResult<Vector<'py>> {
    let probabilities = p.as_slice()?;
    Ok(arrays::vector(py, model.run(py, Long, |kde| kde.quantile(probabilities))?))
}

#[pyfunction]
fn sample<'py>(py: Python<'py>, model: &Model, count: usize, seed: u64) -> PyResult<Matrix<'py>> {
    let drawn = count.saturating_mul(model.dimensions());
    let effort = Effort::of_sum(model.values().saturating_add(drawn), 10);
    let points = model.run(py, effort, |kde| kde.sample(count, seed))?;
    arrays::matrix(py, points, model.dimensions())
}

#[pyfunction]
fn marginal(py: Python<'_>, model: &Model, axes: Vec<usize>) -> PyResult<Model> {
    Ok(model.derived(model.run(py, Long, |kde| kde.marginal(&axes))?))
}

#[pyfunction]
fn given(py: Python<'_>, model: &Model, conditions: Vec<(usize, f64)>) -> PyResult<Model> {
    Ok(model.derived(model.run(py, Long, |kde| kde.given(&conditions))?))
}

#[pyfunction]
fn contours<'py>(py: Python<'py>, model: &Model, masses: Vec<f64>) -> PyResult<Vec<Contour<'py>>> {
    let rings = |polygon: Polygon| {
        let all = [polygon.exterior].into_iter().chain(polygon.holes);
        all.map(|ring| arrays::matrix(py, ring.into_flattened(), 2)).collect()
    };
    let translate = |contour: kde::Contour| {
        let polygons = contour.polygons.into_iter().map(rings).collect::<PyResult<_>>()?;
        Ok((contour.mass, contour.level, contour.area, polygons))
    };
    model.run(py, Long, |kde| kde.contours(&masses))?.into_iter().map(translate).collect()
}

#[pyfunction]
fn moments<'py>(py: Python<'py>, model: &Model) -> PyResult<(Vector<'py>, Matrix<'py>)> {
    let moments = model.run(py, Long, |kde| kde.moments())?;
    let covariance = arrays::matrix(py, moments.covariance, moments.mean.len())?;
    Ok((arrays::vector(py, moments.mean), covariance))
}

#[pyfunction]
fn entropy(py: Python<'_>, model: &Model) -> PyResult<f64> {
    model.run(py, Long, |kde| kde.entropy())
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(cdf, module)?)?;
    module.add_function(wrap_pyfunction!(mass, module)?)?;
    module.add_function(wrap_pyfunction!(mass_below, module)?)?;
    module.add_function(wrap_pyfunction!(quantile, module)?)?;
    module.add_function(wrap_pyfunction!(sample, module)?)?;
    module.add_function(wrap_pyfunction!(marginal, module)?)?;
    module.add_function(wrap_pyfunction!(given, module)?)?;
    module.add_function(wrap_pyfunction!(contours, module)?)?;
    module.add_function(wrap_pyfunction!(moments, module)?)?;
    module.add_function(wrap_pyfunction!(entropy, module)?)
}
