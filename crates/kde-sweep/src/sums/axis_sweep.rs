//! The sweep along one axis: sums over cells go in, and sums over the targets' supports come out.
//!
//! For one family of planes it takes four steps:
//!
//! 1. Copy each cell's sums into its slot, and translate them from its centre to its scan's origin.
//! 2. Replace the slots of each scan by their prefix sums.
//! 3. At each readout, translate the slot's sums from the origin to the target.
//! 4. Combine them with the profile's coefficients, and add them to the output planes.
//!
//! The running sums are laid out as `[plane][slot][width]`, where `width` counts the cells of all
//! the later axes. It is 1 on the last axis.

use std::ops::Range;

use super::real::{Real, add, add_scaled, reset};
use super::schedule::{PivotGroup, PrefixScan, ScanSchedule, SweptAxis};
use super::stages::{PlaneContribution, SumFamily};
use super::translation::{TILE, Translations};

/// Slots that are added among themselves first, so that a term of a scan over n cells meets
/// about SCAN_BLOCK + n/SCAN_BLOCK roundings, and not n.
pub(super) const SCAN_BLOCK: usize = 256;

/// Writes the values of one plane for a range of cells.
type FillPlane<'a, T> = &'a dyn Fn(usize, Range<usize>, &mut [T]);

/// A schedule with its translations.
#[derive(Debug, Default)]
pub(super) struct AxisSweep<T> {
    pub schedule: ScanSchedule,
    /// For each slot, from its cell's centre, or from the origin before, to its origin.
    pub to_origins: Translations<T>,
    /// For each readout, from its origin to its target.
    pub to_targets: Translations<T>,
}

/// Where a sweep adds its results: planes of `stride` values, in which the targets from
/// `first_target` on begin at `start`.
pub(super) struct OutputPlanes<'a, T> {
    pub planes: &'a mut [T],
    pub stride: usize,
    pub start: usize,
    pub first_target: usize,
}

#[derive(Debug, Default)]
pub(super) struct SweepBuffers<T> {
    /// The slots of each plane.
    running: Vec<T>,
    /// Those that a tile of readouts reads.
    read: Vec<T>,
    /// Their contribution to one output plane.
    combined: Vec<T>,
}

impl<T: Real> AxisSweep<T> {
    /// Makes it the sweep of these `groups`, in the memory that it has.
    pub fn rebuild(&mut self, axis: SweptAxis<'_>, groups: &[PivotGroup]) {
        self.schedule.rebuild(axis, groups);
        let target_axis = axis.target_axis;
        let schedule = &self.schedule;
        let to_origins = &mut self.to_origins.offsets;
        let to_targets = &mut self.to_targets.offsets;
        to_origins.clear();
        to_targets.clear();
        let mut before = 0.0;
        for scan in &schedule.scans {
            let from_origin = |&x: &f64| T::offset(scan.origin, x, target_axis.inverse_unit);
            to_origins.push(if scan.carries { from_origin(&before) } else { T::default() });
            let centres = axis.centres[scan.cells.clone()].iter();
            match scan.is_downward {
                true => to_origins.extend(centres.rev().map(from_origin)),
                false => to_origins.extend(centres.map(from_origin)),
            }
            let targets = schedule.readouts[scan.readouts.clone()]
                .iter()
                .map(|readout| readout.target as usize);
            to_targets.extend(targets.map(|at| {
                T::offset(target_axis.targets[at], scan.origin, target_axis.inverse_unit)
            }));
            before = scan.origin;
        }
        self.to_targets.inverse_scales.clear();
        if let Some(inverse_scales) = target_axis.inverse_scales {
            let of_readouts =
                schedule.readouts.iter().map(|readout| inverse_scales[readout.target as usize]);
            self.to_targets.inverse_scales.extend(of_readouts);
        }
        self.to_origins.fill_modes(axis.branch);
        self.to_targets.fill_modes(axis.branch);
    }

