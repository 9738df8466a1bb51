//! The options that several estimators share, in the forms that `_options.py` gives them.

use std::str::FromStr;

use kde::front_end::AxisKind;
use kde::{Bandwidth, Error, ModeFilter, SelfConsistentOptions};
use numpy::PyReadonlyArrayDyn;
use numpy::prelude::*;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::types::PyString;

use crate::error::OrRaise;

/// A choice by name, such as a `Kernel`, `Shape`, `Metric` or `Engine`.
pub fn parse<T: FromStr<Err = kde::Error>>(name: &str) -> PyResult<T> {
    name.parse().or_raise()
}

/// Reads a rule's name, or an array: one deviation, one for each axis, or a covariance.
pub fn bandwidth(given: &Bound<'_, PyAny>) -> PyResult<Bandwidth> {
    if given.is_instance_of::<PyString>() {
        return parse(&given.extract::<PyBackedStr>()?);
    }
    let array: PyReadonlyArrayDyn<'_, f64> = given.extract()?;
    let values: Vec<f64> = array.as_array().iter().copied().collect();
    Ok(match array.ndim() {
        0 => Bandwidth::Fixed(values[0]),
        1 => Bandwidth::PerAxis(values),
        _ => Bandwidth::Covariance(values),
    })
}

/// The settings of the self-consistent estimate.
pub fn series(filter: &str, padding: Option<f64>) -> PyResult<SelfConsistentOptions> {
    let filters = [("islands", ModeFilter::Islands), ("central", ModeFilter::Central)];
    let mut options = SelfConsistentOptions::default();
    options.filter = Error::look_up("the filter", filter, &filters).or_raise()?;
    options.padding = padding;
    Ok(options)
}

/// The axes that are not open lines. An open end of a bound is infinite.
#[derive(Default, FromPyObject)]
pub struct Domain {
    /// The axis, and its two ends.
    pub bounds: Vec<(usize, f64, f64)>,
    /// The axis, and the two ends of its period.
    pub periodic: Vec<(usize, f64, f64)>,
    pub log_axes: Vec<usize>,
    /// The name of each axis's kind, or none.
    pub kinds: Vec<String>,
}

impl From<Domain> for kde::Domain {
    fn from(given: Domain) -> Self {
        given.within(Self::new())
    }
}

impl Domain {
    /// Adds these axes to `whole`.
    pub fn within(self, whole: kde::Domain) -> kde::Domain {
        let mut domain = self.log_axes.into_iter().fold(whole, kde::Domain::log_axis);
        for (axis, low, high) in self.bounds {
            domain = domain.bounds(axis, low, high);
        }
        for (axis, low, high) in self.periodic {
            domain = domain.periodic(axis, low, high);
        }
        domain.kinds(self.kinds.iter().map(|name| AxisKind::named(name)))
    }
}
