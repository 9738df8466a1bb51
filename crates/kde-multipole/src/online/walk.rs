//! A query's way through the tree: nearest cell first, and the cheapest step that its budget allows.

use kde_engine::online::{Need, Reading};

use super::cell::{Body, Cell};
use super::probes::Probe;
use super::table::Table;
use super::tree::Shared;
use crate::space::{Vector, norm, squared_norm};

/// The root is renewed sooner than other cells, so that in a steady stream they are not renewed
/// just before it is.
const ROOT_PATIENCE: usize = 2;
const PATIENCE: usize = 3;

/// How many times its price a cautious cell has missed when it gets moments.
const PAYBACK: f64 = 2.5;

/// A cell, seen from a query.
#[derive(Debug, Clone, Copy)]
pub(super) struct View {
    child: usize,
    pub centre: Vector,
    /// The query, from the cell's centre.
    pub offset: Vector,
    /// No row is nearer, along each axis and in all.
    pub gaps: Vector,
    pub gap: f64,
}

impl View {
    fn new(child: usize, cell: &Cell, (offset, gaps): (Vector, Vector)) -> Self {
        Self { child, centre: cell.extent.centre, offset, gaps, gap: norm(&gaps) }
    }
}

struct Walk<'a> {
    probe: &'a mut dyn Probe,
    shared: &'a mut Shared,
    need: Need,
    /// Whether a cell's likely part of the sum counts towards the budget before it is known.
    trusts_guesses: bool,
    total_weight: f64,
    done_weight: f64,
    error: f64,
}

/// Returns the bound on the error, which meets the need.
pub(super) fn sum(root: &mut Cell, probe: &mut dyn Probe, need: Need, shared: &mut Shared) -> f64 {
    root.renew_if_worn(ROOT_PATIENCE, shared);
    let view = View::new(0, root, probe.locate(&root.extent, shared));
    let total_weight = root.extent.weight();
    let mut walk = Walk {
        probe,
        shared,
        need,
        trusts_guesses: true,
        total_weight,
        done_weight: 0.0,
        error: 0.0,
    };
    walk.visit(root, &view);
    if !(Reading { sum: walk.probe.total(), bound: walk.error, ..Reading::default() }).meets(need) {
        walk.probe.clear();
        walk.trusts_guesses = false;
        walk.done_weight = 0.0;
        walk.error = 0.0;
        walk.visit(root, &view);
    }
    walk.error
}

