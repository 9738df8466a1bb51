//! All the engines behind one source of sums.

use std::sync::Arc;

use kde_core::{Control, Result, Sample};
use kde_engine::{
    Answer, Declined, Direct, Engine, Request, Skipped, SumEngine, Sums, Survey, Targets,
    add_other_copies, certified,
};

use crate::Plan;

/// A direct sum of fewer nanoseconds is over before the other engines could be asked.
const TOO_SMALL_TO_PLAN: f64 = 100_000.0;
/// No tree is built in fewer nanoseconds a row, so a cheaper plan saves the survey that prices one.
const LEAST_FOR_A_TREE: f64 = 25.0;

/// Every engine, prepared on one sample.
pub struct Planner {
    direct: Direct,
    others: Vec<Box<dyn SumEngine>>,
    /// The lattice with wider windows, which only refines.
    wider: Option<Box<dyn SumEngine>>,
    first: Engine,
}

impl Planner {
    /// `first` is the engine that must go first, or [`Engine::Auto`].
    pub fn new(sample: Arc<Sample>, first: Engine) -> Self {
        let others: Vec<Box<dyn SumEngine>> = vec![
            #[cfg(feature = "nufft")]
            Box::new(kde_nufft::LatticeEngine::new(sample.clone())),
            #[cfg(feature = "sweep")]
            Box::new(kde_sweep::SweepEngine::new(sample.clone())),
            #[cfg(feature = "dualtree")]
            Box::new(kde_dualtree::DualTreeEngine::new(sample.clone())),
            #[cfg(feature = "multipole")]
            Box::new(kde_multipole::MultipoleEngine::new(sample.clone())),
        ];
        #[cfg(feature = "nufft")]
        let wider = Some(Box::new(kde_nufft::LatticeEngine::wider(sample.clone())) as _);
        #[cfg(not(feature = "nufft"))]
        let wider = None;
        Self { direct: Direct::new(sample), others, wider, first }
    }

    /// The automatic planner, in the form of a [`Prepare`](kde_engine::Prepare).
    pub fn prepare(sample: Arc<Sample>) -> Box<dyn Sums> {
        Box::new(Self::new(sample, Engine::Auto))
    }

    /// The engine that must go first, or [`Engine::Auto`].
    pub fn forced(&self) -> Engine {
        self.first
    }

    /// The plan for a request. Fails if a forced engine declines.
    pub fn plan(&self, request: &Request<'_>) -> Result<Plan> {
        if self.first == Engine::Auto {
            return Ok(self.cheapest(request, |_| true));
        }
        if self.engine(self.first).name() != self.first {
            let reason = format!("this build lacks the cargo feature `{}`", self.first);
            return Err(Declined(reason).by(self.first));
        }
        let offer = self.engine(self.first).cost(request, &Survey::new(self.sample(), request));
        let cost = offer.map_err(|why| why.by(self.first))?;
        Ok(Plan { engine: self.first, offers: vec![(self.first, Ok(cost))] })
    }

    fn cheapest(&self, request: &Request<'_>, is_wanted: impl Fn(Engine) -> bool) -> Plan {
        let survey = Survey::new(self.sample(), request);
        let offers = vec![(Engine::Direct, self.direct.cost(request, &survey))];
        let mut plan = Plan { engine: Engine::Direct, offers };
        if plan.cost() < TOO_SMALL_TO_PLAN {
            return plan;
        }
        for engine in self.others.iter().filter(|engine| is_wanted(engine.name())) {
            let builds_a_tree = matches!(engine.name(), Engine::DualTree | Engine::Multipole);
            if builds_a_tree && plan.cost() < LEAST_FOR_A_TREE * survey.sources() as f64 {
                continue;
            }
            let offer = engine.cost(request, &survey);
            if offer.as_ref().is_ok_and(|&cost| cost < plan.cost()) {
                plan.engine = engine.name();
            }
            plan.offers.push((engine.name(), offer));
        }
        plan
    }

    fn engine(&self, name: Engine) -> &dyn SumEngine {
        let other = self.others.iter().find(|engine| engine.name() == name);
        other.map_or(&self.direct, |engine| &**engine)
    }

