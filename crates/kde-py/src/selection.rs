//! The criterion that a bandwidth selector minimises.

use kde::CriterionCurve;
use pyo3::prelude::*;

use crate::arrays::{self, Column, Matrix, Table, Vector};
use crate::error::OrRaise;
use crate::options;
use crate::work::{Call, Effort};

/// The criterion's name, the factors, the values, and the chosen deviations and covariance.
type Curve<'py> = (String, Vector<'py>, Vector<'py>, Vector<'py>, Matrix<'py>);

#[pyfunction]
#[allow(clippy::too_many_arguments)]
fn criterion_curve<'py>(
    py: Python<'py>,
    data: Table<'_>,
    names: Vec<String>,
    rule: &str,
    weights: Option<Column<'_>>,
    counts: Option<Column<'_>>,
    diagonal: bool,
    isotropic: bool,
    serial: &str,
    factors: Option<Column<'_>>,
    threads: usize,
) -> PyResult<Curve<'py>> {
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
    Ok((
        curve.criterion().to_string(),
        vector(curve.factors()),
        vector(curve.values()),
        vector(curve.bandwidth().deviations()),
        arrays::matrix(
            py,
            curve.bandwidth().checked_covariance().or_raise()?,
            points.dimensions(),
        )?,
    ))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(criterion_curve, module)?)
}
