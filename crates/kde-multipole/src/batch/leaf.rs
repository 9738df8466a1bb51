//! A leaf of targets: its local series, and then the sources that are left, nearest first.
//!
//! Each of those is dropped, taken by M2P, split, or summed pair by pair. A source that a target
//! leaves out is skipped if it is met in such an exact sum, and is otherwise subtracted at the end.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use kde_core::simd::MOST_LANES;
use kde_core::summation::RunningSum;
use kde_tree::{NodeId, ROOT};

use super::acceptance::{Interaction, SumGuess};
use super::context::{Fmm, FmmCounts, FmmScratch, Inheritance, ResultSlices, SPENT_ABOVE};
use super::sources::FmmOutput;
use super::tree::{FmmNode, LEAF, TreePoint};
use crate::near_field::blocks;
use crate::series::WeightedMoments;
use crate::vector::MOST_AXES;

/// Smaller sums are not worth any work here: they are redone in logs.
const SMALLEST_SUM: f64 = 1e-260;
/// The share of the tolerance that is spent in all. The rest is for rounding.
const SPENT_IN_ALL: f64 = 0.9;
/// More than underflow takes from a term of weight 1: those under about 1e-304 come out as 0.
const LOST_TO_UNDERFLOW: f64 = 1e-290;
/// A bound on the roundings of an exact term and of its sum.
const SUM_ROUNDINGS: f64 = 64.0;

/// A source that a target leaves out.
struct SkippedSource {
    position: usize,
    /// Its part of each output.
    terms: Vec<f64>,
}

/// The running outputs of a leaf's targets.
struct LeafSums<'a> {
    entries: &'a [TreePoint],
    /// Target after target.
    sums: Vec<RunningSum>,
    /// For each target, the source that it leaves out, until an exact sum has skipped it.
    unskipped: Vec<Option<SkippedSource>>,
}

impl LeafSums<'_> {
    fn least_sum(&self) -> f64 {
        let plain =
            self.sums.iter().step_by(self.sums.len() / self.entries.len()).zip(&self.unskipped);
        let sums = plain.map(|(sum, unskipped)| {
            sum.total() - unskipped.as_ref().map_or(0.0, |source| source.terms[0])
        });
        sums.fold(f64::INFINITY, f64::min).max(SMALLEST_SUM)
    }
}

impl<'a> Fmm<'a> {
    pub(super) fn finish_leaf(
        &self,
        node: &FmmNode,
        inherited: &Inheritance,
        results: ResultSlices<'_>,
        scratch: &mut FmmScratch,
    ) -> FmmCounts {
        let entries = &self.targets.entries[node.span()];
        let outputs = self.outputs.len();
        let unskipped = entries.iter().map(|target| self.skipped_terms(target)).collect();
        let mut leaf = LeafSums {
            entries,
            sums: vec![RunningSum::default(); entries.len() * outputs],
            unskipped,
        };
        for (target, sums) in entries.iter().zip(leaf.sums.chunks_exact_mut(outputs)) {
            let z = self.whitener.offset(&node.extent.centre, &target.point);
            for (local, sum) in inherited.locals.iter().zip(sums) {
                sum.add(self.series.operators.l2p(&z, inherited.order, local, &mut scratch.series));
            }
        }
        let (spent, counts) = self.add_pending(node, inherited, &mut leaf, scratch);
        let underflow = LOST_TO_UNDERFLOW
            * self.sources.tree.node(ROOT).extent.weight()
            * self.sources.largest_value;
        for (target, sums) in leaf.sums.chunks_exact(outputs).enumerate() {
            let own = |output: usize| {
                leaf.unskipped[target].as_ref().map_or(0.0, |source| source.terms[output])
            };
            let values = &mut results.values[target * outputs..][..outputs];
            (0..outputs).for_each(|output| values[output] = sums[output].total() - own(output));
            let rounding = SUM_ROUNDINGS * f64::EPSILON * (sums[0].total().abs() + own(0));
            results.bounds[target] = inherited.error + spent + rounding + underflow;
        }
        counts
    }

