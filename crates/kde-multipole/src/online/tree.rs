//! The adaptive 2ᵈ-tree of moments, as a summary that follows a window.
//!
//! It is not a `kde_tree::BinaryTree`. That tree is built once, over a permutation of fixed rows.
//! Here each leaf owns rows that come and go, a cell has up to 2ᵈ children, and queries split and
//! rebuild cells as they pass.

use kde_core::Control;
use kde_engine::online::{Centring, OnlineAccuracy, OnlineAnswer, OnlineRow, WindowSummary};
use kde_kernels::{Metric, ScaledKernel};

use super::cell::{CellBody, Expansion, MomentCell, RowChange};
use super::context::{TreeContext, TreeWork, Updates};
use super::integrand::{DensitySum, Integrand};
use super::polynomial::PolynomialProfile;
use super::query;
use super::reader::may_have_underflowed;
use super::support_query;
use super::window::Window;
use crate::series::Series;
use crate::vector::{AxisArray, MOST_AXES, padded};

/// The whitened axes may be stretched by less than this factor without rebuilding the cells.
const WIDEST_STRETCH: f64 = 1e3;
/// The roundings that stretching adds to a moment.
const STRETCH_ROUNDINGS: usize = 64;

/// A tree of moments over the rows of a [`Window`]. For a kernel without a series it prunes the
/// cells that are too far to matter, and takes whole those that lie inside a polynomial.
#[derive(Debug, Clone)]
pub struct OnlineTree {
    pub(super) root: Option<MomentCell>,
    pub(super) centring: Centring,
    pub(super) context: TreeContext,
}

