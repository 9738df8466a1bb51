//! The native half of the Python module `kde_rs`. It only translates, and holds no numerics.
//!
//! The Python half shapes arrays and options first, so every array here is C-ordered `float64`.
//! The library does the rest, and `kde::front_end` has what this shares with the command.
//!
//! | Module | Its job |
//! |---|---|
//! | `arrays`, `options`, `rows` | Python's arguments as the library's |
//! | `error` | The library's errors as exceptions |
//! | `work` | Runs a call without the GIL, open to Ctrl-C |
//! | `model` | The density estimate, `kde_rs._native.Model` |
//! | each of [`FEATURES`] | A submodule of `kde_rs._native`, typed by its stub in `python/kde_rs/_native/` |

mod arrays;
mod error;
mod model;
mod options;
mod rows;
mod work;

mod anytime;
mod categories;
mod chunks;
mod distribution;
mod gradient;
mod groups;
mod maps;
mod online;
mod outliers;
mod picture;
mod reduce;
mod regression;
mod selection;
mod uncertainty;

use pyo3::prelude::*;

type Register = fn(&Bound<'_, PyModule>) -> PyResult<()>;

const FEATURES: &[(&str, Register)] = &[
    ("anytime", anytime::register),
    ("categories", categories::register),
    ("chunks", chunks::register),
    ("distribution", distribution::register),
    ("gradient", gradient::register),
    ("maps", maps::register),
    ("groups", groups::register),
    ("online", online::register),
    ("outliers", outliers::register),
    ("picture", picture::register),
    ("reduce", reduce::register),
    ("regression", regression::register),
    ("selection", selection::register),
    ("uncertainty", uncertainty::register),
];

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<model::NativeKde>()?;
    module.add_function(wrap_pyfunction!(model::unit_kernel, module)?)?;
    module.add_function(wrap_pyfunction!(options::span_in_days, module)?)?;
    module.add_function(wrap_pyfunction!(options::calendar_period, module)?)?;
    for &(name, register) in FEATURES {
        let feature = PyModule::new(module.py(), &format!("kde_rs._native.{name}"))?;
        register(&feature)?;
        module.add(name, feature)?;
    }
    Ok(())
}
