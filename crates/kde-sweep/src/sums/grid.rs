//! Sums on a rectilinear grid, from sources in any order.
//!
//! The partial sums of all the cells would take 2ᵈ times the grid's memory for each plane. So the
//! first axis is *streamed*: the sources are bucketed by their cell on it, and its running sum is
//! one *slab*, laid out as `[plane][cell of axis 1][cell of axis 2]…`. At each readout, that slab
//! is swept along the other axes in turn:
//!
//! ```text
//! [plane][cells₁][cells₂] ─axis 1─▶ [plane][targets₁][cells₂] ─axis 2─▶ [term][targets₁][targets₂]
//! ```
//!
//! A profile with two branches is swept once for each *orthant*, that is, each choice of a branch
//! on every axis.

use std::ops::Range;

use kde_core::{Control, Points, Result};
use twofloat::TwoFloat;

use super::axis_sweep::{AxisSweep, OutputPlanes, SweepBuffers, scan_depth};
use super::binned_polynomial::{self, BinnedPowers};
use super::binning::{BinnedAxis, SourceBinning, WeightsAndChannels};
use super::bound::SumRounding;
use super::partition::AxisPartition;
use super::problem::{SweepProblem, TargetSums, split_by_targets};
use super::real::{Real, add, add_scaled, reset};
use super::schedule::{PivotGroup, PrefixScan, SweptAxis};
use super::stages::{AxisStage, PlaneContribution, stages};
use crate::order::rising_order;

/// Sources between two checks for cancelling.
const BLOCK: usize = 1 << 15;
/// On a line each parallel job has cells of its own, so it takes at least so many sources for each.
const LEAST_SOURCES_PER_CELL: usize = 16;

pub(super) fn sum(problem: &SweepProblem<'_>, control: &Control) -> Result<TargetSums> {
    let SweepProblem { branches, target_axes, terms, source_values, .. } = problem;
    let d = target_axes.len();
    let points = problem.sample.points();
    let mut totals = problem.zero_sums();
    for branch in *branches {
        let inverse_unit = target_axes[0].inverse_unit;
        if let Some(BinnedPowers { partition, planes, depth }) =
            binned_polynomial::bin(problem, branch, control)?
        {
            let axes = vec![BinnedAxis { partition: &partition, branch, inverse_unit }];
            let stages = &stages(terms, &[branch]);
            let binning = SourceBinning { points, source_values, axes, stage: &stages[0] };
            totals.rounding.widen(SumRounding::of::<f64>(depth));
            Orthant { problem, binning, stages, control }.sweep_line(planes, &mut totals);
            continue;
        }
        let first = AxisPartition::new(&target_axes[0], branch, points, 0, control)?;
        let bucketed = (d > 1).then(|| bucket(&first, points, source_values));
        let (points, source_values) = match &bucketed {
            Some((coordinates, values)) => (Points::trusted(coordinates, d), values),
            None => (points, source_values),
        };
        // Laid out as [axis − 1][branch].
        let mut later = Vec::new();
        for axis in 1..d {
            for branch in *branches {
                later.push(AxisPartition::new(&target_axes[axis], branch, points, axis, control)?);
            }
        }
        for orthant in 0..branches.len().pow(d as u32 - 1) {
            let mut axes = vec![BinnedAxis { partition: &first, branch, inverse_unit }];
            for (axis, partitions) in (1..).zip(later.chunks(branches.len())) {
                let choice = (orthant >> (axis - 1)) % branches.len();
                let inverse_unit = target_axes[axis].inverse_unit;
                axes.push(BinnedAxis {
                    partition: &partitions[choice],
                    branch: &branches[choice],
                    inverse_unit,
                });
            }
            let stages = stages(terms, &axes.iter().map(|axis| axis.branch).collect::<Vec<_>>());
            let binning = SourceBinning { points, source_values, axes, stage: &stages[0] };
            let sweep = Orthant { problem, binning, stages: &stages, control };
            let depth = sweep.depth();
            match problem.needs_two_floats(depth) {
                true => sweep.add_to::<TwoFloat>(&mut totals, depth)?,
                false => sweep.add_to::<f64>(&mut totals, depth)?,
            }
        }
    }
    Ok(totals)
}

/// The coordinates and the values of the sources, sorted by their cell with a counting sort.
fn bucket(
    cells: &AxisPartition,
    points: Points<'_>,
    source_values: &WeightsAndChannels<'_>,
) -> (Vec<f64>, WeightsAndChannels<'static>) {
    let rearrange = |values: &[f64]| {
        let mut next = starts(&cells.counts);
        let mut moved = vec![0.0; values.len()];
        let width = values.len() / points.len();
        for (&cell, source) in cells.of_sources.iter().zip(values.chunks_exact(width)) {
            let place = &mut moved[next[cell as usize] * width..];
            // Copies of a known length need no call.
            match *source {
                [x] => place[0] = x,
                [x, y] => place[..2].copy_from_slice(&[x, y]),
                _ => place[..width].copy_from_slice(source),
            }
            next[cell as usize] += 1;
        }
        moved
    };
    (rearrange(points.coordinates()), source_values.rearranged(rearrange))
}

