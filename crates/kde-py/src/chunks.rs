//! What Dask's tasks do with their partitions. Passes and digests travel between them as bytes.

use kde::{Chunks, Digest, Pass};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;

use crate::arrays::{self, InputMatrix, InputVector, OutputVector};
use crate::error::OrRaise;
use crate::model::NativeKde;
use crate::rows::DistributedRows;
use crate::work::{Call, Effort};

/// One partition, as a task sees it.
#[derive(FromPyObject)]
struct Partition<'py> {
    number: usize,
    values: InputMatrix<'py>,
    weights: Option<InputVector<'py>>,
    names: Vec<String>,
    threads: usize,
}

impl Partition<'_> {
    /// Runs `pass` over these rows, and gives what `finish` makes of their digest.
    fn run_pass<T: Send>(&self, pass: &[u8], finish: fn(Digest) -> kde::Result<T>) -> PyResult<T> {
        let points = arrays::points(&self.values, &self.names)?;
        let number = self.number;
        let weights = arrays::optional(&self.weights)?;
        let call = Call { threads: self.threads, effort: Effort::Long, names: &self.names };
        call.run(self.values.py(), |control| {
            finish(Pass::from_bytes(pass)?.digest(number, points, weights, &control.quiet())?)
        })
    }
}

/// The digest of one partition under a pass.
#[pyfunction]
fn digest<'py>(pass: &[u8], partition: Partition<'py>) -> PyResult<Bound<'py, PyBytes>> {
    Ok(PyBytes::new(partition.values.py(), &partition.run_pass(pass, |digest| digest.to_bytes())?))
}

/// The digest of the rows of all the `digests`.
#[pyfunction]
fn merge(py: Python<'_>, digests: Vec<PyBackedBytes>) -> PyResult<Bound<'_, PyBytes>> {
    let (first, rest) = digests.split_first().ok_or_else(|| PyValueError::new_err("no digests"))?;
    let merged = py.detach(|| {
        let mut all = Digest::from_bytes(first)?;
        rest.iter().try_for_each(|digest| all.merge(Digest::from_bytes(digest)?))?;
        all.to_bytes()
    });
    Ok(PyBytes::new(py, &merged.or_raise()?))
}

/// The pass that scores any partition of `targets`, or of the data.
#[pyfunction]
fn scoring<'py>(
    py: Python<'py>,
    model: &NativeKde,
    targets: Option<DistributedRows>,
    leave_one_out: bool,
    log: bool,
) -> PyResult<Bound<'py, PyBytes>> {
    let targets = targets.map(Chunks::from);
    let pass = model
        .run(py, Effort::Long, |kde| kde.scoring(targets.as_ref(), leave_one_out, log)?.to_bytes());
    Ok(PyBytes::new(py, &pass?))
}

/// The density at each row of one partition, under a pass from [`scoring`].
#[pyfunction]
fn scores<'py>(pass: &[u8], partition: Partition<'py>) -> PyResult<OutputVector<'py>> {
    Ok(arrays::vector(partition.values.py(), partition.run_pass(pass, Digest::into_scores)?))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(digest, module)?)?;
    module.add_function(wrap_pyfunction!(merge, module)?)?;
    module.add_function(wrap_pyfunction!(scoring, module)?)?;
    module.add_function(wrap_pyfunction!(scores, module)?)
}
