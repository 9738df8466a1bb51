//! The adaptive 2ᵈ-tree of moments, as a summary that follows a window.

use kde_core::Control;
use kde_engine::online::{Centring, Follower, Need, Reading, Row};
use kde_kernels::{Metric, ScaledKernel};

use super::Window;
use super::cell::{Body, Cell, Expansion};
use super::probes::{Density, Probe};
use super::reader::is_faint;
use super::table::Table;
use super::walk::{self, View};
use crate::pairs::Pairs;
use crate::series::{Scratch, Series};
use crate::space::{MOST_AXES, Space, Vector, padded};

/// When the moments of the cells above a leaf are brought up to date.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Updates {
    /// At each insert and removal. It suits a query for each row.
    #[default]
    Eager,
    /// At the next query that wants them, from their children's. It suits many rows for each query.
    Lazy,
}

/// Counts of what a tree has done.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct TreeWork {
    /// Pairs of a row and a target that were summed exactly.
    pub pairs: u64,
    /// Series that were evaluated.
    pub m2p: u64,
    /// Series that were moved to a parent.
    pub m2m: u64,
    /// Leaves that were split.
    pub splits: u64,
    /// Rows that were read again, to renew a cell or to make its moments.
    pub rows_revisited: u64,
}

/// What all the cells share.
#[derive(Debug, Clone)]
pub(super) struct Shared {
    pub space: Space,
    /// The space in which the cuts were made, if the bandwidth has changed since.
    pub router: Option<Space>,
    pub pairs: Pairs,
    pub pair_cost: f64,
    pub series: Option<(Series, Scratch)>,
    pub updates: Updates,
    /// Whether the moments have the Gaussian of each row's offset folded in.
    pub is_damped: bool,
    /// Whether a cell waits for moments until they would have paid for themselves.
    pub is_cautious: bool,
    /// 1 with responses, and else 0.
    pub channels: usize,
    /// A split aims at children of at least this many rows, so that a visit is a small part of
    /// the time of a leaf.
    pub smallest_child: usize,
    pub views: Vec<View>,
    pub work: TreeWork,
    /// The predicted nanoseconds of what has been done since it was last taken.
    pub spent: f64,
}

impl Shared {
    pub fn new(
        window: &Window,
        kernel: &ScaledKernel,
        updates: Updates,
        control: &Control,
    ) -> Self {
        let mut shared = Self {
            space: Space::new(kernel),
            router: None,
            pairs: Pairs::new(kernel, control.level()),
            pair_cost: 0.0,
            series: None,
            updates,
            is_damped: false,
            is_cautious: false,
            channels: window.has_responses().into(),
            smallest_child: 0,
            views: Vec::new(),
            work: TreeWork::default(),
            spent: 0.0,
        };
        shared.set_kernel(kernel);
        shared
    }

    /// The window's rows of weight above 0, with their responses centred.
    pub fn table_of(&self, window: &Window, centring: &mut Centring) -> Table {
        let mut table = self.table(window.len());
        window.all_rows(|row| {
            table.push(Row { response: centring.take(row.response), ..row });
            true
        });
        table
    }

    pub fn highest_order(&self) -> usize {
        self.series.as_ref().map_or(0, |(series, _)| series.operators.highest_order)
    }

    pub fn table(&self, capacity: usize) -> Table {
        Table::new(self.space.dimensions, self.channels, capacity)
    }

    fn set_kernel(&mut self, kernel: &ScaledKernel) {
        self.space = Space::new(kernel);
        self.pairs = Pairs::new(kernel, self.pairs.level);
        self.series = Series::of(kernel).map(|series| (series, Scratch::new(&series)));
        self.is_damped &= kernel.is_gaussian();
        self.pair_cost = self.pairs.cost();
        let nanoseconds = if kernel.dimensions() <= 2 { 50.0 } else { 160.0 };
        self.smallest_child = ((nanoseconds / self.pair_cost) as usize).max(32);
    }
}

/// The tree. For a kernel without a series it only leaves out the cells that are too far to matter.
#[derive(Debug, Clone)]
pub struct Tree {
    pub(super) root: Option<Cell>,
    pub(super) centring: Centring,
    pub(super) shared: Shared,
}

impl Tree {
    /// Whether a tree can follow rows under this kernel.
    pub fn serves(kernel: &ScaledKernel) -> bool {
        kernel.dimensions() <= MOST_AXES
            && kernel.kernel().is_decreasing()
            && kernel.metric() != Metric::Haversine
    }

    /// Whether a tree would have series for this kernel.
    pub fn has_series(kernel: &ScaledKernel) -> bool {
        Series::of(kernel).is_some()
    }

    /// Whether a look at some pairs of rows says that a tree would save most of the direct sum:
    /// few pairs matter, or series can stand for them.
    pub fn is_promising(window: &Window, kernel: &ScaledKernel, rtol: f64) -> bool {
        let rows = window.spread_rows(32);
        let d = kernel.dimensions();
        let rows = rows.chunks_exact(d);
        let mut z = vec![0.0; d];
        let mut terms = Vec::new();
        for (index, source) in rows.clone().enumerate() {
            for target in rows.clone().take(index) {
                kernel.offset(source, target, &mut z);
                terms.push(kernel.at_offset(&z));
            }
        }
        let share_over = |least: f64| {
            terms.iter().filter(|&&term| term > least).count() as f64 / terms.len() as f64
        };
        share_over(1e-3 * rtol) < 0.15
            || Self::has_series(kernel) && (d <= 2 || share_over(0.2) > 0.5)
    }

