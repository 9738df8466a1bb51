//! One cell of the on-line tree.
//!
//! A cell is split, and is given moments, only when a query wants that. A removal subtracts the
//! row's moments but never narrows the extent, so the error bounds stay true and only grow loose.
//! After a number of changes of the order of its size, a cell is rebuilt as a leaf, at amortised
//! constant cost. That also merges what has emptied, follows a drift, and clears all rounding.

use kde_engine::online::OnlineRow;

use super::context::{TreeContext, Updates};
use super::table::RowTable;
use crate::extent::RowExtent;
use crate::vector::{AxisArray, MOST_AXES, norm, padded, squared_norm};

/// The nanoseconds of passing a change through one cell, beside its moments. An empirical tuning.
const CHANGE_NS: f64 = 25.0;
/// The changes that even the smallest cell takes before it is rebuilt.
const FEWEST_CHANGES: usize = 16;
/// The capacity of a leaf that starts with one row.
const FIRST_CAPACITY: usize = 8;
/// A bound on the roundings that one M2M adds to a moment.
const M2M_ROUNDINGS: usize = 64;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum RowChange {
    Insert,
    Remove,
}

/// A plane that divides a cell.
#[derive(Debug, Clone, Copy)]
pub(super) struct AxisCut {
    pub axis: usize,
    /// The whitened offset of the plane from the cell's centre.
    pub offset: f64,
}

#[derive(Debug, Clone)]
pub(super) struct MomentCell {
    pub extent: RowExtent,
    pub expansion: Expansion,
    pub body: CellBody,
    /// The number of its rows.
    pub count: usize,
    /// The weight of the rows that have left, which its extent still counts.
    pub removed_weight: f64,
    /// The nanoseconds that moments of a higher order would have saved so far.
    pub missed_saving: f64,
    /// The number of its rows when it was built.
    pub built_count: usize,
    /// The inserts and removals since then.
    pub changes: usize,
}

#[derive(Debug, Clone)]
pub(super) enum CellBody {
    /// `can_split` is false once its rows are found to lie at one point.
    Leaf { table: RowTable, can_split: bool },
    /// A child for each orthant of the cuts, which are on up to d axes. Children are unbounded
    /// outward, so every point has one.
    Split { cuts: Vec<AxisCut>, children: Vec<Option<MomentCell>> },
}

/// A cell's moments: those of the weights, and then those of the weights times the responses.
#[derive(Debug, Clone, Default)]
pub(super) struct Expansion {
    pub order: usize,
    pub moments: Vec<f64>,
    /// The longest offset, and the most additions, behind a term. They bound its rounding.
    pub reach: f64,
    pub additions: usize,
    /// Whether lazy updates have left the moments out of date.
    pub is_stale: bool,
}

impl Expansion {
    /// P2M of a row at `offset` from the centre. A row leaves with a negative weight.
    fn add(&mut self, offset: &AxisArray, weight: f64, response: f64, context: &mut TreeContext) {
        if self.order == 0 {
            return;
        }
        self.additions += 1;
        if let Some(polynomial) = &context.polynomial {
            return polynomial.add(offset, &[weight, weight * response], &mut self.moments);
        }
        let Some((series, scratch)) = &mut context.series else { return };
        let squared = squared_norm(offset);
        let weight = if context.is_damped { weight * (-0.5 * squared).exp() } else { weight };
        let weights = &[weight, weight * response][..=context.channels];
        series.operators.p2m(&offset.map(|z| -z), weights, self.order, &mut self.moments, scratch);
        self.reach = self.reach.max(squared.sqrt());
    }
}

impl MomentCell {
    /// A leaf of at least one row.
    pub fn new(table: RowTable, context: &TreeContext) -> Self {
        let rows = table
            .positions()
            .map(|position| (table.columns.point(position), table.columns.weight(position)));
        let extent = RowExtent::of(&context.whitener, context.highest_order(), rows);
        let count = table.len();
        let body = CellBody::Leaf { table, can_split: true };
        let expansion = Expansion::default();
        Self {
            extent,
            expansion,
            body,
            count,
            removed_weight: 0.0,
            missed_saving: 0.0,
            built_count: count,
            changes: 0,
        }
    }

