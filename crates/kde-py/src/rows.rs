//! The rows of a fit: an array, an iterator of chunks, or Dask's partitions.

use std::sync::Arc;

use kde::{ChunkedKde, Chunks, Digest, Error, Kde, KdeBuilder, Points, Spool};
use numpy::prelude::*;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::{PyBytes, PyIterator};

use crate::arrays::{self, InputMatrix, InputVector};
use crate::error::OrRaise;
use crate::groups::GroupFit;
use crate::work::{Call, on_callers_thread};

/// The rows of a fit, in the forms that `_chunks.py` gives them.
#[derive(FromPyObject)]
pub enum RowsArgument<'py> {
    Array(InputMatrix<'py>),
    /// `chunks` yields tables, each with its weights or `None`.
    Iterated {
        dimensions: usize,
        chunks: Bound<'py, PyIterator>,
    },
    Distributed(DistributedRows),
    /// An array whose rows are in groups. All are fitted, and the model is the first one's.
    Grouped {
        table: InputMatrix<'py>,
        fit: Bound<'py, GroupFit>,
    },
}

/// Rows in Dask's partitions. `run` takes the bytes of a pass, and gives those of the merged digest.
#[derive(FromPyObject)]
pub struct DistributedRows {
    dimensions: usize,
    run: Py<PyAny>,
}

impl RowsArgument<'_> {
    /// The number of coordinates, or the largest number if that is unknown.
    pub fn coordinate_count(&self) -> usize {
        if let Self::Array(table) = self { table.len() } else { usize::MAX }
    }

    /// An array may have `weights`, and chunks bring their own. Either may be counts.
    pub fn fit<'a>(
        self,
        py: Python<'_>,
        builder: KdeBuilder<'a>,
        weights: Option<&'a [f64]>,
        is_counted: bool,
        call: Call<'_>,
    ) -> PyResult<Kde> {
        let chunks = match self {
            Self::Array(table) => {
                let builder =
                    if is_counted { builder.counts(weights) } else { builder.weights(weights) };
                let points = arrays::points(&table, call.names)?;
                return call.run(py, |control| builder.control(control).fit(points));
            }
            Self::Grouped { table, fit } => {
                let builder =
                    if is_counted { builder.counts(weights) } else { builder.weights(weights) };
                return fit.get().fit(py, builder, arrays::points(&table, call.names)?, call);
            }
            Self::Iterated { dimensions, chunks } => {
                spooled(dimensions, chunks, &builder, is_counted, call.names)?
            }
            Self::Distributed(rows) => rows.into(),
        };
        let chunks = if is_counted { chunks.counted() } else { chunks };
        call.run(py, |control| builder.control(control).fit_chunks(&chunks))
            .map(ChunkedKde::into_kde)
    }
}

/// Copies an iterator's chunks to a temporary file, since a fit reads its rows several times.
fn spooled(
    dimensions: usize,
    chunks: Bound<'_, PyIterator>,
    builder: &KdeBuilder<'_>,
    is_counted: bool,
    names: &[String],
) -> PyResult<Chunks> {
    let py = chunks.py();
    let mut spool = Spool::new(dimensions).or_raise()?;
    let mut rows_before = 0;
    for chunk in chunks {
        let (table, weights): (InputMatrix<'_>, Option<InputVector<'_>>) = chunk?.extract()?;
        let cells = arrays::cells(&table)?;
        let weights = arrays::optional(&weights)?;
        let pushed = py.detach(|| {
            let points = Points::new(cells, dimensions)?;
            builder.check_chunk(points, weights, is_counted)?;
            spool.push(points, weights)
        });
        let counted_over_all_chunks = |error: Error| match error.row() {
            Some(row) => error.at_row(rows_before + row),
            None => error,
        };
        pushed.map_err(counted_over_all_chunks).or_raise_naming(names)?;
        rows_before += cells.len() / dimensions;
        py.check_signals()?;
    }
    py.detach(|| spool.finish()).or_raise()
}

impl From<DistributedRows> for Chunks {
    fn from(DistributedRows { dimensions, run }: DistributedRows) -> Self {
        let run = Arc::new(run);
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