    fn plan_and_run(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        let pairs = self.sample().len() as f64 * request.targets.count(self.sample()) as f64;
        let is_small = pairs * Direct::pair_cost(request) < TOO_SMALL_TO_PLAN;
        let request = &if is_small { *request } else { request.with_pilot(self.sample()) };
        let plan = control.timed("planning", || self.plan(request))?;
        control.explain(|| format!("engine: {plan}"));
        if let Some(warning) = plan.warning(request, self.first) {
            control.note(&warning);
        }
        self.run(plan.engine, request, control)
    }

    fn run(&self, name: Engine, request: &Request<'_>, control: &Control) -> Result<Answer> {
        if name == Engine::Direct {
            return control.timed("direct", || self.direct.sums(request, control));
        }
        let engine = self.engine(name);
        let tighter = Tighter(self.engine(name));
        let lattices: &[(&str, &dyn SumEngine)] = match &self.wider {
            Some(wider) if name == Engine::Nufft => &[("wider", &**wider), ("tighter", &tighter)],
            _ => &[],
        };
        // Far tails would fail again, so away from the rows the saving must be a large one.
        let share = if matches!(request.targets, Targets::Sources) { 1.0 } else { 0.5 };
        certified(engine, self.sample(), request, control, |rest| {
            self.refine(name, lattices, share, rest, control)
        })
    }

    /// Thin places beside a heavy cluster fail by the lattice's cut, and the tree would sum that
    /// cluster pair by pair. So each of `lattices` is tried that costs under `share` of the tree.
    fn refine(
        &self,
        after: Engine,
        lattices: &[(&str, &dyn SumEngine)],
        share: f64,
        request: &Request<'_>,
        control: &Control,
    ) -> Result<Answer> {
        let sample = self.sample();
        let plan = self.refiner(after, request);
        for (index, &(kind, lattice)) in lattices.iter().enumerate() {
            let offer = lattice.cost(request, &Survey::new(sample, request));
            if offer.is_ok_and(|cost| cost < share * plan.cost()) {
                control.explain(|| format!("refined by: a {kind} lattice"));
                return certified(lattice, sample, request, control, |rest| {
                    self.refine(after, &lattices[index + 1..], share, rest, control)
                });
            }
        }
        control.explain(|| format!("refined by: {plan}"));
        if let Some(warning) = plan.warning(request, Engine::Auto) {
            control.note(&warning);
        }
        self.run(plan.engine, request, control)
    }

    /// The tree or the direct sum refines any other engine, and the direct sum refines the tree.
    fn refiner(&self, after: Engine, request: &Request<'_>) -> Plan {
        self.cheapest(request, |next| next == Engine::DualTree && next != after)
    }
}

/// An engine that aims at a hundredth of the tolerance that its answers are held to.
struct Tighter<'a>(&'a dyn SumEngine);

impl Tighter<'_> {
    fn aim<'r>(request: &Request<'r>) -> Request<'r> {
        let mut tighter = *request;
        tighter.accuracy.rtol /= 100.0;
        tighter
    }
}

impl SumEngine for Tighter<'_> {
    fn name(&self) -> Engine {
        self.0.name()
    }

    fn cost(&self, request: &Request<'_>, survey: &Survey<'_>) -> Result<f64, Declined> {
        self.0.cost(&Self::aim(request), survey)
    }

    fn answer(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        self.0.answer(&Self::aim(request), control)
    }
}

impl Sums for Planner {
    fn sample(&self) -> &Arc<Sample> {
        self.direct.sample()
    }

    fn sums(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        let sample = self.sample();
        let mut answer = match sample.len() == 1 && request.skipped != Skipped::None {
            true => Answer::zeros(request.targets.count(sample), request.outputs()),
            false => self.plan_and_run(request, control)?,
        };
        add_other_copies(sample, request, &mut answer);
        Ok(answer)
    }

    fn over(&self, sample: Arc<Sample>) -> Option<Box<dyn Sums>> {
        Some(Box::new(Self::new(sample, self.first)))
    }
}

impl std::fmt::Debug for Planner {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Planner").field("first", &self.first).finish_non_exhaustive()
    }
}
