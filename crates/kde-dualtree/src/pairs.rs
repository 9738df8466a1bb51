//! The base case: a group of targets against a leaf of sources, pair by pair.

use fearless_simd::{f64x8, prelude::*};
use kde_core::simd::{Aligned, exp_in_place};
use kde_engine::Spelling;
use kde_kernels::lanes::{Form, great_circles};
use kde_kernels::{Metric, Shape};

use crate::load::Moments;
use crate::problem::{Problem, Tile};
use crate::row::{GROUP, GROUPS, LEAF, Lanes, Row, each_lane, get, groups_of, set, vectorise};
use crate::tally::Tally;
use crate::tree::NodeId;

/// Sources whose distances are found together.
const RUN: usize = 8;
/// Sums that are kept apart, to hide the latency of the additions.
const UNROLL: usize = 4;
/// The pairs of one group with one leaf.
pub(crate) const BLOCK: usize = GROUP * LEAF;

const RAW: u8 = Spelling::Raw as u8;
const WHITENED: u8 = Spelling::Whitened as u8;
const SPLIT: u8 = Spelling::Split as u8;

/// A leaf, or a node of equal points as one source.
pub(crate) struct Sources<'a> {
    id: NodeId,
    leaf: u32,
    rows: &'a [Row],
    /// A multiple of [`UNROLL`].
    pub count: usize,
    /// Or their logs.
    weights: &'a Row,
    /// For a merged node, its whole weight and then padding.
    merged: [f64; UNROLL],
    is_merged: bool,
    /// The targets that leave one of these out.
    skipping: Lanes,
}

impl<'a> Sources<'a> {
    /// `None` for a node that must be split first.
    #[inline(always)]
    pub fn of(problem: &'a Problem, id: NodeId, skipping: Lanes, in_logs: bool) -> Option<Self> {
        let node = problem.tree.node(id);
        let column = problem.column(in_logs);
        let is_merged = node.is_point && skipping == 0 && problem.weights.shrinks.is_none();
        if !is_merged && node.leaves > 1 {
            return None;
        }
        let leaf = node.first_leaf;
        let count = if is_merged { UNROLL } else { LEAF };
        let mut merged = [if in_logs { f64::NEG_INFINITY } else { 0.0 }; UNROLL];
        merged[0] = column.total(id);
        let rows = problem.tree.leaf(leaf);
        let weights = column.of_leaf(leaf);
        Some(Self { id, leaf, rows, count, weights, merged, is_merged, skipping })
    }

    #[inline(always)]
    fn weights(&self) -> &[f64] {
        if self.is_merged { &self.merged } else { self.weights }
    }
}

/// Buffers that hold a vector of targets for each source.
#[repr(C, align(64))]
pub(crate) struct Pairs {
    terms: [f64; BLOCK],
    spare: [f64; BLOCK],
    /// Axis after axis.
    offsets: Aligned,
}

/// One group of targets, and the sources that it meets.
#[derive(Clone, Copy)]
struct Meeting<'a> {
    problem: &'a Problem<'a>,
    tile: &'a Tile<'a>,
    sources: &'a Sources<'a>,
    group: usize,
}

/// One of the bandwidths that share a traversal.
pub(crate) struct Rung {
    /// The widest bandwidth over this one.
    pub shrinks: Row,
    pub tally: Tally,
    /// The targets that need the present leaf's pairs.
    pub paired: Lanes,
}

impl Rung {
    pub fn new(shrink: f64) -> Self {
        Self { shrinks: [shrink; LEAF], tally: Tally::default(), paired: 0 }
    }
}

impl Default for Pairs {
    fn default() -> Self {
        Self { terms: [0.0; BLOCK], spare: [0.0; BLOCK], offsets: Aligned::default() }
    }
}

impl Pairs {
    /// Adds the sources' terms to each rung's paired groups, all of which are among `lanes`.
    pub fn add_to_rungs(
        &mut self,
        problem: &Problem,
        tile: &mut Tile,
        sources: &Sources,
        lanes: Lanes,
        rungs: &mut [Rung],
    ) {
        let form = Form::new(problem.request.kernel, false);
        if (form.shape, form.metric) != (Shape::Radial, Metric::Euclidean) {
            for rung in rungs {
                tile.shrinks = Some(rung.shrinks);
                self.add(problem, tile, sources, rung.paired, &mut rung.tally);
            }
            return;
        }
        vectorise!(problem.level(), simd => for group in groups_of(lanes) {
            let meeting = Meeting { problem, tile, sources, group };
            meeting.squared_distances(simd, &mut self.spare);
            for rung in rungs.iter_mut().filter(|rung| rung.paired.to_le_bytes()[group] != 0) {
                let steepness = rung.shrinks[0] * rung.shrinks[0];
                for source in 0..LEAF {
                    set(&mut self.terms, source, get(simd, &self.spare, source) * steepness);
                }
                form.of_squared(problem.level(), &mut self.terms[..sources.count * GROUP]);
                meeting.add_terms(simd, &mut self.terms, &mut rung.tally);
            }
        });
    }

