//! The sweep along one axis: sums over cells go in, and sums over windows come out.

use std::ops::Range;

use super::moves::{Moves, TILE};
use super::real::{Real, reset};
use super::recipe::Family;
use super::route::{Group, Line, Route, Run};

/// Slots that are added among themselves first, so that a long run rounds little.
pub(super) const STRETCH: usize = 256;

/// Writes the values of one plane for a run of cells.
type Fill<'a, T> = &'a dyn Fn(usize, Range<usize>, &mut [T]);

/// A route with its changes of origin.
#[derive(Debug, Default)]
pub(super) struct Course<T> {
    pub route: Route,
    /// For each slot, from its cell's centre, or from the anchor before, to its anchor.
    pub to_anchors: Moves<T>,
    /// For each stop, from its anchor to its target.
    pub to_targets: Moves<T>,
}

/// Where a sweep adds its results: planes of `stride` values, in which the targets from
/// `first_target` on begin at `start`.
pub(super) struct Outputs<'a, T> {
    pub planes: &'a mut [T],
    pub stride: usize,
    pub start: usize,
    pub first_target: usize,
}

#[derive(Debug, Default)]
pub(super) struct Buffers<T> {
    running: Vec<T>,
    read: Vec<T>,
    combined: Vec<T>,
}

impl<T: Real> Course<T> {
    pub fn lay(&mut self, line: Line<'_>, groups: &[Group]) {
        self.route.lay(line, groups);
        let ruler = line.ruler;
        let route = &self.route;
        let to_anchors = &mut self.to_anchors.offsets;
        let to_targets = &mut self.to_targets.offsets;
        to_anchors.clear();
        to_targets.clear();
        let mut before = 0.0;
        for run in &route.runs {
            let from_anchor = |&x: &f64| T::offset(run.anchor, x, ruler.scale);
            to_anchors.push(if run.carries { from_anchor(&before) } else { T::default() });
            let centres = line.centres[run.cells.clone()].iter();
            match run.is_downward {
                true => to_anchors.extend(centres.rev().map(from_anchor)),
                false => to_anchors.extend(centres.map(from_anchor)),
            }
            let targets = route.stops[run.stops.clone()].iter().map(|stop| stop.target as usize);
            to_targets
                .extend(targets.map(|at| T::offset(ruler.targets[at], run.anchor, ruler.scale)));
            before = run.anchor;
        }
        self.to_targets.shrinks.clear();
        if let Some(shrinks) = ruler.shrinks {
            let of_stops = route.stops.iter().map(|stop| shrinks[stop.target as usize]);
            self.to_targets.shrinks.extend(of_stops);
        }
        self.to_anchors.finish(line.piece);
        self.to_targets.finish(line.piece);
    }

    /// Sweeps one family, whose planes have `width` values for each cell.
    pub fn sweep(
        &self,
        family: &Family,
        width: usize,
        fill: Fill<'_, T>,
        outputs: &mut Outputs<'_, T>,
        buffers: &mut Buffers<T>,
    ) {
        let route = &self.route;
        let stride = self.route.slots * width;
        if route.stops.is_empty() {
            return;
        }
        let running = &mut buffers.running;
        running.resize(family.planes() * stride, T::default());
        for (index, plane) in running.chunks_exact_mut(stride).enumerate() {
            for run in &route.runs {
                let slots = &mut plane[run.first_slot * width..run.slots().end * width];
                let (first, values) = slots.split_at_mut(width);
                first.fill(T::default());
                fill(index, run.cells.clone(), values);
                if run.is_downward {
                    reverse(values, width);
                }
            }
        }
        self.to_anchors.apply(family, 0..route.slots, (running, 0), width);
        route.runs.iter().for_each(|run| self.accumulate(family, run, running, width));
        let step = TILE.div_ceil(width);
        for first in (0..route.stops.len()).step_by(step) {
            self.read(family, first..route.stops.len().min(first + step), width, outputs, buffers);
        }
    }

    fn accumulate(&self, family: &Family, run: &Run, running: &mut [T], width: usize) {
        let stride = self.route.slots * width;
        let start = run.first_slot * width;
        if run.carries {
            for plane in running.chunks_exact_mut(stride) {
                plane.copy_within(start - width..start, start);
            }
            self.to_anchors.apply(
                family,
                run.first_slot..run.first_slot + 1,
                (running, start),
                width,
            );
        }
        for plane in running.chunks_exact_mut(stride) {
            scan(&mut plane[start..run.slots().end * width], width);
        }
    }

    fn read(
        &self,
        family: &Family,
        which: Range<usize>,
        width: usize,
        outputs: &mut Outputs<'_, T>,
        Buffers { running, read, combined }: &mut Buffers<T>,
    ) {
        let stops = &self.route.stops[which.clone()];
        read.clear();
        for plane in running.chunks_exact(self.route.slots * width) {
            let slots = stops.iter().map(|stop| stop.slot as usize);
            match width {
                1 => read.extend(slots.map(|slot| plane[slot])),
                _ => slots.for_each(|slot| read.extend_from_slice(&plane[slot * width..][..width])),
            }
        }
        self.to_targets.apply(family, which, (read, 0), width);
        let len = stops.len() * width;
        for yields in family.yields.chunk_by(|a, b| a.to == b.to) {
            reset(combined, len);
            for part in yields {
                add_scaled(combined, &read[family.place(part.from) * len..], part.coefficient);
            }
            let plane = &mut outputs.planes[yields[0].to * outputs.stride + outputs.start..];
            let places = stops.iter().map(|stop| stop.target as usize - outputs.first_target);
            match width {
                1 => places.zip(&*combined).for_each(|(at, &sum)| plane[at] = plane[at] + sum),
                _ => places
                    .zip(combined.chunks_exact(width))
                    .for_each(|(at, sums)| add(&mut plane[at * width..], sums)),
            }
        }
    }
}

/// The most roundings that a value meets in a run over `cells` single values.
pub(super) fn scan_depth(cells: usize) -> usize {
    cells.min(STRETCH) + cells / STRETCH + 2
}

/// Replaces each block of `width` values by the sum of the blocks up to it.
fn scan<T: Real>(values: &mut [T], width: usize) {
    if width > 1 {
        for end in (width..values.len()).step_by(width) {
            let (before, after) = values.split_at_mut(end);
            add(after, &before[end - width..]);
        }
        return;
    }
    let mut before = T::default();
    for stretch in values.chunks_mut(STRETCH) {
        let mut within = T::default();
        for value in stretch {
            within = within + *value;
            *value = before + within;
        }
        before = before + within;
    }
}

/// Reverses the order of blocks of `width` values.
fn reverse<T>(values: &mut [T], width: usize) {
    values.reverse();
    if width > 1 {
        values.chunks_exact_mut(width).for_each(<[T]>::reverse);
    }
}

#[inline]
pub(super) fn add<T: Real>(sums: &mut [T], terms: &[T]) {
    sums.iter_mut().zip(terms).for_each(|(sum, &term)| *sum = *sum + term);
}

#[inline]
pub(super) fn add_scaled<T: Real>(sums: &mut [T], terms: &[T], factor: f64) {
    sums.iter_mut().zip(terms).for_each(|(sum, &term)| *sum = *sum + term * factor);
}
