//! Standard errors, bands, intervals and mutual information.

use kde::{Coverage, MutualInformation, Serial};
use pyo3::prelude::*;

use crate::arrays::{self, InputMatrix, InputVector, OutputMatrix, OutputVector, TargetsArgument};
use crate::model::NativeKde;
use crate::options;
use crate::work::Call;
use crate::work::Effort::Long;

/// The `serial` option. With a number of `chains` the rows are serial, unless it is "no".
pub fn serial(word: &str, chains: Option<usize>) -> PyResult<Serial> {
    Ok(match (options::parse(word)?, chains) {
        (Serial::Auto | Serial::Yes, Some(count)) => Serial::Chains(count),
        (stated, _) => stated,
    })
}

#[pyfunction]
fn standard_errors<'py>(
    py: Python<'py>,
    model: &NativeKde,
    targets: TargetsArgument<'_>,
) -> PyResult<OutputVector<'py>> {
    model.evaluate(py, &targets, Long, |kde, at| kde.standard_errors(at))
}

/// The lower and the upper limit at each target. With a seed the band is simultaneous.
#[pyfunction]
fn band<'py>(
    py: Python<'py>,
    model: &NativeKde,
    targets: TargetsArgument<'_>,
    level: f64,
    seed: Option<u64>,
) -> PyResult<OutputMatrix<'py>> {
    let at = targets.at(model.kde.names())?;
    let coverage = seed.map_or(Coverage::Pointwise, |seed| Coverage::Simultaneous { seed });
    let band = model.run(py, Long, |kde| kde.band(at, level, coverage))?;
    arrays::matrix(
        py,
        band.lower.into_iter().zip(band.upper).flat_map(<[f64; 2]>::from).collect(),
        2,
    )
}

#[pyfunction]
fn intervals<'py>(py: Python<'py>, model: &NativeKde, mass: f64) -> PyResult<OutputMatrix<'py>> {
    let pieces = model.run(py, Long, |kde| kde.intervals(mass))?;
    arrays::matrix(py, pieces.into_iter().flat_map(<[f64; 2]>::from).collect(), 2)
}

/// `order` is the `serial` option and the number of chains.
#[pyfunction]
fn mutual_information(
    py: Python<'_>,
    first: InputMatrix<'_>,
    second: InputMatrix<'_>,
    weights: Option<InputVector<'_>>,
    counts: Option<InputVector<'_>>,
    order: (String, Option<usize>),
    threads: usize,
) -> PyResult<f64> {
    let first = arrays::points(&first, &[])?;
    let second = arrays::points(&second, &[])?;
    let information = MutualInformation::new()
        .weights(arrays::optional(&weights)?)
        .counts(arrays::optional(&counts)?)
        .serial(serial(&order.0, order.1)?);
    let call = Call { threads, effort: Long, names: &[] };
    call.run(py, |control| information.control(control).between(first, second))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(standard_errors, module)?)?;
    module.add_function(wrap_pyfunction!(band, module)?)?;
    module.add_function(wrap_pyfunction!(intervals, module)?)?;
    module.add_function(wrap_pyfunction!(mutual_information, module)?)
}
