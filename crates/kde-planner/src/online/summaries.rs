//! The lattice, the tree and the direct sum behind one window, and the choice among them.

mod state;

use kde_core::{Control, Points, Result, Tolerance};
use kde_engine::online::{Centring, OnlineAccuracy, OnlineAnswer, OnlineRow, WindowSummary};
use kde_engine::{Declined, Engine};
use kde_kernels::ScaledKernel;
use kde_lattice::{OnlineLattice, OnlineLatticePlan};
use kde_multipole::{OnlineTree, Window, WindowReader};

use super::ledger::Ledger;
use super::prices::{OnlinePrices, RESPONSES_FACTOR, TREE_QUERY, TREE_UPDATE, UNDERFLOW_FACTOR};

/// The share of rtol that one sum may be off by. The rest is for a target's images.
pub const SUM_SHARE: f64 = 0.8;
/// A regression's rtol is relative to half the responses' range, and a window's to all of it.
pub const HALF_RANGE: f64 = 0.5;
/// The share of a regression's tolerance that its lattice is made for. That serves while the
/// lattice's centre lies among the responses, and a lattice whose centre does not is built again.
const LATTICE_SHARE: f64 = 0.5;
/// A lattice may take this much memory, and this much more for each row.
const LATTICE_BYTES: usize = 16 << 20;
const LATTICE_BYTES_PER_ROW: usize = 256;
/// That limit is raised once in so many rows.
const ROWS_PER_LIMIT_UPDATE: u64 = 1024;
/// So many rows give a new lattice its origin.
const ORIGIN_ROWS: usize = 64;

// The ledgers' limits, in units of the cost of a build. They are empirical: any such values
// bound the loss from a wrong choice.
const LATTICE_CREDIT: f64 = 4.0;
const LATTICE_SAVINGS_CAP: f64 = 8.0;
const TREE_CREDIT: f64 = 0.5;
const TREE_SAVINGS_CAP: f64 = 2.0;
/// The missed savings at which a tree is built if a subsample says that it would prune well.
const PROMISING_TREE_THRESHOLD: f64 = 0.05;
/// The missed savings at which a tree is tried even if the subsample says otherwise.
const UNPROMISING_TREE_THRESHOLD: f64 = 4.0;
/// The first lattice is built as soon as a direct query costs so many of its steps.
const FIRST_LATTICE_STEPS: f64 = 4.0;
/// A build of more nanoseconds is long enough for someone to want to stop it.
const LONG_BUILD: f64 = 1e8;
/// Past this share of a build's cost, a few more queries may pay the rest.
const NEARLY_DUE: f64 = 0.9;

/// How many sums each method has given.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[doc(hidden)]
pub struct Served {
    /// By the lattice.
    pub lattice: u64,
    /// By the tree of moments.
    pub tree: u64,
    /// By the direct sum.
    pub direct: u64,
}

/// The sums at one target, from whichever method gave them.
#[derive(Debug, Clone, Copy)]
pub struct CentredAnswer {
    /// The sums.
    pub answer: OnlineAnswer,
    /// What that method subtracts from each response.
    pub centre: f64,
}

/// What is wanted of the sums at one target.
#[derive(Debug, Clone, Copy)]
pub struct OnlineQuery {
    /// The accuracy of the density, or of the mean response.
    pub accuracy: OnlineAccuracy,
    /// Whether it is for the mean response, whose error is measured by the responses' range.
    pub is_mean: bool,
}

impl OnlineQuery {
    /// The accuracy that the plain sum needs. `None` if a summary with this centring cannot serve.
    #[inline]
    fn accuracy(self, window: &mut Window, centring: Centring) -> Option<OnlineAccuracy> {
        let share = if self.is_mean { window.accuracy_for_mean(1.0, centring)?.rtol } else { 1.0 };
        Some(OnlineAccuracy { rtol: share * self.accuracy.rtol, atol: share * self.accuracy.atol })
    }
}

