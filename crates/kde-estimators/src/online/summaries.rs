//! The lattice, the tree and the direct sum behind one window, and the choice among them.

mod state;

use kde_core::{Control, Points, Result, Tolerance};
use kde_engine::online::{Centring, Follower, Need, Reading, Row};
use kde_engine::{Declined, Engine};
use kde_kernels::ScaledKernel;
use kde_lattice::{OnlineLattice, OnlineLatticePlan};
use kde_multipole::{Reader, Tree, Window};

use super::account::Account;
use super::images::OWN_SHARE;

/// The tree's nanoseconds for a query, for a change, and for each row when it is built.
const TREE_QUERY: f64 = 1000.0;
const TREE_CHANGE: f64 = 120.0;
const TREE_BUILD: f64 = 400.0;
/// A build of more nanoseconds is long enough for someone to want to stop it.
const LONG_BUILD: f64 = 1e8;
/// Past this share of a lattice's price, a few more queries may pay the rest.
const NEARLY: f64 = 0.9;
/// A lattice may take this much memory, and this much more for each row.
const LATTICE_BYTES: usize = 16 << 20;
const LATTICE_BYTES_PER_ROW: usize = 256;
/// The share of a regression's tolerance that its lattice is made for. That serves while the
/// lattice's centre lies among the responses, and a lattice whose centre does not is built again.
const LATTICE_SHARE: f64 = 0.5;
/// A regression's rtol is of half the responses' range, and a window measures by all of it.
pub(super) const HALF_RANGE: f64 = 0.5;

/// How many readings came from each source.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[doc(hidden)]
pub struct Served {
    pub lattice: u64,
    pub tree: u64,
    pub direct: u64,
}

/// What a reading is for.
#[derive(Debug, Clone, Copy)]
pub(super) struct Goal {
    pub need: Need,
    /// Whether it is for the mean response, whose error is measured by the responses' range.
    pub is_mean: bool,
}

impl Goal {
    /// `None` if a summary with this centring cannot serve.
    #[inline]
    fn need(self, window: &mut Window, centring: Centring) -> Option<Need> {
        let share = if self.is_mean { window.need_of_mean(1.0, centring)?.rtol } else { 1.0 };
        Some(Need { rtol: share * self.need.rtol, atol: share * self.need.atol })
    }
}

#[derive(Debug, Clone)]
pub(super) struct Summaries {
    pub reader: Reader,
    pub served: Served,
    engine: Engine,
    pub control: Control,
    pair_cost: f64,
    /// The rows of weight above 0.
    rows: usize,
    plan: Option<OnlineLatticePlan>,
    /// The nanoseconds of one step on the lattice.
    step_cost: f64,
    lattice: Option<OnlineLattice>,
    lattice_account: Account,
    /// The first lattice is built as soon as there are rows enough, so that no query waits for it.
    is_lattice_untried: bool,
    /// What has been paid for readings that a new lattice might have given.
    wear: f64,
    may_have_tree: bool,
    tree: Option<Tree>,
    tree_account: Account,
    /// Whether a look at some rows says that a tree would do well.
    is_tree_promising: Option<bool>,
}

impl Summaries {
    /// Fails if a forced engine cannot serve.
    pub fn new(
        window: &Window,
        kernel: &ScaledKernel,
        tolerance: Tolerance,
        engine: Engine,
        control: &Control,
    ) -> Result<Self> {
        let (share, channels) =
            if window.has_responses() { (LATTICE_SHARE, 1.6) } else { (1.0, 1.0) };
        let rtol = share * OWN_SHARE * tolerance.rtol();
        // Near the lattice's limit the coarser plan still serves most readings, and each is certified.
        let finer =
            window.has_responses().then(|| OnlineLatticePlan::new(kernel, HALF_RANGE * rtol));
        let plan = finer.flatten().or_else(|| OnlineLatticePlan::new(kernel, rtol));
        let refusal = match engine {
            Engine::Auto | Engine::Direct => None,
            Engine::Nufft => plan.is_none().then_some("on-line it serves the Gaussian in up to three dimensions, to an rtol of about 1e-9"),
            Engine::Multipole => (!Tree::has_series(kernel)).then_some("it serves the radial Gaussian and logistic kernels in up to five dimensions"),
            _ => Some("it needs all the rows at once"),
        };
        if let Some(reason) = refusal {
            return Err(Declined(reason.into()).by(engine));
        }
        let reader = Reader::new(kernel, tolerance, control)?;
        let mut rows = 0;
        window.all_rows(|_| {
            rows += 1;
            true
        });
        Ok(Self {
            pair_cost: reader.pair_cost(),
            reader,
            served: Served::default(),
            engine,
            control: control.clone(),
            rows,
            step_cost: plan.as_ref().map_or(0.0, |plan| channels * plan.cost()),
            plan: plan.filter(|_| matches!(engine, Engine::Auto | Engine::Nufft)),
            lattice: None,
            lattice_account: Account::default(),
            is_lattice_untried: true,
            wear: 0.0,
            may_have_tree: Tree::serves(kernel) && engine != Engine::Direct,
            tree: None,
            tree_account: Account::default(),
            is_tree_promising: None,
        })
    }

