//! Spreading and reading sorted points, a run of one tile at a time.

use fearless_simd::Level;
use kde_core::simd::{Aligned, MOST_LANES};
use kde_core::{Control, Result};

use super::certificate::{Bounds, bin_of};
use super::field::{Field, Lattice, Load, MOST_BYTES};
use super::locate::{BLOCK, HORIZON};
use super::omitted::Omitted;
use super::order::{Order, Run, Spot, batches};
use super::slabs::Slab;
use super::stencil::Weights;
use super::strips::Strip;
use super::tiles::{Patch, Tiles};
use super::windows::{Basis, Group, Windows};
use super::{Index, SIDE, per_axis};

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
    slab: Aligned,
    strip: Aligned,
    group: Box<Group>,
    nodes: Aligned,
    bounds: Bounds,
}

impl Scratch {
    fn new() -> Self {
        let (slab, strip, nodes, bounds) = Default::default();
        Self { slab, strip, group: Group::new(), nodes, bounds }
    }
}

impl Lattice {
    /// Returns whether the field stayed within its memory.
    pub fn spread_runs(
        &self,
        order: &Order,
        load: Load<'_>,
        field: &mut Field,
        control: &Control,
    ) -> Result<bool> {
        if self.may_omit {
            field.omitted = Omitted::choose(self, order);
        }
        let level = control.level();
        let jobs = self.jobs(order, |tile| !field.omitted.contains(tile));
        let task = control.task("spreading", jobs.len());
        let mut arenas = vec![Aligned::default(); JOBS_AT_ONCE.min(jobs.len())];
        for jobs in jobs.chunks(JOBS_AT_ONCE) {
            let work = |scratch: &mut Scratch, (runs, arena): (&Vec<Run>, &mut Aligned)| {
                let patches: Vec<[Patch; 2]> =
                    runs.iter().map(|run| self.patches(run, self.design.margin())).collect();
                arena.reset(patches.as_flattened().iter().map(Patch::len).sum());
                let mut rest = &mut **arena;
                for (run, patches) in runs.iter().zip(&patches) {
                    let (own, after) = rest.split_at_mut(patches[0].len() + patches[1].len());
                    self.spread_run(level, load, run, patches, own, scratch);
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
            if field.bytes() > MOST_BYTES {
                return Ok(false);
            }
            task.advance(jobs.len())?;
        }
        Ok(true)
    }

    /// Writes the results of the points in `order`, and leaves the others as they are. So it
    /// does those near a tile that the field omits.
    pub fn read_runs(
        &self,
        order: &Order,
        field: &Field,
        moments: &[Reading<'_>],
        results: Results<'_>,
        control: &Control,
    ) -> Result<()> {
        let level = control.level();
        let jobs = self.jobs(order, |tile| !field.omitted.is_near(tile));
        let task = control.task("reading", jobs.len());
        for jobs in jobs.chunks(4 * JOBS_AT_ONCE) {
            let work = |scratch: &mut Scratch, runs: &Vec<Run>| {
                let mut found = Vec::new();
                for run in runs {
                    self.read_run(level, run, (field, moments), &mut found, scratch);
                }
                Ok(found)
            };
            let done = control.quiet().map_with("", jobs, Scratch::new, work)?;
            for (slot, value, bound) in done.into_iter().flatten() {
                (results.values[slot], results.bounds[slot]) = (value, bound);
            }
            task.advance(jobs.len())?;
        }
        Ok(())
    }

    /// The runs of the wanted tiles, gathered into jobs of about a third of a millisecond.
    fn jobs<'a>(&self, order: &'a Order, is_wanted: impl Fn(Index) -> bool) -> Vec<Vec<Run<'a>>> {
        let d = self.design.dimensions as u32;
        let window = self.design.width.pow(d) + 256;
        let patch = 4 * (2 * SIDE).pow(d) + 2048;
        batches(
            order.runs(self.design.run_length).filter(|run| is_wanted(run.corner)),
            |run| run.entries.len() * window + patch,
            1 << 22,
        )
    }

    /// The nodes and the bins that a run touches, if its windows have a margin at each end.
    pub fn patches(&self, run: &Run<'_>, margin: usize) -> [Patch; 2] {
        let (low, high) = run.cell_range();
        let d = self.design.dimensions;
        let mut window = per_axis(d, self.design.width + 2 * margin, 1);
        window[2] = window[2].next_multiple_of(MOST_LANES);
        let margins = per_axis(d, margin as i64, 0);
        let [first, last] = [low, high].map(|cell| std::array::from_fn(|i| cell[i] - margins[i]));
        [Patch::covering(first, last, window), Patch::covering(bin_of(low), bin_of(high), [1; 3])]
    }

    /// Hands over the windows of each block of a run.
    fn for_blocks(
        &self,
        (run, patch, basis): (Run<'_>, &Patch, Basis),
        weights: [&Weights; 3],
        mut work: impl FnMut(Windows<'_>),
    ) {
        let mut spots = Vec::with_capacity(BLOCK.min(run.entries.len()));
        for entries in run.entries.chunks(BLOCK) {
            spots.clear();
            spots.extend(entries.iter().map(|&entry| run.spot(entry)));
            let design = &self.design;
            let run = run.part(entries);
            work(Windows { design, weights, patch, run, spots: &spots, basis, stretches: None });
        }
    }

    fn spread_run(
        &self,
        level: Level,
        load: Load<'_>,
        run: &Run<'_>,
        [patch, bins]: &[Patch; 2],
        space: &mut [f64],
        Scratch { slab: moments, strip: line, group, .. }: &mut Scratch,
    ) {
        let (nodes, histogram) = space.split_at_mut(patch.len());
        let of_run = |all: Option<&[f64]>| -> Vec<f64> {
            run.entries
                .iter()
                .map(|&entry| all.map_or(1.0, |all| all[run.spot(entry).row]))
                .collect()
        };
        let masses = of_run(load.masses);
        for (entry, mass) in run.entries.iter().zip(&masses) {
            histogram[bins.offset(bin_of(run.on_lattice(entry.cell())))] += mass;
        }
        let stretches = load.stretches.map(|all| of_run(Some(all)));
        let mut done = 0;
        let mut spread = |place: (Run<'_>, &Patch, Basis), nodes: &mut [f64]| {
            self.for_blocks(place, [&self.weights[0]; 3], |windows| {
                let stretches = stretches.as_ref().map(|all| &all[done..]);
                Windows { stretches, ..windows }.spread(level, group, &masses[done..], nodes);
                done += windows.spots.len();
            });
        };
        if load.stretches.is_some() {
            return spread((*run, patch, Basis::Nodes), nodes);
        }
        for (run, slab) in Slab::split(&self.design, *run, patch) {
            let Some(slab) = slab else {
                spread((run, patch, Basis::Nodes), nodes);
                continue;
            };
            moments.reset(slab.patch.len());
            for (run, strip) in Strip::split(&self.design, run, &slab.patch) {
                let Some(strip) = strip else {
                    spread((run, &slab.patch, Basis::Slab), moments);
                    continue;
                };
                line.reset(strip.patch.len());
                spread((run, &strip.patch, Basis::Strip), line);
                strip.add_to_slab(level, &self.weights[0], line, moments);
            }
            slab.add_to_nodes(level, &self.weights[0], moments, nodes);
        }
    }

    /// Appends the slot, the value and the bound of each output of each point.
    fn read_run(
        &self,
        level: Level,
        run: &Run<'_>,
        (field, moments): (&Field, &[Reading<'_>]),
        found: &mut Vec<(usize, f64, f64)>,
        Scratch { slab: polynomials, strip: line, group, nodes, bounds }: &mut Scratch,
    ) {
        let [patch, _] = self.patches(run, 0);
        let factor = self.factor();
        let cells = run.cell_range();
        let is_served = run.corner.iter().all(|index| index.abs() as f64 <= 0.5 * HORIZON);
        let plain = Reading { nodes: &field.nodes, powers: [0; 3], size: 1.0 };
        let mut sums = [0.0; BLOCK];
        for (output, reading) in [&plain].into_iter().chain(moments).enumerate() {
            let (certificate, relative) = match output {
                0 => (&self.plain, self.relative_error),
                _ => (&self.moments, 0.0),
            };
            certificate.bound(level, &field.histogram, cells, reading.powers, bounds);
            let weights = reading.powers.map(|power| &self.weights[power]);
            let mut read = |place: (Run<'_>, &Patch, Basis), nodes: Option<&[f64]>| {
                self.for_blocks(place, weights, |windows| {
                    let sums = &mut sums[..windows.spots.len()];
                    sums.fill(0.0);
                    if let Some(nodes) = nodes {
                        windows.read(level, group, nodes, sums);
                    }
                    let points = windows.run.entries.iter().zip(windows.spots).zip(&*sums);
                    found.extend(points.map(|((entry, Spot { row, .. }), sum)| {
                        let bound = reading.size * bounds.at(run.on_lattice(entry.cell()));
                        let bound = bound + relative * ((factor * sum).abs() + bound);
                        let bound = if is_served { bound } else { f64::INFINITY };
                        (row * (1 + moments.len()) + output, factor * sum, bound)
                    }));
                });
            };
            if !reading.nodes.read(level, &patch, nodes) {
                read((*run, &patch, Basis::Nodes), None);
                continue;
            }
            for (run, slab) in Slab::split(&self.design, *run, &patch) {
                let Some(slab) = slab else {
                    read((run, &patch, Basis::Nodes), Some(nodes));
                    continue;
                };
                polynomials.reset(slab.patch.len());
                slab.take_from_nodes(level, weights[0], nodes, polynomials);
                for (run, strip) in Strip::split(&self.design, run, &slab.patch) {
                    let Some(strip) = strip else {
                        read((run, &slab.patch, Basis::Slab), Some(polynomials));
                        continue;
                    };
                    line.reset(strip.patch.len());
                    strip.take_from_slab(level, weights[2], polynomials, line);
                    read((run, &strip.patch, Basis::Strip), Some(line));
                }
            }
        }
    }
}
