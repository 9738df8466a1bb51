//! The order in which cells are added along one axis, so that nothing is ever subtracted.
//!
//! The textbook sweep adds the cells that enter the kernel's support and subtracts those that leave
//! it, which lets rounding errors pile up. Here consecutive targets whose supports share a cell,
//! the *pivot*, form a group. Each support is a range of cells down from the pivot plus a range up
//! from it, so two prefix scans serve the whole group, and an empty support gives exactly 0.
//!
//! ```text
//! cells        0   1   2   3 │ 4   5   6          the pivot is cell 3
//! target a    [─────────────]│                    reads 4 cells down
//! target b        [──────────│───]                reads 3 down and 1 up
//! target c                [──│───────────]        reads 1 down and 3 up
//!
//! slots       ∅ 3 2 1 0 ∅ 4 5 6                   the scans, one after the other
//! ```
//!
//! A *slot* holds a scan's sum after so many cells, and a *readout* is a target that reads a slot.
//! A kernel that is not compact has supports that are open at one end, so one chain of scans from
//! that end serves all targets.

use std::ops::Range;

use super::branch::{ProfileBranch, SupportSide};
use super::supports::{SupportCells, TargetAxis};

/// Consecutive targets whose sums are independent of all others.
#[derive(Debug, Clone)]
pub(super) struct PivotGroup {
    pub targets: Range<usize>,
    /// The cells of all the supports.
    pub cells: Range<usize>,
    /// The first cell after the pivot.
    pub split: usize,
}

