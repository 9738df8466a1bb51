//! The gradient of the density, and its modes.

use pyo3::prelude::*;

use crate::arrays::{self, InputMatrix, OutputMatrix};
use crate::model::NativeKde;
use crate::work::Effort;

#[pyfunction]
fn gradient<'py>(
    py: Python<'py>,
    model: &NativeKde,
    points: InputMatrix<'_>,
) -> PyResult<OutputMatrix<'py>> {
    let effort = model.effort(&arrays::TargetsArgument::Points(points.clone()));
    let points = arrays::points(&points, model.kde.names())?;
    arrays::matrix(py, model.run(py, effort, |kde| kde.gradient(points))?, model.dimensions())
}

#[pyfunction]
fn modes<'py>(py: Python<'py>, model: &NativeKde) -> PyResult<OutputMatrix<'py>> {
    arrays::matrix(py, model.run(py, Effort::Long, |kde| kde.modes())?, model.dimensions())
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(gradient, module)?)?;
    module.add_function(wrap_pyfunction!(modes, module)?)
}
