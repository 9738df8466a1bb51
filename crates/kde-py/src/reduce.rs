//! The reduced set: few weighted rows with nearly the same density.

use kde::front_end::{Language, ReductionOptions};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::model::NativeKde;
use crate::options;
use crate::work::Effort;

/// The fields of `kde_rs.ReductionRecord`.
#[derive(IntoPyObject)]
struct RecordFields<'py> {
    indices: Bound<'py, PyArray1<isize>>,
    gap: f64,
    error: Option<f64>,
    objective: f64,
    steps: usize,
    converged: bool,
    notes: Vec<String>,
}

#[pyfunction]
#[pyo3(signature = (model, *, error, size, own_bandwidth, gap, solver, max_steps))]
fn reduce<'py>(
    model: &Bound<'py, NativeKde>,
    error: Option<f64>,
    size: Option<usize>,
    own_bandwidth: Option<&str>,
    gap: Option<f64>,
    solver: &str,
    max_steps: Option<usize>,
) -> PyResult<(NativeKde, RecordFields<'py>)> {
    let py = model.py();
    let model = model.get();
    let own_bandwidth = own_bandwidth.map(options::parse).transpose()?;
    let solver = options::parse(solver)?;
    let options = ReductionOptions { error, size, own_bandwidth, gap, solver, max_steps };
    let reduced = model.run(py, Effort::Long, |kde| kde.reduce_with(&options.reduction(&kde)?))?;
    let record = RecordFields {
        indices: PyArray1::from_iter(py, reduced.indices().iter().map(|&row| row as isize)),
        gap: reduced.gap(),
        error: reduced.error(),
        objective: reduced.objective(),
        steps: reduced.steps(),
        converged: reduced.is_converged(),
        notes: Language::Python.render_all(reduced.notes()),
    };
    Ok((model.derived(reduced.into_kde()), record))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(reduce, module)?)
}
