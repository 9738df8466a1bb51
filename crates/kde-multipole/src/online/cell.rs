//! One cell of the on-line tree.
//!
//! A cell is split, and is given moments, only when a query wants that. Its extent only widens, so
//! removals cannot make it wrong; once it has seen enough of them it is made anew from its rows.
//! That also merges what has emptied, follows a drift, and clears all rounding.

use kde_engine::online::Row;

use super::table::Table;
use super::tree::{Shared, Updates};
use crate::space::{Extent, MOST_AXES, Vector, norm, padded, squared_norm};

#[derive(Debug, Clone)]
pub(super) struct Cell {
    pub extent: Extent,
    pub expansion: Expansion,
    pub body: Body,
    pub count: usize,
    /// The weight that has left its extent.
    pub lost: f64,
    /// The nanoseconds that longer moments would have saved.
    pub missed: f64,
    pub first_count: usize,
    pub changes: usize,
}

#[derive(Debug, Clone)]
pub(super) enum Body {
    /// `can_split` is false once its rows are found to lie at one point.
    Leaf { table: Table, can_split: bool },
    /// A child for each side of the cut on each of up to d axes. The outer ones have no end.
    Split { cuts: Vec<(usize, f64)>, children: Vec<Option<Cell>> },
}

/// A cell's moments, one series after another.
#[derive(Debug, Clone, Default)]
pub(super) struct Expansion {
    pub order: usize,
    pub moments: Vec<f64>,
    /// The longest offset, and the most additions, behind a term. They bound its rounding.
    pub reach: f64,
    pub additions: usize,
    pub is_stale: bool,
}

impl Expansion {
    /// P2M of a row at `offset` from the centre. A row leaves with a negative weight.
    fn add(&mut self, offset: &Vector, weight: f64, response: f64, shared: &mut Shared) {
        let Some((series, room)) = shared.series.as_mut().filter(|_| self.order > 0) else {
            return;
        };
        let squared = squared_norm(offset);
        let weight = if shared.is_damped { weight * (-0.5 * squared).exp() } else { weight };
        let weights = &[weight, weight * response][..=shared.channels];
        series.operators.p2m(&offset.map(|z| -z), weights, self.order, &mut self.moments, room);
        self.reach = self.reach.max(squared.sqrt());
        self.additions += 1;
    }
}

impl Cell {
    /// A leaf of at least one row.
    pub fn new(table: Table, shared: &Shared) -> Self {
        let rows =
            table.places().map(|place| (table.columns.point(place), table.columns.weight(place)));
        let extent = Extent::of(&shared.space, shared.highest_order(), rows);
        let count = table.len();
        let body = Body::Leaf { table, can_split: true };
        let expansion = Expansion::default();
        Self {
            extent,
            expansion,
            body,
            count,
            lost: 0.0,
            missed: 0.0,
            first_count: count,
            changes: 0,
        }
    }

    /// Adds a row to the cell in `slot`, which is made if there is none, or takes one from it.
    pub fn change(slot: &mut Option<Self>, row: Row<'_>, comes: bool, shared: &mut Shared) {
        let Some(cell) = slot else {
            let mut table = shared.table(8);
            table.push(row);
            return *slot = Some(Self::new(table, shared));
        };
        if !comes && cell.count == 1 {
            return *slot = None;
        }
        let point = padded(row.point);
        let offset = shared.space.offset(&cell.extent.centre, &point);
        if comes {
            cell.extent.take(&offset, row.weight, shared.highest_order());
            cell.count += 1;
        } else {
            cell.lost += row.weight;
            cell.count -= 1;
        }
        cell.changes += 1;
        shared.spent += 25.0;
        if shared.updates == Updates::Lazy && matches!(cell.body, Body::Split { .. }) {
            cell.expansion.is_stale = true;
        } else {
            cell.expansion.add(
                &offset,
                if comes { row.weight } else { -row.weight },
                row.response,
                shared,
            );
            shared.spent += cell.expansion.moments.len() as f64;
        }
        match &mut cell.body {
            Body::Leaf { table, .. } if comes => table.push(row),
            Body::Leaf { table, .. } => {
                table.vacate(table.place_of(row.serial));
                table.tidy();
            }
            Body::Split { cuts, children } => {
                let route = shared
                    .router
                    .as_ref()
                    .map_or(offset, |space| space.offset(&cell.extent.centre, &point));
                Self::change(&mut children[side(cuts, &route)], row, comes, shared);
            }
        }
    }

    /// Makes it anew if it has changed by `patience` times its first rows, or lost most of its
    /// weight. The time is of the order of those changes.
    #[inline]
    pub fn renew_if_worn(&mut self, patience: usize, shared: &mut Shared) {
        let kept = self.extent.weight() - self.lost;
        if self.changes > patience * self.first_count + 16
            || kept * (patience as f64 + 0.5) < self.extent.weight()
            || self.extent.has_shrunk()
        {
            self.renew(shared);
        }
    }