impl OnlineTree {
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
        // All of these are empirical tunings.
        const SAMPLED_ROWS: usize = 32;
        const NEGLIGIBLE_SHARE_OF_RTOL: f64 = 1e-3;
        const FEW_PAIRS: f64 = 0.15;
        // Above two dimensions, series pay only if most pairs are this near to the kernel's peak.
        const LARGE_TERM: f64 = 0.2;
        let rows = window.spread_rows(SAMPLED_ROWS);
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
        share_over(NEGLIGIBLE_SHARE_OF_RTOL * rtol) < FEW_PAIRS
            || d <= 2 && PolynomialProfile::of(kernel).is_some()
            || Self::has_series(kernel) && (d <= 2 || share_over(LARGE_TERM) > 0.5)
    }

    /// A tree of the window's rows, for a kernel that it serves.
    pub fn new(
        window: &mut Window,
        kernel: &ScaledKernel,
        updates: Updates,
        control: &Control,
    ) -> Self {
        let context = TreeContext::new(window, kernel, updates, control);
        let mut centring = window.centring();
        let table = context.table_of(window, &mut centring);
        Self {
            root: (table.len() > 0).then(|| MomentCell::new(table, &context)),
            centring,
            context,
        }
    }

    /// An eager tree that gives only sums, and is never much slower than the direct sum. For the
    /// Gaussian its series are shorter, at the price of moments that depend on the bandwidth.
    pub fn for_sums(window: &mut Window, kernel: &ScaledKernel, control: &Control) -> Self {
        let mut tree = Self::new(window, kernel, Updates::Eager, control);
        tree.context.is_damped = kernel.is_gaussian();
        tree.context.defers_moments = true;
        tree
    }

    /// How it holds the responses.
    pub fn centring(&self) -> Centring {
        self.centring
    }

    /// What it has done so far.
    pub fn work(&self) -> TreeWork {
        self.context.work
    }

    /// The predicted nanoseconds of what it has done since the last call.
    pub fn take_spent(&mut self) -> f64 {
        std::mem::take(&mut self.context.spent)
    }

    /// The memory of its cells.
    pub fn bytes(&self) -> usize {
        self.root.as_ref().map_or(0, MomentCell::bytes)
    }

    /// Sums that meet the accuracy. One that underflows is taken again, relative to its largest term.
    pub fn read(&mut self, target: &[f64], accuracy: OnlineAccuracy) -> OnlineAnswer {
        let answer = self.read_in(padded(target), accuracy, 0.0);
        let Some(root) = &mut self.root else { return answer };
        let most = (answer.sum + answer.bound).max(accuracy.atol);
        if !may_have_underflowed(&self.context.near_field.kernel, most, root.extent.weight()) {
            return answer;
        }
        match query::largest_log(root, &padded(target), f64::NEG_INFINITY, &mut self.context) {
            f64::NEG_INFINITY => OnlineAnswer::default(),
            log_scale => {
                self.read_in(padded(target), OnlineAccuracy { atol: 0.0, ..accuracy }, log_scale)
            }
        }
    }

    /// Changes to a kernel of the same dimension that it serves. If each whitened axis is only
    /// stretched, the cells and their moments are kept, and no row is read.
    pub fn set_kernel(&mut self, kernel: &ScaledKernel) {
        let context = &mut self.context;
        let d = kernel.dimensions();
        let old = context.near_field.kernel.whitening();
        let new = kernel.whitening();
        let stretch: AxisArray = std::array::from_fn(|axis| {
            if axis < d { new[axis * (d + 1)] / old[axis * (d + 1)] } else { 0.0 }
        });
        let agrees = |k: usize| {
            (old[k] * stretch[k / d] - new[k]).abs() <= 4.0 * f64::EPSILON * new[k].abs()
        };
        let is_kept = context.series.is_some()
            && (0..d * d).all(agrees)
            && stretch[..d].iter().all(|s| (1.0 / WIDEST_STRETCH..WIDEST_STRETCH).contains(s));
        context.router =
            is_kept.then(|| context.router.take().unwrap_or_else(|| context.whitener.clone()));
        let was_damped = context.is_damped;
        context.set_kernel(kernel);
        let Some(root) = &mut self.root else { return };
        let Some((series, _)) = context.series.as_ref().filter(|_| is_kept) else {
            context.router = None;
            return root.rebuild(context);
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
            expansion.additions += STRETCH_ROUNDINGS;
        });
    }

    /// Adds up `integrand` so that it meets the need, and returns the bound on its error.
    pub(super) fn sum(&mut self, integrand: &mut dyn Integrand, accuracy: OnlineAccuracy) -> f64 {
        self.root
            .as_mut()
            .map_or(0.0, |root| query::sum(root, integrand, accuracy, &mut self.context))
    }

    fn read_in(
        &mut self,
        target: AxisArray,
        accuracy: OnlineAccuracy,
        log_scale: f64,
    ) -> OnlineAnswer {
        if let (Some(root), Some(_), 0.0) = (&mut self.root, &self.context.polynomial, log_scale) {
            return support_query::sums(root, &target, accuracy, &mut self.context);
        }
        let mut integrand = DensitySum { target, log_scale, sums: [0.0; 2] };
        let bound = self.sum(&mut integrand, accuracy);
        let [sum, weighted] = integrand.sums;
        OnlineAnswer { sum, weighted, bound, log_scale }
    }
}

impl WindowSummary for OnlineTree {
    fn insert(&mut self, row: OnlineRow<'_>) {
        if self.root.is_none() {
            self.centring = Centring { centre: row.response, reach: 0.0 };
        }
        let row = OnlineRow { response: self.centring.take(row.response), ..row };
        MomentCell::change(&mut self.root, row, RowChange::Insert, &mut self.context);
    }

    fn remove(&mut self, row: OnlineRow<'_>) {
        let row = OnlineRow { response: self.centring.take(row.response), ..row };
        MomentCell::change(&mut self.root, row, RowChange::Remove, &mut self.context);
    }

    fn scale_weights(&mut self, factor: f64) {
        let Some(root) = &mut self.root else { return };
        root.each(&mut |cell| {
            let sums = cell.extent.absolute_moments.iter_mut().chain(&mut cell.expansion.moments);
            sums.chain([&mut cell.removed_weight]).for_each(|sum| *sum *= factor);
            cell.expansion.additions += 2;
            if let CellBody::Leaf { table, .. } = &mut cell.body {
                table.scale_weights(factor);
            }
        });
    }
}
