//! Densities whose window holds the same number of rows at every point.

use kde_core::{Error, Result};
use kde_engine::{At, Estimate, Scale, Scales};
use kde_kernels::Metric;
use kde_local_fit::{NOT_A_DENSITY, RowIndex, check_neighbours, neighbour_scales};

use crate::Kde;

impl Kde {
    /// The density with the kernel scaled, at each point, to hold its `count` nearest rows.
    ///
    /// The window ends midway between the last of them and the next row that is farther. That is
    /// the edge of a compact kernel, and one standard deviation of the Gaussian. The model's
    /// bandwidth gives only the window's proportions.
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
        let rows = self.open_rows("a nearest-neighbour density")?;
        let control = self.control();
        if rows.scales.is_some() || rows.kernel.metric() == Metric::Haversine {
            let problem =
                "a nearest-neighbour density needs one bandwidth for all rows, and flat axes";
            return Err(Error::unsupported(problem));
        }
        check_neighbours(count, rows.sample().written_len())?;
        control.note(NOT_A_DENSITY);
        let fixed = rows.estimate(self.tolerance(), control);
        let index = RowIndex::default();
        at.evaluate(kde_engine::Sources::Rows(rows.sample()), |targets, skipped| {
            let scales = neighbour_scales(
                (rows.sample(), &index),
                &rows.kernel,
                (targets, skipped),
                count,
                control,
            )?;
            let estimate = Estimate { scales: Scales::PerTarget(&scales), ..fixed };
            let sums = estimate.sums.sums(&estimate.request(targets, skipped, scale)?, control)?;
            Ok(estimate.finish(sums, skipped, scale))
        })
    }
}
