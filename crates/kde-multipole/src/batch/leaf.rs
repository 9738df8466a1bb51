//! A leaf of targets: the local series, and then the sources that are left, nearest first.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use kde_core::simd::MOST_LANES;
use kde_core::summation::RunningSum;

use super::descend::{Legacy, Results, SPENT_ABOVE};
use super::rules::Meeting;
use super::tree::{Entry, LEAF, Node};
use super::{Pass, Room, Work};
use crate::pairs::blocks;
use crate::space::MOST_AXES;

/// Fainter sums are not worth any work here: they are redone in logs.
const FAINTEST: f64 = 1e-260;

/// The running outputs of a leaf's targets.
struct Leaf<'a> {
    entries: &'a [Entry],
    /// Target after target.
    sums: Vec<RunningSum>,
    /// For each target, a source that must be left out and has not been met in a direct sum: its
    /// place, and its part of each output.
    unmet: Vec<Option<(usize, Vec<f64>)>>,
}

impl Leaf<'_> {
    fn least_sum(&self) -> f64 {
        let plain = self.sums.iter().step_by(self.sums.len() / self.entries.len()).zip(&self.unmet);
        let sums =
            plain.map(|(sum, unmet)| sum.total() - unmet.as_ref().map_or(0.0, |(_, own)| own[0]));
        sums.fold(f64::INFINITY, f64::min).max(FAINTEST)
    }
}

