//! The downward sweep over the targets' tree: far sources are dropped or become a local series.
//!
//! A source node with the share θ of all the weight, which is guessed to add g to a sum of about L,
//! may err by `SPENT_ABOVE`·(½·rtol·(θ·L + g) + θ·atol). The θ add up to 1 and the g to L, so all
//! of them together stay within `SPENT_ABOVE` of the tolerance.

use kde_core::Result;
use kde_engine::Answer;
use kde_tree::ROOT;

use super::acceptance::{Interaction, SumGuess, Truncation};
use super::context::{Fmm, FmmCounts, FmmScratch, Inheritance, ResultSlices, SPENT_ABOVE};
use super::tree::FmmNode;
use crate::series::ONE_LANE;

/// Nodes with fewer targets are not worth a thread.
const SMALLEST_JOB: usize = 2048;

impl Fmm<'_> {
    /// The answer at every target.
    pub fn run(&self) -> Result<(Answer, FmmCounts)> {
        let count = self.targets.entries.len();
        let outputs = self.outputs.len();
        let mut values = vec![0.0; count * outputs];
        let mut bounds = vec![0.0; count];
        let results = ResultSlices { values: &mut values, bounds: &mut bounds };
        let inherited = Inheritance { pending: vec![ROOT], ..Inheritance::default() };
        let counts =
            self.descend(self.targets.node(ROOT), inherited, results, &mut self.scratch())?;
        let mut answer = Answer::zeros(count, outputs);
        for ((target, values), bound) in
            self.targets.entries.iter().zip(values.chunks(outputs)).zip(bounds)
        {
            let slots = target.row * outputs..(target.row + 1) * outputs;
            answer.values[slots.clone()].copy_from_slice(values);
            answer.bounds[slots].fill(bound);
        }
        Ok((answer, counts))
    }

    /// `inherited`'s local series are about this node's centre.
    fn descend(
        &self,
        node: &FmmNode,
        mut inherited: Inheritance,
        results: ResultSlices<'_>,
        scratch: &mut FmmScratch,
    ) -> Result<FmmCounts> {
        self.control.check()?;
        let mut counts = self.interact(node, &mut inherited, scratch);
        let Some(children) = node.children() else {
            counts += self.finish_leaf(node, &inherited, results, scratch);
            self.task.advance(node.count())?;
            return Ok(counts);
        };
        let [first, second] = children.map(|child| self.targets.node(child));
        let (first_results, second_results) = results.split_at(first.count(), self.outputs.len());
        let below = |child: &FmmNode, results: ResultSlices<'_>, scratch: &mut FmmScratch| {
            self.descend(child, self.hand_down(node, child, &inherited, scratch), results, scratch)
        };
        let (left, right) = match node.count() < SMALLEST_JOB {
            true => (below(first, first_results, scratch), below(second, second_results, scratch)),
            false => self.control.join(
                || below(first, first_results, scratch),
                || below(second, second_results, &mut self.scratch()),
            ),
        };
        counts += left?;
        counts += right?;
        counts.l2l += 2 * u64::from(inherited.order > 0);
        Ok(counts)
    }

    /// Drops, translates or splits each pending node of sources, or leaves it to the children.
    fn interact(
        &self,
        node: &FmmNode,
        inherited: &mut Inheritance,
        scratch: &mut FmmScratch,
    ) -> FmmCounts {
        let mut open: Vec<Interaction> =
            inherited.pending.drain(..).map(|source| self.interaction(source, node)).collect();
        let SumGuess { least_sum, kept_share } = self.guess_sums(inherited, &open);
        let tree = self.sources.tree;
        let mut counts = FmmCounts::default();
        while let Some(interaction) = open.pop() {
            let from = tree.node(interaction.source);
            let share = from.extent.weight() / tree.node(ROOT).extent.weight();
            let relative = 0.5 * self.rtol * (share * least_sum + kept_share * interaction.guess);
            let allowance = SPENT_ABOVE * (relative + share * self.atol);
            if interaction.upper_bound <= allowance {
                inherited.error += interaction.upper_bound;
                counts.dropped += 1;
                continue;
            }
            let by_m2p = self.truncate_m2p(&interaction, node, allowance);
            let direct_ns = from.count() as f64 * self.pair_cost;
            let per_target = by_m2p
                .map_or(direct_ns, |truncation| self.m2p_cost(truncation.order).min(direct_ns));
            let without_m2l_ns = per_target * node.count() as f64;
            if let Some(truncation) = by_m2p
                .and_then(|_| self.truncate_m2l(&interaction, node, allowance, without_m2l_ns))
            {
                self.translate(&interaction, truncation, inherited, scratch);
                counts.m2l += 1;
                continue;
            }
            // A node with a short series is kept whole, until the targets lie close enough
            // together.
            let waits = by_m2p.is_some_and(|truncation| {
                truncation.order <= self.usual_order && per_target < direct_ns
            });
            let is_wider = !(from.extent.radius <= node.extent.radius) && node.children().is_some();
            match from.children().filter(|_| is_wider && !waits) {
                Some(children) => open.extend(children.map(|child| self.interaction(child, node))),
                None => inherited.pending.push(interaction.source),
            }
        }
        counts
    }

    /// M2L, for every output.
    fn translate(
        &self,
        interaction: &Interaction,
        truncation: Truncation,
        inherited: &mut Inheritance,
        scratch: &mut FmmScratch,
    ) {
        let operators = self.series.operators;
        inherited.order = inherited.order.max(truncation.order);
        inherited.locals.resize(self.outputs.len(), Vec::new());
        let plain = self
            .series
            .derivatives(&interaction.offset, truncation.order, &mut scratch.series)
            .to_vec();
        let mut derivatives = plain.clone();
        for (&output, local) in self.outputs.iter().zip(&mut inherited.locals) {
            derivatives.copy_from_slice(&plain);
            let offset = interaction.offset.map(|t| [t]);
            self.series.multiply_by_powers(
                ONE_LANE,
                &offset,
                output.powers,
                derivatives.as_chunks_mut().0,
            );
            local.resize(operators.count(inherited.order), 0.0);
            let moments = self.sources.moments(interaction.source, output, &mut scratch.series);
            operators.m2l(&derivatives, truncation.order, moments, local);
        }
        inherited.error += truncation.error;
        inherited.guess += interaction.guess;
    }

    /// L2L.
    fn hand_down(
        &self,
        parent: &FmmNode,
        child: &FmmNode,
        inherited: &Inheritance,
        scratch: &mut FmmScratch,
    ) -> Inheritance {
        let z = self.whitener.offset(&parent.extent.centre, &child.extent.centre);
        let mut moved = inherited.clone();
        for (from, to) in inherited.locals.iter().zip(&mut moved.locals) {
            to.fill(0.0);
            self.series.operators.l2l(&z, inherited.order, from, to, &mut scratch.series);
        }
        moved
    }
}
