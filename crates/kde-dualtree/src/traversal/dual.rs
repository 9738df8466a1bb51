//! Descends the tree of the targets, and searches the sources from each of its leaves.

use std::sync::{Mutex, PoisonError};

use kde_core::Result;
use kde_engine::Answer;
use kde_tree::NodeId;
use kde_tree::lanes::each_lane;

use super::batch::TargetBatch;
use super::frontier::{Frontier, TargetNode};
use super::results::{JobResults, TileTargets};
use super::search::TileSearch;
use crate::counts::Counts;
use crate::problem::TreeProblem;
use crate::tile::TargetTile;

/// How targets meet the tree of the sources.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Traversal {
    /// Nodes of targets meet nodes of sources, so that one bound serves many targets.
    #[default]
    Dual,
    /// Each target searches from the root by itself. It is slower, and serves for comparison.
    Single,
}

/// Writes the batch's sums into `answer`. A target that time runs out for is left as it was.
pub(crate) fn traverse(
    problem: &TreeProblem,
    batch: &TargetBatch,
    traversal: Traversal,
    answer: &mut Answer,
) -> Result<Counts> {
    let answer = Mutex::new(answer);
    let walker = || TargetWalk {
        problem,
        batch,
        traversal,
        search: Box::default(),
        frontier: Frontier::new(problem),
        whole_tree: Frontier::new(problem),
        results: JobResults::new(problem),
    };
    let parts = problem.control.map_with("tree search", batch.jobs(), walker, |walker, id| {
        walker.walk(id)?;
        walker.results.drain_into(&mut answer.lock().unwrap_or_else(PoisonError::into_inner));
        Ok(std::mem::take(&mut walker.search.counts))
    })?;
    Ok(parts.into_iter().sum())
}

/// One thread's depth-first walk over subtrees of targets.
struct TargetWalk<'a> {
    problem: &'a TreeProblem<'a>,
    batch: &'a TargetBatch<'a>,
    traversal: Traversal,
    search: Box<TileSearch>,
    frontier: Frontier,
    /// A frontier of only the root, for searches in logs: the other has dropped what underflows.
    whole_tree: Frontier,
    results: JobResults,
}

impl TargetWalk<'_> {
    fn walk(&mut self, id: NodeId) -> Result<()> {
        let problem = self.problem;
        let tree = self.batch.tree;
        if problem.limits.is_late() {
            return Ok(());
        }
        let is_dual = self.traversal == Traversal::Dual;
        if is_dual {
            let inverse_scales =
                self.batch.inverse_scales.as_ref().map(|inverse_scales| inverse_scales.range(id));
            self.search.counts.node_pairs +=
                self.frontier.descend(problem, TargetNode { tree, id, inverse_scales });
        }
        let result = match tree.children(id) {
            Some([left, right]) => self.walk(left).and_then(|()| self.walk(right)),
            None => self.answer_leaf(id),
        };
        if is_dual {
            self.frontier.ascend();
        }
        result
    }

    fn answer_leaf(&mut self, id: NodeId) -> Result<()> {
        let mut tile = self.batch.tile(self.problem, id);
        let leaf =
            TileTargets::new(self.problem, self.batch.targets(id), tile.inverse_scales.as_ref());
        if self.traversal == Traversal::Dual {
            return self.answer_tile(&mut tile, &leaf);
        }
        each_lane(tile.live).try_for_each(|lane| {
            tile.live = 1 << lane;
            self.answer_tile(&mut tile, &leaf)
        })
    }

    /// Searches in plain numbers, and again in logs for the sums that underflow.
    fn answer_tile(&mut self, tile: &mut TargetTile, leaf: &TileTargets) -> Result<()> {
        let problem = self.problem;
        let request = self.problem.request;
        for (in_logs, frontier) in [(false, &self.frontier), (true, &self.whole_tree)] {
            let outputs = request.outputs();
            let rtol = request.accuracy.rtol;
            self.search.sums.reset(problem.level(), outputs, rtol, &leaf.log_atols, in_logs);
            self.search.run(problem, tile, frontier)?;
            tile.live = self.results.take(&self.search.sums, tile.live, leaf);
            // Logs have no sign, so a kernel that can be negative leaves these targets to the
            // direct sum.
            if tile.live == 0 || !request.kernel.kernel().is_decreasing() {
                break;
            }
        }
        Ok(())
    }
}
