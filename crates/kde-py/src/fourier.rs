//! The self-consistent estimate, with the settings that only it has.

use kde::Kde;
use pyo3::prelude::*;

use crate::arrays::{self, Column};
use crate::chunks::Rows;
use crate::model::Model;
use crate::options::{self, Domain};
use crate::work::{Call, Effort};

#[pyfunction]
#[allow(clippy::too_many_arguments)]
fn fit(
    py: Python<'_>,
    data: Rows<'_>,
    names: Vec<String>,
    weights: Option<Column<'_>>,
    is_counted: bool,
    domain: Domain,
    settings: (String, Option<f64>, bool),
    rtol: f64,
    threads: usize,
) -> PyResult<Model> {
    let (filter, padding, remove_negatives) = settings;
    let mut options = options::series(&filter, padding)?;
    options.remove_negatives = remove_negatives;
    let builder =
        Kde::builder().self_consistent(options).domain(domain.into()).names(&names).rtol(rtol);
    let call = Call { threads, effort: Effort::Long, names: &names };
    let held = data.fit(py, builder, arrays::optional(&weights)?, is_counted, call)?;
    Ok(Model::new(held, threads))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(fit, module)?)
}
