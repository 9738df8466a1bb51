//! Marginals. That of a Gaussian or a product kernel is the same kernel on the kept axes, so the
//! marginal of their sum is the sum over the same rows with the other columns dropped.

use std::sync::Arc;

use kde_core::{Points, Result, Sample};
use kde_density::{Model, RowDensity};
use kde_integral::expect_separable;
use kde_kernels::BandwidthMatrix;

use crate::checks::check_axes;

/// The model of the given axes, in that order, with the others integrated out.
pub fn marginal(model: &Model, axes: &[usize]) -> Result<Model> {
    model.space().require_flat("a marginal")?;
    check_kept_axes(model, axes)?;
    let density = match model.density().rows() {
        Some(rows) => Arc::new(marginal_of_rows(rows, axes)?),
        None => model.density().marginal(axes, model.control())?,
    };
    Ok(model.derive(density, model.space().of_axes(axes), axes, model.notes.clone()))
}

/// Fails unless a marginal can keep these axes.
pub fn check_kept_axes(model: &Model, axes: &[usize]) -> Result<()> {
    check_axes(model, axes, 1..=model.dimensions(), "one or more")
}

fn marginal_of_rows(rows: &RowDensity, axes: &[usize]) -> Result<RowDensity> {
    expect_separable(&rows.kernel, "a marginal")?;
    let data = rows.data();
    let all_columns = data.chunks_exact(rows.kernel.dimensions());
    let derived = DerivedRows {
        coordinates: all_columns.flat_map(|row| axes.iter().map(|&axis| row[axis])).collect(),
        weights: rows.weights(),
        counts: rows.sample().input_counts(),
        scales: rows.scales.clone(),
        bandwidth: rows.kernel.bandwidth().of_axes(axes)?,
    };
    derived.under_options_of(rows)
}

/// The rows of a marginal or of a conditional.
pub(crate) struct DerivedRows {
    pub coordinates: Vec<f64>,
    pub weights: Vec<f64>,
    pub counts: Option<Vec<f64>>,
    pub scales: Option<Vec<f64>>,
    pub bandwidth: BandwidthMatrix,
}

impl DerivedRows {
    /// Their density under the profile, the shape and the engine of the `joint` density.
    pub fn under_options_of(self, joint: &RowDensity) -> Result<RowDensity> {
        let points = Points::new(&self.coordinates, self.bandwidth.dimensions())?;
        let sample =
            Sample::new(points, Some(&self.weights))?.with_counts(self.counts.as_deref())?;
        let kernel = joint.kernel.with_bandwidth(self.bandwidth)?;
        let mut rows = RowDensity::new(Arc::new(sample), kernel, joint.planner.forced());
        rows.scales = self.scales;
        rows.is_bandwidth_given = joint.is_bandwidth_given;
        rows.serial = joint.serial;
        Ok(rows)
    }
}
