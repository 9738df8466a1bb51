//! Categorical and ordered axes, and draws for a frame like the data.

use kde::Domain;
use kde::front_end::{round_to_days, whole_day_axes};
use pyo3::prelude::*;

use crate::arrays::{self, OutputMatrix};
use crate::model::NativeKde;
use crate::work::Effort;

/// `_categories.Discrete`: the axes of either kind, and the labels of those that have any.
#[derive(Default, FromPyObject)]
pub struct DiscreteArgument {
    categorical: Vec<usize>,
    ordered: Vec<usize>,
    labels: Vec<(usize, Vec<String>)>,
}

impl DiscreteArgument {
    pub fn add_to(self, domain: Domain) -> Domain {
        let domain = self.categorical.into_iter().fold(domain, Domain::categorical);
        let domain = self.ordered.into_iter().fold(domain, Domain::ordered);
        self.labels.into_iter().fold(domain, |domain, (axis, labels)| domain.labels(axis, labels))
    }
}

/// An axis, whether it is ordered, the numbers of its categories, and its labels.
pub type DiscreteAxis = (usize, bool, Vec<f64>, Vec<String>);

/// The categorical and ordered axes among so many.
pub fn discrete_axes(domain: &Domain, dimensions: usize) -> Vec<DiscreteAxis> {
    let is_discrete = |&axis: &usize| domain.is_categorical(axis) || domain.is_ordered(axis);
    let describe = |axis| {
        (
            axis,
            domain.is_ordered(axis),
            domain.categories(axis).to_vec(),
            domain.labels_of(axis).to_vec(),
        )
    };
    (0..dimensions).filter(is_discrete).map(describe).collect()
}

/// The name of each axis's kind, such as "number" or "date".
#[pyfunction]
fn kinds(model: &NativeKde) -> Vec<&'static str> {
    model.kde.kinds().into_iter().map(|kind| kind.name()).collect()
}

/// As `sample`, in whole days on the axes `dated` and wherever the model's rows are.
#[pyfunction]
fn sample_like_data<'py>(
    py: Python<'py>,
    model: &NativeKde,
    count: usize,
    seed: u64,
    dated: Vec<usize>,
) -> PyResult<OutputMatrix<'py>> {
    let draws = model.run(py, Effort::Long, |kde| {
        let mut draws = kde.sample(count, seed)?;
        let found = whole_day_axes(&kde.kinds(), &kde.data().unwrap_or_default());
        round_to_days(&kde, &[dated, found].concat(), &mut draws);
        Ok(draws)
    })?;
    arrays::matrix(py, draws, model.dimensions())
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(kinds, module)?)?;
    module.add_function(wrap_pyfunction!(sample_like_data, module)?)
}