    pub fn renew(&mut self, shared: &mut Shared) {
        let mut leaves = Vec::new();
        let mut table = shared.table(self.count + self.count / 4);
        self.gather_leaves(&mut leaves);
        let mut rows = Vec::with_capacity(self.count);
        for leaf in leaves {
            rows.extend(leaf.places().map(|place| (leaf.serials[place], leaf, place)));
        }
        rows.sort_by_key(|(serial, ..)| *serial);
        rows.iter()
            .for_each(|(_, leaf, place)| table.push(leaf.row(*place, &mut [0.0; MOST_AXES])));
        shared.work.rows_revisited += self.count as u64;
        *self = Self::new(table, shared);
    }

    /// Splits a large leaf at its rows' mean, along the axes on which it is widest.
    pub fn split_if_large(&mut self, shared: &mut Shared) {
        let Body::Leaf { table, can_split: can_split @ true } = &mut self.body else { return };
        let Some(most_axes) =
            (self.count / shared.smallest_child).checked_ilog2().filter(|&axes| axes > 0)
        else {
            return;
        };
        let router = shared.router.as_ref().unwrap_or(&shared.space);
        let route = |place: usize| router.offset(&self.extent.centre, &table.columns.point(place));
        let routes: Vec<Vector> = table.places().map(route).collect();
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
            .map(|axis| (axis, if mean(axis).is_finite() { mean(axis) } else { 0.0 }))
            .collect();
        let mut counts = vec![0; 1 << cuts.len()];
        routes.iter().for_each(|route| counts[side(&cuts, route)] += 1);
        if counts.contains(&self.count) {
            return *can_split = false;
        }
        let mut tables: Vec<Table> =
            counts.iter().map(|count| shared.table(count + count / 4)).collect();
        for (place, route) in table.places().zip(&routes) {
            tables[side(&cuts, route)].push(table.row(place, &mut [0.0; MOST_AXES]));
        }
        let children =
            tables.into_iter().map(|table| (table.len() > 0).then(|| Self::new(table, shared)));
        self.body = Body::Split { cuts, children: children.collect() };
        shared.work.splits += 1;
    }

    /// Makes sure of current moments of at least this order.
    pub fn expand(&mut self, order: usize, shared: &mut Shared) {
        let Some(operators) = shared.series.as_ref().map(|(series, _)| series.operators) else {
            return;
        };
        if self.expansion.order >= order && !self.expansion.is_stale {
            return;
        }
        let order = order.max(self.expansion.order);
        let centre = self.extent.centre;
        let count = operators.count(order);
        let mut expansion = Expansion {
            order,
            moments: vec![0.0; count * (1 + shared.channels)],
            ..Expansion::default()
        };
        if let (Updates::Lazy, Body::Split { children, .. }) = (shared.updates, &mut self.body) {
            for child in children.iter_mut().flatten() {
                child.expand(order, shared);
                let z = shared.space.offset(&child.extent.centre, &centre);
                let below = &child.expansion;
                let channels = below.moments.chunks_exact(operators.count(below.order));
                for (from, to) in channels.zip(expansion.moments.chunks_exact_mut(count)) {
                    shared
                        .series
                        .iter_mut()
                        .for_each(|(_, room)| operators.m2m(&z, order, from, to, room));
                }
                expansion.reach = expansion.reach.max(below.reach + norm(&z));
                expansion.additions = expansion.additions.max(below.additions + 64);
                shared.work.m2m += 1;
            }
        } else {
            let mut leaves = Vec::new();
            self.gather_leaves(&mut leaves);
            for (leaf, place) in
                leaves.iter().flat_map(|leaf| leaf.places().map(move |place| (leaf, place)))
            {
                let mut point = [0.0; MOST_AXES];
                let Row { weight, response, .. } = leaf.row(place, &mut point);
                expansion.add(&shared.space.offset(&centre, &point), weight, response, shared);
            }
            shared.work.rows_revisited += self.count as u64;
        }
        self.expansion = expansion;
    }

    /// Calls `visit` on this cell and all below it.
    pub fn each(&mut self, visit: &mut dyn FnMut(&mut Self)) {
        visit(self);
        if let Body::Split { children, .. } = &mut self.body {
            children.iter_mut().flatten().for_each(|child| child.each(visit));
        }
    }

    pub fn bytes(&self) -> usize {
        let body = match &self.body {
            Body::Leaf { table, .. } => table.bytes(),
            Body::Split { children, .. } => {
                size_of_val(&children[..])
                    + children.iter().flatten().map(Self::bytes).sum::<usize>()
            }
        };
        body + size_of_val(&self.expansion.moments[..])
    }

    pub fn gather_leaves<'a>(&'a self, leaves: &mut Vec<&'a Table>) {
        match &self.body {
            Body::Leaf { table, .. } => leaves.push(table),
            Body::Split { children, .. } => {
                children.iter().flatten().for_each(|child| child.gather_leaves(leaves))
            }
        }
    }
}

/// The child that holds a row.
#[inline]
pub(super) fn side(cuts: &[(usize, f64)], route: &Vector) -> usize {
    cuts.iter().fold(0, |side, &(axis, cut)| 2 * side + usize::from(route[axis] > cut))
}
