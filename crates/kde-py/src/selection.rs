//! The criterion that a bandwidth selector minimises.

use kde::CriterionCurve;
use pyo3::prelude::*;

use crate::arrays::{self, InputMatrix, InputVector, OutputMatrix, OutputVector};
use crate::error::OrRaise;
use crate::options;
use crate::work::{Call, Effort};

/// The criterion's name, the factors, the values, and the chosen deviations and covariance.
#[derive(IntoPyObject)]
struct CurveFields<'py>(
    String,
    OutputVector<'py>,
    OutputVector<'py>,
    OutputVector<'py>,
    OutputMatrix<'py>,
);

#[pyfunction]
#[allow(clippy::too_many_arguments)]
fn criterion_curve<'py>(
    py: Python<'py>,
    data: InputMatrix<'_>,
    names: Vec<String>,
    rule: &str,
    weights: Option<InputVector<'_>>,
    counts: Option<InputVector<'_>>,
    diagonal: bool,
    isotropic: bool,
    serial: &str,
    factors: Option<InputVector<'_>>,
    threads: usize,
) -> PyResult<CurveFields<'py>> {
    let points = arrays::points(&data, &names)?;
    let builder = CriterionCurve::builder()
        .rule(options::parse(rule)?)
        .weights(arrays::optional(&weights)?)
        .counts(arrays::optional(&counts)?)
        .diagonal(diagonal)
        .isotropic(isotropic)
        .serial(options::parse(serial)?)
        .factors(arrays::optional(&factors)?);
    let call = Call { threads, effort: Effort::Long, names: &names };
    let curve = call.run(py, |control| builder.control(control).compute(points))?;
    let vector = |values: &[f64]| arrays::vector(py, values.to_vec());
    let covariance = curve.bandwidth().checked_covariance().or_raise()?;
    Ok(CurveFields(
        curve.criterion().to_string(),
        vector(curve.factors()),
        vector(curve.values()),
        vector(curve.bandwidth().deviations()),
        arrays::matrix(py, covariance, points.dimensions())?,
    ))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(criterion_curve, module)?)
}
