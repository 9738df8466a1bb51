//! Checks of a model or of arguments that several results need.

use std::ops::RangeInclusive;

use kde_core::{Error, Result};
use kde_density::Model;

/// Fails for a kernel that dips below 0, which gives no probabilities.
pub(crate) fn expect_non_negative(model: &Model, feature: &str) -> Result<()> {
    match model.density().kernel().map(|scaled| scaled.kernel()) {
        Some(kernel) if !kernel.is_decreasing() => Err(Error::unsupported(format!(
            "the {kernel} kernel can be negative, so it has no {feature}; use another kernel"
        ))),
        _ => Ok(()),
    }
}

/// Fails unless the `axes` are different ones of the model's, and their number is in `count`.
/// `how_many` puts that range in words.
pub(crate) fn check_axes(
    model: &Model,
    axes: &[usize],
    count: RangeInclusive<usize>,
    how_many: &str,
) -> Result<()> {
    let d = model.dimensions();
    let is_valid = |(index, axis): (usize, &usize)| *axis < d && !axes[..index].contains(axis);
    if count.contains(&axes.len()) && axes.iter().enumerate().all(is_valid) {
        return Ok(());
    }
    let expected = format!("{how_many} of the {d} axes, counted from 0, each once");
    Err(Error::parameter("the list of axes", format_args!("{axes:?}"), &expected))
}
