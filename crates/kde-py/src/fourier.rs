//! The self-consistent estimate and the non-uniform Fourier transforms.

use pyo3::prelude::*;

pub fn register(_module: &Bound<'_, PyModule>) -> PyResult<()> {
    Ok(())
}