    /// Adds the pending sources, and returns a bound on their error.
    fn add_pending(
        &self,
        node: &FmmNode,
        inherited: &Inheritance,
        leaf: &mut LeafSums<'_>,
        scratch: &mut FmmScratch,
    ) -> (f64, FmmCounts) {
        let tree = self.sources.tree;
        let mut interactions: Vec<Interaction> =
            inherited.pending.iter().map(|&source| self.interaction(source, node)).collect();
        let SumGuess { least_sum, kept_share } = self.guess_sums(inherited, &interactions);
        let weight: f64 =
            inherited.pending.iter().map(|&source| tree.node(source).extent.weight()).sum();
        // The bits of floats that are not negative sort as the floats do.
        let key = |interactions: &[Interaction], index: usize| {
            Reverse((interactions[index].gap.to_bits(), index))
        };
        let mut nearest: BinaryHeap<_> =
            (0..interactions.len()).map(|index| key(&interactions, index)).collect();
        let mut least_so_far = leaf.least_sum();
        let mut settled_weight = 0.0;
        let mut spent = 0.0;
        let mut counts = FmmCounts::default();
        while let Some(Reverse((_, index))) = nearest.pop() {
            let interaction = interactions[index];
            let from = tree.node(interaction.source);
            let count = from.count();
            let share = ((settled_weight + from.extent.weight()) / weight).min(1.0);
            // As on the way down, but the exact sums so far are known now, and can raise the guess.
            let relative = 0.5
                * self.rtol
                * (share * least_sum.max(least_so_far)
                    + least_so_far
                    + kept_share * interaction.guess);
            let allowance = (SPENT_IN_ALL - SPENT_ABOVE) * (relative + share * self.atol) - spent;
            if interaction.upper_bound <= allowance {
                settled_weight += from.extent.weight();
                spent += interaction.upper_bound;
                counts.dropped += 1;
                continue;
            }
            let truncation = self.truncate_m2p(&interaction, node, allowance);
            if let Some(truncation) = truncation.filter(|truncation| {
                self.m2p_cost(truncation.order) < count as f64 * self.pair_cost
            }) {
                self.add_by_m2p(interaction.source, truncation.order, leaf, scratch);
                spent += truncation.error;
                counts.m2p += leaf.entries.len() as u64;
            } else if let Some(children) =
                from.children().filter(|_| count > 2 * LEAF || !from.extent.admits_series())
            {
                for child in children {
                    interactions.push(self.interaction(child, node));
                    nearest.push(key(&interactions, interactions.len() - 1));
                }
                continue;
            } else {
                self.add_directly(from, leaf, scratch);
                counts.pairs += (count * leaf.entries.len()) as u64;
            }
            settled_weight += from.extent.weight();
            least_so_far = leaf.least_sum();
        }
        (spent, counts)
    }

    fn add_by_m2p(
        &self,
        source: NodeId,
        order: usize,
        leaf: &mut LeafSums<'_>,
        scratch: &mut FmmScratch,
    ) {
        let centre = &self.sources.tree.node(source).extent.centre;
        let scratch = &mut scratch.series;
        let with_moments = |&output: &FmmOutput<'a>| WeightedMoments {
            moments: self.sources.moments(source, output, scratch),
            powers: output.powers,
        };
        let outputs: Vec<_> = self.outputs.iter().map(with_moments).collect();
        let mut found = vec![[0.0; MOST_LANES]; outputs.len()];
        let groups = leaf.sums.chunks_mut(MOST_LANES * outputs.len());
        for (targets, sums) in leaf.entries.chunks(MOST_LANES).zip(groups) {
            let mut t = [[0.0; MOST_LANES]; MOST_AXES];
            for (lane, target) in targets.iter().enumerate() {
                let offset = self.whitener.offset(centre, &target.point);
                (0..MOST_AXES).for_each(|axis| t[axis][lane] = offset[axis]);
            }
            self.series.m2p_side_by_side(
                self.control.level(),
                &t,
                order,
                &outputs,
                &mut found,
                scratch,
            );
            for (lane, sums) in sums.chunks_exact_mut(outputs.len()).enumerate() {
                sums.iter_mut().zip(&found).for_each(|(sum, found)| sum.add(found[lane]));
            }
        }
    }

    fn add_directly(&self, from: &FmmNode, leaf: &mut LeafSums<'_>, scratch: &mut FmmScratch) {
        let columns = &self.sources.columns;
        let near_field = &mut scratch.near_field;
        let targets = leaf.entries.iter().zip(leaf.sums.chunks_exact_mut(self.outputs.len()));
        for ((target, sums), unskipped) in targets.zip(&mut leaf.unskipped) {
            let target = &target.point[..self.whitener.dimensions];
            let skipped = unskipped
                .take_if(|source| from.span().contains(&source.position))
                .map(|source| source.position);
            if let ([sum], None) = (&mut *sums, skipped) {
                sum.add(near_field.sums(columns, from.span(), target, 0.0)[0]);
                continue;
            }
            for block in blocks(from.span()) {
                near_field.find_terms(columns, block.clone(), target, 0.0);
                if let Some(position) = skipped.filter(|position| block.contains(position)) {
                    near_field.terms[position - block.start] = 0.0;
                }
                for (output, sum) in self.outputs.iter().zip(&mut *sums) {
                    sum.add(near_field.moment(
                        columns,
                        block.clone(),
                        output.channel,
                        output.powers,
                    ));
                }
            }
        }
    }

    fn skipped_terms(&self, target: &TreePoint) -> Option<SkippedSource> {
        let position = self.source_positions[self.request.skipped.row(target.row)?];
        let source = &self.sources.tree.entries[position];
        let z = self.whitener.offset(&target.point, &source.point);
        let term = source.weight * self.request.kernel.at_offset(&z[..self.whitener.dimensions]);
        let parts = self.outputs.iter().map(|output| {
            let value =
                output.channel.map_or(1.0, |channel| self.sources.columns.value(channel, position));
            let powers = z.iter().zip(output.powers).map(|(z, &power)| z.powi(power.into()));
            if term > 0.0 { term * value * powers.product::<f64>() } else { 0.0 }
        });
        Some(SkippedSource { position, terms: parts.collect() })
    }
}
