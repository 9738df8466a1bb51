//! Spreading and reading sorted points, one run of a tile's points at a time.
//!
//! A run works on a dense patch of nodes. It is cut by plane, each crowded plane by column, and each
//! crowded column by cell. Each piece goes through the smallest buffer that its crowding pays for:
//!
//! ```text
//! points ──▶ cube ──▶ strip ──▶ slab ──▶ patch ──▶ tiles    spreading; reading runs the other way
//!    └──────────────────┴────────┴────────┘                 less crowded points skip the first steps
//! ```
//!
//! Patches are filled side by side and added to the tiles in order, so the bits of the field do not
//! depend on the number of threads.

use fearless_simd::Level;
use kde_core::simd::Aligned;
use kde_core::{Control, Result, Task};

use super::cubes::Cube;
use super::slabs::Slab;
use super::slots::AnswerSlots;
use super::stencils::{GroupWeights, PatchBasis, StencilBlock};
use super::strips::Strip;
use crate::certificate::BinBounds;
use crate::design::LatticeDesign;
use crate::field::{Readout, SourceField, TiledLattice};
use crate::layout::{BLOCK, Locals, LocatedBlock, MAX_FIELD_BYTES, Patch, RunPatches};
use crate::layout::{TARGET_HORIZON, TILE_SIDE, TileOrder, TileRun, bin_of, group_into_jobs};
use crate::omitted::OmittedTiles;
use crate::stencil::StencilWeights;

/// The results of a *batch* of runs are held at once, and then merged in order. They take about a
/// float for each point of the whole order, within these limits.
const SMALLEST_BATCH: usize = 1 << 18;
const LARGEST_BATCH: usize = 1 << 21;
/// A lone thread has no others to keep busy, so its batch is one that stays in its cache.
const LONE_THREAD_BATCH: usize = 1 << 15;
/// The updates of a node that one thread takes on at a time: about a tenth of a millisecond.
const JOB_WORK: usize = 1 << 20;

/// What each source carries, by row. `None` stands for ones.
#[derive(Clone, Copy)]
pub(crate) struct SourceMasses<'a> {
    pub masses: Option<&'a [f64]>,
    /// Its bandwidth over the lattice's.
    pub stretches: Option<&'a [f64]>,
}

/// The buffers that one thread keeps from run to run.
#[derive(Default)]
struct RunBuffers {
    located: Box<LocatedBlock>,
    locals: Vec<Locals>,
    group: Box<GroupWeights>,
    cube: Aligned,
    strip: Aligned,
    slab: Aligned,
    nodes: Aligned,
    bounds: BinBounds,
}

/// One output of one target, and its index in the [`AnswerSlots`].
struct SlotResult {
    slot: usize,
    value: f64,
    bound: f64,
}

/// Adds sorted sources to `field`. `None` if it then passes its limit on memory.
pub(crate) fn spread_sorted(
    lattice: &TiledLattice,
    sources: &TileOrder<'_>,
    masses: SourceMasses<'_>,
    mut field: SourceField,
    control: &Control,
) -> Result<Option<SourceField>> {
    if lattice.may_omit {
        field.omitted = OmittedTiles::choose(&lattice.design, sources);
    }
    let runs: Vec<_> = sources.runs(lattice.design.run_length).collect();
    let task = control.task("spreading", runs.len());
    let fits =
        RunTransfer::new(lattice, sources, task, control).spread(&runs, masses, &mut field)?;
    Ok(fits.then_some(field))
}

/// Writes the results of sorted targets, but for those near a tile that the field omits. The slots
/// of all other targets are left as they are.
pub(super) fn read_sorted(
    lattice: &TiledLattice,
    targets: &TileOrder<'_>,
    field: &SourceField,
    readouts: &[Readout<'_>],
    mut slots: AnswerSlots<'_>,
    control: &Control,
) -> Result<()> {
    let runs: Vec<_> = targets.runs(lattice.design.run_length).collect();
    let task = control.task("reading", runs.len());
    RunTransfer::new(lattice, targets, task, control).read(&runs, field, readouts, &mut slots)
}

/// Spreads and reads runs of one order, on all threads.
pub(super) struct RunTransfer<'a> {
    lattice: &'a TiledLattice,
    /// The floats of a batch.
    batch_size: usize,
    /// It advances by a step for each run.
    task: Task<'a>,
    control: Control,
}

