//! All the engines behind one source of sums, for rows in memory.

use std::sync::{Arc, OnceLock};

use kde_core::{Control, Plan, Result, Role, Sample};
use kde_engine::{
    Answer, Cost, Declined, Direct, Engine, Request, Retry, RowSums, Skipped, Sources, SumEngine,
    Sums, Survey, Targets, Term, add_other_copies, certified,
};
use kde_integral::GaussianCells;

use crate::kept::Kept;
use crate::merged::MergedRows;
use crate::prepared::{PreparedFor, PreparedPlan};
use crate::warn_if_long;

/// A direct sum of fewer nanoseconds is over before the other engines could be asked.
const TOO_SMALL_TO_PLAN: f64 = 100_000.0;
/// Away from the rows, a retry must cost under this share of the refiner, since the far tails among
/// its targets will fail again.
const RETRY_SHARE_OFF_ROWS: f64 = 0.5;

/// Every engine, prepared on one sample.
pub struct Planner {
    pub(crate) direct: Direct,
    others: OnceLock<Vec<Candidate>>,
    forced: Engine,
    pub(crate) merged: Kept<(), Option<Arc<MergedRows>>>,
    pub(crate) prepared_plan: Kept<PreparedFor, PreparedPlan>,
    /// For a bandwidth.
    pub(crate) cells: Kept<f64, Option<Arc<GaussianCells>>>,
}

/// An engine, and its settings for a second try. They live as long as it, to keep what they build.
struct Candidate {
    engine: Box<dyn SumEngine>,
    retries: Vec<Retry>,
}

impl Candidate {
    /// Every engine of the build but the direct sum.
    #[allow(unused_variables, reason = "a build may have none")]
    fn all(sample: &Arc<Sample>) -> Vec<Self> {
        // Those that are quick to price come first, so that a cheap plan spares the others' surveys.
        let engines: Vec<Box<dyn SumEngine>> = vec![
            #[cfg(feature = "nufft")]
            Box::new(kde_lattice::LatticeEngine::new(sample.clone())),
            #[cfg(feature = "sweep")]
            Box::new(kde_sweep::SweepEngine::new(sample.clone())),
            #[cfg(feature = "wide")]
            Box::new(kde_wide::WideEngine::new(sample.clone())),
            #[cfg(feature = "dualtree")]
            Box::new(kde_dualtree::DualTreeEngine::new(sample.clone())),
            #[cfg(feature = "multipole")]
            Box::new(kde_multipole::MultipoleEngine::new(sample.clone())),
        ];
        engines.into_iter().map(|engine| Self { retries: engine.retries(), engine }).collect()
    }
}

impl Planner {
    /// `forced` is the engine that must go first, or [`Engine::Auto`].
    pub fn new(sample: Arc<Sample>, forced: Engine) -> Self {
        Self {
            direct: Direct::new(sample),
            others: OnceLock::new(),
            forced,
            merged: Kept::default(),
            prepared_plan: Kept::default(),
            cells: Kept::default(),
        }
    }

    /// The automatic planner, in the form of a [`Prepare`](kde_engine::Prepare).
    pub fn prepare(sample: Arc<Sample>) -> Box<dyn RowSums> {
        Box::new(Self::new(sample, Engine::Auto))
    }

    /// The engine that must go first, or [`Engine::Auto`].
    pub fn forced(&self) -> Engine {
        self.forced
    }

    /// The plan for a request of kernels or moments. Fails if a forced engine declines.
    pub fn plan(&self, request: &Request<'_>) -> Result<Plan> {
        let engine: &dyn SumEngine = match (self.forced, self.candidate(self.forced)) {
            (Engine::Auto, _) => return Ok(self.cheapest(request, Role::First, |_| true)),
            (Engine::Direct, _) => &self.direct,
            (_, Some(candidate)) => &*candidate.engine,
            (missing, None) => {
                let reason = format!("this build lacks the cargo feature `{missing}`");
                return Err(Declined(reason).by(missing));
            }
        };
        let offer = engine.cost(request, &Survey::new(self.sample(), request));
        Ok(Plan::only(self.forced, Role::First, offer.map_err(|why| why.by(self.forced))?))
    }

    /// The cheapest of the direct sum and the engines that are wanted.
    fn cheapest(
        &self,
        request: &Request<'_>,
        role: Role,
        is_wanted: impl Fn(&dyn SumEngine) -> bool,
    ) -> Plan {
        self.cheapest_by(&Survey::new(self.sample(), request), request, role, is_wanted)
    }

    /// The same, with the request's `survey` at hand.
    pub(crate) fn cheapest_by(
        &self,
        survey: &Survey<'_>,
        request: &Request<'_>,
        role: Role,
        is_wanted: impl Fn(&dyn SumEngine) -> bool,
    ) -> Plan {
        let offers = vec![(Engine::Direct, self.direct.cost(request, survey))];
        let mut plan = Plan { engine: Engine::Direct, role, offers };
        if plan.cost() < TOO_SMALL_TO_PLAN {
            return plan;
        }
        for Candidate { engine, .. } in self.others() {
            if is_wanted(&**engine) && engine.least_cost() <= plan.cost() {
                plan.consider(engine.name(), engine.cost(request, survey));
            }
        }
        plan
    }

    /// The engines besides the direct sum. They are made on first use, since a small sample never
    /// asks them, and they take several times the memory of its rows.
    fn others(&self) -> &[Candidate] {
        self.others.get_or_init(|| Candidate::all(self.sample()))
    }