    /// Adds a row to the cell in `slot`, which is made if there is none, or takes one from it.
    pub fn change(
        slot: &mut Option<Self>,
        row: OnlineRow<'_>,
        change: RowChange,
        context: &mut TreeContext,
    ) {
        let is_insert = change == RowChange::Insert;
        let Some(cell) = slot else {
            let mut table = context.table(FIRST_CAPACITY);
            table.push(row);
            return *slot = Some(Self::new(table, context));
        };
        if !is_insert && cell.count == 1 {
            return *slot = None;
        }
        let point = padded(row.point);
        let offset = context.whitener.offset(&cell.extent.centre, &point);
        if is_insert {
            cell.extent.include(&offset, row.weight, context.highest_order());
            cell.count += 1;
        } else {
            cell.removed_weight += row.weight;
            cell.count -= 1;
        }
        cell.changes += 1;
        context.spent += CHANGE_NS;
        if context.updates == Updates::Lazy && matches!(cell.body, CellBody::Split { .. }) {
            cell.expansion.is_stale = true;
        } else {
            cell.expansion.add(
                &offset,
                if is_insert { row.weight } else { -row.weight },
                row.response,
                context,
            );
            context.spent += cell.expansion.moments.len() as f64;
        }
        match &mut cell.body {
            CellBody::Leaf { table, .. } if is_insert => table.push(row),
            CellBody::Leaf { table, .. } => {
                table.vacate(table.position_of(row.serial));
                table.compact_if_sparse();
            }
            CellBody::Split { cuts, children } => {
                let route = context
                    .router
                    .as_ref()
                    .map_or(offset, |whitener| whitener.offset(&cell.extent.centre, &point));
                Self::change(&mut children[child_index(cuts, &route)], row, change, context);
            }
        }
    }

    /// Rebuilds it after `changes_per_row` changes for each row that it was built with, or once it
    /// has lost most of its weight. Tells whether it did.
    #[inline]
    pub fn rebuild_if_loose(&mut self, changes_per_row: usize, context: &mut TreeContext) -> bool {
        let kept = self.extent.weight() - self.removed_weight;
        let is_loose = self.changes > changes_per_row * self.built_count + FEWEST_CHANGES
            || kept * (changes_per_row as f64 + 0.5) < self.extent.weight()
            || self.extent.has_shrunk();
        if is_loose {
            self.rebuild(context);
        }
        is_loose
    }

    /// Makes it one leaf of its present rows.
    pub fn rebuild(&mut self, context: &mut TreeContext) {
        let mut leaves = Vec::new();
        let mut table = context.table(self.count + self.count / 4);
        self.gather_leaves(&mut leaves);
        let mut rows = Vec::with_capacity(self.count);
        for leaf in leaves {
            rows.extend(leaf.positions().map(|position| (leaf.serials[position], leaf, position)));
        }
        rows.sort_by_key(|(serial, ..)| *serial);
        rows.iter()
            .for_each(|(_, leaf, position)| table.push(leaf.row(*position, &mut [0.0; MOST_AXES])));
        context.work.rows_revisited += self.count as u64;
        *self = Self::new(table, context);
    }

    /// Splits a large leaf at its rows' mean, along the axes on which it is widest.
    pub fn split_if_large(&mut self, context: &mut TreeContext) {
        let CellBody::Leaf { table, can_split: can_split @ true } = &mut self.body else { return };
        let most_children = self.count / context.smallest_child_of(&self.extent);
        let Some(most_axes) = most_children.checked_ilog2().filter(|&axes| axes > 0) else {
            return;
        };
        let router = context.router.as_ref().unwrap_or(&context.whitener);
        let route =
            |position: usize| router.offset(&self.extent.centre, &table.columns.point(position));
        let routes: Vec<AxisArray> = table.positions().map(route).collect();
        let mut axes: Vec<usize> = (0..router.dimensions).collect();
        axes.sort_by(|&a, &b| self.extent.side(b).total_cmp(&self.extent.side(a)));
        let widest = self.extent.side(axes[0]);
        let axes = axes
            .into_iter()
            .take(most_axes as usize)
            .filter(|&axis| self.extent.side(axis) >= 0.5 * widest);
        let mean =
            |axis: usize| routes.iter().map(|route| route[axis]).sum::<f64>() / routes.len() as f64;
        let cuts: Vec<_> = axes
            .map(|axis| AxisCut {
                axis,
                offset: if mean(axis).is_finite() { mean(axis) } else { 0.0 },
            })
            .collect();
        let mut counts = vec![0; 1 << cuts.len()];
        routes.iter().for_each(|route| counts[child_index(&cuts, route)] += 1);
        if counts.contains(&self.count) {
            return *can_split = false;
        }
        let mut tables: Vec<RowTable> =
            counts.iter().map(|count| context.table(count + count / 4)).collect();
        for (position, route) in table.positions().zip(&routes) {
            tables[child_index(&cuts, route)].push(table.row(position, &mut [0.0; MOST_AXES]));
        }
        let children =
            tables.into_iter().map(|table| (table.len() > 0).then(|| Self::new(table, context)));
        self.body = CellBody::Split { cuts, children: children.collect() };
        context.work.splits += 1;
    }

