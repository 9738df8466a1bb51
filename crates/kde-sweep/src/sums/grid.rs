//! Sums on a rectilinear grid, from rows in any order.
//!
//! The first axis is streamed: its running sum is one slab of cells over the other axes, and at
//! each of its stops that slab is swept along the others in turn.

use std::ops::Range;

use kde_core::{Control, Points, Result};
use twofloat::TwoFloat;

use super::bound::Rounding;
use super::cells::Cells;
use super::course::{Buffers, Course, Outputs, add, add_scaled, scan_depth};
use super::deposit::{Deposit, Loads};
use super::job::{Job, Totals, split_by_targets};
use super::one_pass::{self, Deposited};
use super::real::{Real, reset};
use super::recipe::{Stage, stages};
use super::route::{Group, Line, Run};

/// Rows between two checks for cancelling.
const BLOCK: usize = 1 << 15;

pub(super) fn sum(job: &Job<'_>, control: &Control) -> Result<Totals> {
    let d = job.rulers.len();
    let points = job.sample.points();
    let mut totals = job.totals();
    for (choice, piece) in job.pieces.iter().enumerate() {
        if let Some(Deposited { cells, planes, depth }) = one_pass::deposit(job, piece, control)? {
            let axes = vec![(&cells, piece, job.rulers[0].scale)];
            let stages = &stages(&job.products, &[piece]);
            let deposit = Deposit { points, loads: &job.loads, axes, stage: &stages[0] };
            totals.rounding.widen(Rounding::of::<f64>(depth));
            Orthant { job, deposit, stages, control }.sweep_line(planes, &mut totals);
            continue;
        }
        let first = Cells::new(&job.rulers[0], piece, (points, 0), control)?;
        let bucketed = (d > 1).then(|| bucket(&first, points, &job.loads));
        let (points, loads) = match &bucketed {
            Some((coordinates, loads)) => (Points::trusted(coordinates, d), loads),
            None => (points, &job.loads),
        };
        let mut later = Vec::new();
        for (axis, piece) in (1..d).flat_map(|axis| job.pieces.iter().map(move |p| (axis, p))) {
            later.push(Cells::new(&job.rulers[axis], piece, (points, axis), control)?);
        }
        // A kernel in |z| has two pieces, and each choice of them is an orthant about the target.
        for orthant in 0..job.pieces.len().pow(d as u32 - 1) {
            let mut axes = vec![(&first, &job.pieces[choice], job.rulers[0].scale)];
            for (axis, cells) in (1..).zip(later.chunks(job.pieces.len())) {
                let choice = (orthant >> (axis - 1)) % job.pieces.len();
                axes.push((&cells[choice], &job.pieces[choice], job.rulers[axis].scale));
            }
            let stages = stages(&job.products, &axes.iter().map(|axis| axis.1).collect::<Vec<_>>());
            let deposit = Deposit { points, loads, axes, stage: &stages[0] };
            let sweep = Orthant { job, deposit, stages: &stages, control };
            let depth = sweep.depth();
            match job.needs_two_floats(depth) {
                true => sweep.add_to::<TwoFloat>(&mut totals, depth)?,
                false => sweep.add_to::<f64>(&mut totals, depth)?,
            }
        }
    }
    Ok(totals)
}

/// The rows and their loads, cell after cell.
fn bucket(cells: &Cells, points: Points<'_>, loads: &Loads<'_>) -> (Vec<f64>, Loads<'static>) {
    let rearrange = |values: &[f64]| {
        let mut next = starts(&cells.counts);
        let mut moved = vec![0.0; values.len()];
        let width = values.len() / points.len();
        for (&cell, row) in cells.of_rows.iter().zip(values.chunks_exact(width)) {
            let place = &mut moved[next[cell as usize] * width..];
            match *row {
                [x] => place[0] = x,
                [x, y] => place[..2].copy_from_slice(&[x, y]),
                _ => place[..width].copy_from_slice(row),
            }
            next[cell as usize] += 1;
        }
        moved
    };
    (rearrange(points.coordinates()), loads.rearranged(rearrange))
}

/// The number of rows before each cell, and then that of all.
fn starts(counts: &[u32]) -> Vec<usize> {
    let mut starts = vec![0];
    counts.iter().for_each(|&count| starts.push(starts[starts.len() - 1] + count as usize));
    starts
}

struct Orthant<'a> {
    job: &'a Job<'a>,
    deposit: Deposit<'a>,
    stages: &'a [Stage],
    control: &'a Control,
}

#[derive(Default)]
struct Scratch<T> {
    /// The input of the next stage.
    planes: Vec<T>,
    spare: Vec<T>,
    buffers: Buffers<T>,
}

