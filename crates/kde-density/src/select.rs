//! Builds the [`BandwidthProblem`] from the options and the space, and adjusts its result.

use std::sync::Arc;

use kde_bandwidth::{
    Bandwidth, BandwidthProblem, Census, FullTable, Rule, Selection, select_from_census,
};
use kde_core::{Result, Sample};
use kde_kernels::Metric;
use kde_space::{Edge, Space};

use crate::options::FitOptions;
use crate::region::MapOptions;

/// With bounds or periods on more axes, `auto` gives a diagonal matrix. A tilted kernel is summed at
/// each of up to 2ᵈ images, and a diagonal one axis by axis.
const MOST_TILTED_EDGES: usize = 10;

/// The rows that a bandwidth is chosen for, given a sample in memory.
#[derive(Clone, Copy)]
pub enum Population<'a> {
    /// The sample is all of them.
    Sample,
    /// The sample is a draw of these rows, which can be queried. Both are in a flat chart already.
    FullTable(&'a dyn FullTable),
    /// The sample is a draw of so many effective rows. Only `auto` heeds this.
    OfSize(f64),
}

impl FitOptions<'_> {
    /// The adjusted bandwidth, in the user's units. The `sample` is in the kernel's coordinates.
    pub fn select_bandwidth(
        &self,
        sample: &Arc<Sample>,
        population: Population<'_>,
        space: &Space,
    ) -> Result<Selection> {
        let control = &self.control;
        self.checked_adjust()?;
        let chart = match (self.rule(), population) {
            (None, _) | (_, Population::FullTable(_)) => sample.clone(),
            (Some(Rule::Auto), _) => space.local_chart(sample)?,
            (Some(_), _) => space.chart(sample)?,
        };
        // Beside further axes, the sphere comes here as a flat map, whose values are not the user's.
        let is_on_map =
            |axis: usize| axis < 2 && (self.map.region.is_some() || self.domain.is_sphere());
        let axes_with_domain: Vec<usize> = (0..space.dimensions())
            .filter(|&axis| !space.is_plain(axis) || is_on_map(axis))
            .collect();
        let kinds = space.kernel_kinds();
        let edges = space.edges().iter().filter(|edge| **edge != Edge::Open).count();
        let has_too_many_images = self.rule() == Some(Rule::Auto) && edges > MOST_TILTED_EDGES;

        let mut problem = BandwidthProblem::new(&chart, &self.kernel, control);
        problem.kinds = &kinds;
        problem.advises = true;
        problem.axes_with_domain = &axes_with_domain;
        problem.names = &self.names;
        problem.is_adaptive = self.has_row_scales();
        problem.edges = if space.is_flat() { space.edges() } else { &[] };
        problem.serial = self.serial;
        problem.diagonal = self.is_diagonal() || has_too_many_images;
        problem.isotropic = self.is_isotropic(space);
        match population {
            Population::Sample => {}
            Population::FullTable(all) => problem.whole = Some(all),
            Population::OfSize(rows) => problem.drawn_from = Some(rows),
        }

        let bandwidth = self.bandwidth.clone().unwrap_or_default();
        self.adjusted(control.timed("bandwidth", || problem.select(&bandwidth))?)
    }

    /// The adjusted bandwidth of a normal reference `rule`, which needs only the rows' moments.
    pub fn select_from_census(
        &self,
        census: &Census,
        rule: Rule,
        space: &Space,
    ) -> Result<Selection> {
        let select =
            || select_from_census(census, rule, self.is_diagonal(), self.is_isotropic(space));
        self.adjusted(self.control.timed("bandwidth", select)?)
    }

    /// The adjusted bandwidth, if it is given in numbers. That takes no rows.
    pub fn given_bandwidth(&self, dimensions: usize) -> Result<Option<Selection>> {
        let Some(bandwidth) = &self.bandwidth else { return Ok(None) };
        let Ok(matrix) = bandwidth.given(dimensions)? else { return Ok(None) };
        self.adjusted(Selection { matrix, notes: Vec::new() }).map(Some)
    }

    fn is_isotropic(&self, space: &Space) -> bool {
        self.isotropic || space.needs_round_kernel() || self.metric == Metric::Haversine
    }

    fn adjusted(&self, mut selection: Selection) -> Result<Selection> {
        if let Some(Bandwidth::Fixed(radius)) = self.bandwidth
            && self.map.has_radius
        {
            let d = selection.matrix.dimensions();
            let bandwidths =
                MapOptions::bandwidths_in(radius, &self.kernel, self.shape, self.metric, d)?;
            selection.matrix = selection.matrix.scaled(bandwidths.recip())?;
        }
        selection.matrix = selection.matrix.scaled(self.checked_adjust()?)?;
        self.control.explain(|| match self.rule() {
            Some(rule) => format!("bandwidth: {:?}, by {rule}", selection.matrix.deviations()),
            None => format!("bandwidth: {:?}, as given", selection.matrix.deviations()),
        });
        Ok(selection)
    }
}
