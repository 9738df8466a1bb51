//! The plan for many calls of few targets each.
//!
//! One such call never repays a lattice or a tree, so by itself it takes the direct sum. A prepared
//! model is planned once, as if its targets were as many as its rows, and among the engines that
//! keep what they build.

use kde_core::{Control, Plan, Result, Role};
use kde_engine::{
    Answer, Direct, Engine, Request, RowSums, Scales, Sums, Survey, Targets, Term, certified,
};
use kde_kernels::ScaledKernel;

use crate::Planner;

/// A call with more targets repays its own plan.
const MOST_TARGETS: usize = 4096;
/// About the least time, in nanoseconds, of a call to an engine that has built all it needs.
const CALL_COST: f64 = 15_000.0;
/// A lone target fills one of the lanes in which the tree works, so it takes this many times as long.
const LONE_TARGET_FACTOR: f64 = 8.0;
/// Above this many axes, a lattice is a stack of slices that are not kept.
const MOST_LATTICE_AXES: usize = 3;

/// All that a prepared plan depends on, beside the rows.
#[derive(Debug, PartialEq)]
pub(crate) struct PreparedFor {
    kernel: ScaledKernel,
    rtol: f64,
    outputs: usize,
}

/// The engines to try in turn, each with its predicted nanoseconds for one target.
pub(crate) type PreparedPlan = Vec<(Engine, f64)>;

impl Planner {
    /// The sums from what engines keep, if the work is marked as prepared and they can serve it.
    pub(crate) fn prepared_sums(
        &self,
        request: &Request<'_>,
        control: &Control,
    ) -> Result<Option<Answer>> {
        let keeps_its_sources = request.scales == Scales::Fixed
            && matches!(request.term, Term::Kernel | Term::Moments { channels: [], .. });
        let is_few =
            matches!(request.targets, Targets::Points(points) if points.len() <= MOST_TARGETS);
        if !(control.is_prepared() && self.forced() == Engine::Auto && keeps_its_sources && is_few)
        {
            return Ok(None);
        }
        let key = PreparedFor {
            kernel: request.kernel.clone(),
            rtol: request.accuracy.rtol,
            outputs: request.outputs(),
        };
        let plan = self.prepared_plan.get(key, || Ok(self.plan_for_many_calls(request)))?;
        (!plan.is_empty()).then(|| self.in_turn(&plan, Role::First, request, control)).transpose()
    }

    fn plan_for_many_calls(&self, request: &Request<'_>) -> PreparedPlan {
        let sample = self.sample();
        let rows = sample.len() as f64;
        let targets = Targets::Sources(sample.points());
        let mut at_rows = Request::new(request.kernel, targets, request.accuracy.rtol);
        at_rows.term = request.term;
        let survey = Survey::new(sample, &at_rows);
        let per_target =
            |name: Engine| Some(self.engine(name)?.cost(&at_rows, &survey).ok()? / rows);
        let tree = per_target(Engine::DualTree).map(|cost| CALL_COST + LONE_TARGET_FACTOR * cost);
        let is_one_lattice =
            request.kernel.is_gaussian() && sample.dimensions() <= MOST_LATTICE_AXES;
        let lattice =
            per_target(Engine::Nufft).filter(|_| is_one_lattice).map(|cost| CALL_COST + cost);

        // The direct sum also packs each row for its one target.
        let mut to_beat = rows * (Direct::pair_cost(request) + sample.dimensions() as f64);
        let mut plan = Vec::new();
        for (engine, cost) in [(Engine::DualTree, tree), (Engine::Nufft, lattice)] {
            if let Some(cost) = cost.filter(|&cost| cost < to_beat) {
                plan.insert(0, (engine, cost));
                to_beat = cost;
            }
        }
        plan
    }

    /// Each engine answers what those before it left uncertified, and the direct sum the rest.
    fn in_turn(
        &self,
        plan: &[(Engine, f64)],
        role: Role,
        request: &Request<'_>,
        control: &Control,
    ) -> Result<Answer> {
        let next = plan.first().and_then(|&(name, cost)| Some((self.engine(name)?, cost)));
        let Some((engine, cost)) = next else { return self.direct.sums(request, control) };
        control.report_plan(&Plan::only(
            engine.name(),
            role,
            cost * request.targets.count() as f64,
        ));
        certified(engine, self.sources(), request, control, |rest| {
            self.in_turn(&plan[1..], Role::Refiner, rest, control)
        })
    }
}