/// The summaries of one window, of which it builds and drops each as the calls warrant.
#[derive(Debug, Clone)]
pub struct OnlinePlanner {
    /// The direct sum, which also holds the kernel and the tolerance.
    pub reader: WindowReader,
    /// The sums that each method has given.
    pub served: Served,
    /// Cancels a build, and hears of it.
    pub control: Control,
    /// The engine that the user forced, or [`Engine::Auto`].
    forced: Engine,
    prices: OnlinePrices,
    /// `None` if no lattice may serve.
    lattice_plan: Option<OnlineLatticePlan>,
    lattice: Option<OnlineLattice>,
    lattice_ledger: Ledger,
    /// The first lattice is built as soon as there are rows enough, so that no query waits for it.
    is_lattice_untried: bool,
    /// The time spent on queries that failed only because the lattice is *stale*: its nodes have
    /// gathered rounding, or the rows have drifted from its origin or its centre of responses.
    stale_lattice_loss: f64,
    may_have_tree: bool,
    tree: Option<OnlineTree>,
    tree_ledger: Ledger,
    /// Whether a subsample of the rows says that a tree would prune well, once that has been asked.
    is_tree_promising: Option<bool>,
}

impl OnlinePlanner {
    /// Fails if a forced engine cannot serve.
    pub fn new(
        window: &Window,
        kernel: &ScaledKernel,
        tolerance: Tolerance,
        engine: Engine,
        control: &Control,
    ) -> Result<Self> {
        let share = if window.has_responses() { LATTICE_SHARE } else { 1.0 };
        let step_factor = if window.has_responses() { RESPONSES_FACTOR } else { 1.0 };
        let rtol = share * SUM_SHARE * tolerance.rtol();
        // Near the lattice's limit the coarser plan still serves most answers, and each is certified.
        let finer =
            window.has_responses().then(|| OnlineLatticePlan::new(kernel, HALF_RANGE * rtol));
        let plan = finer.flatten().or_else(|| OnlineLatticePlan::new(kernel, rtol));
        check_forced(engine, kernel, plan.is_some())?;
        let reader = WindowReader::new(kernel, tolerance, control)?;
        let mut rows = 0;
        window.all_rows(|_| {
            rows += 1;
            true
        });
        let lattice_step = plan.as_ref().map_or(0.0, |plan| step_factor * plan.cost());
        Ok(Self {
            prices: OnlinePrices { rows, pair: reader.pair_cost(), lattice_step },
            reader,
            served: Served::default(),
            forced: engine,
            control: control.clone(),
            lattice_plan: plan.filter(|_| matches!(engine, Engine::Auto | Engine::Nufft)),
            lattice: None,
            lattice_ledger: Ledger::default(),
            is_lattice_untried: true,
            stale_lattice_loss: 0.0,
            may_have_tree: OnlineTree::serves(kernel) && engine != Engine::Direct,
            tree: None,
            tree_ledger: Ledger::default(),
            is_tree_promising: None,
        })
    }

    /// Takes over the tree of the summaries that it replaces.
    pub fn inherit(&mut self, old: &mut Self) {
        self.served = old.served;
        self.tree_ledger = old.tree_ledger;
        self.tree = old.tree.take();
        self.tree.iter_mut().for_each(|tree| tree.set_kernel(self.reader.kernel()));
    }

    /// The memory of the summaries.
    pub fn bytes(&self) -> usize {
        self.lattice.as_ref().map_or(0, OnlineLattice::bytes)
            + self.tree.as_ref().map_or(0, OnlineTree::bytes)
    }

    /// Whether the next few calls may build a lattice that takes long.
    pub fn may_build_at_length(&self) -> bool {
        let build = self.prices.lattice_build();
        let is_near = match self.lattice {
            Some(_) => self.stale_lattice_loss > NEARLY_DUE * build,
            None => self.is_lattice_untried || self.lattice_ledger.covers(NEARLY_DUE * build),
        };
        self.lattice_plan.is_some() && build > LONG_BUILD && is_near
    }

    /// Certified sums at one target.
    #[inline]
    pub fn read(
        &mut self,
        window: &mut Window,
        target: &[f64],
        query: OnlineQuery,
    ) -> CentredAnswer {
        let direct = self.prices.direct_query();
        let cap = LATTICE_SAVINGS_CAP * self.prices.lattice_build();
        let mut is_stale = false;
        if let Some(lattice) = &mut self.lattice {
            let answer;
            (answer, is_stale) = lattice.read(target, window.total_weight());
            let centring = lattice.centring();
            match query.accuracy(window, centring) {
                Some(accuracy) if answer.meets(accuracy) => {
                    self.lattice_ledger.record_saving(direct - self.prices.lattice_step, cap);
                    self.served.lattice += 1;
                    return CentredAnswer { answer, centre: centring.centre };
                }
                accuracy => {
                    is_stale |=
                        accuracy.is_none_or(|it| it.rtol < LATTICE_SHARE * query.accuracy.rtol)
                }
            }
        }
        self.read_without_lattice(window, target, query, is_stale)
    }