impl Pass<'_> {
    pub(super) fn finish_leaf(
        &self,
        node: &Node,
        legacy: &Legacy,
        results: Results<'_>,
        room: &mut Room,
    ) -> Work {
        let entries = &self.targets.entries[node.places.clone()];
        let outputs = self.outputs.len();
        let unmet = entries.iter().map(|target| self.skipped_terms(target)).collect();
        let mut leaf =
            Leaf { entries, sums: vec![RunningSum::default(); entries.len() * outputs], unmet };
        for (target, sums) in entries.iter().zip(leaf.sums.chunks_exact_mut(outputs)) {
            let z = self.space.offset(&node.extent.centre, &target.point);
            for (local, sum) in legacy.locals.iter().zip(sums) {
                sum.add(self.series.operators.l2p(&z, legacy.order, local, &mut room.series));
            }
        }
        let (spent, work) = self.add_pending(node, legacy, &mut leaf, room);
        // Terms under about 1e-304 of their weight come out as 0.
        let underflow =
            1e-290 * self.sources.tree.nodes[0].extent.weight() * self.sources.largest_value;
        for (target, sums) in leaf.sums.chunks_exact(outputs).enumerate() {
            let own =
                |output: usize| leaf.unmet[target].as_ref().map_or(0.0, |(_, own)| own[output]);
            let values = &mut results.values[target * outputs..][..outputs];
            (0..outputs).for_each(|output| values[output] = sums[output].total() - own(output));
            let rounding = 64.0 * f64::EPSILON * (sums[0].total().abs() + own(0));
            results.bounds[target] = legacy.error + spent + rounding + underflow;
        }
        work
    }

    /// Returns the error that it has allowed itself.
    fn add_pending(
        &self,
        node: &Node,
        legacy: &Legacy,
        leaf: &mut Leaf<'_>,
        room: &mut Room,
    ) -> (f64, Work) {
        let nodes = &self.sources.tree.nodes;
        let mut meetings: Vec<Meeting> =
            legacy.pending.iter().map(|&source| self.meet(source, node)).collect();
        let (level, counted) = self.level(legacy, &meetings);
        let weight: f64 = legacy.pending.iter().map(|&source| nodes[source].extent.weight()).sum();
        // The bits of floats that are not negative sort as the floats do.
        let key =
            |meetings: &[Meeting], index: usize| Reverse((meetings[index].gap.to_bits(), index));
        let mut nearest: BinaryHeap<_> =
            (0..meetings.len()).map(|index| key(&meetings, index)).collect();
        let mut least = leaf.least_sum();
        let mut done = 0.0;
        let mut spent = 0.0;
        let mut work = Work::default();
        while let Some(Reverse((_, index))) = nearest.pop() {
            let meeting = meetings[index];
            let from = &nodes[meeting.source];
            let count = nodes[meeting.source].places.len();
            let share = ((done + from.extent.weight()) / weight).min(1.0);
            let relative =
                0.5 * self.rtol * (share * level.max(least) + least + counted * meeting.guess);
            let allowance = (0.9 - SPENT_ABOVE) * (relative + share * self.atol) - spent;
            if meeting.most <= allowance {
                done = done + from.extent.weight();
                spent = spent + meeting.most;
                work.dropped += 1;
                continue;
            }
            let fit = self.fit_m2p(&meeting, node, allowance);
            if let Some(fit) =
                fit.filter(|fit| self.m2p_cost(fit.order) < count as f64 * self.pair_cost)
            {
                self.add_series(meeting.source, fit.order, leaf, room);
                spent += fit.error;
                work.m2p += leaf.entries.len() as u64;
            } else if let Some(children) =
                from.children.filter(|_| count > 2 * LEAF || !from.extent.is_compact())
            {
                for child in children {
                    meetings.push(self.meet(child, node));
                    nearest.push(key(&meetings, meetings.len() - 1));
                }
                continue;
            } else {
                self.add_directly(from, leaf, room);
                work.pairs += (count * leaf.entries.len()) as u64;
            }
            done = done + from.extent.weight();
            least = leaf.least_sum();
        }
        (spent, work)
    }

    fn add_series(&self, source: usize, order: usize, leaf: &mut Leaf<'_>, room: &mut Room) {
        let centre = &self.sources.tree.nodes[source].extent.centre;
        let room = &mut room.series;
        let with_moments = |&output| (self.sources.moments(source, output, room), output.powers);
        let outputs: Vec<_> = self.outputs.iter().map(with_moments).collect();
        let mut found = vec![[0.0; MOST_LANES]; outputs.len()];
        let groups = leaf.sums.chunks_mut(MOST_LANES * outputs.len());
        for (targets, sums) in leaf.entries.chunks(MOST_LANES).zip(groups) {
            let mut t = [[0.0; MOST_LANES]; MOST_AXES];
            for (lane, target) in targets.iter().enumerate() {
                let offset = self.space.offset(centre, &target.point);
                (0..MOST_AXES).for_each(|axis| t[axis][lane] = offset[axis]);
            }
            self.series.m2p_side_by_side(
                self.control.level(),
                &t,
                order,
                &outputs,
                &mut found,
                room,
            );
            for (lane, sums) in sums.chunks_exact_mut(outputs.len()).enumerate() {
                sums.iter_mut().zip(&found).for_each(|(sum, found)| sum.add(found[lane]));
            }
        }
    }

    fn add_directly(&self, from: &Node, leaf: &mut Leaf<'_>, room: &mut Room) {
        let columns = &self.sources.columns;
        let pairs = &mut room.pairs;
        let targets = leaf.entries.iter().zip(leaf.sums.chunks_exact_mut(self.outputs.len()));
        for ((target, sums), unmet) in targets.zip(&mut leaf.unmet) {
            let target = &target.point[..self.space.dimensions];
            let skipped =
                unmet.take_if(|(place, _)| from.places.contains(place)).map(|(place, _)| place);
            if let ([sum], None) = (&mut *sums, skipped) {
                sum.add(pairs.sums(columns, from.places.clone(), target, 0.0)[0]);
                continue;
            }
            for block in blocks(from.places.clone()) {
                pairs.find_terms(columns, block.clone(), target, 0.0);
                if let Some(place) = skipped.filter(|place| block.contains(place)) {
                    pairs.terms[place - block.start] = 0.0;
                }
                for (output, sum) in self.outputs.iter().zip(&mut *sums) {
                    sum.add(pairs.moment(columns, block.clone(), output.channel, output.powers));
                }
            }
        }
    }

    /// The place of the source that a target leaves out, and its part of each output.
    fn skipped_terms(&self, target: &Entry) -> Option<(usize, Vec<f64>)> {
        let place = self.source_places[self.request.skipped.row(target.row)?];
        let source = &self.sources.tree.entries[place];
        let z = self.space.offset(&target.point, &source.point);
        let term = source.weight * self.request.kernel.at_offset(&z[..self.space.dimensions]);
        let parts = self.outputs.iter().map(|output| {
            let value =
                output.channel.map_or(1.0, |channel| self.sources.columns.value(channel, place));
            let powers = z.iter().zip(output.powers).map(|(z, &power)| z.powi(power.into()));
            if term > 0.0 { term * value * powers.product::<f64>() } else { 0.0 }
        });
        Some((place, parts.collect()))
    }
}