    /// Adds the sources' terms to each group that has one of `lanes`.
    pub fn add(
        &mut self,
        problem: &Problem,
        tile: &Tile,
        sources: &Sources,
        lanes: Lanes,
        tally: &mut Tally,
    ) {
        vectorise!(problem.level(), simd => {
            for group in groups_of(lanes) {
                self.add_group(simd, Meeting { problem, tile, sources, group }, tally);
            }
        });
    }

    #[inline(always)]
    fn add_group<S: Simd>(&mut self, simd: S, meeting: Meeting<'_>, tally: &mut Tally) {
        let Meeting { problem, tile, sources, .. } = meeting;
        let form = Form::new(problem.request.kernel, tally.in_logs);
        let len = sources.count * GROUP;
        let is_plain = (form.shape, form.metric) == (Shape::Radial, Metric::Euclidean)
            && problem.moments.is_none()
            && tile.shrinks.is_none()
            && problem.weights.shrinks.is_none();
        if is_plain {
            meeting.squared_distances(simd, &mut self.terms);
            form.of_squared(problem.level(), &mut self.terms[..len]);
        } else {
            self.find_offsets(simd, meeting);
            let offsets = &self.offsets[..len * problem.sample.dimensions()];
            let spare = &mut self.spare[..len];
            let terms = &mut self.terms[..len];
            form.of_offsets(problem.level(), offsets, spare, terms);
        }
        meeting.add_terms(simd, &mut self.terms, tally);
        if let Some(moments) = problem.moments {
            self.add_moments(simd, meeting, moments, tally);
        }
    }

    #[inline(always)]
    fn find_offsets<S: Simd>(&mut self, simd: S, meeting: Meeting<'_>) {
        let Meeting { problem, tile, sources, group } = meeting;
        let space = problem.space;
        let d = problem.sample.dimensions();
        let len = sources.count * GROUP;
        if self.offsets.is_empty() {
            self.offsets.reset(d * BLOCK);
        }
        let offsets = &mut self.offsets[..d * len];
        if space.spelling().is_none() {
            let scale = problem.request.kernel.axis_scales().map_or(1.0, |scales| scales[0]);
            let places = [&sources.rows[3][..], &sources.rows[4][..]];
            offsets.fill(0.0);
            for (member, lane) in (group * GROUP..).take(GROUP).enumerate() {
                let target = [tile.rows[3][lane], tile.rows[4][lane]];
                let mut angles = [0.0; LEAF];
                great_circles(problem.level(), target, places, scale, &mut angles);
                let slots = offsets[member..len].iter_mut().step_by(GROUP);
                slots.zip(angles).for_each(|(z, angle)| *z = angle);
            }
        } else {
            for (axis, column) in offsets.chunks_exact_mut(len).enumerate() {
                let targets = get(simd, &tile.rows[axis], group);
                for (source, &x) in sources.rows[axis][..sources.count].iter().enumerate() {
                    let mut z = (f64x8::splat(simd, x) - targets) * space.scales[axis];
                    if space.is_split() {
                        let lost = f64x8::splat(simd, sources.rows[d + axis][source]);
                        z += lost - get(simd, &tile.rows[d + axis], group);
                    }
                    set(column, source, z);
                }
            }
        }
        let of_sources = problem.weights.shrinks.as_ref().map(|all| all.of_leaf(sources.leaf));
        for column in offsets.chunks_exact_mut(len) {
            for source in 0..sources.count {
                let z = match (&tile.shrinks, of_sources) {
                    (Some(shrinks), _) => get(simd, column, source) * get(simd, shrinks, group),
                    (_, Some(shrinks)) => get(simd, column, source) * shrinks[source],
                    _ => return,
                };
                set(column, source, z);
            }
        }
    }

