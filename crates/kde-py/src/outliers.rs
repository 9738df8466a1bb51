//! The rows of lowest density, and the rank of a point among the rows.

use kde::Lowest;
use numpy::PyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{OutputVector, TargetsArgument};
use crate::model::NativeKde;

/// The places of the lowest rows among those that the model keeps. `share` counts without a `count`.
#[pyfunction]
fn outliers<'py>(
    py: Python<'py>,
    model: &NativeKde,
    count: Option<usize>,
    share: f64,
) -> PyResult<Bound<'py, PyArray1<isize>>> {
    if model.is_conditional {
        let problem =
            "outliers are rows of the data, and a conditional has none; ask the whole model";
        return Err(PyValueError::new_err(problem));
    }
    let lowest = count.map_or(Lowest::Share(share), Lowest::Count);
    let effort = model.effort(&TargetsArgument::LeaveOneOut);
    let found = model.run(py, effort, |kde| kde.outliers(lowest))?;
    Ok(PyArray1::from_vec(py, found.iter().map(|outlier| outlier.row as isize).collect()))
}

#[pyfunction]
fn rows_below<'py>(
    py: Python<'py>,
    model: &NativeKde,
    targets: TargetsArgument<'_>,
) -> PyResult<OutputVector<'py>> {
    // The first call scores every row, however few the targets.
    model.evaluate(py, &targets, crate::work::Effort::Long, |kde, at| kde.rows_below(at))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(outliers, module)?)?;
    module.add_function(wrap_pyfunction!(rows_below, module)?)
}
