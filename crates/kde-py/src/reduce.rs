//! The reduced set: few weighted rows with nearly the same density.

use kde::{ReducedKde, Reduction};
use numpy::PyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::model::Model;
use crate::options;
use crate::work::Effort;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(reduce, module)?)
}

/// The fields of `kde_rs.Kde.reduction`.
#[derive(IntoPyObject)]
struct Record<'py>(Bound<'py, PyArray1<isize>>, f64, Option<f64>, f64, usize, bool, Vec<String>);

#[pyfunction]
#[pyo3(signature = (model, *, error, size, bandwidth, gap, solver, max_steps))]
fn reduce<'py>(
    model: &Bound<'py, Model>,
    error: Option<f64>,
    size: Option<usize>,
    bandwidth: Option<&str>,
    gap: Option<f64>,
    solver: &str,
    max_steps: Option<usize>,
) -> PyResult<(Model, Record<'py>)> {
    let py = model.py();
    let model = model.get();
    let mut reduction = match (error, size, bandwidth, gap) {
        (Some(error), None, None | Some("same"), None) => Reduction::to_error(error),
        (None, Some(size), None | Some("same"), None) => Reduction::to_size(size),
        (None, None, None, _) => model.kde()?.default_reduction(),
        (None, None, Some(method), _) => new_estimate(method)?,
        (Some(_), Some(_), ..) => {
            return Err(PyValueError::new_err("give an error or a size, not both"));
        }
        _ => {
            let problem = "an error or a size compresses the estimate as it is; \
                           leave out own_bandwidth and gap";
            return Err(PyValueError::new_err(problem));
        }
    };
    reduction = reduction.solver(options::parse(solver)?);
    if let Some(gap) = gap {
        reduction = reduction.gap(gap);
    }
    if let Some(steps) = max_steps {
        reduction = reduction.max_steps(steps);
    }
    let small = model.run(py, Effort::Long, |kde| kde.reduce_with(&reduction))?;
    let record = record(py, &small);
    Ok((model.derived(small.into_kde()), record))
}

fn new_estimate(method: &str) -> PyResult<Reduction> {
    match method {
        "held-out" => Ok(Reduction::by_held_out_rows()),
        "cross-entropy" => Ok(Reduction::by_cross_entropy()),
        "same" => Ok(Reduction::at_same_bandwidth()),
        other => Err(PyValueError::new_err(format!(
            "own_bandwidth is {other:?}; it must be one of held-out, cross-entropy, same"
        ))),
    }
}

fn record<'py>(py: Python<'py>, small: &ReducedKde) -> Record<'py> {
    let indices = PyArray1::from_iter(py, small.indices().iter().map(|&row| row as isize));
    let gap = small.gap();
    let error = small.error();
    let notes = kde::front_end::Language::Python.render_all(small.notes());
    Record(indices, gap, error, small.objective(), small.steps(), small.is_converged(), notes)
}
