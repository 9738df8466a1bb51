//! How sums over chunks meet the [`Sums`](kde_engine::Sums) trait: what they tell of their rows, and
//! which requests they take.

use kde_core::{Error, Result};
use kde_engine::{Request, Scales, Sources, Term};

/// Sums over chunks are scaled as if the weights added up to this. Rows that are read only once
/// have no known total until their sums are done, so the true one cannot be announced.
///
/// Any value above 0 would do, since a density is sum·exp(ln peak − ln total). Only the rounding of
/// that exponent depends on it, so changing it would move the last bit of every result.
pub(crate) const TOTAL_WEIGHT: f64 = 2.0;

/// What sums over chunks tell of rows within these `ranges`.
pub(crate) fn summary(ranges: &[(f64, f64)]) -> Sources<'_> {
    Sources::Summary { ranges, total_weight: TOTAL_WEIGHT }
}

/// Fails unless the request is for plain sums with one bandwidth, which is all that a pass carries.
pub(crate) fn check_is_plain(request: &Request<'_>) -> Result<()> {
    let feature = match (request.term, request.scales) {
        (Term::Kernel, Scales::Fixed) => return Ok(()),
        (Term::Kernel, _) => "a bandwidth for each row or point",
        _ => "a gradient, a moment or an integral",
    };
    Err(needs_rows(feature))
}

/// The error for a `feature` that chunks cannot serve.
pub(crate) fn needs_rows(feature: &str) -> Error {
    Error::unsupported(format!(
        "{feature} cannot be had without all the rows at once, and the model has them in chunks; \
         it gives only densities, grids, scores and its bandwidth"
    ))
}
