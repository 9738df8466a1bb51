//! What all the cells of an on-line tree share.

use kde_core::Control;
use kde_engine::online::{Centring, OnlineRow};
use kde_kernels::ScaledKernel;

use super::polynomial::PolynomialProfile;
use super::table::RowTable;
use super::window::Window;
use crate::extent::RowExtent;
use crate::near_field::NearField;
use crate::series::{Series, SeriesScratch};
use crate::vector::AxisArray;
use crate::whitener::Whitener;

/// The least nanoseconds that a leaf's exact sum should take, in up to two dimensions and in more.
/// These and the next are empirical tunings.
const LEAF_NS_IN_THE_PLANE: f64 = 50.0;
const LEAF_NS_IN_SPACE: f64 = 160.0;
/// Under a polynomial on a line only the two leaves on its edges are summed, so small ones pay.
const POLYNOMIAL_LEAF_ROWS: usize = 96;
/// No split aims at smaller children.
const FEWEST_LEAF_ROWS: usize = 32;
/// A cell is tight if its rows' root mean square distance from its centre is under this, in the
/// profile's unit.
const TIGHT_SPREAD: f64 = 2.0;
/// Above three dimensions, the children of a tight cell are this many times as large.
const TIGHT_LEAF_FACTOR: usize = 3;

/// A cell, seen from a query.
#[derive(Debug, Clone, Copy)]
pub(super) struct CellView {
    /// Its index among its parent's children.
    pub child: usize,
    pub centre: AxisArray,
    /// The query, from the cell's centre.
    pub offset: AxisArray,
    /// No row is nearer along each axis.
    pub gaps: AxisArray,
    /// The length of `gaps`.
    pub gap: f64,
}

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
    /// Rows that were read again, to rebuild a cell or to make its moments.
    pub rows_revisited: u64,
}

/// What all the cells share.
#[derive(Debug, Clone)]
pub(super) struct TreeContext {
    pub whitener: Whitener,
    /// The whitening under which the cuts were made, if the bandwidth has changed since. Rows must
    /// go on being routed by it.
    pub router: Option<Whitener>,
    pub near_field: NearField,
    /// The nanoseconds of one exact pair.
    pub pair_cost: f64,
    pub series: Option<(Series, SeriesScratch)>,
    /// The kernel as a polynomial. It then has no series, and a cell's moments are the polynomial's.
    pub polynomial: Option<PolynomialProfile>,
    pub updates: Updates,
    /// Whether the moments have the Gaussian of each row's offset folded in.
    pub is_damped: bool,
    /// Whether a cell waits for moments until they would have paid for themselves.
    pub defers_moments: bool,
    /// 1 with responses, and else 0.
    pub channels: usize,
    /// A split aims at children of at least this many rows, so that a visit is a small part of
    /// the time of a leaf.
    smallest_child: usize,
    /// A stack of the cells that a query has still to visit.
    pub views: Vec<CellView>,
    pub work: TreeWork,
    /// The predicted nanoseconds of what has been done since it was last taken.
    pub spent: f64,
}

impl TreeContext {
    pub fn new(
        window: &Window,
        kernel: &ScaledKernel,
        updates: Updates,
        control: &Control,
    ) -> Self {
        let mut context = Self {
            whitener: Whitener::new(kernel),
            router: None,
            near_field: NearField::new(kernel, control.level()),
            pair_cost: 0.0,
            series: None,
            polynomial: None,
            updates,
            is_damped: false,
            defers_moments: false,
            channels: window.has_responses().into(),
            smallest_child: 0,
            views: Vec::new(),
            work: TreeWork::default(),
            spent: 0.0,
        };
        context.set_kernel(kernel);
        context
    }

    /// The window's rows of weight above 0, with their responses centred.
    pub fn table_of(&self, window: &Window, centring: &mut Centring) -> RowTable {
        let mut table = self.table(window.len());
        window.all_rows(|row| {
            table.push(OnlineRow { response: centring.take(row.response), ..row });
            true
        });
        table
    }

    pub fn highest_order(&self) -> usize {
        self.series.as_ref().map_or(0, |(series, _)| series.operators.highest_order)
    }

    /// The moments of one channel at an order, if a cell can have that order. A polynomial's is 1.
    pub fn moment_count(&self, order: usize) -> Option<usize> {
        match (order, &self.polynomial, &self.series) {
            (0, ..) => Some(0),
            (1, Some(polynomial), _) => Some(polynomial.term_count()),
            (_, _, Some((series, _))) if order <= self.highest_order() => {
                Some(series.operators.count(order))
            }
            _ => None,
        }
    }

    /// The fewest rows that a split of this cell aims at for a child.
    ///
    /// Above three dimensions, a query that must open a tight cell can seldom prune its children,
    /// and their series cost about as much as their rows. Small ones would only add visits.
    pub fn smallest_child_of(&self, extent: &RowExtent) -> usize {
        // Without a series, an extent does not keep the spread.
        let has_large_leaves = self.whitener.dimensions > 3
            && self.series.is_some()
            && extent.mean_squared_distance(0.0) < TIGHT_SPREAD * TIGHT_SPREAD;
        self.smallest_child * if has_large_leaves { TIGHT_LEAF_FACTOR } else { 1 }
    }

    pub fn table(&self, capacity: usize) -> RowTable {
        RowTable::new(self.whitener.dimensions, self.channels, capacity)
    }

    pub fn set_kernel(&mut self, kernel: &ScaledKernel) {
        self.whitener = Whitener::new(kernel);
        self.near_field = NearField::new(kernel, self.near_field.level);
        self.series = Series::of(kernel).map(|series| (series, series.scratch()));
        self.polynomial = PolynomialProfile::of(kernel);
        self.is_damped &= kernel.is_gaussian();
        self.pair_cost = self.near_field.cost();
        let nanoseconds =
            if kernel.dimensions() <= 2 { LEAF_NS_IN_THE_PLANE } else { LEAF_NS_IN_SPACE };
        self.smallest_child = match self.polynomial {
            Some(_) if kernel.dimensions() == 1 => POLYNOMIAL_LEAF_ROWS,
            _ => ((nanoseconds / self.pair_cost) as usize).max(FEWEST_LEAF_ROWS),
        };
    }
}