    /// Makes sure of current moments of at least this order.
    pub fn expand(&mut self, order: usize, context: &mut TreeContext) {
        if self.expansion.order >= order && !self.expansion.is_stale {
            return;
        }
        let order = order.max(self.expansion.order);
        let centre = self.extent.centre;
        let Some(count) = context.moment_count(order) else { return };
        let operators = context.series.as_ref().map(|(series, _)| series.operators);
        let mut expansion = Expansion {
            order,
            moments: vec![0.0; count * (1 + context.channels)],
            ..Expansion::default()
        };
        if let (Updates::Lazy, Some(operators), CellBody::Split { children, .. }) =
            (context.updates, operators, &mut self.body)
        {
            for child in children.iter_mut().flatten() {
                child.expand(order, context);
                let z = context.whitener.offset(&child.extent.centre, &centre);
                let below = &child.expansion;
                let channels = below.moments.chunks_exact(operators.count(below.order));
                for (from, to) in channels.zip(expansion.moments.chunks_exact_mut(count)) {
                    context
                        .series
                        .iter_mut()
                        .for_each(|(_, scratch)| operators.m2m(&z, order, from, to, scratch));
                }
                expansion.reach = expansion.reach.max(below.reach + norm(&z));
                expansion.additions = expansion.additions.max(below.additions + M2M_ROUNDINGS);
                context.work.m2m += 1;
            }
        } else {
            let mut leaves = Vec::new();
            self.gather_leaves(&mut leaves);
            for (leaf, position) in leaves
                .iter()
                .flat_map(|leaf| leaf.positions().map(move |position| (leaf, position)))
            {
                let mut point = [0.0; MOST_AXES];
                let OnlineRow { weight, response, .. } = leaf.row(position, &mut point);
                expansion.add(&context.whitener.offset(&centre, &point), weight, response, context);
            }
            context.work.rows_revisited += self.count as u64;
        }
        self.expansion = expansion;
    }

    /// Calls `visit` on this cell and all below it.
    pub fn each(&mut self, visit: &mut dyn FnMut(&mut Self)) {
        visit(self);
        if let CellBody::Split { children, .. } = &mut self.body {
            children.iter_mut().flatten().for_each(|child| child.each(visit));
        }
    }

    pub fn bytes(&self) -> usize {
        let body = match &self.body {
            CellBody::Leaf { table, .. } => table.bytes(),
            CellBody::Split { children, .. } => {
                size_of_val(&children[..])
                    + children.iter().flatten().map(Self::bytes).sum::<usize>()
            }
        };
        body + size_of_val(&self.expansion.moments[..])
    }

    pub fn gather_leaves<'a>(&'a self, leaves: &mut Vec<&'a RowTable>) {
        match &self.body {
            CellBody::Leaf { table, .. } => leaves.push(table),
            CellBody::Split { children, .. } => {
                children.iter().flatten().for_each(|child| child.gather_leaves(leaves))
            }
        }
    }
}

/// The child that holds a row at this offset from the centre: one bit for each cut.
#[inline]
pub(super) fn child_index(cuts: &[AxisCut], route: &AxisArray) -> usize {
    cuts.iter().fold(0, |child, cut| 2 * child + usize::from(route[cut.axis] > cut.offset))
}
