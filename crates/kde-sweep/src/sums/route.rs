//! The order in which cells are added along one axis, so that nothing is ever subtracted.
//!
//! Windows that share a cell form a group. Each is a run of cells down from that pivot plus a run
//! up from it, so two running sums serve the group, and an empty window is exactly 0.

use std::ops::Range;

use super::piece::{Piece, Side};
use super::windows::{Ruler, Window};

/// Consecutive targets whose sums are independent of all others.
#[derive(Debug, Clone)]
pub(super) struct Group {
    pub targets: Range<usize>,
    /// The cells of all the windows.
    pub cells: Range<usize>,
    /// The first cell after the pivot.
    pub split: usize,
}

impl Group {
    pub fn all(windows: &[Window], piece: &Piece) -> Vec<Self> {
        let mut groups: Vec<Self> = Vec::new();
        let mut latest_start = 0;
        for (target, window) in windows.iter().enumerate().filter(|(_, cells)| !cells.is_empty()) {
            let (start, end) = (window.start as usize, window.end as usize);
            match groups.last_mut() {
                Some(group)
                    if !piece.is_compact()
                        || group.targets.end == target
                            && start.max(latest_start) < end.min(group.split) =>
                {
                    group.targets.end = target + 1;
                    group.cells = group.cells.start.min(start)..group.cells.end.max(end);
                    group.split = group.split.min(end);
                    latest_start = latest_start.max(start);
                }
                _ => {
                    groups.push(Self {
                        targets: target..target + 1,
                        cells: start..end,
                        split: end,
                    });
                    latest_start = start;
                }
            }
        }
        groups
    }

    /// The targets from the first of some groups to the last.
    pub fn targets_of(groups: &[Self]) -> Range<usize> {
        groups[0].targets.start..groups[groups.len() - 1].targets.end
    }
}

/// One running sum. It has a slot for what it starts from, and then one after each cell.
#[derive(Debug, Clone)]
pub(super) struct Run {
    pub cells: Range<usize>,
    pub is_downward: bool,
    /// The origin of its sums.
    pub anchor: f64,
    /// Whether it starts from the sum of the run before, and not from 0.
    pub carries: bool,
    pub first_slot: usize,
    pub stops: Range<usize>,
}

impl Run {
    pub fn slots(&self) -> Range<usize> {
        self.first_slot..self.first_slot + 1 + self.cells.len()
    }

    /// The cells between two of its slots.
    pub fn cells_between(&self, earlier: usize, later: usize) -> Range<usize> {
        let earlier = earlier - self.first_slot;
        let later = later - self.first_slot;
        match self.is_downward {
            true => self.cells.end - later..self.cells.end - earlier,
            false => self.cells.start + earlier..self.cells.start + later,
        }
    }
}

/// Where a target reads a running sum.
#[derive(Debug, Clone, Copy)]
pub(super) struct Stop {
    pub target: u32,
    pub slot: u32,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Route {
    pub runs: Vec<Run>,
    pub stops: Vec<Stop>,
    pub slots: usize,
}

/// One axis, as routes see it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Line<'a> {
    pub ruler: &'a Ruler<'a>,
    pub piece: &'a Piece,
    pub centres: &'a [f64],
    pub windows: &'a [Window],
}

impl Route {
    pub fn lay(&mut self, line: Line<'_>, groups: &[Group]) {
        self.runs.clear();
        self.stops.clear();
        self.slots = 0;
        for group in groups {
            match line.piece.is_compact() {
                true => self.add_pivoted(line, group),
                false => self.add_decaying(line, group),
            }
        }
    }

    /// The longest that the way from a row, by its cell's centre and an anchor, to a target of a
    /// compact kernel can be, in the target's unit. Powers of it measure how far sums can cancel.
    pub fn longest_way(ruler: &Ruler<'_>, piece: &Piece) -> f64 {
        let length = if piece.side == Side::Both { 2.0 } else { 1.0 };
        let spacing = |target: usize| {
            f64::EPSILON * ruler.targets[target].abs() * ruler.scale * ruler.shrink(target)
        };
        let (way, coarsest) = match ruler.shrinks {
            None => (1.0 + 0.5 * length, spacing(0).max(spacing(ruler.targets.len() - 1))),
            Some(_) => (1.0 + length, (0..ruler.targets.len()).map(spacing).fold(0.0, f64::max)),
        };
        // Centres and anchors are rounded to floats.
        way + 4.0 * (coarsest + 4.0 * f64::EPSILON).min(0.5)
    }

    /// The origins of a group's runs down and up from its pivot.
    pub fn anchors(line: Line<'_>, group: &Group) -> [f64; 2] {
        let pivot = line.centres[group.split - 1];
        // An anchor a quarter of a window into its run makes the longest way shortest.
        let lead = match (line.ruler.shrinks, line.piece.side) {
            (Some(_), _) => 0.0,
            (None, Side::Both) => 0.5 / line.ruler.scale,
            (None, _) => 0.25 / line.ruler.scale,
        };
        [(pivot - lead).max(f64::MIN), (pivot + lead).min(f64::MAX)]
    }

    fn add_pivoted(&mut self, line: Line<'_>, group: &Group) {
        let split = group.split;
        let [low, high] = Self::anchors(line, group);
        let windows = || group.targets.clone().zip(&line.windows[group.targets.clone()]);
        let down = windows().rev().map(|(target, cells)| (target, split - cells.start as usize));
        self.add(group.cells.start..split, true, low, false, down);
        let up = windows().map(|(target, cells)| (target, cells.end as usize - split));
        let up = up.filter(|&(_, taken)| taken > 0);
        self.add(split..group.cells.end, false, high, false, up);
    }

    /// Windows that are open at one end grow cell by cell. The anchor moves on once in each unit,
    /// so that no exponential overflows and few roundings meet a row that still matters.
    fn add_decaying(&mut self, line: Line<'_>, group: &Group) {
        let is_downward = line.piece.side == Side::Right;
        let mut order: Vec<usize> = group.targets.clone().collect();
        if is_downward {
            order.reverse();
        }
        let targets = line.ruler.targets;
        let mut rest = &order[..];
        let mut taken = 0;
        while let Some(&first) = rest.first() {
            let is_near =
                |&&next: &&usize| (targets[next] - targets[first]).abs() * line.ruler.scale <= 1.0;
            let near;
            (near, rest) = rest.split_at(rest.iter().take_while(is_near).count().max(1));
            let last = near[near.len() - 1];
            let start = line.windows[last].start as usize;
            let end = line.windows[last].end as usize;
            let cells = if is_downward { start..end - taken } else { start + taken..end };
            let stops = near.iter().map(|&target| (target, line.windows[target].len() - taken));
            self.add(cells, is_downward, targets[last], taken > 0, stops);
            taken = end - start;
        }
    }

    fn add(
        &mut self,
        cells: Range<usize>,
        is_downward: bool,
        anchor: f64,
        carries: bool,
        stops: impl Iterator<Item = (usize, usize)>,
    ) {
        let first_slot = self.slots;
        let first_stop = self.stops.len();
        let stop =
            |(target, taken)| Stop { target: target as u32, slot: (first_slot + taken) as u32 };
        stops.map(stop).for_each(|stop| self.stops.push(stop));
        self.slots += 1 + cells.len();
        let stops = first_stop..self.stops.len();
        self.runs.push(Run { cells, is_downward, anchor, carries, first_slot, stops });
    }
}
