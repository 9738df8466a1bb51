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
use kde_core::{Control, Result};

use super::cubes::Cube;
use super::slabs::Slab;
use super::slots::AnswerSlots;
use super::stencils::{GroupWeights, PatchBasis, StencilBlock};
use super::strips::Strip;
use crate::certificate::BinBounds;
use crate::design::LatticeDesign;
use crate::field::{Readout, SourceField, TiledLattice};
use crate::layout::{BLOCK, LatticeIndex, MAX_FIELD_BYTES, Patch, RunPatches, TARGET_HORIZON};
use crate::layout::{TILE_SIDE, TileOrder, TileRun, bin_of, group_into_jobs};
use crate::omitted::OmittedTiles;
use crate::stencil::StencilWeights;

/// The jobs whose results are held at once, before they are merged in order.
const SPREADING_JOBS_AT_ONCE: usize = 16;
const READING_JOBS_AT_ONCE: usize = 64;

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
    sources: &TileOrder,
    masses: SourceMasses<'_>,
    mut field: SourceField,
    control: &Control,
) -> Result<Option<SourceField>> {
    let design = &lattice.design;
    if lattice.may_omit {
        field.omitted = OmittedTiles::choose(design, sources);
    }
    let level = control.level();
    let jobs = jobs(design, sources, &|corner| !field.omitted.contains(corner));
    let task = control.task("spreading", jobs.len());
    // An arena holds a job's patches: the nodes and then the bins of each run.
    let mut arenas = vec![Aligned::default(); SPREADING_JOBS_AT_ONCE.min(jobs.len())];
    for jobs in jobs.chunks(SPREADING_JOBS_AT_ONCE) {
        let work = |buffers: &mut RunBuffers, (runs, arena): (&Vec<TileRun>, &mut Aligned)| {
            let patches: Vec<RunPatches> =
                runs.iter().map(|run| run.patches(design, design.margin())).collect();
            arena.reset(patches.iter().map(|own| own.nodes.len() + own.bins.len()).sum());
            let mut rest = &mut **arena;
            for (run, patches) in runs.iter().zip(&patches) {
                let (own, after) = rest.split_at_mut(patches.nodes.len() + patches.bins.len());
                spread_run(lattice, level, *run, masses, patches, own, buffers);
                rest = after;
            }
            Ok(patches)
        };
        let with_arenas = jobs.iter().zip(&mut arenas);
        let done = control.quiet().map_with("", with_arenas, RunBuffers::default, work)?;
        for (patches, arena) in done.iter().zip(&arenas) {
            let mut rest = &**arena;
            for RunPatches { nodes, bins } in patches {
                field.nodes.add(level, nodes, rest);
                field.histogram.add(level, bins, &rest[nodes.len()..]);
                rest = &rest[nodes.len() + bins.len()..];
            }
        }
        if field.bytes() > MAX_FIELD_BYTES {
            return Ok(None);
        }
        task.advance(jobs.len())?;
    }
    Ok(Some(field))
}

