//! A query's way through the tree under a polynomial kernel.
//!
//! A cell lies outside the kernel's support, inside it, or across its edge. The first adds nothing,
//! the second is added from its moments, and the third is opened. Nothing is approximated, so the cells
//! need neither an order nor a budget. Moments are used only if the sum so far still meets the
//! accuracy with their rounding, and what is added later can only help.

use kde_engine::online::{OnlineAccuracy, OnlineAnswer};

use super::cell::{CellBody, MomentCell};
use super::context::TreeContext;
use super::polynomial::Placement;
use super::query::{CHANGES_PER_ROW, ROOT_CHANGES_PER_ROW, START_NS};
use crate::vector::AxisArray;

/// The nanoseconds of placing a cell. An empirical tuning.
const VISIT_NS: f64 = 15.0;

struct SupportQuery<'a> {
    target: &'a AxisArray,
    accuracy: OnlineAccuracy,
    context: &'a mut TreeContext,
    answer: OnlineAnswer,
}

/// Sums that meet the accuracy, for a tree whose context has a polynomial.
pub(super) fn sums(
    root: &mut MomentCell,
    target: &AxisArray,
    accuracy: OnlineAccuracy,
    context: &mut TreeContext,
) -> OnlineAnswer {
    root.rebuild_if_loose(ROOT_CHANGES_PER_ROW, context);
    let mut query = SupportQuery { target, accuracy, context, answer: OnlineAnswer::default() };
    query.visit(root);
    query.answer
}

impl SupportQuery<'_> {
    fn visit(&mut self, cell: &mut MomentCell) {
        self.context.spent += VISIT_NS;
        let whitener = &self.context.whitener;
        let offset = whitener.offset(&cell.extent.centre, self.target);
        let placement = Placement::of(&cell.extent, &offset, whitener);
        if placement == Placement::Outside {
            return;
        }
        if cell.rebuild_if_loose(CHANGES_PER_ROW, self.context) {
            return self.visit(cell);
        }
        if placement == Placement::Inside && self.try_moments(cell, &offset) {
            return;
        }
        cell.split_if_large(self.context);
        match &mut cell.body {
            CellBody::Leaf { table, .. } => {
                let context = &mut *self.context;
                let target = &self.target[..context.whitener.dimensions];
                let sums = context.near_field.sums(&table.columns, table.span(), target, 0.0);
                self.answer = added(self.answer, sums, 0.0);
                context.work.pairs += table.len() as u64;
                context.spent += START_NS + table.span().len() as f64 * context.pair_cost;
            }
            CellBody::Split { children, .. } => {
                children.iter_mut().flatten().for_each(|child| self.visit(child));
            }
        }
    }

    /// Adds a cell that lies inside, and tells whether its rounding allowed that.
    fn try_moments(&mut self, cell: &mut MomentCell, offset: &AxisArray) -> bool {
        let Some(polynomial) = &self.context.polynomial else { return false };
        let additions = cell.expansion.additions.max(cell.count);
        let misplacement = self.context.whitener.rounding;
        let error = polynomial.rounding(offset, &cell.extent, additions, misplacement);
        // The cell adds at most its weight, so this saves making moments that could not serve.
        if !added(self.answer, [cell.extent.weight(), 0.0], error).meets(self.accuracy) {
            return false;
        }
        cell.expand(1, self.context);
        self.context.spent += cell.expansion.moments.len() as f64;
        let Some(polynomial) = &self.context.polynomial else { return false };
        let answer = added(self.answer, polynomial.sums(offset, &cell.expansion.moments), error);
        let is_met = answer.meets(self.accuracy);
        if is_met {
            self.answer = answer;
        }
        is_met
    }
}

fn added(answer: OnlineAnswer, [sum, weighted]: [f64; 2], error: f64) -> OnlineAnswer {
    OnlineAnswer {
        sum: answer.sum + sum,
        weighted: answer.weighted + weighted,
        bound: answer.bound + error,
        ..answer
    }
}
