//! A query's way through the tree: nearest cell first, and the cheapest step that its budget
//! allows.
//!
//! With E the error so far, L the sum so far less E, and θ the share of the weight that will have
//! been handled, a step with the error e is taken if
//!
//! ```text
//! E + e ≤ 0.49·(1 + θ)·rtol/(1 + rtol)·L + 0.99·θ·atol.
//! ```
//!
//! Since θ ≤ 1 and L is at most the true sum, the promise holds. A cell is pruned if it can be,
//! else taken by M2P, else opened. To spend the budget sooner, L first includes a guess of the
//! cell's own part. If the final bound then misses, the query is repeated without guesses.

use kde_engine::online::{OnlineAccuracy, OnlineAnswer};

use super::cell::{CellBody, MomentCell};
use super::context::{CellView, TreeContext};
use super::integrand::Integrand;
use super::table::RowTable;
use crate::extent::QueryOffset;
use crate::series::TRUNCATION_SHARE;
use crate::vector::{AxisArray, norm, squared_norm};

/// A cell is rebuilt after this many changes for each row that it had when it was built. The root's
/// number is lower, so that in a steady stream the others are not rebuilt just before it is.
pub(super) const ROOT_CHANGES_PER_ROW: usize = 2;
pub(super) const CHANGES_PER_ROW: usize = 3;

/// The ½ of the relative budget, less a margin for rounding.
const HALF_BUDGET: f64 = 0.49;
/// The share of atol that is spent.
const ATOL_SHARE: f64 = 0.99;

// Empirical tunings. They choose between a series and an exact sum, so changing one moves last
// bits.
/// A tree that defers moments makes them once they would have saved this many times their cost.
const PAYBACK: f64 = 2.5;
/// The nanoseconds of bounding a cell.
const VISIT_NS: f64 = 35.0;
/// The nanoseconds of starting an exact sum or a series.
pub(super) const START_NS: f64 = 30.0;
/// The nanoseconds of P2M: for each row, and for each of its terms.
const P2M_ROW_NS: f64 = 10.0;
const P2M_TERM_NS: f64 = 0.7;
/// The time of a pair in the search for the largest term, over that of a plain pair.
const LOG_PAIR_FACTOR: f64 = 3.0;

fn view_of(child: usize, cell: &MomentCell, QueryOffset { offset, gaps }: QueryOffset) -> CellView {
    CellView { child, centre: cell.extent.centre, offset, gaps, gap: norm(&gaps) }
}

struct TreeQuery<'a> {
    integrand: &'a mut dyn Integrand,
    context: &'a mut TreeContext,
    accuracy: OnlineAccuracy,
    /// Whether a cell's likely part of the sum counts towards the budget before it is known.
    trusts_guesses: bool,
    total_weight: f64,
    done_weight: f64,
    error: f64,
}

/// Adds up `integrand` over the tree. Returns the bound on its error, which meets the accuracy.
pub(super) fn sum(
    root: &mut MomentCell,
    integrand: &mut dyn Integrand,
    accuracy: OnlineAccuracy,
    context: &mut TreeContext,
) -> f64 {
    root.rebuild_if_loose(ROOT_CHANGES_PER_ROW, context);
    let view = view_of(0, root, integrand.locate(&root.extent, context));
    let total_weight = root.extent.weight();
    let mut query = TreeQuery {
        integrand,
        context,
        accuracy,
        trusts_guesses: true,
        total_weight,
        done_weight: 0.0,
        error: 0.0,
    };
    query.visit(root, &view);
    if !(OnlineAnswer {
        sum: query.integrand.total(),
        bound: query.error,
        ..OnlineAnswer::default()
    })
    .meets(accuracy)
    {
        query.integrand.clear();
        query.trusts_guesses = false;
        query.done_weight = 0.0;
        query.error = 0.0;
        query.visit(root, &view);
    }
    query.error
}

