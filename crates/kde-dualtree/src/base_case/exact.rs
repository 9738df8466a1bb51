//! The exact base case: each pair's offset is found by subtraction, for every kernel and metric.
//!
//! One group of 8 targets meets a leaf at a time, in three steps: distances or offsets, kernel
//! values, and the weighted sum. The buffers between them hold one vector of targets for each
//! source:
//!
//! ```text
//! terms     [source][target of the group]
//! offsets   [axis][source][target of the group]
//! ```

use fearless_simd::{f64x8, prelude::*};
use kde_core::simd::{Aligned, exp_in_place};
use kde_engine::FrameForm;
use kde_kernels::lanes::{Form, great_circles};
use kde_kernels::{Metric, Shape};
use kde_tree::NodeId;
use kde_tree::lanes::{
    GROUP, GROUPS, LEAF, LaneMask, LeafArray, each_lane, groups_of, load, store, vectorise,
};

use crate::accumulator::TileSums;
use crate::embedding::{LATITUDE, LONGITUDE};
use crate::problem::TreeProblem;
use crate::statistics::{MomentFactors, RequestedMoments};
use crate::tile::TargetTile;

/// Sources whose distances are found together.
const RUN: usize = 8;
/// Sums that are kept apart, to hide the latency of the additions.
const UNROLL: usize = 4;
/// The pairs of one group with one leaf.
const BLOCK: usize = GROUP * LEAF;

// The variants as const parameters, so that each gets a loop of its own.
const RAW: u8 = FrameForm::Raw as u8;
const WHITENED: u8 = FrameForm::Whitened as u8;
const SPLIT: u8 = FrameForm::Split as u8;

/// A leaf of sources, or a node of equal points that is merged into one source.
pub(crate) struct SourceLeaf<'a> {
    id: NodeId,
    leaf: u32,
    coordinates: &'a [LeafArray],
    /// The number of sources, padding included. It is a multiple of [`UNROLL`].
    pub count: usize,
    /// The weights, or their logs.
    weights: &'a LeafArray,
    /// For a merged node, its whole weight and then padding.
    merged: [f64; UNROLL],
    is_merged: bool,
    /// The targets that leave one of these out.
    skipping: LaneMask,
}

impl<'a> SourceLeaf<'a> {
    /// `None` for a node that must be split first.
    #[inline(always)]
    pub fn of(
        problem: &'a TreeProblem,
        id: NodeId,
        skipping: LaneMask,
        in_logs: bool,
    ) -> Option<Self> {
        let node = problem.tree.node(id);
        let column = problem.column(in_logs);
        let is_merged = node.is_point && skipping == 0 && problem.weights.inverse_scales.is_none();
        if !is_merged && node.leaves > 1 {
            return None;
        }
        let leaf = problem.tree.first_leaf(id);
        let count = if is_merged { UNROLL } else { LEAF };
        let mut merged = [if in_logs { f64::NEG_INFINITY } else { 0.0 }; UNROLL];
        merged[0] = column.summary(id);
        let coordinates = problem.tree.leaf(leaf);
        let weights = column.of_leaf(leaf);
        Some(Self { id, leaf, coordinates, count, weights, merged, is_merged, skipping })
    }

    #[inline(always)]
    fn weights(&self) -> &[f64] {
        if self.is_merged { &self.merged } else { self.weights }
    }
}

/// The buffers of the base case.
#[repr(C, align(64))]
pub(crate) struct ExactBaseCase {
    terms: [f64; BLOCK],
    scratch: [f64; BLOCK],
    offsets: Aligned,
}

/// One group of targets, and the sources that it meets.
#[derive(Clone, Copy)]
struct GroupPair<'a> {
    problem: &'a TreeProblem<'a>,
    tile: &'a TargetTile<'a>,
    sources: &'a SourceLeaf<'a>,
    group: usize,
}

/// The sums of one of the bandwidths that share a traversal.
pub(crate) struct BandwidthSums {
    /// The widest bandwidth divided by this one, in every lane.
    pub inverse_scales: LeafArray,
    pub sums: TileSums,
    /// The targets that need the base case for the present leaf.
    pub in_base_case: LaneMask,
}

