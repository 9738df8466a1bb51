//! Spreading and reading sorted points, a run of one tile at a time.

use fearless_simd::Level;
use kde_core::simd::Aligned;
use kde_core::{Control, Points, Result};

use super::certificate::{Bounds, bin_of};
use super::field::{Field, Lattice, MOST_BYTES};
use super::locate::{BLOCK, HORIZON, Located};
use super::order::{Entry, Order, Run, batches};
use super::stencil::Weights;
use super::tiles::{Patch, Tiles};
use super::windows::{Group, Windows};
use super::{SIDE, per_axis};

/// Jobs whose patches are made side by side, and then added to the tiles in order.
const JOBS_AT_ONCE: usize = 16;

/// One moment to read: its field, its power along each of the lattice's axes, and the largest
/// size of its channel.
pub(super) struct Reading<'a> {
    pub nodes: &'a Tiles,
    pub powers: [usize; 3],
    pub size: f64,
}

/// Where results go: for each point, a value and a bound for the plain sum and each moment.
pub(super) struct Results<'a> {
    pub values: &'a mut [f64],
    pub bounds: &'a mut [f64],
}

struct Scratch {
    located: Box<Located>,
    group: Box<Group>,
    nodes: Aligned,
    bounds: Bounds,
}

impl Scratch {
    fn new() -> Self {
        let (nodes, bounds) = Default::default();
        Self { located: Located::new(), group: Group::new(), nodes, bounds }
    }
}

impl Lattice {
    /// Returns whether the field stayed within its memory.
    pub fn spread_runs(
        &self,
        points: Points<'_>,
        order: &Order,
        masses: Option<&[f64]>,
        field: &mut Field,
        control: &Control,
    ) -> Result<bool> {
        let (level, jobs) = (control.level(), self.jobs(order));
        let task = control.task("spreading", jobs.len());
        let mut arenas = vec![Aligned::default(); JOBS_AT_ONCE.min(jobs.len())];
        for jobs in jobs.chunks(JOBS_AT_ONCE) {
            let work = |scratch: &mut Scratch, (runs, arena): (&Vec<Run>, &mut Aligned)| {
                let patches: Vec<[Patch; 2]> = runs.iter().map(|run| self.patches(run)).collect();
                arena.reset(patches.as_flattened().iter().map(Patch::len).sum());
                let mut rest = &mut **arena;
                for (run, patches) in runs.iter().zip(&patches) {
                    let (own, after) = rest.split_at_mut(patches[0].len() + patches[1].len());
                    self.spread_run(level, (points, masses), run, patches, own, scratch);
                    rest = after;
                }
                Ok(patches)
            };
            let done =
                control.quiet().map_with("", jobs.iter().zip(&mut arenas), Scratch::new, work)?;
            for (patches, arena) in done.iter().zip(&arenas) {
                let mut rest = &**arena;
                for [nodes, bins] in patches {
                    field.nodes.add(level, nodes, rest);
                    field.histogram.add(level, bins, &rest[nodes.len()..]);
                    rest = &rest[nodes.len() + bins.len()..];
                }
            }
            if field.nodes.bytes() + field.histogram.bytes() > MOST_BYTES {
                return Ok(false);
            }
            task.advance(jobs.len())?;
        }
        Ok(true)
    }

    /// Writes the results of the points in `order`, and leaves the others as they are.
    pub fn read_runs(
        &self,
        (points, order): (Points<'_>, &Order),
        field: &Field,
        moments: &[Reading<'_>],
        results: Results<'_>,
        control: &Control,
    ) -> Result<()> {
        let (level, jobs, outputs) = (control.level(), self.jobs(order), 1 + moments.len());
        let task = control.task("reading", jobs.len());
        for jobs in jobs.chunks(4 * JOBS_AT_ONCE) {
            let work = |scratch: &mut Scratch, runs: &Vec<Run>| {
                let mut found = Vec::new();
                for run in runs {
                    self.read_run(level, points, run, (field, moments), &mut found, scratch);
                }
                Ok(found)
            };
            let done = control.quiet().map_with("", jobs, Scratch::new, work)?;
            for (runs, found) in jobs.iter().zip(done) {
                let mut found = found.into_iter();
                for (run, output) in runs.iter().flat_map(|r| (0..outputs).map(move |o| (r, o))) {
                    for (entry, (value, bound)) in run.entries.iter().zip(&mut found) {
                        let slot = entry.point() * outputs + output;
                        (results.values[slot], results.bounds[slot]) = (value, bound);
                    }
                }
            }
            task.advance(jobs.len())?;
        }
        Ok(())
    }

    /// Runs gathered into jobs of about a third of a millisecond.
    fn jobs<'a>(&self, order: &'a Order) -> Vec<Vec<Run<'a>>> {
        let d = self.design.dimensions as u32;
        let (window, patch) = (self.design.width.pow(d) + 256, 4 * (2 * SIDE).pow(d) + 2048);
        batches(
            order.runs(self.design.run_length),
            |run| run.entries.len() * window + patch,
            1 << 22,
        )
    }

