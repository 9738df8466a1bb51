//! The density of the axes that one panel shows.

use kde_core::{Control, Points, Result};
use kde_estimators::{Bandwidth, Domain, Kde};

/// The density of the given `axes`, which must rise. A note goes to `listener` if it is not exact.
pub(crate) fn marginal(model: &Kde, axes: &[usize], listener: &Control) -> Result<Kde> {
    if axes.len() == model.dimensions() {
        return Ok(model.clone());
    }
    match model.marginal(axes) {
        Err(_) if model.row_count().is_some() && !model.domain().is_sphere() => {
            listener.note(
                "this kernel has no exact marginals, so each panel is an estimate of its own axes, \
                 with their bandwidths",
            );
            refitted(model, axes, listener.quiet())
        }
        exact => exact,
    }
}

/// For a kernel whose marginals have no closed form: an estimate from the same rows on `axes` alone,
/// with the same profile and those axes' block of the covariance.
fn refitted(model: &Kde, axes: &[usize], control: Control) -> Result<Kde> {
    let dimensions = model.dimensions();
    let kernel = model.kernel()?;
    let weights = model.weights()?;
    let scales = model.scales()?;
    let on_axes = |row: &[f64]| axes.iter().map(|&axis| row[axis]).collect::<Vec<_>>();
    let rows: Vec<_> = model.data()?.chunks(dimensions).flat_map(on_axes).collect();
    let covariance = model.covariance()?;
    let block = axes.iter().flat_map(|&axis| on_axes(&covariance[axis * dimensions..]));
    Kde::builder()
        .kernel(kernel.kernel().clone())
        .shape(kernel.shape())
        .bandwidth(Bandwidth::Covariance(block.collect()))
        .weights(&weights[..])
        .scales(scales.iter().any(|&scale| scale != 1.0).then_some(&scales[..]))
        .domain(domain_of_axes(&model.domain(), axes))
        .control(control)
        .fit(Points::new(&rows, axes.len())?)
}

fn domain_of_axes(whole: &Domain, axes: &[usize]) -> Domain {
    let mut domain = Domain::new();
    for (new_axis, &axis) in axes.iter().enumerate() {
        if whole.is_log_axis(axis) {
            domain = domain.log_axis(new_axis);
        }
        let (low, high) = whole.ends(axis);
        if whole.is_periodic(axis) {
            domain = domain.periodic(new_axis, low, high);
        } else if low.is_finite() || high.is_finite() {
            domain = domain.bounds(new_axis, low, high);
        }
    }
    domain
}