impl Orthant<'_> {
    fn line(&self, axis: usize) -> Line<'_> {
        let (cells, piece, _) = self.deposit.axes[axis];
        Line {
            ruler: &self.job.rulers[axis],
            piece,
            centres: &cells.centres,
            windows: &cells.windows,
        }
    }

    fn cells(&self, axis: usize) -> usize {
        self.deposit.axes[axis].0.centres.len()
    }

    /// The most additions that a term passes through.
    fn depth(&self) -> usize {
        let last = self.stages.len() - 1;
        let most_rows = self.deposit.axes[last.min(1)..].iter().map(|axis| axis.0.most_rows());
        let between: usize = (1..last).map(|axis| self.cells(axis)).sum();
        let blocks = self.deposit.points.len() / BLOCK;
        most_rows.min().unwrap_or(0) + blocks + between + scan_depth(self.cells(last))
    }

    fn course<T: Real>(&self, axis: usize) -> Course<T> {
        let line = self.line(axis);
        let mut course = Course::default();
        course.lay(line, &Group::all(line.windows, line.piece));
        course
    }

    /// Finishes a grid that has one axis.
    fn sweep_line<T: Real>(&self, planes: Vec<T>, totals: &mut Totals) {
        let scratch = &mut Scratch { planes, ..Scratch::default() };
        self.sweep_from(0, &[self.course(0)], scratch, &mut totals.values);
    }

    fn add_to<T: Real>(&self, totals: &mut Totals, depth: usize) -> Result<()> {
        totals.rounding.widen(Rounding::of::<T>(depth));
        if self.stages.len() == 1 {
            return self.all_cells::<T>().map(|planes| self.sweep_line(planes, totals));
        }
        let courses: Vec<_> = (1..self.stages.len()).map(|axis| self.course(axis)).collect();
        let groups = Group::all(self.line(0).windows, self.line(0).piece);
        let per_target = totals.values.len() / self.job.rulers[0].targets.len();
        let shares = groups.iter().map(|group| group.targets.clone());
        let shares = split_by_targets(&mut totals.values, per_target, shares);
        let starts = starts(&self.deposit.axes[0].0.counts);
        let stream = |scratch: &mut Scratch<T>, (group, sums): (&Group, &mut [f64])| {
            self.stream(group, &starts, scratch, &mut |target, scratch| {
                let sums = &mut sums[(target - group.targets.start) * per_target..][..per_target];
                self.sweep_from(1, &courses, scratch, sums);
            })
        };
        self.control.map_with("sweep", groups.iter().zip(shares), Scratch::default, stream)?;
        Ok(())
    }

    /// The planes of a grid that has one axis.
    fn all_cells<T: Real>(&self) -> Result<Vec<T>> {
        let rows = self.deposit.points.len();
        let len = self.stages[0].inputs * self.cells(0);
        let block = BLOCK.max(16 * self.cells(0));
        let deposit = |tables: &mut Vec<_>, first: usize| {
            let mut planes = vec![T::default(); len];
            self.deposit.add(first..rows.min(first + block), None, &mut planes, tables);
            Ok(planes)
        };
        let blocks = (0..rows).step_by(block);
        let parts = self.control.map_with("sweep", blocks, || self.deposit.tables(), deposit)?;
        let mut planes = vec![T::default(); len];
        parts.iter().for_each(|part| add(&mut planes, part));
        Ok(planes)
    }

    /// Takes one group of the first axis, and calls `finish` at each stop with that axis swept.
    fn stream<T: Real>(
        &self,
        group: &Group,
        starts: &[usize],
        scratch: &mut Scratch<T>,
        finish: &mut dyn FnMut(usize, &mut Scratch<T>),
    ) -> Result<()> {
        let stage = &self.stages[0];
        let mut course = Course::<T>::default();
        course.lay(self.line(0), std::slice::from_ref(group));
        let width: usize = (1..self.stages.len()).map(|axis| self.cells(axis)).product();
        let mut slab = Vec::new();
        let mut tables = self.deposit.tables();
        for run in course.route.runs.iter().filter(|run| !run.stops.is_empty()) {
            self.start_run(&course, run, &mut slab, width);
            let mut stops: Vec<usize> = run.stops.clone().collect();
            stops.sort_by_key(|&stop| course.route.stops[stop].slot);
            let mut reached = run.first_slot;
            for stop in stops {
                let slot = course.route.stops[stop].slot as usize;
                let Range { start, end } = run.cells_between(reached, slot);
                for first in (starts[start]..starts[end]).step_by(BLOCK) {
                    self.control.check()?;
                    let rows = first..starts[end].min(first + BLOCK);
                    self.deposit.add(rows, Some(run.anchor), &mut slab, &mut tables);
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
                    course.to_targets.apply(family, stop..stop + 1, (moved, 0), width);
                    for part in &family.yields {
                        let terms = &moved[family.place(part.from) * width..][..width];
                        add_scaled(&mut scratch.planes[part.to * width..], terms, part.coefficient);
                    }
                }
                finish(course.route.stops[stop].target as usize, scratch);
            }
        }
        Ok(())
    }

    fn start_run<T: Real>(&self, course: &Course<T>, run: &Run, slab: &mut Vec<T>, width: usize) {
        if !run.carries {
            return reset(slab, self.stages[0].inputs * width);
        }
        for family in &self.stages[0].families {
            let planes = &mut slab[family.first * width..][..family.planes() * width];
            course.to_anchors.apply(family, run.first_slot..run.first_slot + 1, (planes, 0), width);
        }
    }

    /// Sweeps the scratch's planes along the axes from `first` on, and adds the results to `sums`.
    fn sweep_from<T: Real>(
        &self,
        first: usize,
        courses: &[Course<T>],
        Scratch { planes, spare, buffers }: &mut Scratch<T>,
        sums: &mut [f64],
    ) {
        let mut lines = 1;
        for ((axis, stage), course) in (first..).zip(&self.stages[first..]).zip(courses) {
            let cells = self.cells(axis);
            let targets = self.job.rulers[axis].targets.len();
            let width = planes.len() / (stage.inputs * lines * cells);
            let stride = lines * targets * width;
            reset(spare, stage.outputs * stride);
            for (family, line) in
                stage.families.iter().flat_map(|f| (0..lines).map(move |l| (f, l)))
            {
                let fill = |plane: usize, which: Range<usize>, values: &mut [T]| {
                    let cell = ((family.first + plane) * lines + line) * cells + which.start;
                    values.copy_from_slice(&planes[cell * width..][..values.len()]);
                };
                let start = line * targets * width;
                let outputs = &mut Outputs { planes: spare, stride, start, first_target: 0 };
                course.sweep(family, width, &fill, outputs, buffers);
            }
            std::mem::swap(planes, spare);
            lines *= targets;
        }
        self.job.collect(planes, sums);
    }
}
