//! Checks of the options that several estimators share.

use std::ops::RangeInclusive;

use kde_core::{Error, ErrorKind, Result};

/// The factors that a row's bandwidth may have. Their squares stay far from overflow and underflow.
const VALID_SCALES: RangeInclusive<f64> = 1e-100..=1e100;

/// Returns the factor on a bandwidth, if it is finite and above 0.
pub fn checked_adjust(adjust: f64) -> Result<f64> {
    match adjust > 0.0 && adjust.is_finite() {
        true => Ok(adjust),
        false => Err(Error::parameter("adjust", adjust, "finite and above 0")),
    }
}

/// Fails unless there is a name for each axis, or none at all.
pub fn check_names(names: &[String], dimensions: usize) -> Result<()> {
    if names.is_empty() || names.len() == dimensions {
        return Ok(());
    }
    let problem = format!("there are {} names for {dimensions} axes; give one each", names.len());
    Err(Error::new(ErrorKind::Dimension, problem))
}

/// Fails unless there is one valid bandwidth factor for each of so many `rows`.
pub fn check_scales(scales: &[f64], rows: usize) -> Result<()> {
    if scales.len() != rows {
        let problem = format!("there are {} scales for {rows} rows; give one each", scales.len());
        return Err(Error::new(ErrorKind::Dimension, problem));
    }
    match scales.iter().position(|scale| !VALID_SCALES.contains(scale)) {
        None => Ok(()),
        Some(row) => {
            let expected = "above 0 and finite (from 1e-100 to 1e100)";
            Err(Error::parameter("the scale", scales[row], expected).at_row(row))
        }
    }
}
