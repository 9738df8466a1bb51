//! Rows that come in chunks, from an iterator or from Dask, and what Dask's tasks do with them.

use kde::{Chunks, Digest, Error, KdeBuilder, Pass, Points, Spool};
use numpy::prelude::*;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::{PyBytes, PyIterator};

use crate::arrays::{self, Column, Table, Vector};
use crate::error::OrRaise;
use crate::model::{Held, Model};
use crate::work::{Call, Effort, on_callers_thread};

/// The rows of a fit, in the forms that `_chunks.py` gives them.
#[derive(FromPyObject)]
pub enum Rows<'py> {
    Whole(Table<'py>),
    /// `chunks` yields tables, each with its weights or `None`.
    Iterated {
        dimensions: usize,
        chunks: Bound<'py, PyIterator>,
    },
    Distributed(Distributed),
}

/// `run` takes the bytes of a pass, and gives those of the merged digest.
#[derive(FromPyObject)]
pub struct Distributed {
    dimensions: usize,
    run: Py<PyAny>,
}

impl Rows<'_> {
    /// The number of coordinates, or the largest number if that is unknown.
    pub fn values(&self) -> usize {
        if let Self::Whole(table) = self { table.len() } else { usize::MAX }
    }

    /// Whole rows may have `weights`, and chunks bring their own. Either may be counts.
    pub fn fit<'a>(
        self,
        py: Python<'_>,
        builder: KdeBuilder<'a>,
        weights: Option<&'a [f64]>,
        is_counted: bool,
        call: Call<'_>,
    ) -> PyResult<Held> {
        let chunks = match self {
            Self::Whole(table) => {
                let builder =
                    if is_counted { builder.counts(weights) } else { builder.weights(weights) };
                let points = arrays::points(&table, call.names)?;
                return call
                    .run(py, |control| builder.control(control).fit(points))
                    .map(Held::Whole);
            }
            Self::Iterated { dimensions, chunks } => {
                spooled(dimensions, chunks, &builder, is_counted, call.names)?
            }
            Self::Distributed(rows) => rows.into(),
        };
        let chunks = if is_counted { chunks.counted() } else { chunks };
        let model = call.run(py, |control| builder.control(control).fit_chunks(&chunks))?;
        Ok(model.as_kde().cloned().map_or(Held::Chunked(model), Held::Whole))
    }
}

fn spooled(
    dimensions: usize,
    chunks: Bound<'_, PyIterator>,
    builder: &KdeBuilder<'_>,
    is_counted: bool,
    names: &[String],
) -> PyResult<Chunks> {
    let py = chunks.py();
    let mut spool = Spool::new(dimensions).or_raise()?;
    let mut rows = 0;
    for chunk in chunks {
        let (table, weights): (Table<'_>, Option<Column<'_>>) = chunk?.extract()?;
        let cells = arrays::cells(&table)?;
        let weights = arrays::optional(&weights)?;
        let pushed = py.detach(|| {
            let points = Points::new(cells, dimensions)?;
            builder.check_chunk(points, weights, is_counted)?;
            spool.push(points, weights)
        });
        let among_all = |error: Error| match error.row() {
            Some(row) => error.at_row(rows + row),
            None => error,
        };
        pushed.map_err(among_all).or_raise_naming(names)?;
        rows += cells.len() / dimensions;
        py.check_signals()?;
    }
    py.detach(|| spool.finish()).or_raise()
}

impl From<Distributed> for Chunks {
    fn from(Distributed { dimensions, run }: Distributed) -> Self {
        let run = std::sync::Arc::new(run);
        Self::distributed(dimensions, move |pass| {
            let run = run.clone();
            let pass = pass.to_bytes()?;
            let digest: PyBackedBytes = on_callers_thread(move |py| {
                Ok(run.bind(py).call1((PyBytes::new(py, &pass),))?.extract()?)
            })?;
            Ok(Digest::from_bytes(&digest)?)
        })
    }
}

/// One partition, as a task sees it.
#[derive(FromPyObject)]
struct Partition<'py> {
    number: usize,
    values: Table<'py>,
    weights: Option<Column<'py>>,
    names: Vec<String>,
    threads: usize,
}

impl Partition<'_> {
    fn answer<T: Send>(&self, pass: &[u8], finish: fn(Digest) -> kde::Result<T>) -> PyResult<T> {
        let points = arrays::points(&self.values, &self.names)?;
        let number = self.number;
        let weights = arrays::optional(&self.weights)?;
        let call = Call { threads: self.threads, effort: Effort::Long, names: &self.names };
        call.run(self.values.py(), |control| {
            finish(Pass::from_bytes(pass)?.digest(number, points, weights, &control.quiet())?)
        })
    }
}

#[pyfunction]
fn digest<'py>(pass: &[u8], partition: Partition<'py>) -> PyResult<Bound<'py, PyBytes>> {
    Ok(PyBytes::new(partition.values.py(), &partition.answer(pass, |digest| digest.to_bytes())?))
}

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
    model: &Model,
    targets: Option<Distributed>,
    leave_one_out: bool,
    log: bool,
) -> PyResult<Bound<'py, PyBytes>> {
    let Held::Chunked(kde) = &model.held else {
        return Err(PyValueError::new_err("the model is not one of chunks"));
    };
    let targets = targets.map(Chunks::from);
    let pass = model.call(Effort::Long).run(py, |control| {
        kde.with_control(control).scoring(targets.as_ref(), leave_one_out, log)?.to_bytes()
    });
    Ok(PyBytes::new(py, &pass?))
}

#[pyfunction]
fn scores<'py>(pass: &[u8], partition: Partition<'py>) -> PyResult<Vector<'py>> {
    Ok(arrays::vector(partition.values.py(), partition.answer(pass, Digest::into_scores)?))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(digest, module)?)?;
    module.add_function(wrap_pyfunction!(merge, module)?)?;
    module.add_function(wrap_pyfunction!(scoring, module)?)?;
    module.add_function(wrap_pyfunction!(scores, module)?)
}