impl BandwidthSums {
    pub fn new(inverse_scale: f64) -> Self {
        Self { inverse_scales: [inverse_scale; LEAF], sums: TileSums::default(), in_base_case: 0 }
    }
}

impl Default for ExactBaseCase {
    fn default() -> Self {
        Self { terms: [0.0; BLOCK], scratch: [0.0; BLOCK], offsets: Aligned::default() }
    }
}

impl ExactBaseCase {
    /// Adds the sources' terms for several bandwidths, to the groups that each has `in_base_case`.
    /// All of those are among `lanes`. The radial Euclidean shape finds its distances only once.
    pub fn add_to_bandwidths(
        &mut self,
        problem: &TreeProblem,
        tile: &mut TargetTile,
        sources: &SourceLeaf,
        lanes: LaneMask,
        bandwidths: &mut [BandwidthSums],
    ) {
        let form = Form::new(problem.request.kernel, false);
        if (form.shape, form.metric) != (Shape::Radial, Metric::Euclidean) {
            for bandwidth in bandwidths {
                tile.inverse_scales = Some(bandwidth.inverse_scales);
                self.add(problem, tile, sources, bandwidth.in_base_case, &mut bandwidth.sums);
            }
            return;
        }
        vectorise!(problem.level(), simd => for group in groups_of(lanes) {
            let pair = GroupPair { problem, tile, sources, group };
            pair.squared_distances(simd, &mut self.scratch);
            for bandwidth in bandwidths.iter_mut() {
                if bandwidth.in_base_case.to_le_bytes()[group] == 0 {
                    continue;
                }
                let factor = bandwidth.inverse_scales[0] * bandwidth.inverse_scales[0];
                for source in 0..LEAF {
                    store(&mut self.terms, source, load(simd, &self.scratch, source) * factor);
                }
                form.of_squared(problem.level(), &mut self.terms[..sources.count * GROUP]);
                pair.add_terms(simd, &mut self.terms, &mut bandwidth.sums);
            }
        });
    }

    /// Adds the sources' terms to each group that has one of `lanes`.
    pub fn add(
        &mut self,
        problem: &TreeProblem,
        tile: &TargetTile,
        sources: &SourceLeaf,
        lanes: LaneMask,
        sums: &mut TileSums,
    ) {
        vectorise!(problem.level(), simd => {
            for group in groups_of(lanes) {
                self.add_group(simd, GroupPair { problem, tile, sources, group }, sums);
            }
        });
    }

    #[inline(always)]
    fn add_group<S: Simd>(&mut self, simd: S, pair: GroupPair<'_>, sums: &mut TileSums) {
        let GroupPair { problem, tile, sources, .. } = pair;
        let form = Form::new(problem.request.kernel, sums.in_logs);
        let len = sources.count * GROUP;
        let is_plain = (form.shape, form.metric) == (Shape::Radial, Metric::Euclidean)
            && problem.moments.is_none()
            && tile.inverse_scales.is_none()
            && problem.weights.inverse_scales.is_none();
        if is_plain {
            pair.squared_distances(simd, &mut self.terms);
            form.of_squared(problem.level(), &mut self.terms[..len]);
        } else {
            self.find_offsets(simd, pair);
            let offsets = &self.offsets[..len * problem.sample.dimensions()];
            let scratch = &mut self.scratch[..len];
            let terms = &mut self.terms[..len];
            form.of_offsets(problem.level(), offsets, scratch, terms);
        }
        pair.add_terms(simd, &mut self.terms, sums);
        if let Some(moments) = problem.moments {
            self.add_moments(simd, pair, moments, sums);
        }
    }

