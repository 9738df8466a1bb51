//! One tile's best-first search of the sources.
//!
//! Near nodes come first, since what they add raises the budget for all the others. Each node is
//! scored by the prune rule. One that cannot be pruned is opened: a leaf goes to the base case, and
//! any other node is replaced by its children.

use std::collections::BinaryHeap;

use kde_core::Result;
use kde_tree::lanes::{
    LEAF, LaneMask, each_lane, from_sort_key, sort_key, vectorise, whole_groups,
};
use kde_tree::{NodeId, ROOT};

use super::frontier::{Frontier, PendingNode};
use crate::accumulator::{Contribution, TileSums};
use crate::base_case::centred::CentredBaseCase;
use crate::base_case::exact::{ExactBaseCase, SourceLeaf};
use crate::counts::Counts;
use crate::problem::TreeProblem;
use crate::prune_rule::{NodePair, PruneOutcome, PruneRule};
use crate::tile::TargetTile;

/// Nodes between two checks for cancelling.
pub(crate) const NODES_PER_CHECK: u64 = 256;

/// Scoring a leaf costs a good part of its base case, and the leaves that cannot be pruned come
/// first. So after a run of 2n such leaves, the next n go to the base case unscored, up to this
/// many.
const MOST_UNSCORED_LEAVES: u32 = 8;

/// From this many axes on, few nodes between an unpruned one and its leaves can be pruned, so the
/// search descends two levels at a time. This and the next two are empirical tunings.
const DOUBLE_STEP_AXES: usize = 4;
/// A node may be deferred if its bound is under this share of the next node's.
const DEFER_RATIO: f64 = 0.02;
/// The same in logs, as a difference.
const DEFER_LOG_GAP: f64 = 4.0;

#[derive(Default)]
pub(crate) struct TileSearch {
    rule: PruneRule,
    exact: ExactBaseCase,
    centred: CentredBaseCase,
    /// Deferred nodes, by the sort key of their upper bound on the kernel.
    queue: BinaryHeap<(i64, NodeId)>,
    /// Nodes that go before the queue, the last first: those near the tile, and the children of
    /// those just opened.
    stack: Vec<(i64, NodeId)>,
    /// The number of leaves under the nodes of the queue and the stack.
    unsettled_leaves: u32,
    /// The number of the frontier's far segments that have not been reopened.
    far_segments_left: usize,
    /// The number of nodes that may still be opened. At 0, all are pruned whatever their error.
    openings_left: usize,
    /// The length of the present run of leaves that no group could prune.
    unpruned_run: u32,
    /// The number of leaves that may go to the base case unscored.
    unscored_allowance: u32,
    pub sums: TileSums,
    pub counts: Counts,
}

impl TileSearch {
    /// Adds all the sources to `sums`, which must have been reset.
    pub fn run(
        &mut self,
        problem: &TreeProblem,
        tile: &TargetTile,
        frontier: &Frontier,
    ) -> Result<()> {
        self.queue.clear();
        self.stack.clear();
        self.rule.reset();
        self.centred.reset();
        self.unsettled_leaves = 0;
        self.far_segments_left = frontier.far_segments();
        self.unpruned_run = 0;
        self.unscored_allowance = 0;
        self.openings_left = problem.limits.most_openings.unwrap_or(usize::MAX);
        self.sums.set_floor(frontier.floor());
        self.enqueue(problem, frontier.near());
        // A visit takes longer with each output, and a regression can have thousands.
        let check_interval = (NODES_PER_CHECK / problem.request.outputs() as u64).max(1);
        let mut visits = 0u64;
        loop {
            while let Some((_, id)) = self.stack.pop().or_else(|| self.queue.pop()) {
                visits += 1;
                if visits == check_interval {
                    visits = 0;
                    problem.control.check()?;
                    self.openings_left =
                        if problem.limits.is_late() { 0 } else { self.openings_left };
                }
                self.visit(&NodePair::new(problem, tile, id, self.unsettled_leaves), frontier);
            }
            if self.far_segments_left == 0
                || self.prune_far(problem, tile, frontier.far_bound(self.far_segments_left))
            {
                return Ok(());
            }
            self.reopen_far_segment(problem, frontier);
        }
    }