impl TreeQuery<'_> {
    fn visit(&mut self, cell: &mut MomentCell, view: &CellView) {
        let weight = cell.extent.weight();
        let known = (self.integrand.total() - self.error).max(0.0);
        // Half of the relative budget goes by weight, so that far cells find some of it left.
        let share = ((self.done_weight + weight) / self.total_weight).min(1.0);
        let rtol = HALF_BUDGET * (1.0 + share) * self.accuracy.rtol / (1.0 + self.accuracy.rtol);
        let allowance = rtol * known + ATOL_SHARE * share * self.accuracy.atol - self.error;
        let most = weight * self.integrand.upper_bound(view, self.context);
        self.context.spent += VISIT_NS;
        if most <= allowance.max(0.0) {
            return self.settle(weight, most);
        }
        let squared = cell.extent.mean_squared_distance(squared_norm(&view.offset));
        let guess = |query: &Self| {
            (weight - cell.removed_weight) * query.integrand.guess(view, squared, query.context)
        };
        let guessed_budget = if self.trusts_guesses && cell.extent.admits_series() {
            rtol * guess(self)
        } else {
            0.0
        };
        let budget = allowance + guessed_budget;
        if let Some(error) = self.try_series(cell, view, budget) {
            return self.settle(weight, error);
        }
        cell.split_if_large(self.context);
        match &mut cell.body {
            CellBody::Leaf { table, .. } => {
                self.add_rows(table);
                self.settle(weight, 0.0);
            }
            CellBody::Split { children, .. } => {
                let views = stack_children(children, self.context, |cell, context| {
                    self.integrand.locate(&cell.extent, context)
                });
                for index in views.clone() {
                    let view = self.context.views[index];
                    children[view.child].iter_mut().for_each(|child| self.visit(child, &view));
                }
                self.context.views.truncate(views.start);
            }
        }
    }

    fn add_rows(&mut self, table: &RowTable) {
        self.integrand.add_rows(table, self.context);
        self.context.work.pairs += table.len() as u64;
        self.context.spent += START_NS + table.span().len() as f64 * self.context.pair_cost;
    }

    fn settle(&mut self, weight: f64, error: f64) {
        self.done_weight += weight;
        self.error += error;
    }

    /// Adds the cell by its shortest series that is within `allowance` and cheaper than its rows,
    /// and returns the error. `None` if it added nothing.
    fn try_series(
        &mut self,
        cell: &mut MomentCell,
        view: &CellView,
        allowance: f64,
    ) -> Option<f64> {
        let &(series, _) = self.context.series.as_ref().filter(|_| cell.extent.admits_series())?;
        let scratch = &mut [0.0; _];
        let coefficients = self.integrand.coefficients(view, &series, self.context, scratch)?;
        let highest = self.integrand.highest_order(&series);
        let absolute_moments = &cell.extent.absolute_moments;
        let order = (1..=highest)
            .find(|&n| absolute_moments[n] * coefficients[n] <= TRUNCATION_SHARE * allowance)?;
        let weight = absolute_moments[0];
        let truncation = absolute_moments[order] * coefficients[order];
        let cost = series.evaluation_cost(order);
        let error = |reach, additions| {
            let error =
                truncation + weight * series.rounding(&coefficients[..order], reach, additions);
            (error <= allowance).then_some(error)
        };
        let saving = START_NS + cell.count as f64 * self.context.pair_cost - cost;
        if saving < 0.0 {
            return None;
        }
        if cell.expansion.order < order {
            error(cell.extent.radius, cell.count)?;
            // One order to spare, since the next query may want it.
            let spare = (order + 1).min(highest);
            let price = cell.count as f64
                * (P2M_ROW_NS + P2M_TERM_NS * series.operators.count(spare) as f64);
            cell.missed_saving += saving;
            if self.context.defers_moments && cell.missed_saving < PAYBACK * price {
                // Its rows are summed here, so that its children do not make moments that its own
                // will soon replace.
                let mut leaves = Vec::new();
                cell.gather_leaves(&mut leaves);
                leaves.into_iter().for_each(|table| self.add_rows(table));
                return Some(0.0);
            }
            cell.missed_saving = 0.0;
            cell.expand(spare, self.context);
        }
        cell.expand(order, self.context);
        let error = error(cell.expansion.reach, cell.expansion.additions)?;
        self.integrand.add_series(view, order, &cell.expansion.moments, self.context);
        self.context.work.m2p += 1;
        self.context.spent += START_NS + cost;
        Some(error)
    }
}

/// Stacks a view of each child, nearest first, and returns their indices on the stack.
fn stack_children(
    children: &mut [Option<MomentCell>],
    context: &mut TreeContext,
    locate: impl Fn(&MomentCell, &TreeContext) -> QueryOffset,
) -> std::ops::Range<usize> {
    let start = context.views.len();
    for (index, child) in children.iter_mut().enumerate() {
        let Some(child) = child else { continue };
        child.rebuild_if_loose(CHANGES_PER_ROW, context);
        context.views.push(view_of(index, child, locate(child, context)));
    }
    context.views[start..].sort_by(|a, b| a.gap.total_cmp(&b.gap));
    start..context.views.len()
}

/// The largest ln k at `target` among a cell's rows, if that is more than `known`.
pub(super) fn largest_log(
    cell: &mut MomentCell,
    target: &AxisArray,
    mut known: f64,
    context: &mut TreeContext,
) -> f64 {
    cell.split_if_large(context);
    let d = context.whitener.dimensions;
    match &mut cell.body {
        CellBody::Leaf { table, .. } => {
            context.spent += LOG_PAIR_FACTOR * table.len() as f64 * context.pair_cost;
            known.max(context.near_field.largest_log(&table.columns, table.span(), &target[..d]))
        }
        CellBody::Split { children, .. } => {
            let views = stack_children(children, context, |cell, context| {
                cell.extent.locate(&context.whitener, target)
            });
            for index in views.clone() {
                let view = context.views[index];
                let most = context.near_field.kernel.log_at_offset(&view.gaps[..d]).0;
                if let Some(child) = children[view.child].as_mut().filter(|_| most > known) {
                    known = largest_log(child, target, known, context);
                }
            }
            context.views.truncate(views.start);
            known
        }
    }
}