    /// A tree of the window's rows, for a kernel that it serves.
    pub fn new(
        window: &mut Window,
        kernel: &ScaledKernel,
        updates: Updates,
        control: &Control,
    ) -> Self {
        let shared = Shared::new(window, kernel, updates, control);
        let mut centring = window.centring();
        let table = shared.table_of(window, &mut centring);
        Self { root: (table.len() > 0).then(|| Cell::new(table, &shared)), centring, shared }
    }

    /// An eager tree that gives only sums, and is never much slower than the direct sum. For the
    /// Gaussian its series are shorter, at the price of moments that depend on the bandwidth.
    pub fn for_sums(window: &mut Window, kernel: &ScaledKernel, control: &Control) -> Self {
        let mut tree = Self::new(window, kernel, Updates::Eager, control);
        tree.shared.is_damped = kernel.is_gaussian();
        tree.shared.is_cautious = true;
        tree
    }

    /// How it holds the responses.
    pub fn centring(&self) -> Centring {
        self.centring
    }

    /// What it has done so far.
    pub fn work(&self) -> TreeWork {
        self.shared.work
    }

    /// The predicted nanoseconds of what it has done since the last call.
    pub fn take_spent(&mut self) -> f64 {
        std::mem::take(&mut self.shared.spent)
    }

    /// The memory of its cells.
    pub fn bytes(&self) -> usize {
        self.root.as_ref().map_or(0, Cell::bytes)
    }

    /// Sums that meet the need.
    pub fn read(&mut self, target: &[f64], need: Need) -> Reading {
        let reading = self.read_in(padded(target), need, 0.0);
        let Some(root) = &mut self.root else { return reading };
        let most = (reading.sum + reading.bound).max(need.atol);
        if !is_faint(&self.shared.pairs.kernel, most, root.extent.weight()) {
            return reading;
        }
        match walk::largest_log(root, &padded(target), f64::NEG_INFINITY, &mut self.shared) {
            f64::NEG_INFINITY => Reading::default(),
            log_unit => self.read_in(padded(target), Need { atol: 0.0, ..need }, log_unit),
        }
    }

    /// Changes to a kernel of the same dimension that it serves. If each whitened axis is only
    /// stretched, the cells and their moments are kept, and no row is read.
    pub fn set_kernel(&mut self, kernel: &ScaledKernel) {
        let shared = &mut self.shared;
        let d = kernel.dimensions();
        let old = shared.pairs.kernel.whitening();
        let new = kernel.whitening();
        let stretch: Vector = std::array::from_fn(|axis| {
            if axis < d { new[axis * (d + 1)] / old[axis * (d + 1)] } else { 0.0 }
        });
        let agrees = |k: usize| {
            (old[k] * stretch[k / d] - new[k]).abs() <= 4.0 * f64::EPSILON * new[k].abs()
        };
        let is_kept = shared.series.is_some()
            && (0..d * d).all(agrees)
            && stretch[..d].iter().all(|s| (1e-3..1e3).contains(s));
        shared.router =
            is_kept.then(|| shared.router.take().unwrap_or_else(|| shared.space.clone()));
        let was_damped = shared.is_damped;
        shared.set_kernel(kernel);
        let Some(root) = &mut self.root else { return };
        let Some((series, _)) = shared.series.as_ref().filter(|_| is_kept) else {
            shared.router = None;
            return root.renew(shared);
        };
        let factors = series.operators.stretched_terms(&stretch);
        root.each(&mut |cell| {
            cell.extent.stretch(&stretch);
            let expansion = &mut cell.expansion;
            if was_damped || expansion.order == 0 {
                return *expansion = Expansion::default();
            }
            for moments in
                expansion.moments.chunks_exact_mut(series.operators.count(expansion.order))
            {
                moments.iter_mut().zip(&factors).for_each(|(moment, factor)| *moment *= factor);
            }
            expansion.reach *= stretch.into_iter().fold(0.0, f64::max);
            expansion.additions += 64;
        });
    }

    /// Adds up `probe` so that it meets the need, and returns the bound on its error.
    pub(super) fn sum(&mut self, probe: &mut dyn Probe, need: Need) -> f64 {
        self.root.as_mut().map_or(0.0, |root| walk::sum(root, probe, need, &mut self.shared))
    }

    fn read_in(&mut self, target: Vector, need: Need, log_unit: f64) -> Reading {
        let mut probe = Density { target, log_unit, sums: [0.0; 2] };
        let bound = self.sum(&mut probe, need);
        Reading { sum: probe.sums[0], weighted: probe.sums[1], bound, log_unit }
    }
}

impl Follower for Tree {
    fn insert(&mut self, row: Row<'_>) {
        if self.root.is_none() {
            self.centring = Centring { centre: row.response, reach: 0.0 };
        }
        let row = Row { response: self.centring.take(row.response), ..row };
        Cell::change(&mut self.root, row, true, &mut self.shared);
    }

    fn remove(&mut self, row: Row<'_>) {
        let row = Row { response: self.centring.take(row.response), ..row };
        Cell::change(&mut self.root, row, false, &mut self.shared);
    }

    fn scale_weights(&mut self, factor: f64) {
        let Some(root) = &mut self.root else { return };
        root.each(&mut |cell| {
            let sums = cell.extent.sizes.iter_mut().chain(&mut cell.expansion.moments);
            sums.chain([&mut cell.lost]).for_each(|sum| *sum *= factor);
            cell.expansion.additions += 2;
            if let Body::Leaf { table, .. } = &mut cell.body {
                table.scale_weights(factor);
            }
        });
    }
}