/// Writes the results of sorted targets, but for those near a tile that the field omits. The slots
/// of all other targets are left as they are.
pub(super) fn read_sorted(
    lattice: &TiledLattice,
    targets: &TileOrder,
    field: &SourceField,
    readouts: &[Readout<'_>],
    slots: AnswerSlots<'_>,
    control: &Control,
) -> Result<()> {
    let level = control.level();
    let jobs = jobs(&lattice.design, targets, &|corner| !field.omitted.is_near(corner));
    let task = control.task("reading", jobs.len());
    for jobs in jobs.chunks(READING_JOBS_AT_ONCE) {
        let work = |buffers: &mut RunBuffers, runs: &Vec<TileRun>| {
            let mut results = Vec::new();
            for run in runs {
                read_run(lattice, level, *run, field, readouts, &mut results, buffers);
            }
            Ok(results)
        };
        let done = control.quiet().map_with("", jobs, RunBuffers::default, work)?;
        for SlotResult { slot, value, bound } in done.into_iter().flatten() {
            slots.values[slot] = value;
            slots.bounds[slot] = bound;
        }
        task.advance(jobs.len())?;
    }
    Ok(())
}

/// The runs of the wanted tiles, gathered into jobs of about equal work.
fn jobs<'a>(
    design: &LatticeDesign,
    order: &'a TileOrder,
    is_wanted: &dyn Fn(LatticeIndex) -> bool,
) -> Vec<Vec<TileRun<'a>>> {
    // Work is counted in updates of a node, with rough allowances for the overheads.
    const POINT_OVERHEAD: usize = 256;
    const RUN_OVERHEAD: usize = 2048;
    const TOUCHES_OF_A_PATCH: usize = 4;
    /// About a third of a millisecond.
    const JOB_WORK: usize = 1 << 22;
    let d = design.dimensions as u32;
    let per_point = design.width.pow(d) + POINT_OVERHEAD;
    let per_run = TOUCHES_OF_A_PATCH * (2 * TILE_SIDE).pow(d) + RUN_OVERHEAD;
    let runs = order.runs(design.run_length).filter(|run| is_wanted(run.corner));
    group_into_jobs(runs, |run| run.keys.len() * per_point + per_run, JOB_WORK)
}

/// Calls `work` with the stencils of each block of a run, which lie in `patch`.
fn for_each_block(
    design: &LatticeDesign,
    weights: [&StencilWeights; 3],
    run: TileRun<'_>,
    patch: &Patch,
    basis: PatchBasis,
    mut work: impl FnMut(StencilBlock<'_>),
) {
    let mut points = Vec::with_capacity(BLOCK.min(run.keys.len()));
    for keys in run.keys.chunks(BLOCK) {
        points.clear();
        points.extend(keys.iter().map(|&key| run.point(key)));
        let run = run.with_keys(keys);
        work(StencilBlock { design, weights, patch, basis, run, points: &points, stretches: None });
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
        |all: &[f64]| -> Vec<f64> { run.keys.iter().map(|&key| all[run.point(key).row]).collect() };
    let masses = by_row.masses.map_or_else(|| vec![1.0; run.keys.len()], in_run_order);
    let stretches = by_row.stretches.map(in_run_order);
    for (&key, mass) in run.keys.iter().zip(&masses) {
        histogram[patches.bins.offset(bin_of(run.cell(key)))] += mass;
    }

    // The pieces of the run come in order, so `done` finds each one's masses.
    let mut done = 0;
    let mut spread = |piece: TileRun<'_>, patch: &Patch, basis: PatchBasis, values: &mut [f64]| {
        for_each_block(design, [weights; 3], piece, patch, basis, |block| {
            let block = StencilBlock { stretches: stretches.as_ref().map(|s| &s[done..]), ..block };
            block.spread(level, &mut buffers.group, &masses[done..], values);
            done += block.points.len();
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
    for (output, readout) in readouts.iter().enumerate() {
        let certificate = readout.certificate;
        certificate.bound(level, &field.histogram, cells, readout.powers, &mut buffers.bounds);
        let weights = readout.powers.map(|power| &lattice.weights[power]);
        // `values` is `None` where the patch holds only zeros.
        let mut read = |piece: TileRun<'_>, patch: &Patch, basis, values: Option<&[f64]>| {
            for_each_block(design, weights, piece, patch, basis, |block| {
                let sums = &mut sums[..block.points.len()];
                sums.fill(0.0);
                if let Some(values) = values {
                    block.read(level, &mut buffers.group, values, sums);
                }
                let points = block.run.keys.iter().zip(block.points).zip(&*sums);
                results.extend(points.map(|((&key, point), sum)| {
                    let value = node_factor * sum;
                    let absolute = readout.channel_size * buffers.bounds.at(run.cell(key));
                    let bound = absolute + certificate.relative_error * (value.abs() + absolute);
                    let bound = if is_served { bound } else { f64::INFINITY };
                    SlotResult { slot: point.row * readouts.len() + output, value, bound }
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