impl Walk<'_> {
    fn visit(&mut self, cell: &mut Cell, view: &View) {
        let weight = cell.extent.weight();
        let known = (self.probe.total() - self.error).max(0.0);
        // Half of the relative budget goes by weight, so that far cells find some of it left.
        let share = ((self.done_weight + weight) / self.total_weight).min(1.0);
        let rtol = 0.49 * (1.0 + share) * self.need.rtol / (1.0 + self.need.rtol);
        let allowance = rtol * known + 0.99 * share * self.need.atol - self.error;
        let most = weight * self.probe.most(view, self.shared);
        self.shared.spent += 35.0;
        if most <= allowance.max(0.0) {
            return self.settle(weight, most);
        }
        let squared = cell.extent.mean_squared_distance(squared_norm(&view.offset));
        let guess =
            |walk: &Self| (weight - cell.lost) * walk.probe.guess(view, squared, walk.shared);
        let hoped =
            if self.trusts_guesses && cell.extent.is_compact() { rtol * guess(self) } else { 0.0 };
        if let Some(error) = self.try_series(cell, view, allowance + hoped) {
            return self.settle(weight, error);
        }
        cell.split_if_large(self.shared);
        match &mut cell.body {
            Body::Leaf { table, .. } => {
                self.add_rows(table);
                self.settle(weight, 0.0);
            }
            Body::Split { children, .. } => {
                let views = look_at(children, self.shared, |cell, shared| {
                    self.probe.locate(&cell.extent, shared)
                });
                for index in views.clone() {
                    let view = self.shared.views[index];
                    children[view.child].iter_mut().for_each(|child| self.visit(child, &view));
                }
                self.shared.views.truncate(views.start);
            }
        }
    }

    fn add_rows(&mut self, table: &Table) {
        self.probe.add_rows(table, self.shared);
        self.shared.work.pairs += table.len() as u64;
        self.shared.spent += 30.0 + table.span().len() as f64 * self.shared.pair_cost;
    }

    fn settle(&mut self, weight: f64, error: f64) {
        self.done_weight += weight;
        self.error += error;
    }

    /// Adds the cell by its shortest series that is good enough and cheaper than its rows.
    fn try_series(&mut self, cell: &mut Cell, view: &View, allowance: f64) -> Option<f64> {
        let series = self.shared.series.as_ref().filter(|_| cell.extent.is_compact())?.0;
        let room = &mut [0.0; _];
        let coefficients = self.probe.coefficients(view, &series, self.shared, room)?;
        let highest = self.probe.highest_order(&series);
        let sizes = &cell.extent.sizes;
        let order = (1..=highest).find(|&n| sizes[n] * coefficients[n] <= 0.9 * allowance)?;
        let weight = sizes[0];
        let truncation = sizes[order] * coefficients[order];
        let cost = series.evaluation_cost(order);
        let error = |reach, additions| {
            let error =
                truncation + weight * series.rounding(&coefficients[..order], reach, additions);
            (error <= allowance).then_some(error)
        };
        let saving = 30.0 + cell.count as f64 * self.shared.pair_cost - cost;
        if saving < 0.0 {
            return None;
        }
        if cell.expansion.order < order {
            error(cell.extent.radius, cell.count)?;
            // One to spare, since the next query may want it.
            let spare = (order + 1).min(highest);
            let price = cell.count as f64 * (10.0 + 0.7 * series.operators.count(spare) as f64);
            cell.missed += saving;
            if self.shared.is_cautious && cell.missed < PAYBACK * price {
                // Its children must not pay for moments that it is about to replace.
                let mut leaves = Vec::new();
                cell.gather_leaves(&mut leaves);
                leaves.into_iter().for_each(|table| self.add_rows(table));
                return Some(0.0);
            }
            cell.missed = 0.0;
            cell.expand(spare, self.shared);
        }
        cell.expand(order, self.shared);
        let error = error(cell.expansion.reach, cell.expansion.additions)?;
        self.probe.add_series(view, order, &cell.expansion.moments, self.shared);
        self.shared.work.m2p += 1;
        self.shared.spent += 30.0 + cost;
        Some(error)
    }
}

/// Stacks a view of each child, nearest first, and returns their places on the stack.
fn look_at(
    children: &mut [Option<Cell>],
    shared: &mut Shared,
    locate: impl Fn(&Cell, &Shared) -> (Vector, Vector),
) -> std::ops::Range<usize> {
    let start = shared.views.len();
    for (index, child) in children.iter_mut().enumerate() {
        let Some(child) = child else { continue };
        child.renew_if_worn(PATIENCE, shared);
        shared.views.push(View::new(index, child, locate(child, shared)));
    }
    shared.views[start..].sort_by(|a, b| a.gap.total_cmp(&b.gap));
    start..shared.views.len()
}

/// The largest ln k at `target` among a cell's rows, if that is more than `known`.
pub(super) fn largest_log(
    cell: &mut Cell,
    target: &Vector,
    mut known: f64,
    shared: &mut Shared,
) -> f64 {
    cell.split_if_large(shared);
    let d = shared.space.dimensions;
    match &mut cell.body {
        Body::Leaf { table, .. } => {
            shared.spent += 3.0 * table.len() as f64 * shared.pair_cost;
            known.max(shared.pairs.largest_log(&table.columns, table.span(), &target[..d]))
        }
        Body::Split { children, .. } => {
            let views =
                look_at(children, shared, |cell, shared| shared.space.locate(&cell.extent, target));
            for index in views.clone() {
                let view = shared.views[index];
                let most = shared.pairs.kernel.log_at_offset(&view.gaps[..d]).0;
                if let Some(child) = children[view.child].as_mut().filter(|_| most > known) {
                    known = largest_log(child, target, known, shared);
                }
            }
            shared.views.truncate(views.start);
            known
        }
    }
}