    /// The nodes and the bins that a run touches.
    fn patches(&self, run: &Run<'_>) -> [Patch; 2] {
        let (low, high) = run.cell_range();
        let mut window = per_axis(self.design.dimensions, self.design.width, 1);
        window[2] = self.design.padded_width();
        [Patch::covering(low, high, window), Patch::covering(bin_of(low), bin_of(high), [1; 3])]
    }

    /// Locates each block of a run, and hands over its windows.
    fn for_blocks(
        &self,
        level: Level,
        (points, run, patch): (Points<'_>, &Run<'_>, &Patch),
        weights: [&Weights; 3],
        located: &mut Located,
        mut work: impl FnMut(Windows<'_>),
    ) {
        for entries in run.entries.chunks(BLOCK) {
            let rows = entries.iter().map(|entry| entry.point());
            self.locator.locate_rows(level, points, rows, located);
            work(Windows {
                design: &self.design,
                weights,
                patch,
                run: Run { entries, ..*run },
                located,
            });
        }
    }

    fn spread_run(
        &self,
        level: Level,
        (points, masses): (Points<'_>, Option<&[f64]>),
        run: &Run<'_>,
        [patch, bins]: &[Patch; 2],
        space: &mut [f64],
        Scratch { located, group, .. }: &mut Scratch,
    ) {
        let (nodes, histogram) = space.split_at_mut(patch.len());
        let mut own = [1.0; BLOCK];
        self.for_blocks(level, (points, run, patch), [&self.weights[0]; 3], located, |windows| {
            for (own, entry) in own.iter_mut().zip(windows.run.entries) {
                *own = masses.map_or(1.0, |masses| masses[entry.point()]);
                histogram[bins.offset(bin_of(run.on_lattice(entry.cell())))] += *own;
            }
            windows.spread(level, group, &own, nodes);
        });
    }

    /// Appends each output in turn, for all points of the run.
    fn read_run(
        &self,
        level: Level,
        points: Points<'_>,
        run: &Run<'_>,
        (field, moments): (&Field, &[Reading<'_>]),
        found: &mut Vec<(f64, f64)>,
        Scratch { located, group, nodes, bounds }: &mut Scratch,
    ) {
        let ([patch, _], factor) = (self.patches(run), self.factor());
        let is_served = run.corner.iter().all(|index| index.abs() as f64 <= 0.5 * HORIZON);
        let plain = Reading { nodes: &field.nodes, powers: [0; 3], size: 1.0 };
        let mut sums = [0.0; BLOCK];
        for (output, reading) in [&plain].into_iter().chain(moments).enumerate() {
            if let Some(certificate) = [&self.plain, &self.moments].get(output) {
                certificate.bound(level, &field.histogram, run.cell_range(), bounds);
            }
            let relative = if output == 0 { self.relative_error } else { 0.0 };
            let mut append = |entries: &[Entry], sums: &[f64]| {
                found.extend(entries.iter().zip(sums).map(|(entry, sum)| {
                    let bound = reading.size * bounds.at(run.on_lattice(entry.cell()));
                    let bound = bound + relative * ((factor * sum).abs() + bound);
                    (factor * sum, if is_served { bound } else { f64::INFINITY })
                }));
            };
            if !reading.nodes.read(level, &patch, nodes) {
                run.entries.chunks(BLOCK).for_each(|entries| append(entries, &[0.0; BLOCK]));
                continue;
            }
            let weights = reading.powers.map(|power| &self.weights[power]);
            self.for_blocks(level, (points, run, &patch), weights, located, |windows| {
                windows.read(level, group, nodes, &mut sums[..windows.run.entries.len()]);
                append(windows.run.entries, &sums);
            });
        }
    }
}