    /// Fills `offsets` with (source − target)/λ, in the profile's unit. On the sphere the first
    /// axis holds the scaled angle.
    #[inline(always)]
    fn find_offsets<S: Simd>(&mut self, simd: S, pair: GroupPair<'_>) {
        let GroupPair { problem, tile, sources, group } = pair;
        let embedding = problem.embedding;
        let d = problem.sample.dimensions();
        let len = sources.count * GROUP;
        if self.offsets.is_empty() {
            self.offsets.reset(d * BLOCK);
        }
        let offsets = &mut self.offsets[..d * len];
        if embedding.form().is_none() {
            let scale = problem.request.kernel.axis_scales().map_or(1.0, |scales| scales[0]);
            let places = [&sources.coordinates[LATITUDE][..], &sources.coordinates[LONGITUDE][..]];
            offsets.fill(0.0);
            for (member, lane) in (group * GROUP..).take(GROUP).enumerate() {
                let target = [tile.coordinates[LATITUDE][lane], tile.coordinates[LONGITUDE][lane]];
                let mut angles = [0.0; LEAF];
                great_circles(problem.level(), target, places, scale, &mut angles);
                let slots = offsets[member..len].iter_mut().step_by(GROUP);
                slots.zip(angles).for_each(|(z, angle)| *z = angle);
            }
        } else {
            for (axis, column) in offsets.chunks_exact_mut(len).enumerate() {
                let targets = load(simd, &tile.coordinates[axis], group);
                for (source, &x) in sources.coordinates[axis][..sources.count].iter().enumerate() {
                    let mut z = (f64x8::splat(simd, x) - targets) * embedding.scales[axis];
                    if embedding.is_split() {
                        let low_part = f64x8::splat(simd, sources.coordinates[d + axis][source]);
                        z += low_part - load(simd, &tile.coordinates[d + axis], group);
                    }
                    store(column, source, z);
                }
            }
        }
        let of_sources =
            problem.weights.inverse_scales.as_ref().map(|all| all.of_leaf(sources.leaf));
        for column in offsets.chunks_exact_mut(len) {
            for source in 0..sources.count {
                let z = match (&tile.inverse_scales, of_sources) {
                    (Some(inverse_scales), _) => {
                        load(simd, column, source) * load(simd, inverse_scales, group)
                    }
                    (_, Some(inverse_scales)) => {
                        load(simd, column, source) * inverse_scales[source]
                    }
                    _ => return,
                };
                store(column, source, z);
            }
        }
    }

    /// Adds Σ w·k·y·zᵖ for each moment, from the `terms` and `offsets` of the plain sum.
    #[inline(always)]
    fn add_moments<S: Simd>(
        &mut self,
        simd: S,
        GroupPair { problem, sources, group, .. }: GroupPair<'_>,
        moments: &RequestedMoments,
        sums: &mut TileSums,
    ) {
        let zero = f64x8::splat(simd, 0.0);
        let len = sources.count * GROUP;
        if !sums.in_logs {
            for source in 0..sources.count {
                let term = load(simd, &self.terms, source) * sources.weights()[source];
                store(&mut self.terms, source, term);
            }
        }
        // A far offset could overflow, and its term of 0 would then give NaN.
        for column in self.offsets.chunks_exact_mut(len).take(problem.sample.dimensions()) {
            for source in 0..sources.count {
                let is_zero = load(simd, &self.terms, source).simd_eq(0.0);
                let z = is_zero.select(zero, load(simd, column, source));
                store(column, source, z);
            }
        }
        for (output, MomentFactors { channel, axes }) in moments.monomials.iter().enumerate() {
            let values = match channel.map(|channel| &moments.channels[channel]) {
                Some(column) if sources.is_merged => &[column.summary(sources.id); LEAF],
                Some(column) => column.of_leaf(sources.leaf),
                None => &[1.0; LEAF],
            };
            let mut partial = [zero; UNROLL];
            for first in (0..sources.count).step_by(UNROLL) {
                let mut terms = [zero; UNROLL];
                let run = first * GROUP..(first + UNROLL) * GROUP;
                for member in 0..UNROLL {
                    terms[member] = load(simd, &self.terms[run.clone()], member);
                }
                for axis in axes {
                    let offsets = &self.offsets[axis * len..][run.clone()];
                    for member in 0..UNROLL {
                        terms[member] *= load(simd, offsets, member);
                    }
                }
                for member in 0..UNROLL {
                    partial[member] =
                        terms[member].mul_add(values[first + member], partial[member]);
                }
            }
            sums.add(
                simd,
                1 + output,
                group,
                (partial[0] + partial[1]) + (partial[2] + partial[3]),
            );
        }
    }
}