    /// Drops what no longer pays, and builds what is due. To be called after rows come or go.
    #[inline]
    pub fn review(&mut self, window: &mut Window) {
        if let Some(tree) = &mut self.tree {
            self.tree_ledger.record_upkeep(tree.take_spent());
            if self.tree_ledger.is_overdrawn() && self.forced != Engine::Multipole {
                self.tree = None;
                self.is_tree_promising = None;
                self.tree_ledger.record_drop();
            }
        }
        let is_forced = self.forced == Engine::Nufft;
        if let Some(lattice) = &self.lattice {
            if lattice.is_full() || self.lattice_ledger.is_overdrawn() && !is_forced {
                self.lattice = None;
                self.lattice_ledger.record_drop();
            }
        } else if self.lattice_plan.is_some() && self.prices.rows > 0 {
            let is_due = self.is_lattice_untried
                && (is_forced
                    || self.prices.direct_query() > FIRST_LATTICE_STEPS * self.prices.lattice_step);
            if is_due || self.lattice_ledger.covers(self.prices.lattice_build()) {
                self.build_lattice(window);
            }
        }
        if self.prices.rows == 0 {
            self.lattice = None;
            self.lattice_ledger = Ledger::default();
            self.is_lattice_untried = true;
            self.tree = None;
            self.tree_ledger = Ledger::default();
            self.is_tree_promising = None;
        }
    }

    /// The tree's sums if a tree is worth having, and else the direct sum's.
    fn read_without_lattice(
        &mut self,
        window: &mut Window,
        target: &[f64],
        query: OnlineQuery,
        is_stale: bool,
    ) -> CentredAnswer {
        let direct = self.prices.direct_query();
        let build = self.prices.tree_build();
        let accuracy =
            |tree: &OnlineTree, window: &mut Window| query.accuracy(window, tree.centring());
        if self.tree.as_ref().is_some_and(|tree| accuracy(tree, window).is_none()) {
            // The responses have left its centre behind. That is no reason against the next tree.
            self.tree = None;
            self.tree_ledger.clear_balance();
        }
        if self.tree.is_none() && self.wants_tree(window) {
            self.control.explain(|| {
                format!("on-line: a tree of moments follows the {} rows", self.prices.rows)
            });
            self.tree = Some(OnlineTree::for_sums(window, self.reader.kernel(), &self.control));
            self.tree_ledger.record_build(TREE_CREDIT * build);
        }
        let (found, spent) =
            match self.tree.as_mut().and_then(|tree| Some((accuracy(tree, window)?, tree))) {
                Some((accuracy, tree)) => {
                    let answer = tree.read(target, accuracy);
                    let spent = tree.take_spent();
                    self.tree_ledger.record_saving(direct - spent, TREE_SAVINGS_CAP * build);
                    self.served.tree += 1;
                    (CentredAnswer { answer, centre: tree.centring().centre }, spent)
                }
                None => {
                    let answer = self.reader.read(window, target);
                    let spent =
                        if answer.log_scale == 0.0 { direct } else { UNDERFLOW_FACTOR * direct };
                    self.tree_ledger.record_missed_saving(spent - TREE_QUERY);
                    self.served.direct += 1;
                    (CentredAnswer { answer, centre: 0.0 }, spent)
                }
            };
        if self.lattice.is_none() {
            self.lattice_ledger.record_missed_saving(spent - self.prices.lattice_step);
        } else if is_stale {
            self.stale_lattice_loss += spent;
            if self.stale_lattice_loss > self.prices.lattice_build() {
                self.build_lattice(window);
            }
        }
        self.review(window);
        found
    }

