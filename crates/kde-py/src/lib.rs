//! The native half of the Python module `kde_rs`. It only translates, and holds no numerics.
//!
//! The Python half shapes arrays and options first, so every array here is C-ordered `float64`.
//! Each feature is a submodule, typed by its own stub in `python/kde_rs/_native/`.

mod arrays;
mod error;
mod model;
mod options;
mod work;

mod anytime;
mod chunks;
mod distribution;
mod fourier;
mod gradient;
mod online;
mod reduce;
mod regression;
mod selection;

use pyo3::prelude::*;

type Register = fn(&Bound<'_, PyModule>) -> PyResult<()>;

const FEATURES: [(&str, Register); 9] = [
    ("anytime", anytime::register),
    ("chunks", chunks::register),
    ("distribution", distribution::register),
    ("fourier", fourier::register),
    ("gradient", gradient::register),
    ("online", online::register),
    ("reduce", reduce::register),
    ("regression", regression::register),
    ("selection", selection::register),
];

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<model::Model>()?;
    module.add_function(wrap_pyfunction!(model::unit_kernel, module)?)?;
    for (name, register) in FEATURES {
        let feature = PyModule::new(module.py(), &format!("kde_rs._native.{name}"))?;
        register(&feature)?;
        module.add(name, feature)?;
    }
    Ok(())
}