    /// Sweeps one family, whose planes have `width` values for each cell.
    pub fn sweep(
        &self,
        family: &SumFamily,
        width: usize,
        fill: FillPlane<'_, T>,
        outputs: &mut OutputPlanes<'_, T>,
        buffers: &mut SweepBuffers<T>,
    ) {
        let schedule = &self.schedule;
        let stride = self.schedule.slots * width;
        if schedule.readouts.is_empty() {
            return;
        }
        let running = &mut buffers.running;
        running.resize(family.planes() * stride, T::default());
        for (index, plane) in running.chunks_exact_mut(stride).enumerate() {
            for scan in &schedule.scans {
                let slots = &mut plane[scan.first_slot * width..scan.slots().end * width];
                let (first, values) = slots.split_at_mut(width);
                first.fill(T::default());
                fill(index, scan.cells.clone(), values);
                if scan.is_downward {
                    reverse(values, width);
                }
            }
        }
        self.to_origins.apply(family, 0..schedule.slots, running, 0, width);
        schedule.scans.iter().for_each(|scan| self.accumulate(family, scan, running, width));
        let step = TILE.div_ceil(width);
        for first in (0..schedule.readouts.len()).step_by(step) {
            self.read(
                family,
                first..schedule.readouts.len().min(first + step),
                width,
                outputs,
                buffers,
            );
        }
    }

    /// Step 2 for one scan.
    fn accumulate(&self, family: &SumFamily, scan: &PrefixScan, running: &mut [T], width: usize) {
        let stride = self.schedule.slots * width;
        let start = scan.first_slot * width;
        if scan.carries {
            for plane in running.chunks_exact_mut(stride) {
                plane.copy_within(start - width..start, start);
            }
            self.to_origins.apply(
                family,
                scan.first_slot..scan.first_slot + 1,
                running,
                start,
                width,
            );
        }
        for plane in running.chunks_exact_mut(stride) {
            prefix_sums(&mut plane[start..scan.slots().end * width], width);
        }
    }

    /// Steps 3 and 4 for some readouts.
    fn read(
        &self,
        family: &SumFamily,
        which: Range<usize>,
        width: usize,
        outputs: &mut OutputPlanes<'_, T>,
        SweepBuffers { running, read, combined }: &mut SweepBuffers<T>,
    ) {
        let readouts = &self.schedule.readouts[which.clone()];
        read.clear();
        for plane in running.chunks_exact(self.schedule.slots * width) {
            let slots = readouts.iter().map(|readout| readout.slot as usize);
            match width {
                1 => read.extend(slots.map(|slot| plane[slot])),
                _ => slots.for_each(|slot| read.extend_from_slice(&plane[slot * width..][..width])),
            }
        }
        self.to_targets.apply(family, which, read, 0, width);
        let len = readouts.len() * width;
        for contributions in family.contributions.chunk_by(|a, b| a.to == b.to) {
            reset(combined, len);
            for &PlaneContribution { from, coefficient, .. } in contributions {
                add_scaled(combined, &read[family.place(from) * len..], coefficient);
            }
            let plane = &mut outputs.planes[contributions[0].to * outputs.stride + outputs.start..];
            let places =
                readouts.iter().map(|readout| readout.target as usize - outputs.first_target);
            match width {
                1 => places.zip(&*combined).for_each(|(at, &sum)| plane[at] = plane[at] + sum),
                _ => places
                    .zip(combined.chunks_exact(width))
                    .for_each(|(at, sums)| add(&mut plane[at * width..], sums)),
            }
        }
    }
}

/// The most roundings that a value meets in a scan over `cells` single values.
pub(super) fn scan_depth(cells: usize) -> usize {
    cells.min(SCAN_BLOCK) + cells / SCAN_BLOCK + 2
}

/// Replaces each slot of `width` values by the sum of the slots up to it.
fn prefix_sums<T: Real>(values: &mut [T], width: usize) {
    if width > 1 {
        for end in (width..values.len()).step_by(width) {
            let (before, after) = values.split_at_mut(end);
            add(after, &before[end - width..]);
        }
        return;
    }
    let mut before = T::default();
    for block in values.chunks_mut(SCAN_BLOCK) {
        let mut within = T::default();
        for value in block {
            within = within + *value;
            *value = before + within;
        }
        before = before + within;
    }
}

/// Reverses the order of slots of `width` values.
fn reverse<T>(values: &mut [T], width: usize) {
    values.reverse();
    if width > 1 {
        values.chunks_exact_mut(width).for_each(<[T]>::reverse);
    }
}