impl PivotGroup {
    /// The groups of all targets whose supports hold a cell.
    pub fn all(supports: &[SupportCells], branch: &ProfileBranch) -> Vec<Self> {
        let mut groups: Vec<Self> = Vec::new();
        let mut latest_start = 0;
        for (target, support) in supports.iter().enumerate().filter(|(_, cells)| !cells.is_empty())
        {
            let start = support.start as usize;
            let end = support.end as usize;
            match groups.last_mut() {
                Some(group)
                    if !branch.is_compact()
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
pub(super) struct PrefixScan {
    pub cells: Range<usize>,
    pub is_downward: bool,
    /// The point about which its sums are taken.
    pub origin: f64,
    /// Whether it starts from the sum of the scan before, and not from 0.
    pub carries: bool,
    pub first_slot: usize,
    /// Its part of the schedule's readouts.
    pub readouts: Range<usize>,
}

impl PrefixScan {
    /// A scan from 0 that has no place in a schedule yet.
    fn new(cells: Range<usize>, is_downward: bool, origin: f64) -> Self {
        Self { cells, is_downward, origin, carries: false, first_slot: 0, readouts: 0..0 }
    }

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
pub(super) struct ScanReadout {
    pub target: u32,
    pub slot: u32,
}

/// The scans of some groups.
#[derive(Debug, Clone, Default)]
pub(super) struct ScanSchedule {
    pub scans: Vec<PrefixScan>,
    pub readouts: Vec<ScanReadout>,
    pub slots: usize,
}

/// The targets and the cells of one axis, under one branch of the profile.
#[derive(Debug, Clone, Copy)]
pub(super) struct SweptAxis<'a> {
    pub target_axis: &'a TargetAxis<'a>,
    pub branch: &'a ProfileBranch,
    /// The point about which each cell's sums are taken.
    pub centres: &'a [f64],
    /// The cells of each target.
    pub supports: &'a [SupportCells],
}

impl ScanSchedule {
    /// Makes it the schedule of these `groups`, in the memory that it has.
    pub fn rebuild(&mut self, axis: SweptAxis<'_>, groups: &[PivotGroup]) {
        self.scans.clear();
        self.readouts.clear();
        self.slots = 0;
        for group in groups {
            match axis.branch.is_compact() {
                true => self.add_pivoted(axis, group),
                false => self.add_decaying(axis, group),
            }
        }
    }

    /// A bound on |source − cell's centre| + |centre − origin| + |origin − target| for a compact
    /// kernel, in the target's unit. Its powers measure how far the sums can cancel.
    pub fn longest_path(target_axis: &TargetAxis<'_>, branch: &ProfileBranch) -> f64 {
        let length = if branch.side == SupportSide::Both { 2.0 } else { 1.0 };
        let spacing = |target: usize| {
            f64::EPSILON
                * target_axis.targets[target].abs()
                * target_axis.inverse_unit
                * target_axis.inverse_scale(target)
        };
        let (path, coarsest) = match target_axis.inverse_scales {
            None => (1.0 + 0.5 * length, spacing(0).max(spacing(target_axis.targets.len() - 1))),
            Some(_) => {
                (1.0 + length, (0..target_axis.targets.len()).map(spacing).fold(0.0, f64::max))
            }
        };
        // Centres and origins are rounded to floats, which can lengthen the path.
        path + 4.0 * (coarsest + 4.0 * f64::EPSILON).min(0.5)
    }

    /// The origins of a group's scans down and up from its pivot.
    pub fn origins(axis: SweptAxis<'_>, group: &PivotGroup) -> [f64; 2] {
        let pivot = axis.centres[group.split - 1];
        // An origin a quarter of a support into its scan makes the longest path shortest.
        let lead = match (axis.target_axis.inverse_scales, axis.branch.side) {
            (Some(_), _) => 0.0,
            (None, SupportSide::Both) => 0.5 / axis.target_axis.inverse_unit,
            (None, _) => 0.25 / axis.target_axis.inverse_unit,
        };
        [(pivot - lead).max(f64::MIN), (pivot + lead).min(f64::MAX)]
    }

    fn add_pivoted(&mut self, axis: SweptAxis<'_>, group: &PivotGroup) {
        let split = group.split;
        let [low, high] = Self::origins(axis, group);
        let supports = || group.targets.clone().zip(&axis.supports[group.targets.clone()]);
        let down = supports().rev().map(|(target, cells)| (target, split - cells.start as usize));
        self.push(PrefixScan::new(group.cells.start..split, true, low), down);
        let up = supports().map(|(target, cells)| (target, cells.end as usize - split));
        let up = up.filter(|&(_, taken)| taken > 0);
        self.push(PrefixScan::new(split..group.cells.end, false, high), up);
    }

    /// Supports that are open at one end grow cell by cell. The origin moves on once in each unit,
    /// so that no exponential overflows and a source is translated only a few times
    /// before its term has decayed away.
    fn add_decaying(&mut self, axis: SweptAxis<'_>, group: &PivotGroup) {
        let is_downward = axis.branch.side == SupportSide::Right;
        let mut order: Vec<usize> = group.targets.clone().collect();
        if is_downward {
            order.reverse();
        }
        let targets = axis.target_axis.targets;
        let mut rest = &order[..];
        let mut taken = 0;
        while let Some(&first) = rest.first() {
            let is_near = |&&next: &&usize| {
                (targets[next] - targets[first]).abs() * axis.target_axis.inverse_unit <= 1.0
            };
            let near;
            (near, rest) = rest.split_at(rest.iter().take_while(is_near).count().max(1));
            let last = near[near.len() - 1];
            let start = axis.supports[last].start as usize;
            let end = axis.supports[last].end as usize;
            let cells = if is_downward { start..end - taken } else { start + taken..end };
            let readouts = near.iter().map(|&target| (target, axis.supports[target].len() - taken));
            let scan = PrefixScan::new(cells, is_downward, targets[last]);
            self.push(PrefixScan { carries: taken > 0, ..scan }, readouts);
            taken = end - start;
        }
    }

    /// Appends a scan. Each of its `readouts` is a target, and the number of cells that it takes.
    fn push(&mut self, scan: PrefixScan, readouts: impl Iterator<Item = (usize, usize)>) {
        let first_slot = self.slots;
        let first_readout = self.readouts.len();
        readouts.for_each(|(target, taken)| {
            self.readouts
                .push(ScanReadout { target: target as u32, slot: (first_slot + taken) as u32 });
        });
        self.slots += 1 + scan.cells.len();
        let readouts = first_readout..self.readouts.len();
        self.scans.push(PrefixScan { first_slot, readouts, ..scan });
    }
}