    /// Takes over the tree of the summaries that it replaces.
    pub fn inherit(&mut self, old: &mut Self) {
        self.served = old.served;
        self.tree_account = old.tree_account;
        self.tree = old.tree.take();
        self.tree.iter_mut().for_each(|tree| tree.set_kernel(self.reader.kernel()));
    }

    pub fn bytes(&self) -> usize {
        self.lattice.as_ref().map_or(0, OnlineLattice::bytes)
            + self.tree.as_ref().map_or(0, Tree::bytes)
    }

    /// Whether the next few calls may build a lattice that takes long.
    pub fn may_build_at_length(&self) -> bool {
        let price = self.lattice_price();
        let is_near = match self.lattice {
            Some(_) => self.wear > NEARLY * price,
            None => self.is_lattice_untried || self.lattice_account.can_afford(NEARLY * price),
        };
        self.plan.is_some() && price > LONG_BUILD && is_near
    }

    /// A reading that serves the goal, and the centre of its responses.
    #[inline]
    pub fn read(&mut self, window: &mut Window, target: &[f64], goal: Goal) -> (Reading, f64) {
        let direct = self.direct_cost();
        let most = 8.0 * self.lattice_price();
        let mut is_worn = false;
        if let Some(lattice) = &mut self.lattice {
            let (centring, reading);
            (reading, is_worn) = lattice.read(target, window.total_weight());
            centring = lattice.centring();
            match goal.need(window, centring) {
                Some(need) if reading.meets(need) => {
                    self.lattice_account.book(direct - self.step_cost, most);
                    self.served.lattice += 1;
                    return (reading, centring.centre);
                }
                need => is_worn |= need.is_none_or(|it| it.rtol < LATTICE_SHARE * goal.need.rtol),
            }
        }
        self.read_without_lattice(window, target, goal, is_worn)
    }

    /// Drops what no longer pays, and builds what is due. To be called after rows come or go.
    #[inline]
    pub fn review(&mut self, window: &mut Window) {
        if let Some(tree) = &mut self.tree {
            self.tree_account.book(-tree.take_spent(), 0.0);
            if self.tree_account.is_overdrawn() && self.engine != Engine::Multipole {
                self.tree = None;
                self.is_tree_promising = None;
                self.tree_account.close();
            }
        }
        let is_forced = self.engine == Engine::Nufft;
        if let Some(lattice) = &self.lattice {
            if lattice.is_full() || self.lattice_account.is_overdrawn() && !is_forced {
                self.lattice = None;
                self.lattice_account.close();
            }
        } else if self.plan.is_some() && self.rows > 0 {
            let is_due =
                self.is_lattice_untried && (is_forced || self.direct_cost() > 4.0 * self.step_cost);
            if is_due || self.lattice_account.can_afford(self.lattice_price()) {
                self.build_lattice(window);
            }
        }
        if self.rows == 0 {
            self.lattice = None;
            self.lattice_account = Account::default();
            self.is_lattice_untried = true;
            self.tree = None;
            self.tree_account = Account::default();
            self.is_tree_promising = None;
        }
    }

