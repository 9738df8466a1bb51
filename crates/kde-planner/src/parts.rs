//! Refines a few of the rows without a tree of them all.
//!
//! In three dimensions a lattice at the rows is held a few layers at a time, and a tree of all the
//! rows would take more memory than it did. So the rows are cut into parts, and each part's tree is
//! built, searched and freed in turn. No term is negative, so the relative errors of the parts carry
//! over to their total.

use std::sync::Arc;

use kde_core::{Control, Plan, Result, Sample};
use kde_engine::{Answer, Engine, Request, RowSums, Scales, Skipped, Term, UNDERFLOW};

use crate::Planner;

const PARTS: usize = 8;
/// A tree of fewer rows takes under 3 MB.
const FEWEST_ROWS: usize = 1 << 16;
/// With at least so many rows for each target, searching every part costs little beside the building.
const ROWS_PER_TARGET: usize = 256;

impl Planner {
    /// The sums at some of the rows themselves, part by part, if that suits the refiner's `plan`.
    pub(crate) fn refine_by_parts(
        &self,
        plan: &Plan,
        request: &Request<'_>,
        control: &Control,
    ) -> Result<Option<Answer>> {
        let sample = self.sample();
        let count = request.targets.count();
        // A search for a bandwidth leaves out rows, and its many requests share one tree.
        let suits = plan.engine == Engine::DualTree
            && request.kernel.is_gaussian()
            && sample.dimensions() == 3
            && sample.len() >= FEWEST_ROWS.max(ROWS_PER_TARGET * count)
            && matches!(
                (request.scales, request.skipped, request.term),
                (Scales::Fixed, Skipped::None, Term::Kernel)
            )
            && !sample.has_faint_weights();
        if !suits {
            return Ok(None);
        }
        control.report_plan(plan);
        control.explain(|| format!("the rows are summed in {PARTS} parts, to save memory"));
        let quiet = control.quiet();
        let mut total = Answer::zeros(count, 1);
        for part in 0..PARTS {
            let rows = part * sample.len() / PARTS..(part + 1) * sample.len() / PARTS;
            let weights = sample.weights().map(|all| &all[rows.clone()]);
            let own = Arc::new(Sample::new(sample.points().slice(rows), weights)?);
            let unit = own.weight_unit();
            let mut of_part = *request;
            of_part.accuracy.log_atol -= (PARTS as f64 * unit).ln();
            of_part.accuracy.log_atols = None;
            let sums = Self::new(own, Engine::Auto).refined(&of_part, &quiet)?;
            for target in 0..count {
                let factor = unit * sums.log_scale(target).exp();
                total.values[target] += factor * sums.values[target];
                total.bounds[target] += factor * sums.bounds[target];
            }
        }
        // Each sum holds its row's own weight, so only a very light row's needs a log scale.
        Ok(total.values.iter().all(|&sum| sum >= UNDERFLOW).then_some(total))
    }
}

#[cfg(all(test, feature = "dualtree"))]
mod tests {
    use kde_core::Role;
    use kde_engine::{Sums, Targets};
    use kde_kernels::{BandwidthMatrix, Kernel, ScaledKernel};
    use kde_testkit::Hard;

    use super::*;

    #[test]
    fn the_parts_add_up_to_the_direct_sum() {
        let cases = [(Hard::Normal, 1e-4), (Hard::WideWeights, 1e-7), (Hard::Offset, 1e-10)];
        for (hard, rtol) in cases {
            let scene = hard.scene(FEWEST_ROWS + 3, 3, 5);
            // A trend gives each part another unit of weight.
            let weight = |row: usize| {
                scene.weights.as_ref().map_or(1.0, |all| all[row]) * (row as f64 / 2000.0).exp()
            };
            let weights: Vec<f64> = (0..scene.points().len()).map(weight).collect();
            let sample = Arc::new(Sample::new(scene.points(), Some(&weights)).unwrap());
            let bandwidth = BandwidthMatrix::from_covariance(&scene.tilted(0.05)).unwrap();
            let kernel = ScaledKernel::radial(Kernel::Gaussian, bandwidth).unwrap();
            let rows: Vec<usize> = sample.points().spread_rows(200).collect();
            let planner = Planner::new(sample.clone(), Engine::Auto);
            let plan = Plan::only(Engine::DualTree, Role::Refiner, 0.0);
            let control = Control::new();
            let at_rows = Request::new(&kernel, Targets::Sources(sample.points()), rtol);
            at_rows.for_targets(&rows, |request| {
                let found = planner.refine_by_parts(&plan, request, &control).unwrap().unwrap();
                let exact = planner.direct.sums(request, &control).unwrap();
                for (target, row) in rows.iter().enumerate() {
                    let sum = exact.values[target] * exact.log_scale(target).exp();
                    let error = (found.values[target] / sum - 1.0).abs();
                    assert!(error <= rtol, "{hard:?}, row {row}: {error:e}");
                }
            });
        }
    }
}