    #[inline(always)]
    fn add_moments<S: Simd>(
        &mut self,
        simd: S,
        Meeting { problem, sources, group, .. }: Meeting<'_>,
        moments: &Moments,
        tally: &mut Tally,
    ) {
        let zero = f64x8::splat(simd, 0.0);
        let len = sources.count * GROUP;
        if !tally.in_logs {
            for source in 0..sources.count {
                let term = get(simd, &self.terms, source) * sources.weights()[source];
                set(&mut self.terms, source, term);
            }
        }
        // A far offset could overflow, and its term of 0 would then give NaN.
        for column in self.offsets.chunks_exact_mut(len).take(problem.sample.dimensions()) {
            for source in 0..sources.count {
                let is_zero = get(simd, &self.terms, source).simd_eq(0.0);
                let z = is_zero.select(zero, get(simd, column, source));
                set(column, source, z);
            }
        }
        for (output, (channel, axes)) in moments.factors.iter().enumerate() {
            let values = match channel.map(|channel| &moments.channels[channel]) {
                Some(column) if sources.is_merged => &[column.total(sources.id); LEAF],
                Some(column) => column.of_leaf(sources.leaf),
                None => &[1.0; LEAF],
            };
            let mut sums = [zero; UNROLL];
            for first in (0..sources.count).step_by(UNROLL) {
                let mut terms = [zero; UNROLL];
                let run = first * GROUP..(first + UNROLL) * GROUP;
                for member in 0..UNROLL {
                    terms[member] = get(simd, &self.terms[run.clone()], member);
                }
                for axis in axes {
                    let offsets = &self.offsets[axis * len..][run.clone()];
                    for member in 0..UNROLL {
                        terms[member] *= get(simd, offsets, member);
                    }
                }
                for member in 0..UNROLL {
                    sums[member] = terms[member].mul_add(values[first + member], sums[member]);
                }
            }
            tally.add(simd, 1 + output, group, (sums[0] + sums[1]) + (sums[2] + sums[3]));
        }
    }
}

impl Meeting<'_> {
    #[inline(always)]
    fn squared_distances<S: Simd>(self, simd: S, squared: &mut [f64; BLOCK]) {
        match self.problem.space.spelling() {
            Some(Spelling::Whitened) => self.squared_distances_as::<S, WHITENED>(simd, squared),
            Some(Spelling::Split) => self.squared_distances_as::<S, SPLIT>(simd, squared),
            _ => self.squared_distances_as::<S, RAW>(simd, squared),
        }
    }

    #[inline(always)]
    fn squared_distances_as<S: Simd, const HOW: u8>(self, simd: S, squared: &mut [f64; BLOCK]) {
        let scales = &self.problem.space.scales[..];
        let group = self.group % GROUPS;
        let (targets, lost_targets) = self.tile.rows.split_at(scales.len());
        let (sources, lost_sources) = self.sources.rows.split_at(scales.len());
        for run in 0..self.sources.count.div_ceil(RUN).min(LEAF / RUN) {
            let mut totals = [f64x8::splat(simd, 0.0); RUN];
            for (axis, ((target, source), &scale)) in
                targets.iter().zip(sources).zip(scales).enumerate()
            {
                let target = get(simd, target, group);
                for member in 0..RUN {
                    let lane = run * RUN + member;
                    let mut z = target - source[lane];
                    if HOW == SPLIT {
                        z += get(simd, &lost_targets[axis], group) - lost_sources[axis][lane];
                    }
                    // Unfused, so that a compact kernel's edge is where the scalar test has it.
                    totals[member] = match HOW {
                        RAW => totals[member] + (z * scale) * (z * scale),
                        _ => z.mul_add(z, totals[member]),
                    };
                }
            }
            for member in 0..RUN {
                set(squared, run * RUN + member, totals[member]);
            }
        }
    }

    /// Adds the kernel's values times the weights. In logs, `terms` is left weighted and shifted.
    #[inline(always)]
    fn add_terms<S: Simd>(self, simd: S, terms: &mut [f64; BLOCK], tally: &mut Tally) {
        let Self { tile, sources, group, .. } = self;
        for member in each_lane(sources.skipping.to_le_bytes()[group].into()) {
            let place = tile.skipped_lane(group * GROUP + member) * GROUP + member;
            terms[place] = if tally.in_logs { f64::NEG_INFINITY } else { 0.0 };
        }
        let mut weights = sources.weights();
        if tally.in_logs {
            self.shift_terms(simd, terms, tally);
            weights = &[1.0; LEAF];
        }
        let mut sums = [f64x8::splat(simd, 0.0); UNROLL];
        let runs = terms.as_chunks::<{ UNROLL * GROUP }>().0.iter().take(sources.count / UNROLL);
        for (terms, weights) in runs.zip(weights.as_chunks::<UNROLL>().0) {
            for member in 0..UNROLL {
                sums[member] = get(simd, terms, member).mul_add(weights[member], sums[member]);
            }
        }
        tally.add(simd, 0, group, (sums[0] + sums[1]) + (sums[2] + sums[3]));
    }

    #[inline(always)]
    fn shift_terms<S: Simd>(self, simd: S, logs: &mut [f64; BLOCK], tally: &mut Tally) {
        let Self { sources, group, .. } = self;
        let mut largest = f64x8::splat(simd, f64::NEG_INFINITY);
        for source in 0..sources.count {
            largest = largest.max(get(simd, logs, source) + sources.weights()[source]);
        }
        for (member, &largest) in largest.as_slice().iter().enumerate() {
            tally.make_room(group * GROUP + member, largest);
        }
        for source in 0..sources.count {
            let log = get(simd, logs, source) + sources.weights()[source];
            set(logs, source, log - get(simd, &tally.shift, group));
        }
        exp_in_place(self.problem.level(), &mut logs[..sources.count * GROUP]);
    }
}
