//! NumPy arrays as the library's borrowed views, and its results as arrays. Neither copies.

use kde::{At, Grid, Points};
use numpy::prelude::*;
use numpy::{PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyList, PyString};

use crate::error::OrRaise;

/// An argument of shape `(n, d)`.
pub type InputMatrix<'py> = PyReadonlyArray2<'py, f64>;
/// An argument of shape `(n,)`.
pub type InputVector<'py> = PyReadonlyArray1<'py, f64>;
/// A result of shape `(n,)`.
pub type OutputVector<'py> = Bound<'py, PyArray1<f64>>;
/// A result of shape `(n, d)`.
pub type OutputMatrix<'py> = Bound<'py, PyArray2<f64>>;

/// The values of a table, row after row.
pub fn cells<'a>(table: &'a InputMatrix<'_>) -> PyResult<&'a [f64]> {
    // `as_slice` alone would also take Fortran order, and read it transposed.
    match table.is_c_contiguous() {
        true => Ok(table.as_slice()?),
        false => Err(PyValueError::new_err("the array must be in C order")),
    }
}

/// The rows of a table, checked to be finite. `names` are for the message, and may be empty.
pub fn points<'a>(table: &'a InputMatrix<'_>, names: &[String]) -> PyResult<Points<'a>> {
    Points::new(cells(table)?, table.shape()[1]).or_raise_naming(names)
}

/// The values of an optional column, such as the weights.
pub fn optional<'a>(column: &'a Option<InputVector<'_>>) -> PyResult<Option<&'a [f64]>> {
    Ok(column.as_ref().map(|column| column.as_slice()).transpose()?)
}

pub fn vector(py: Python<'_>, values: Vec<f64>) -> OutputVector<'_> {
    PyArray1::from_vec(py, values)
}

/// `values`, row after row, as rows of `width`.
pub fn matrix(py: Python<'_>, values: Vec<f64>, width: usize) -> PyResult<OutputMatrix<'_>> {
    let rows = values.len() / width.max(1);
    vector(py, values).reshape([rows, width])
}

/// The nodes of each axis.
pub fn axes<'py>(py: Python<'py>, grid: &Grid) -> Vec<OutputVector<'py>> {
    grid.axes().iter().map(|nodes| PyArray1::from_slice(py, nodes)).collect()
}

/// Where to evaluate: a table of points, a list of a grid's axes, `"data"` or `"leave-one-out"`.
pub enum TargetsArgument<'py> {
    Points(InputMatrix<'py>),
    Grid(Grid),
    Data,
    LeaveOneOut,
}

impl TargetsArgument<'_> {
    /// `names` are for the message about a value that is not finite, and may be empty.
    pub fn at(&self, names: &[String]) -> PyResult<At<'_>> {
        Ok(match self {
            Self::Points(table) => points(table, names)?.into(),
            Self::Grid(grid) => grid.into(),
            Self::Data => At::Data,
            Self::LeaveOneOut => At::LeaveOneOut,
        })
    }

    /// The number of targets, for a model of so many `rows`.
    pub fn count(&self, rows: usize) -> usize {
        match self {
            Self::Points(table) => table.shape()[0],
            Self::Grid(grid) => grid.len(),
            Self::Data | Self::LeaveOneOut => rows,
        }
    }
}

impl<'py> FromPyObject<'_, 'py> for TargetsArgument<'py> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        if object.is_instance_of::<PyString>() {
            return Ok(if object.eq("leave-one-out")? { Self::LeaveOneOut } else { Self::Data });
        }
        if object.is_instance_of::<PyList>() {
            let columns: Vec<InputVector<'py>> = object.extract()?;
            let axes = columns.iter().map(|nodes| nodes.as_array().to_vec()).collect();
            return Grid::from_axes(axes).map(Self::Grid).or_raise();
        }
        Ok(Self::Points(object.extract()?))
    }
}