impl GroupPair<'_> {
    #[inline(always)]
    fn squared_distances<S: Simd>(self, simd: S, squared: &mut [f64; BLOCK]) {
        match self.problem.embedding.form() {
            Some(FrameForm::Whitened) => self.squared_distances_as::<S, WHITENED>(simd, squared),
            Some(FrameForm::Split) => self.squared_distances_as::<S, SPLIT>(simd, squared),
            _ => self.squared_distances_as::<S, RAW>(simd, squared),
        }
    }

    #[inline(always)]
    fn squared_distances_as<S: Simd, const SPELLING: u8>(
        self,
        simd: S,
        squared: &mut [f64; BLOCK],
    ) {
        let scales = &self.problem.embedding.scales[..];
        let group = self.group % GROUPS;
        let (targets, low_targets) = self.tile.coordinates.split_at(scales.len());
        let (sources, low_sources) = self.sources.coordinates.split_at(scales.len());
        for run in 0..self.sources.count.div_ceil(RUN).min(LEAF / RUN) {
            let mut totals = [f64x8::splat(simd, 0.0); RUN];
            for (axis, ((target, source), &scale)) in
                targets.iter().zip(sources).zip(scales).enumerate()
            {
                let target = load(simd, target, group);
                for member in 0..RUN {
                    let lane = run * RUN + member;
                    let mut z = target - source[lane];
                    if SPELLING == SPLIT {
                        z += load(simd, &low_targets[axis], group) - low_sources[axis][lane];
                    }
                    // Unfused, so that a compact kernel's edge is where the scalar test has it.
                    totals[member] = match SPELLING {
                        RAW => totals[member] + (z * scale) * (z * scale),
                        _ => z.mul_add(z, totals[member]),
                    };
                }
            }
            for member in 0..RUN {
                store(squared, run * RUN + member, totals[member]);
            }
        }
    }

    /// Adds the kernel's values times the weights. In logs, `terms` is left weighted and shifted.
    #[inline(always)]
    fn add_terms<S: Simd>(self, simd: S, terms: &mut [f64; BLOCK], sums: &mut TileSums) {
        let Self { tile, sources, group, .. } = self;
        for member in each_lane(sources.skipping.to_le_bytes()[group].into()) {
            let place = tile.skipped_lane(group * GROUP + member) * GROUP + member;
            terms[place] = if sums.in_logs { f64::NEG_INFINITY } else { 0.0 };
        }
        let mut weights = sources.weights();
        if sums.in_logs {
            self.shift_terms(simd, terms, sums);
            weights = &[1.0; LEAF];
        }
        let mut partial = [f64x8::splat(simd, 0.0); UNROLL];
        let runs = terms.as_chunks::<{ UNROLL * GROUP }>().0.iter().take(sources.count / UNROLL);
        for (terms, weights) in runs.zip(weights.as_chunks::<UNROLL>().0) {
            for member in 0..UNROLL {
                partial[member] =
                    load(simd, terms, member).mul_add(weights[member], partial[member]);
            }
        }
        sums.add(simd, 0, group, (partial[0] + partial[1]) + (partial[2] + partial[3]));
    }

    #[inline(always)]
    fn shift_terms<S: Simd>(self, simd: S, logs: &mut [f64; BLOCK], sums: &mut TileSums) {
        let Self { sources, group, .. } = self;
        let mut largest = f64x8::splat(simd, f64::NEG_INFINITY);
        for source in 0..sources.count {
            largest = largest.max(load(simd, logs, source) + sources.weights()[source]);
        }
        for (member, &largest) in largest.as_slice().iter().enumerate() {
            sums.raise_shift(group * GROUP + member, largest);
        }
        for source in 0..sources.count {
            let log = load(simd, logs, source) + sources.weights()[source];
            store(logs, source, log - load(simd, &sums.shift, group));
        }
        exp_in_place(self.problem.level(), &mut logs[..sources.count * GROUP]);
    }
}