    fn read_without_lattice(
        &mut self,
        window: &mut Window,
        target: &[f64],
        goal: Goal,
        is_worn: bool,
    ) -> (Reading, f64) {
        let direct = self.direct_cost();
        let price = self.tree_price();
        let need = |tree: &Tree, window: &mut Window| goal.need(window, tree.centring());
        if self.tree.as_ref().is_some_and(|tree| need(tree, window).is_none()) {
            self.tree = None;
            self.tree_account.open(0.0);
        }
        if self.tree.is_none() && self.wants_tree(window) {
            self.control
                .explain(|| format!("on-line: a tree of moments follows the {} rows", self.rows));
            self.tree = Some(Tree::for_sums(window, self.reader.kernel(), &self.control));
            self.tree_account.open(0.5 * price);
        }
        let (found, paid) =
            match self.tree.as_mut().and_then(|tree| Some((need(tree, window)?, tree))) {
                Some((need, tree)) => {
                    let reading = tree.read(target, need);
                    let paid = tree.take_spent();
                    self.tree_account.book(direct - paid, 2.0 * price);
                    self.served.tree += 1;
                    ((reading, tree.centring().centre), paid)
                }
                None => {
                    let reading = self.reader.read(window, target);
                    let paid = if reading.log_unit == 0.0 { direct } else { 4.0 * direct };
                    self.tree_account.imagine(paid - TREE_QUERY);
                    self.served.direct += 1;
                    ((reading, 0.0), paid)
                }
            };
        if self.lattice.is_none() {
            self.lattice_account.imagine(paid - self.step_cost);
        } else if is_worn {
            self.wear += paid;
            if self.wear > self.lattice_price() {
                self.build_lattice(window);
            }
        }
        self.review(window);
        found
    }

    #[cold]
    fn build_lattice(&mut self, window: &mut Window) {
        let Some(plan) = self.plan.clone() else { return };
        let centring = window.has_responses().then(|| window.centring());
        let mut typical = window.spread_rows(64);
        // Nearly all rows may have a weight of 0.
        window.all_rows(|row| {
            typical.extend(row.point);
            false
        });
        let typical = Points::trusted(&typical, window.dimensions());
        let lattice =
            self.lattice.insert(OnlineLattice::new(plan, typical, centring, self.control.level()));
        lattice.set_most_bytes(LATTICE_BYTES + LATTICE_BYTES_PER_ROW * self.rows);
        self.is_lattice_untried = false;
        self.wear = 0.0;
        let fits = window.all_rows(|row| {
            lattice.insert(row);
            !lattice.is_full() && !self.control.is_cancelled()
        });
        if self.control.is_cancelled() {
            self.drop_lattice();
        } else if fits {
            self.control.explain(|| format!("on-line: a lattice follows the {} rows", self.rows));
            self.lattice_account.open(4.0 * self.lattice_price());
        } else {
            self.lattice = None;
            self.lattice_account.close();
        }
    }

    /// Drops a lattice that did no wrong, so that the next review builds it again.
    fn drop_lattice(&mut self) {
        self.is_lattice_untried |= self.lattice.take().is_some();
    }

    fn wants_tree(&mut self, window: &Window) -> bool {
        let price = self.tree_price();
        if !(self.may_have_tree && self.tree_account.can_afford(0.05 * price)) {
            return self.engine == Engine::Multipole;
        }
        let is_promising =
            || Tree::is_promising(window, self.reader.kernel(), self.reader.tolerance().rtol());
        *self.is_tree_promising.get_or_insert_with(is_promising)
            || self.tree_account.can_afford(4.0 * price)
    }

    fn direct_cost(&self) -> f64 {
        30.0 + self.rows as f64 * self.pair_cost
    }

    fn lattice_price(&self) -> f64 {
        10_000.0 + self.rows as f64 * self.step_cost
    }

    fn tree_price(&self) -> f64 {
        50_000.0 + self.rows as f64 * TREE_BUILD
    }

    #[inline]
    fn tell(&mut self, change: impl Fn(&mut dyn Follower)) {
        match &mut self.lattice {
            Some(lattice) => {
                change(lattice);
                self.lattice_account.book(-self.step_cost, 0.0);
            }
            None => self.lattice_account.imagine(-self.step_cost),
        }
        match &mut self.tree {
            Some(tree) => change(tree),
            None => self.tree_account.imagine(-TREE_CHANGE),
        }
    }
}

impl Follower for Summaries {
    fn insert(&mut self, row: Row<'_>) {
        self.rows += 1;
        if let Some(lattice) = self.lattice.as_mut().filter(|_| row.serial.is_multiple_of(1024)) {
            lattice.set_most_bytes(LATTICE_BYTES + LATTICE_BYTES_PER_ROW * self.rows);
        }
        self.tell(|summary| summary.insert(row));
    }

    fn remove(&mut self, row: Row<'_>) {
        self.rows -= 1;
        // A removal that has begun must finish, and without the summaries it soon does.
        if self.control.is_cancelled() {
            self.drop_lattice();
            self.tree = None;
        }
        self.tell(|summary| summary.remove(row));
    }

    fn scale_weights(&mut self, factor: f64) {
        self.tell(|summary| summary.scale_weights(factor));
    }

    fn check_cancelled(&self) -> Result<()> {
        self.control.check()
    }
}