/// The number of sources before each cell, and then that of all.
fn starts(counts: &[u32]) -> Vec<usize> {
    let mut starts = vec![0];
    counts.iter().for_each(|&count| starts.push(starts[starts.len() - 1] + count as usize));
    starts
}

/// The sweep under one branch on each axis.
struct Orthant<'a> {
    problem: &'a SweepProblem<'a>,
    binning: SourceBinning<'a>,
    stages: &'a [AxisStage],
    control: &'a Control,
}

#[derive(Default)]
struct SlabScratch<T> {
    /// The input of the next stage.
    planes: Vec<T>,
    /// Its output, which then changes places with it.
    spare: Vec<T>,
    buffers: SweepBuffers<T>,
}

impl Orthant<'_> {
    fn swept_axis(&self, axis: usize) -> SweptAxis<'_> {
        let BinnedAxis { partition, branch, .. } = self.binning.axes[axis];
        SweptAxis {
            target_axis: &self.problem.target_axes[axis],
            branch,
            centres: &partition.centres,
            supports: &partition.supports,
        }
    }

    fn cells(&self, axis: usize) -> usize {
        self.binning.axes[axis].partition.centres.len()
    }

    /// The most additions that a term passes through.
    fn depth(&self) -> usize {
        let last = self.stages.len() - 1;
        let most_sources =
            self.binning.axes[last.min(1)..].iter().map(|axis| axis.partition.most_sources());
        let between: usize = (1..last).map(|axis| self.cells(axis)).sum();
        let blocks = self.binning.points.len() / BLOCK;
        most_sources.min().unwrap_or(0) + blocks + between + scan_depth(self.cells(last))
    }

    fn axis_sweep<T: Real>(&self, axis: usize) -> AxisSweep<T> {
        let swept = self.swept_axis(axis);
        let mut axis_sweep = AxisSweep::default();
        axis_sweep.rebuild(swept, &PivotGroup::all(swept.supports, swept.branch));
        axis_sweep
    }

    /// Finishes a grid that has one axis.
    fn sweep_line<T: Real>(&self, planes: Vec<T>, totals: &mut TargetSums) {
        let scratch = &mut SlabScratch { planes, ..SlabScratch::default() };
        self.sweep_from(0, &[self.axis_sweep(0)], scratch, &mut totals.values);
    }

    /// Sweeps in the precision `T`, and adds the results to `totals`.
    fn add_to<T: Real>(&self, totals: &mut TargetSums, depth: usize) -> Result<()> {
        totals.rounding.widen(SumRounding::of::<T>(depth));
        if self.stages.len() == 1 {
            return self.all_cells::<T>().map(|planes| self.sweep_line(planes, totals));
        }
        let axis_sweeps: Vec<_> =
            (1..self.stages.len()).map(|axis| self.axis_sweep(axis)).collect();
        let groups = PivotGroup::all(self.swept_axis(0).supports, self.swept_axis(0).branch);
        let per_target = totals.values.len() / self.problem.target_axes[0].targets.len();
        let shares = groups.iter().map(|group| group.targets.clone());
        let shares = split_by_targets(&mut totals.values, per_target, shares);
        let starts = starts(&self.binning.axes[0].partition.counts);
        let stream = |scratch: &mut SlabScratch<T>, (group, sums): (&PivotGroup, &mut [f64])| {
            self.stream(group, &starts, scratch, &mut |target, scratch| {
                let sums = &mut sums[(target - group.targets.start) * per_target..][..per_target];
                self.sweep_from(1, &axis_sweeps, scratch, sums);
            })
        };
        self.control.map_with("sweep", groups.iter().zip(shares), SlabScratch::default, stream)?;
        Ok(())
    }

    /// The planes of a grid that has one axis.
    fn all_cells<T: Real>(&self) -> Result<Vec<T>> {
        let sources = self.binning.points.len();
        let len = self.stages[0].inputs * self.cells(0);
        let block = BLOCK.max(LEAST_SOURCES_PER_CELL * self.cells(0));
        let bin_block = |tables: &mut Vec<_>, first: usize| {
            let mut planes = vec![T::default(); len];
            self.binning.add(first..sources.min(first + block), None, &mut planes, tables);
            Ok(planes)
        };
        let blocks = (0..sources).step_by(block);
        let parts = self.control.map_with("sweep", blocks, || self.binning.tables(), bin_block)?;
        let mut planes = vec![T::default(); len];
        parts.iter().for_each(|part| add(&mut planes, part));
        Ok(planes)
    }

    /// Takes one group of the first axis, and calls `finish` at each readout with that axis swept.
    fn stream<T: Real>(
        &self,
        group: &PivotGroup,
        starts: &[usize],
        scratch: &mut SlabScratch<T>,
        finish: &mut dyn FnMut(usize, &mut SlabScratch<T>),
    ) -> Result<()> {
        let stage = &self.stages[0];
        let mut axis_sweep = AxisSweep::<T>::default();
        axis_sweep.rebuild(self.swept_axis(0), std::slice::from_ref(group));
        let width: usize = (1..self.stages.len()).map(|axis| self.cells(axis)).product();
        let mut slab = Vec::new();
        let mut tables = self.binning.tables();
        for scan in axis_sweep.schedule.scans.iter().filter(|scan| !scan.readouts.is_empty()) {
            self.start_scan(&axis_sweep, scan, &mut slab, width);
            let own = &axis_sweep.schedule.readouts[scan.readouts.clone()];
            let slots: Vec<f64> = own.iter().map(|readout| readout.slot.into()).collect();
            let mut reached = scan.first_slot;
            for readout in rising_order(&slots).into_iter().map(|k| scan.readouts.start + k) {
                let slot = axis_sweep.schedule.readouts[readout].slot as usize;
                let Range { start, end } = scan.cells_between(reached, slot);
                for first in (starts[start]..starts[end]).step_by(BLOCK) {
                    self.control.check()?;
                    let sources = first..starts[end].min(first + BLOCK);
                    self.binning.add(sources, Some(scan.origin), &mut slab, &mut tables);
                }
                reached = slot;
                self.control.check()?;
                reset(&mut scratch.planes, stage.outputs * width);
                for family in &stage.families {
                    let moved = &mut scratch.spare;
                    moved.clear();
                    moved.extend_from_slice(
                        &slab[family.first * width..][..family.planes() * width],
                    );
                    axis_sweep.to_targets.apply(family, readout..readout + 1, moved, 0, width);
                    for &PlaneContribution { from, to, coefficient } in &family.contributions {
                        let terms = &moved[family.place(from) * width..][..width];
                        add_scaled(&mut scratch.planes[to * width..], terms, coefficient);
                    }
                }
                finish(axis_sweep.schedule.readouts[readout].target as usize, scratch);
            }
        }
        Ok(())
    }

    /// Clears the slab, or translates it to the origin of a scan that carries it on.
    fn start_scan<T: Real>(
        &self,
        axis_sweep: &AxisSweep<T>,
        scan: &PrefixScan,
        slab: &mut Vec<T>,
        width: usize,
    ) {
        if !scan.carries {
            return reset(slab, self.stages[0].inputs * width);
        }
        for family in &self.stages[0].families {
            let planes = &mut slab[family.first * width..][..family.planes() * width];
            axis_sweep.to_origins.apply(
                family,
                scan.first_slot..scan.first_slot + 1,
                planes,
                0,
                width,
            );
        }
    }

    /// Sweeps the scratch's planes along the axes from `first` on, and adds the results to `sums`.
    fn sweep_from<T: Real>(
        &self,
        first: usize,
        axis_sweeps: &[AxisSweep<T>],
        SlabScratch { planes, spare, buffers }: &mut SlabScratch<T>,
        sums: &mut [f64],
    ) {
        // The targets of the axes that are done, each of which has a line of cells along this one.
        let mut lines = 1;
        for ((axis, stage), axis_sweep) in (first..).zip(&self.stages[first..]).zip(axis_sweeps) {
            let cells = self.cells(axis);
            let targets = self.problem.target_axes[axis].targets.len();
            let width = planes.len() / (stage.inputs * lines * cells);
            let stride = lines * targets * width;
            reset(spare, stage.outputs * stride);
            let lines_of = |family| (0..lines).map(move |line| (family, line));
            for (family, line) in stage.families.iter().flat_map(lines_of) {
                let fill = |plane: usize, which: Range<usize>, values: &mut [T]| {
                    let cell = ((family.first + plane) * lines + line) * cells + which.start;
                    values.copy_from_slice(&planes[cell * width..][..values.len()]);
                };
                let start = line * targets * width;
                let outputs = &mut OutputPlanes { planes: spare, stride, start, first_target: 0 };
                axis_sweep.sweep(family, width, &fill, outputs, buffers);
            }
            std::mem::swap(planes, spare);
            lines *= targets;
        }
        self.problem.collect(planes, sums);
    }
}
