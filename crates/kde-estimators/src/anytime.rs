//! Bounds on the density within a budget of time.

use std::time::{Duration, Instant};

use kde_core::Result;
use kde_dualtree::{Anytime, DualTreeEngine};
use kde_engine::{At, Request};

use kde_dualtree::DensityBounds;

use crate::Kde;

/// The whole job is started only if it is predicted to fit the budget this many times, since it
/// cannot be stopped with anything to show.
const MARGIN: f64 = 5.0;

impl Kde {
    /// A lower and an upper bound on the density at each place, as tight as `budget` allows.
    ///
    /// The bounds always contain the exact sum. The call returns early once they meet the model's
    /// tolerance, and overruns by at most the time to sort the points into trees. Unlike those of
    /// other calls, its results depend on the machine's speed.
    ///
    /// Fails for a kernel that can be negative, and for a model that is no plain sum of kernels.
    pub fn density_bounds<'a>(
        &self,
        at: impl Into<At<'a>>,
        budget: Duration,
    ) -> Result<DensityBounds> {
        let start = Instant::now();
        let rows = self.open_rows("bounds within a time budget")?;
        let left = || budget.saturating_sub(start.elapsed());
        let engine = DualTreeEngine::new(rows.sample().clone());
        let estimate = rows.estimate(self.tolerance(), self.control());
        let mut search = Anytime::new(&engine, estimate, at.into())?;
        search.refine_at_once(&|request: &Request<'_>| {
            let plan = rows.planner.plan(request);
            plan.is_ok_and(|plan| MARGIN * plan.cost() < left().as_nanos() as f64)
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