    #[cold]
    fn build_lattice(&mut self, window: &mut Window) {
        let Some(plan) = self.lattice_plan.clone() else { return };
        let centring = window.has_responses().then(|| window.centring());
        let mut typical = window.spread_rows(ORIGIN_ROWS);
        // The subsample is empty if nearly all rows have a weight of 0, so add one that has not.
        window.all_rows(|row| {
            typical.extend(row.point);
            false
        });
        let typical = Points::trusted(&typical, window.dimensions());
        let lattice =
            self.lattice.insert(OnlineLattice::new(plan, typical, centring, self.control.level()));
        lattice.set_most_bytes(LATTICE_BYTES + LATTICE_BYTES_PER_ROW * self.prices.rows);
        self.is_lattice_untried = false;
        self.stale_lattice_loss = 0.0;
        let fits = window.all_rows(|row| {
            lattice.insert(row);
            !lattice.is_full() && !self.control.is_cancelled()
        });
        if self.control.is_cancelled() {
            self.drop_lattice();
        } else if fits {
            self.control
                .explain(|| format!("on-line: a lattice follows the {} rows", self.prices.rows));
            self.lattice_ledger.record_build(LATTICE_CREDIT * self.prices.lattice_build());
        } else {
            self.lattice = None;
            self.lattice_ledger.record_drop();
        }
    }

    /// Drops a lattice with no mark against it in the ledger, so that the next review builds it again.
    fn drop_lattice(&mut self) {
        self.is_lattice_untried |= self.lattice.take().is_some();
    }

    fn wants_tree(&mut self, window: &Window) -> bool {
        let build = self.prices.tree_build();
        if !(self.may_have_tree && self.tree_ledger.covers(PROMISING_TREE_THRESHOLD * build)) {
            return self.forced == Engine::Multipole;
        }
        let is_promising = || {
            OnlineTree::is_promising(window, self.reader.kernel(), self.reader.tolerance().rtol())
        };
        *self.is_tree_promising.get_or_insert_with(is_promising)
            || self.tree_ledger.covers(UNPROMISING_TREE_THRESHOLD * build)
    }

    /// Applies a change of the window to each summary, and charges each ledger for it.
    #[inline]
    fn update_summaries(&mut self, change: impl Fn(&mut dyn WindowSummary)) {
        match &mut self.lattice {
            Some(lattice) => {
                change(lattice);
                self.lattice_ledger.record_upkeep(self.prices.lattice_step);
            }
            None => self.lattice_ledger.record_missed_saving(-self.prices.lattice_step),
        }
        match &mut self.tree {
            Some(tree) => change(tree),
            None => self.tree_ledger.record_missed_saving(-TREE_UPDATE),
        }
    }
}

/// Fails if the engine that the user forced cannot follow a window.
fn check_forced(engine: Engine, kernel: &ScaledKernel, has_lattice_plan: bool) -> Result<()> {
    let reason = match engine {
        Engine::Auto | Engine::Direct => return Ok(()),
        Engine::Nufft if has_lattice_plan => return Ok(()),
        Engine::Multipole if OnlineTree::has_series(kernel) => return Ok(()),
        Engine::Nufft => {
            "on-line it serves the Gaussian in up to three dimensions, to an rtol of about 1e-9"
        }
        Engine::Multipole => {
            "it serves the radial Gaussian and logistic kernels in up to five dimensions"
        }
        _ => "it needs all the rows at once",
    };
    Err(Declined(reason.into()).by(engine))
}

impl WindowSummary for OnlinePlanner {
    fn insert(&mut self, row: OnlineRow<'_>) {
        self.prices.rows += 1;
        if let Some(lattice) =
            self.lattice.as_mut().filter(|_| row.serial.is_multiple_of(ROWS_PER_LIMIT_UPDATE))
        {
            lattice.set_most_bytes(LATTICE_BYTES + LATTICE_BYTES_PER_ROW * self.prices.rows);
        }
        self.update_summaries(|summary| summary.insert(row));
    }

    fn remove(&mut self, row: OnlineRow<'_>) {
        self.prices.rows -= 1;
        // A removal that has begun must finish, and without the summaries it soon does.
        if self.control.is_cancelled() {
            self.drop_lattice();
            self.tree = None;
        }
        self.update_summaries(|summary| summary.remove(row));
    }

    fn scale_weights(&mut self, factor: f64) {
        self.update_summaries(|summary| summary.scale_weights(factor));
    }

    fn check_cancelled(&self) -> Result<()> {
        self.control.check()
    }
}
