//! One group's density over one panel of a picture.

use kde_core::{Grid, Points, Result};

use super::extent::AxisExtent;
use super::subject::Picture;
use crate::front_end::language::Language;
use crate::{Bandwidth, Domain, Kde};

/// A density at nodes that are evenly spaced in the picture, and the levels of its contours.
///
/// Along a log axis it is the density of ln x, which is x·f(x), so that area is still mass.
#[derive(Debug, Clone)]
pub struct Layer {
    /// The value at each node, with the last axis fastest.
    pub values: Vec<f64>,
    /// For each mass, the level whose contour encloses it in the whole estimate, however the
    /// picture crops that. It is empty if the estimate has no contours.
    pub levels: Vec<f64>,
}

impl Picture<'_> {
    /// The marginal density of one `group` on the given `axes`, which must be in rising order.
    ///
    /// It has the [`AxisExtent::nodes`] for a count of `nodes` along each. `extents` is indexed by the
    /// model's own axes.
    pub fn layer(
        &self,
        group: usize,
        axes: &[usize],
        extents: &[AxisExtent],
        nodes: usize,
        masses: &[f64],
    ) -> Result<Layer> {
        let grid = Grid::from_axes(axes.iter().map(|&axis| extents[axis].nodes(nodes)).collect())?;
        // Notes about the picture's own grid would be taken for notes about the user's.
        let mut model = self.marginal(group, axes)?.with_control(self.control.quiet());
        if let Some(wider) = model.widened_for(&grid)? {
            self.note_widening();
            model = wider;
        }
        let mut values = model.density(&grid)?;
        for (value, node) in values.iter_mut().zip(grid.coordinates().chunks(axes.len())) {
            let on_log_axes = axes.iter().zip(node).filter(|&(&axis, _)| extents[axis].is_log);
            *value *= on_log_axes.map(|(_, x)| x).product::<f64>();
        }
        let levels = model.picture_levels(masses).unwrap_or_else(|error| {
            self.control.note(&format!("the picture has no contours: {}", error.problem()));
            Vec::new()
        });
        Ok(Layer { values, levels })
    }

    /// What follows the word "density" in the name of a layer on these `axes`, such as " per km²".
    pub fn unit(&self, axes: &[usize], extents: &[AxisExtent]) -> String {
        let log_axes = axes.iter().filter(|&&axis| extents[axis].is_log);
        let mut unit: String =
            log_axes.map(|&axis| format!(" per unit of ln {}", self.names[axis])).collect();
        if self.models[0].domain().is_sphere() {
            unit += " per km²";
        }
        unit
    }

    fn note_widening(&self) {
        let advice = match self.language {
            Language::Command => "`kde density --range` draws a part in detail",
            Language::Python => "grid(range=...) gives a part in detail",
        };
        self.control.note(&format!(
            "the kernel is too narrow for the picture to show, so it is drawn wider; {advice}"
        ));
    }

    fn marginal(&self, group: usize, axes: &[usize]) -> Result<Kde> {
        let model = &self.models[group];
        if axes.len() == model.dimensions() {
            return Ok(model.clone());
        }
        match model.marginal(axes) {
            Err(_) if model.row_count().is_some() => self.refitted(model, axes),
            exact => exact,
        }
    }

    /// For a kernel whose marginals have no closed form: an estimate from the same rows on `axes`
    /// alone, with the same profile and those axes' block of the covariance.
    fn refitted(&self, model: &Kde, axes: &[usize]) -> Result<Kde> {
        self.control.note(
            "this kernel has no exact marginals, so each panel is an estimate of its own axes, \
             with their bandwidths",
        );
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
            .control(self.control.clone())
            .fit(Points::new(&rows, axes.len())?)
    }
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
