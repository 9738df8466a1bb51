//! The library's errors as Python's exceptions.

use std::io;

use kde::front_end::Language;
use kde::{Error, ErrorKind};
use pyo3::exceptions::{PyKeyboardInterrupt, PyOSError, PyValueError};
use pyo3::prelude::*;

/// Turns a result of the library into one of Python.
pub trait OrRaise<T>: Sized {
    /// Where the error has an axis, the message calls it by its name in `names`, if it has one.
    fn or_raise_naming(self, names: &[String]) -> PyResult<T>;

    fn or_raise(self) -> PyResult<T> {
        self.or_raise_naming(&[])
    }
}

impl<T> OrRaise<T> for kde::Result<T> {
    fn or_raise_naming(self, names: &[String]) -> PyResult<T> {
        self.map_err(|error| {
            let message = Language::Python.render(&message(&error, names));
            match error.kind() {
                ErrorKind::Io => os_error(error.io_kind(), message),
                ErrorKind::Cancelled => PyKeyboardInterrupt::new_err(message),
                _ => PyValueError::new_err(message),
            }
        })
    }
}

/// The subclass of `OSError` that Python itself would raise, such as `FileNotFoundError`.
fn os_error(kind: Option<io::ErrorKind>, message: String) -> PyErr {
    match kind {
        // PyO3 would raise `MemoryError`, which `except OSError` does not catch.
        None | Some(io::ErrorKind::OutOfMemory) => PyOSError::new_err(message),
        Some(kind) => io::Error::new(kind, message).into(),
    }
}

fn message(error: &Error, names: &[String]) -> String {
    match (error.row(), error.axis().and_then(|axis| names.get(axis))) {
        (_, None) => error.to_string(),
        (None, Some(name)) => format!("column {name:?}: {}", error.problem()),
        (Some(row), Some(name)) => format!("row {row}, column {name:?}: {}", error.problem()),
    }
}