impl<'a> RunTransfer<'a> {
    pub fn new(
        lattice: &'a TiledLattice,
        order: &TileOrder<'_>,
        task: Task<'a>,
        control: &Control,
    ) -> Self {
        let batch_size = match control.is_parallel() {
            true => order.len().clamp(SMALLEST_BATCH, LARGEST_BATCH),
            false => LONE_THREAD_BATCH,
        };
        Self { lattice, batch_size, task, control: control.quiet() }
    }

    /// Adds the runs that `field` does not omit. Returns whether it kept its limit on memory.
    pub fn spread(
        &self,
        runs: &[TileRun<'_>],
        masses: SourceMasses<'_>,
        field: &mut SourceField,
    ) -> Result<bool> {
        let Self { lattice, control, .. } = self;
        let design = &lattice.design;
        let level = control.level();
        let wanted = runs.iter().filter(|run| !field.omitted.contains(run.corner));
        let with_patches = wanted.map(|run| (*run, run.patches(design, design.margin())));
        let size = |(_, own): &(TileRun<'_>, RunPatches)| own.nodes.len() + own.bins.len();
        let batches = group_into_jobs(with_patches, size, self.batch_size);
        // It holds a batch's patches: the nodes and then the bins of each run.
        let largest = batches.iter().map(|batch| batch.iter().map(size).sum()).max();
        let mut arena = Aligned::zeros(largest.unwrap_or(0));
        for batch in &batches {
            let mut rest = &mut *arena;
            let with_spaces =
                batch.iter().filter_map(|item| Some((item, rest.split_off_mut(..size(item))?)));
            let jobs = group_into_jobs(with_spaces, |((run, _), _)| self.work(run), JOB_WORK);
            control.map_with("", jobs, RunBuffers::default, |buffers, job| {
                for ((run, patches), space) in job {
                    space.fill(0.0);
                    spread_run(lattice, level, *run, masses, patches, space, buffers);
                }
                Ok(())
            })?;
            let mut rest = &*arena;
            for (_, RunPatches { nodes, bins }) in batch {
                field.nodes.add(level, nodes, rest);
                field.histogram.add(level, bins, &rest[nodes.len()..]);
                rest = &rest[nodes.len() + bins.len()..];
            }
            if field.bytes() > MAX_FIELD_BYTES {
                return Ok(false);
            }
            self.task.advance(batch.len())?;
        }
        Ok(true)
    }

    /// Writes the results of the runs that are not near a tile that `field` omits.
    pub fn read(
        &self,
        runs: &[TileRun<'_>],
        field: &SourceField,
        readouts: &[Readout<'_>],
        slots: &mut AnswerSlots<'_>,
    ) -> Result<()> {
        const FLOATS_PER_RESULT: usize = size_of::<SlotResult>() / size_of::<f64>();
        let Self { lattice, control, .. } = self;
        let wanted = runs.iter().filter(|run| !field.omitted.is_near(run.corner));
        let size = |run: &&TileRun<'_>| FLOATS_PER_RESULT * run.keys.len();
        for batch in group_into_jobs(wanted, size, self.batch_size) {
            let jobs = group_into_jobs(batch.iter().copied(), |run| self.work(run), JOB_WORK);
            let done = control.map_with("", jobs, RunBuffers::default, |buffers, job| {
                let points: usize = job.iter().map(|run| run.keys.len()).sum();
                let mut results = Vec::with_capacity(points * readouts.len());
                for run in job {
                    read_run(
                        lattice,
                        control.level(),
                        *run,
                        field,
                        readouts,
                        &mut results,
                        buffers,
                    );
                }
                Ok(results)
            })?;
            for SlotResult { slot, value, bound } in done.into_iter().flatten() {
                slots.values[slot] = value;
                slots.bounds[slot] = bound;
            }
            self.task.advance(batch.len())?;
        }
        Ok(())
    }

    /// The work of a run in updates of a node, with rough allowances for the overheads.
    fn work(&self, run: &TileRun<'_>) -> usize {
        const POINT_OVERHEAD: usize = 256;
        const RUN_OVERHEAD: usize = 2048;
        const TOUCHES_OF_A_PATCH: usize = 4;
        let design = &self.lattice.design;
        let d = design.dimensions as u32;
        let per_point = design.width.pow(d) + POINT_OVERHEAD;
        run.keys.len() * per_point + TOUCHES_OF_A_PATCH * (2 * TILE_SIDE).pow(d) + RUN_OVERHEAD
    }
}

/// Calls `work` with the stencils of each block of a run, which lie in `patch`. It takes the run's
/// own from the front of `locals`.
fn for_each_block(
    design: &LatticeDesign,
    weights: [&StencilWeights; 3],
    run: TileRun<'_>,
    locals: &mut &[Locals],
    patch: &Patch,
    basis: PatchBasis,
    mut work: impl FnMut(StencilBlock<'_>),
) {
    for keys in run.keys.chunks(BLOCK) {
        let (own, rest) = locals.split_at(keys.len());
        *locals = rest;
        let run = run.with_keys(keys);
        work(StencilBlock { design, weights, patch, basis, run, locals: own, stretches: None });
    }
}

/// Spreads a run into `space`, which holds zeros for its patch of nodes and then that of bins.
fn spread_run(
    lattice: &TiledLattice,
    level: Level,
    run: TileRun<'_>,
    by_row: SourceMasses<'_>,
    patches: &RunPatches,
    space: &mut [f64],
    buffers: &mut RunBuffers,
) {
    let design = &lattice.design;
    let weights = &lattice.weights[0];
    let (nodes, histogram) = space.split_at_mut(patches.nodes.len());
    let in_run_order =
        |all: &[f64]| -> Vec<f64> { run.keys.iter().map(|key| all[key.index()]).collect() };
    let masses = by_row.masses.map_or_else(|| vec![1.0; run.keys.len()], in_run_order);
    let stretches = by_row.stretches.map(in_run_order);
    for (&key, mass) in run.keys.iter().zip(&masses) {
        histogram[patches.bins.offset(bin_of(run.cell(key)))] += mass;
    }

    run.locate(&lattice.locator, level, &mut buffers.located, &mut buffers.locals);
    let mut locals = &buffers.locals[..];
    // The pieces of the run come in order, so `done` finds each one's masses.
    let mut done = 0;
    let mut spread = |piece: TileRun<'_>, patch: &Patch, basis: PatchBasis, values: &mut [f64]| {
        for_each_block(design, [weights; 3], piece, &mut locals, patch, basis, |block| {
            let block = StencilBlock { stretches: stretches.as_ref().map(|s| &s[done..]), ..block };
            block.spread(level, &mut buffers.group, &masses[done..], values);
            done += block.locals.len();
        });
    };
    // Stretched sources have no polynomials, which slabs and strips need.
    if stretches.is_some() {
        return spread(run, &patches.nodes, PatchBasis::Nodes, nodes);
    }
    for (plane, slab) in Slab::split(design, run, &patches.nodes) {
        let Some(slab) = slab else {
            spread(plane, &patches.nodes, PatchBasis::Nodes, nodes);
            continue;
        };
        buffers.slab.reset(slab.patch.len());
        for (line, strip) in Strip::split(design, plane, &slab.patch) {
            let Some(strip) = strip else {
                spread(line, &slab.patch, PatchBasis::Slab, &mut buffers.slab);
                continue;
            };
            buffers.strip.reset(strip.patch.len());
            for (piece, cube) in Cube::split(line, &strip.patch) {
                let Some(cube) = cube else {
                    spread(piece, &strip.patch, PatchBasis::Strip, &mut buffers.strip);
                    continue;
                };
                buffers.cube.reset(cube.patch.len());
                spread(piece, &cube.patch, PatchBasis::Cube, &mut buffers.cube);
                cube.add_to_strip(level, weights, &buffers.cube, &mut buffers.strip);
            }
            strip.add_to_slab(level, weights, &buffers.strip, &mut buffers.slab);
        }
        slab.add_to_nodes(level, weights, &buffers.slab, nodes);
    }
}

/// Appends the result of each readout at each point of a run.
fn read_run(
    lattice: &TiledLattice,
    level: Level,
    run: TileRun<'_>,
    field: &SourceField,
    readouts: &[Readout<'_>],
    results: &mut Vec<SlotResult>,
    buffers: &mut RunBuffers,
) {
    let design = &lattice.design;
    let patch = run.patches(design, 0).nodes;
    let node_factor = lattice.node_factor();
    let cells = run.cell_range();
    let is_served = run.corner.iter().all(|index| index.abs() as f64 <= TARGET_HORIZON);
    let mut sums = [0.0; BLOCK];
    run.locate(&lattice.locator, level, &mut buffers.located, &mut buffers.locals);
    for (output, readout) in readouts.iter().enumerate() {
        let mut locals = &buffers.locals[..];
        let certificate = readout.certificate;
        certificate.bound(level, &field.histogram, cells, readout.powers, &mut buffers.bounds);
        let weights = readout.powers.map(|power| &lattice.weights[power]);
        // `values` is `None` where the patch holds only zeros.
        let mut read = |piece: TileRun<'_>, patch: &Patch, basis, values: Option<&[f64]>| {
            for_each_block(design, weights, piece, &mut locals, patch, basis, |block| {
                let sums = &mut sums[..block.locals.len()];
                sums.fill(0.0);
                if let Some(values) = values {
                    block.read(level, &mut buffers.group, values, sums);
                }
                results.extend(block.run.keys.iter().zip(&*sums).map(|(&key, sum)| {
                    let value = node_factor * sum;
                    let absolute = readout.channel_size * buffers.bounds.at(run.cell(key));
                    let bound = absolute + certificate.relative_error * (value.abs() + absolute);
                    let bound = if is_served { bound } else { f64::INFINITY };
                    SlotResult { slot: key.index() * readouts.len() + output, value, bound }
                }));
            });
        };
        if !readout.nodes.read(level, &patch, &mut buffers.nodes) {
            read(run, &patch, PatchBasis::Nodes, None);
            continue;
        }
        for (plane, slab) in Slab::split(design, run, &patch) {
            let Some(slab) = slab else {
                read(plane, &patch, PatchBasis::Nodes, Some(&buffers.nodes));
                continue;
            };
            buffers.slab.reset(slab.patch.len());
            slab.take_from_nodes(level, weights[0], &buffers.nodes, &mut buffers.slab);
            for (line, strip) in Strip::split(design, plane, &slab.patch) {
                let Some(strip) = strip else {
                    read(line, &slab.patch, PatchBasis::Slab, Some(&buffers.slab));
                    continue;
                };
                buffers.strip.reset(strip.patch.len());
                strip.take_from_slab(level, weights[2], &buffers.slab, &mut buffers.strip);
                for (piece, cube) in Cube::split(line, &strip.patch) {
                    let Some(cube) = cube else {
                        read(piece, &strip.patch, PatchBasis::Strip, Some(&buffers.strip));
                        continue;
                    };
                    buffers.cube.reset(cube.patch.len());
                    cube.take_from_strip(level, weights[1], &buffers.strip, &mut buffers.cube);
                    read(piece, &cube.patch, PatchBasis::Cube, Some(&buffers.cube));
                }
            }
        }
    }
}
