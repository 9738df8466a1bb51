//! Bounds on the density within a budget of time.

use std::time::Duration;

use kde::Kde;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{self, OutputVector, TargetsArgument};
use crate::model::NativeKde;

/// The lower and the upper bounds, or their logs.
#[pyfunction]
fn density_bounds<'py>(
    py: Python<'py>,
    model: &NativeKde,
    targets: TargetsArgument<'_>,
    seconds: f64,
    log: bool,
) -> PyResult<(OutputVector<'py>, OutputVector<'py>)> {
    if !(seconds >= 0.0) {
        return Err(PyValueError::new_err(format!("seconds is {seconds}; it must be at least 0")));
    }
    let budget = Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX);
    let at = targets.at(model.kde.names())?;
    let bounds =
        model.run(py, model.effort(&targets), |kde: Kde| kde.density_bounds(at, budget))?;
    let (lower, upper) = match log {
        true => (bounds.log_lower().to_vec(), bounds.log_upper().to_vec()),
        false => (bounds.lower(), bounds.upper()),
    };
    Ok((arrays::vector(py, lower), arrays::vector(py, upper)))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(density_bounds, module)?)
}
