//! Bounds on the density within a budget of time.

use std::time::{Duration, Instant};

use kde_core::{Result, Tolerance};
use kde_density::RowDensity;
use kde_dualtree::{Anytime, DensityBounds, DualTreeEngine};
use kde_engine::{At, Estimate, Request, RowSums, Sums, Targets};
use kde_folding::Folded;

use crate::Kde;

/// The whole job is started only if it is predicted to fit the budget this many times, since it
/// cannot be stopped with anything to show.
const MARGIN: f64 = 5.0;

impl Kde {
    /// A lower and an upper bound on the density at each place, as tight as `budget` allows.
    ///
    /// The bounds always contain the exact sum, and both are 0 outside the domain. The call returns
    /// early once they meet the model's tolerance. It overruns by at most the time to sort the points
    /// into trees, and to list their images across bounds and periods. With edges in six or more dimensions, a
    /// point that has very many images takes its exact sum, which is not cut short.
    /// Unlike those of other calls,
    /// its results depend on the machine's speed.
    ///
    /// Fails for a kernel that can be negative, and for a model that is no sum of kernels over rows
    /// in memory.
    pub fn density_bounds<'a>(
        &self,
        at: impl Into<At<'a>>,
        budget: Duration,
    ) -> Result<DensityBounds> {
        self.bounds_within(at.into(), budget)
    }

    fn bounds_within(&self, at: At<'_>, budget: Duration) -> Result<DensityBounds> {
        let start = Instant::now();
        let left = || budget.saturating_sub(start.elapsed());
        let rows = self.rows("bounds within a time budget")?;
        let space = self.space();
        if space.is_open() {
            return self.placed_bounds(rows, at, self.tolerance(), &left);
        }
        let data = rows.user_data_at(at, space);
        let placement = space.locate(at, &data)?;
        let tolerance = placement.tolerance(self.tolerance())?;
        let bounds = self.placed_bounds(rows, placement.at(), tolerance, &left)?;
        Ok(bounds.rescaled(|index| {
            let point = placement.points().row(index);
            match space.contains_point(point) {
                true => -space.jacobian_factors(point).map(f64::ln).sum::<f64>(),
                false => f64::NEG_INFINITY,
            }
        }))
    }

    /// The bounds in the kernel's coordinates. `left` tells what remains of the budget.
    fn placed_bounds(
        &self,
        rows: &RowDensity,
        at: At<'_>,
        tolerance: Tolerance,
        left: &dyn Fn() -> Duration,
    ) -> Result<DensityBounds> {
        let control = self.control();
        let edges = self.space().edges();
        let folded = Folded { sums: rows.sums(), edges };
        let estimate = Estimate { sums: &folded, ..rows.estimate(tolerance, control) };
        let unit_mass = rows.unit_mass(control)?;
        let summed = unit_mass.map_or(rows.sample(), |unit_mass| unit_mass.planner.sample());
        let engine = DualTreeEngine::new(summed.clone());
        let corrected = |tree: &dyn Sums, request: &Request<'_>| {
            let folded = Folded { sums: tree, edges };
            match unit_mass {
                Some(unit_mass) => unit_mass.sums_by(&folded, request, control),
                None => folded.sums(request, control),
            }
        };
        let mut search = if self.space().has_images() || unit_mass.is_some() {
            let mut plain =
                Request::new(&rows.kernel, Targets::Sources(rows.sample().points()), 0.0);
            plain.scales = estimate.scales;
            let log_gain = folded.log_gain(&plain) + unit_mass.map_or(0.0, |own| own.log_greatest);
            Anytime::corrected(&engine, estimate, at, &corrected, log_gain)?
        } else {
            Anytime::new(&engine, estimate, at)?
        };
        search.refine_at_once(&|request: &Request<'_>| {
            let images =
                if self.space().has_images() { folded.images_per_target(request) } else { 1.0 };
            let plan = rows.planner.plan(request);
            plan.is_ok_and(|plan| MARGIN * images * plan.cost() < left().as_nanos() as f64)
        })?;
        search.refine_for(left())?;
        Ok(search.into_bounds())
    }
}

#[cfg(test)]
mod tests {
    use kde_testkit::{Exact, Hard};

    use super::*;
    use crate::{Engine, Kernel};

    #[test]
    fn bounds_contain_the_exact_sum_whatever_the_budget_and_the_engine() {
        let scene = Hard::HeavyTails.scene(3000, 2, 1);
        for (kernel, engine) in [
            (Kernel::Gaussian, Engine::Auto),
            (Kernel::Gaussian, Engine::Nufft),
            (Kernel::Tricube, Engine::Nufft),
        ] {
            let kde = Kde::builder()
                .bandwidth(0.3)
                .kernel(kernel)
                .engine(engine)
                .fit(scene.points())
                .unwrap();
            let exact =
                Exact { data: scene.points(), weights: None, kernel: kde.kernel().unwrap() };
            let exact = exact.log_densities(scene.query_points());
            for budget in [Duration::ZERO, Duration::from_micros(300), Duration::MAX] {
                let bounds = kde.density_bounds(scene.query_points(), budget).unwrap();
                for (row, log) in exact.iter().enumerate() {
                    assert!(
                        (bounds.log_lower()[row]..=bounds.log_upper()[row]).contains(log),
                        "{row}"
                    );
                }
                assert!(budget != Duration::MAX || bounds.is_within_tolerance());
                assert!(budget != Duration::ZERO || !bounds.is_within_tolerance());
            }
        }
    }
}
