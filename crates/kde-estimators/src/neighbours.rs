//! Balloon estimates: densities whose kernel reaches the same number of rows at every point.

use kde_core::{Error, Result, Tolerance};
use kde_density::{RowDensity, log_mass_corrections};
use kde_engine::{At, Estimate, Scale, Scales, Sums};
use kde_folding::{Folded, PointImages};
use kde_kernels::Metric;
use kde_local_fit::{NOT_A_DENSITY, NeighbourSearch, RowIndex, TargetImages, check_neighbours};
use kde_space::Edge;

use crate::Kde;

impl Kde {
    /// The density with the kernel scaled, at each point, to reach its `count` nearest rows.
    ///
    /// The neighbourhood ends midway between the last of them and the next row that is farther. That is
    /// the edge of a compact kernel, and one standard deviation of the Gaussian. The model's
    /// bandwidth gives only the neighbourhood's proportions.
    ///
    /// Across bounds and periods, the images of a row count as neighbours too. On a log axis distances
    /// are in ln x, and the result is still per unit of x.
    ///
    /// The result does not integrate to 1, so it has no `cdf`, quantiles or samples.
    pub fn neighbour_density<'a>(&self, count: usize, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        self.among_neighbours(count, at.into(), Scale::Plain)
    }

    /// The log of [`neighbour_density`](Self::neighbour_density).
    pub fn neighbour_log_density<'a>(
        &self,
        count: usize,
        at: impl Into<At<'a>>,
    ) -> Result<Vec<f64>> {
        self.among_neighbours(count, at.into(), Scale::Log)
    }

    fn among_neighbours(&self, count: usize, at: At<'_>, scale: Scale) -> Result<Vec<f64>> {
        let rows = self.rows("a nearest-neighbour density")?;
        if rows.scales.is_some() {
            let problem = "a nearest-neighbour density needs one bandwidth for all rows";
            return Err(Error::unsupported(problem));
        }
        check_neighbours(count, rows.sample().written_len())?;
        self.control().note(NOT_A_DENSITY);
        let space = self.space();
        let data = rows.user_data_at(at, space);
        space.evaluate(at, &data, scale, self.tolerance(), |at, tolerance| {
            self.placed_among_neighbours(rows, count, at, scale, tolerance)
        })
    }

    /// The estimate in the kernel's coordinates.
    fn placed_among_neighbours(
        &self,
        rows: &RowDensity,
        count: usize,
        at: At<'_>,
        scale: Scale,
        tolerance: Tolerance,
    ) -> Result<Vec<f64>> {
        let control = self.control();
        let edges = self.space().edges();
        let images = self.space().has_images().then(|| NeighbourImages::new(rows, edges));
        let search = NeighbourSearch {
            sample: rows.sample(),
            index: &RowIndex::default(),
            kernel: &rows.kernel,
            images: images.as_ref().map(|images| images as &dyn TargetImages),
            count,
            control,
        };
        // On the sphere each sum gets a further factor, so that its kernel has a mass of 1 there. An
        // atol would be off by that factor.
        let is_on_sphere = rows.kernel.metric() == Metric::Haversine;
        let tolerance =
            if is_on_sphere { Tolerance::new(tolerance.rtol(), Some(0.0))? } else { tolerance };
        let sums = &Folded { sums: rows.sums(), edges };
        at.evaluate(sums.sources(), |targets, skipped| {
            let scales = search.scales(targets, skipped)?;
            let estimate = Estimate {
                sums,
                scales: Scales::PerTarget(&scales),
                ..rows.estimate(tolerance, control)
            };
            let mut answer = sums.sums(&estimate.request(targets, skipped, scale)?, control)?;
            if is_on_sphere {
                for (target, log) in
                    log_mass_corrections(&rows.kernel, &scales, control)?.iter().enumerate()
                {
                    answer.set_log_scale(target, answer.log_scale(target) + log);
                }
            }
            Ok(estimate.finish(answer, skipped, scale))
        })
    }
}

/// The images of a target that are near enough to the rows' bounding box to hold a neighbour.
struct NeighbourImages<'a> {
    edges: &'a [Edge],
    ranges: Vec<(f64, f64)>,
    /// The kernel's unit of length on each axis.
    units: Vec<f64>,
    /// In that unit, a bound on the least distance after which the images repeat.
    shortest_cycle: f64,
}

impl<'a> NeighbourImages<'a> {
    fn new(rows: &RowDensity, edges: &'a [Edge]) -> Self {
        let bandwidth = rows.kernel.bandwidth();
        let units: Vec<f64> =
            bandwidth.deviations().iter().map(|h| h * rows.kernel.radius()).collect();
        let cycles =
            edges.iter().zip(rows.kernel.offset_rates()).map(|(edge, rate)| edge.cycle() * rate);
        let shortest_cycle = cycles.fold(f64::INFINITY, f64::min);
        Self { edges, ranges: rows.sample().points().ranges(), units, shortest_cycle }
    }
}

impl TargetImages for NeighbourImages<'_> {
    fn for_each(
        &self,
        target: &[f64],
        last: f64,
        next: f64,
        found: &mut dyn FnMut(&[f64]),
    ) -> Result<()> {
        // The k-th row has an image that is farther than itself, by at most two cycles.
        let reach = next.min(last + 2.0 * self.shortest_cycle);
        let region = |axis: usize| {
            let (low, high) = self.ranges[axis];
            (low - reach * self.units[axis], high + reach * self.units[axis])
        };
        let mut images = PointImages::default();
        images.find(self.edges, target, region)?;
        images.for_each(found)
    }
}
