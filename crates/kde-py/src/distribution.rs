//! The estimate as a distribution: probabilities, draws, contours and derived models.

use kde::Polygon;
use pyo3::prelude::*;

use crate::arrays::{self, InputVector, OutputMatrix, OutputVector, TargetsArgument};
use crate::model::NativeKde;
use crate::work::Effort::{self, Long};

/// Drawing a point costs about as much as this many kernel terms for each coordinate.
const TERMS_IN_A_DRAW: usize = 10;

/// The mass, the level, the area, and each polygon's rings with the outer one first.
#[derive(IntoPyObject)]
struct ContourFields<'py>(f64, f64, f64, Vec<Vec<OutputMatrix<'py>>>);

#[pyfunction]
fn cdf<'py>(
    py: Python<'py>,
    model: &NativeKde,
    targets: TargetsArgument<'_>,
) -> PyResult<OutputVector<'py>> {
    model.evaluate(py, &targets, Long, |kde, at| kde.cdf(at))
}

#[pyfunction]
fn mass(py: Python<'_>, model: &NativeKde, ranges: Vec<(f64, f64)>) -> PyResult<f64> {
    model.run(py, Long, |kde| kde.mass(&ranges))
}

#[pyfunction]
fn mass_below<'py>(
    py: Python<'py>,
    model: &NativeKde,
    targets: TargetsArgument<'_>,
) -> PyResult<OutputVector<'py>> {
    model.evaluate(py, &targets, Long, |kde, at| kde.mass_below(at))
}

#[pyfunction]
fn quantile<'py>(
    py: Python<'py>,
    model: &NativeKde,
    p: InputVector<'_>,
) -> PyResult<OutputVector<'py>> {
    let probabilities = p.as_slice()?;
    Ok(arrays::vector(py, model.run(py, Long, |kde| kde.quantile(probabilities))?))
}

#[pyfunction]
fn sample<'py>(
    py: Python<'py>,
    model: &NativeKde,
    count: usize,
    seed: u64,
) -> PyResult<OutputMatrix<'py>> {
    let drawn = count.saturating_mul(model.dimensions());
    let effort = Effort::of_sum(model.coordinate_count().saturating_add(drawn), TERMS_IN_A_DRAW);
    let points = model.run(py, effort, |kde| kde.sample(count, seed))?;
    arrays::matrix(py, points, model.dimensions())
}

#[pyfunction]
fn marginal(py: Python<'_>, model: &NativeKde, axes: Vec<usize>) -> PyResult<NativeKde> {
    Ok(model.derived(model.run(py, Long, |kde| kde.marginal(&axes))?))
}

#[pyfunction]
fn given(py: Python<'_>, model: &NativeKde, conditions: Vec<(usize, f64)>) -> PyResult<NativeKde> {
    Ok(model.conditioned(model.run(py, Long, |kde| kde.given(&conditions))?))
}

#[pyfunction]
fn contours<'py>(
    py: Python<'py>,
    model: &NativeKde,
    masses: Vec<f64>,
) -> PyResult<Vec<ContourFields<'py>>> {
    let rings = |polygon: Polygon| {
        let all = [polygon.exterior].into_iter().chain(polygon.holes);
        all.map(|ring| arrays::matrix(py, ring.into_flattened(), 2)).collect()
    };
    let translate = |contour: kde::Contour| {
        let polygons = contour.polygons.into_iter().map(rings).collect::<PyResult<_>>()?;
        Ok(ContourFields(contour.mass, contour.level, contour.area, polygons))
    };
    model.run(py, Long, |kde| kde.contours(&masses))?.into_iter().map(translate).collect()
}

#[pyfunction]
fn moments<'py>(
    py: Python<'py>,
    model: &NativeKde,
) -> PyResult<(OutputVector<'py>, OutputMatrix<'py>)> {
    let moments = model.run(py, Long, |kde| kde.moments())?;
    let covariance = arrays::matrix(py, moments.covariance, moments.mean.len())?;
    Ok((arrays::vector(py, moments.mean), covariance))
}

#[pyfunction]
fn entropy(py: Python<'_>, model: &NativeKde) -> PyResult<f64> {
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
