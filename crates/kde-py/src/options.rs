//! The options that several estimators share, in the forms that `_options.py` gives them.

use std::str::FromStr;

use kde::front_end::ValueKind;
use kde::{
    Bandwidth, CalendarPeriod, Domain, Error, GridOptions, ModeFilter, SelfConsistentOptions,
};
use numpy::PyReadonlyArrayDyn;
use numpy::prelude::*;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::types::PyString;

use crate::categories::DiscreteArgument;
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

/// The days in a span of time such as `"6h"`, or `None` for any other text.
#[pyfunction]
pub fn span_in_days(text: &str) -> Option<f64> {
    ValueKind::parse_span(text)
}

/// The ends of a period of the calendar, on an axis of the kind with this name.
#[pyfunction]
pub fn calendar_period(name: &str, kind: Option<&str>) -> PyResult<(f64, f64)> {
    let period: CalendarPeriod = parse(name)?;
    period.ends_on(kind.map_or(ValueKind::Date, ValueKind::named)).or_raise()
}

/// `_options.SelfConsistent`: the settings of the self-consistent estimate.
#[derive(FromPyObject)]
pub struct SelfConsistentArgument {
    filter: String,
    padding: Option<f64>,
    remove_negatives: bool,
}

impl SelfConsistentArgument {
    pub fn options(&self) -> PyResult<SelfConsistentOptions> {
        let filters = [("islands", ModeFilter::Islands), ("central", ModeFilter::Central)];
        let mut options = SelfConsistentOptions::default();
        options.filter = Error::look_up("the filter", &self.filter, &filters).or_raise()?;
        options.padding = self.padding;
        options.remove_negatives = self.remove_negatives;
        Ok(options)
    }
}

/// `_options.Grid`: the arguments of [`kde::Kde::grid`].
#[derive(FromPyObject)]
pub struct GridArgument {
    pub sizes: Vec<usize>,
    pub ranges: Vec<Option<(f64, f64)>>,
}

impl GridArgument {
    /// The same, for [`kde::Kde::grid_with`].
    pub fn options(self) -> GridOptions {
        let mut options = GridOptions::new().sizes(self.sizes);
        for (axis, range) in self.ranges.into_iter().enumerate() {
            if let Some((low, high)) = range {
                options = options.range(axis, low, high);
            }
        }
        options
    }
}

/// `_options.Domain`: the axes that are not open lines.
#[derive(Default, FromPyObject)]
pub struct DomainArgument {
    /// The axis, and its two ends. An open end is infinite.
    bounds: Vec<(usize, f64, f64)>,
    /// The axis, and the two ends of its period.
    periodic: Vec<(usize, f64, f64)>,
    log_axes: Vec<usize>,
    /// The name of each axis's kind, or none.
    kinds: Vec<String>,
    is_sphere: bool,
    discrete: DiscreteArgument,
}

impl From<DomainArgument> for Domain {
    fn from(given: DomainArgument) -> Self {
        let whole = if given.is_sphere { Self::sphere() } else { Self::new() };
        let mut domain = given.log_axes.into_iter().fold(whole, Self::log_axis);
        for (axis, low, high) in given.bounds {
            domain = domain.bounds(axis, low, high);
        }
        for (axis, low, high) in given.periodic {
            domain = domain.periodic(axis, low, high);
        }
        given.discrete.add_to(domain).kinds(given.kinds.iter().map(|name| ValueKind::named(name)))
    }
}
