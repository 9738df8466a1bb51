//! The gradient of the density, and its modes.

use pyo3::prelude::*;

use crate::arrays::{self, Matrix, Table};
use crate::model::Model;
use crate::work::Effort;

#[pyfunction]
fn gradient<'py>(py: Python<'py>, model: &Model, points: Table<'_>) -> PyResult<Matrix<'py>> {
    let effort = model.effort(&arrays::Place::Points(points.clone()));
    let points = arrays::points(&points, &model.names)?;
    arrays::matrix(py, model.run(py, effort, |kde| kde.gradient(points))?, model.dimensions())
}

#[pyfunction]
fn modes<'py>(py: Python<'py>, model: &Model) -> PyResult<Matrix<'py>> {
    arrays::matrix(py, model.run(py, Effort::Long, |kde| kde.modes())?, model.dimensions())
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(gradient, module)?)?;
    module.add_function(wrap_pyfunction!(modes, module)?)
}