    fn visit(&mut self, pair: &NodePair, frontier: &Frontier) {
        let &NodePair { problem, tile, id, .. } = pair;
        let node = problem.tree.node(id);
        if node.leaves <= self.unscored_allowance && !node.is_point {
            self.unscored_allowance -= node.leaves;
            return self.base_case_unscored(pair);
        }
        self.counts.node_pairs += 1;
        let (over_budget, kernel_max) =
            match self.rule.score(pair, self.openings_left == 0, &mut self.sums) {
                PruneOutcome::Recurse { lanes, kernel_max } => (lanes, kernel_max),
                pruned => {
                    self.counts.inclusions += u64::from(matches!(pruned, PruneOutcome::Included));
                    self.unsettled_leaves -= node.leaves;
                    self.unpruned_run = 0;
                    self.unscored_allowance = 0;
                    return;
                }
            };
        if self.should_defer(problem, frontier, kernel_max, over_budget) {
            while self.far_segments_left > 0 && kernel_max <= frontier.far_threshold() {
                self.reopen_far_segment(problem, frontier);
            }
            self.queue.extend(self.stack.drain(..));
            return self.queue.push((sort_key(kernel_max), id));
        }
        self.openings_left -= 1;
        if let Some(sources) = SourceLeaf::of(problem, id, pair.skipping, self.sums.in_logs) {
            let in_base_case = whole_groups(over_budget);
            self.rule.prune_for(problem, tile.live & !in_base_case, &mut self.sums);
            self.base_case(pair, &sources, in_base_case, true);
            let is_unpruned =
                tile.live & !in_base_case == 0 && problem.may_skip_scoring && !self.sums.in_logs;
            self.unpruned_run = if is_unpruned { self.unpruned_run + 1 } else { 0 };
            self.unscored_allowance = (self.unpruned_run / 2).min(MOST_UNSCORED_LEAVES);
        } else if let Some(children) = problem.tree.children(id) {
            let skips_a_level =
                problem.embedding.axes >= DOUBLE_STEP_AXES && problem.polynomial.is_none();
            // The last is pushed first, so that leaves are read in the order of their memory.
            for child in children.into_iter().rev() {
                match problem.tree.children(child).filter(|_| skips_a_level) {
                    Some(nodes) => self
                        .stack
                        .extend(nodes.iter().rev().map(|&node| (sort_key(kernel_max), node))),
                    None => self.stack.push((sort_key(kernel_max), child)),
                }
            }
        }
    }

    /// Runs the base case on every leaf under a node.
    fn base_case_unscored(&mut self, pair: &NodePair) {
        let &NodePair { problem, tile, id, skipping, .. } = pair;
        if let Some(sources) = SourceLeaf::of(problem, id, skipping, self.sums.in_logs) {
            return self.base_case(pair, &sources, whole_groups(tile.live), false);
        }
        for child in problem.tree.children(id).into_iter().flatten() {
            self.base_case_unscored(&NodePair::new(problem, tile, child, self.unsettled_leaves));
        }
    }

    /// Runs the base case for whole groups: by dot products where that is affordable, and else
    /// exactly.
    fn base_case(
        &mut self,
        pair: &NodePair,
        sources: &SourceLeaf,
        mut lanes: LaneMask,
        is_scored: bool,
    ) {
        let &NodePair { problem, tile, id, skipping, .. } = pair;
        self.unsettled_leaves -= problem.tree.node(id).leaves;
        self.counts.point_pairs +=
            u64::from((lanes & tile.live).count_ones()) * sources.count as u64;
        let is_whole_leaf = !self.sums.in_logs && skipping == 0 && sources.count == LEAF;
        if let Some(dot_kernel) = problem.dot_kernel.filter(|_| is_whole_leaf) {
            let kernel_max = is_scored.then(|| self.rule.kernel_max());
            lanes = self.centred.add(dot_kernel, pair, kernel_max, lanes, &mut self.sums);
        }
        if lanes != 0 {
            self.exact.add(problem, tile, sources, lanes, &mut self.sums);
        }
    }

    /// Prunes the far nodes, if every target can afford their total `bound`.
    fn prune_far(&mut self, problem: &TreeProblem, tile: &TargetTile, bound: f64) -> bool {
        let far = Contribution { value: [0.0; LEAF], error: [bound; LEAF] };
        let sums = &mut self.sums;
        vectorise!(problem.level(), simd => {
            let is_pruned = self.openings_left == 0
                || sums.over_budget(simd, &far, 1.0) & tile.live == 0;
            sums.add_contribution(simd, &far, if is_pruned { tile.live } else { 0 });
            is_pruned
        })
    }

    /// Whether to defer a node, because the targets that cannot prune it may yet find far nearer
    /// ones. An outlier has no budget until it meets its nearest sources, and would until then open
    /// every node that is near the rest of its tile.
    fn should_defer(
        &self,
        problem: &TreeProblem,
        frontier: &Frontier,
        kernel_max: f64,
        over_budget: LaneMask,
    ) -> bool {
        let next = self.queue.peek().max(self.stack.last());
        let next = next.map_or(f64::NEG_INFINITY, |&(kernel_max, _)| from_sort_key(kernel_max));
        if self.sums.in_logs {
            return kernel_max + DEFER_LOG_GAP < next;
        }
        let next =
            if self.far_segments_left > 0 { next.max(frontier.far_threshold()) } else { next };
        let leaf_weight =
            problem.weights.plain.summary(ROOT) / f64::from(problem.tree.node(ROOT).leaves);
        let lacks_budget = |lane: usize| self.sums.uncompensated()[lane] < next * leaf_weight;
        kernel_max < DEFER_RATIO * next && each_lane(over_budget).all(lacks_budget)
    }

    fn reopen_far_segment(&mut self, problem: &TreeProblem, frontier: &Frontier) {
        self.far_segments_left -= 1;
        self.enqueue(problem, frontier.far(self.far_segments_left));
    }

    fn enqueue(&mut self, problem: &TreeProblem, nodes: &[PendingNode]) {
        self.unsettled_leaves +=
            nodes.iter().map(|node| problem.tree.node(node.id).leaves).sum::<u32>();
        self.stack.extend(nodes.iter().map(|node| (sort_key(node.kernel_max), node.id)));
        self.stack.sort_unstable_by_key(|&(kernel_max, _)| kernel_max);
    }
}