    /// `None` for the direct sum, and for an engine that is not in the build.
    fn candidate(&self, name: Engine) -> Option<&Candidate> {
        if matches!(name, Engine::Auto | Engine::Direct) {
            return None;
        }
        self.others().iter().find(|candidate| candidate.engine.name() == name)
    }

    /// The engine of that [`candidate`](Self::candidate).
    pub(crate) fn engine(&self, name: Engine) -> Option<&dyn SumEngine> {
        self.candidate(name).map(|candidate| &*candidate.engine)
    }

    /// Sums of a term that the engines serve as it is.
    pub(crate) fn plan_and_run(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        if let Some(answer) = self.prepared_sums(request, control)? {
            return Ok(answer);
        }
        let pairs = self.sample().len() as f64 * request.targets.count() as f64;
        let is_small = pairs * Direct::pair_cost(request) < TOO_SMALL_TO_PLAN;
        let request = &if is_small { *request } else { request.with_pilot(self.sample()) };
        let plan = control.timed("planning", || self.plan(request))?;
        self.run(&plan, request, control)
    }

    pub(crate) fn run(
        &self,
        plan: &Plan,
        request: &Request<'_>,
        control: &Control,
    ) -> Result<Answer> {
        let on_merged = |merged: &Self, request: &Request<'_>| merged.sums(request, control);
        if let Some(answer) = self.on_merged_rows(plan.cost(), request, control, &on_merged)? {
            return Ok(answer);
        }
        let refined = |rest: &Request<'_>| self.refined(rest, control);
        if let Some(answer) = self.by_gaussians(plan, request, control, &refined)? {
            return Ok(answer);
        }
        control.report_plan(plan);
        let forced = if plan.role == Role::First { self.forced } else { Engine::Auto };
        warn_if_long(plan.cost(), request, forced, control);
        let Some(Candidate { engine, retries }) = self.candidate(plan.engine) else {
            return control.timed("direct", || self.direct.sums(request, control));
        };
        let is_at_rows = matches!(request.targets, Targets::Sources(_));
        certified(&**engine, self.sources(), request, control, |rest| {
            self.refine_after(&**engine, retries, is_at_rows, rest, control)
        })
    }

    /// The answer of the cheapest engine that can refine.
    pub(crate) fn refined(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        self.run(&self.cheapest(request, Role::Refiner, |next| next.can_refine()), request, control)
    }

    /// Answers what `first` left uncertified: by each of its `retries` that is cheaper than the
    /// cheapest refiner, and then by that refiner. `is_at_rows` if the targets are some of the rows.
    fn refine_after(
        &self,
        first: &dyn SumEngine,
        retries: &[Retry],
        is_at_rows: bool,
        request: &Request<'_>,
        control: &Control,
    ) -> Result<Answer> {
        let share = if is_at_rows { 1.0 } else { RETRY_SHARE_OFF_ROWS };
        let may_follow = |next: &dyn SumEngine| next.can_refine() && next.name() != first.name();
        let refiner = self.cheapest(request, Role::Refiner, may_follow);
        for (index, retry) in retries.iter().enumerate() {
            let engine = retry.engine.as_deref().unwrap_or(first);
            let engine = Tightened { engine, factor: retry.tightening };
            if let Ok(cost) = engine.cost(request, &Survey::new(self.sample(), request))
                && cost < share * refiner.cost()
            {
                control.report_plan(&Plan::only(first.name(), Role::Retry(retry.setting), cost));
                return certified(&engine, self.sources(), request, control, |rest| {
                    self.refine_after(first, &retries[index + 1..], is_at_rows, rest, control)
                });
            }
        }
        if is_at_rows && let Some(answer) = self.refine_by_parts(&refiner, request, control)? {
            return Ok(answer);
        }
        self.run(&refiner, request, control)
    }
}

/// An engine that aims below the tolerance that its answers are held to, by a factor.
struct Tightened<'a> {
    engine: &'a dyn SumEngine,
    factor: f64,
}

impl Tightened<'_> {
    fn aim<'r>(&self, request: &Request<'r>) -> Request<'r> {
        let mut tighter = *request;
        tighter.accuracy.rtol /= self.factor;
        tighter
    }
}

impl SumEngine for Tightened<'_> {
    fn name(&self) -> Engine {
        self.engine.name()
    }

    fn price(&self, request: &Request<'_>, survey: &Survey<'_>) -> Result<Cost, Declined> {
        self.engine.price(&self.aim(request), survey)
    }

    fn answer(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        self.engine.answer(&self.aim(request), control)
    }
}

impl RowSums for Planner {
    fn sample(&self) -> &Arc<Sample> {
        self.direct.sample()
    }
}

impl Sums for Planner {
    fn sources(&self) -> Sources<'_> {
        self.direct.sources()
    }

    fn sums(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        let sample = self.sample();
        let mut answer = match request.term {
            _ if sample.len() == 1 && request.skipped != Skipped::None => {
                Answer::zeros(request.targets.count(), request.outputs())
            }
            Term::Gradient => self.gradients(request, control)?,
            Term::Integral(boxes) => self.integrals(request, boxes, control)?,
            _ => self.plan_and_run(request, control)?,
        };
        add_other_copies(sample, request, &mut answer);
        Ok(answer)
    }

    fn predicted_cost(&self, request: &Request<'_>) -> Option<f64> {
        (self.forced == Engine::Auto).then(|| self.cheapest(request, Role::First, |_| true).cost())
    }

    fn over(&self, sample: Arc<Sample>) -> Option<Box<dyn RowSums>> {
        Some(Box::new(Self::new(sample, self.forced)))
    }
}

impl std::fmt::Debug for Planner {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Planner").field("forced", &self.forced).finish_non_exhaustive()
    }
}
