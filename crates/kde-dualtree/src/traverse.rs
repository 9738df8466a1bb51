//! Walks the tree of the targets, and searches the sources from each of its leaves.

use std::sync::{Mutex, PoisonError};

use kde_core::Result;
use kde_engine::{Answer, Skipped};

use crate::counts::Counts;
use crate::found::{Found, Leaf};
use crate::frontier::{Frontier, Region};
use crate::load::Shrinks;
use crate::problem::{Problem, Tile};
use crate::row::{each_lane, first_lanes};
use crate::search::Search;
use crate::tree::{NodeId, Tree};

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

/// A run of a request's targets, in a tree.
pub(crate) struct Batch<'a> {
    pub tree: &'a Tree,
    /// The index in the request of its first target.
    pub first: usize,
    pub shrinks: Option<Shrinks>,
    /// The position of each source in its tree. Empty if no target leaves one out, or if each is
    /// the source that it leaves out.
    pub positions: &'a [u32],
}

impl Batch<'_> {
    /// The index in the request of each target of a leaf.
    pub fn targets(&self, id: NodeId) -> impl ExactSizeIterator<Item = usize> + Clone {
        self.tree.order[self.tree.span(id)].iter().map(|&row| self.first + row as usize)
    }

    pub fn tile(&self, problem: &Problem, id: NodeId) -> Tile<'_> {
        let leaf = self.tree.node(id).first_leaf;
        let span = self.tree.span(id);
        let skipped = problem.request.skipped;
        let skips = (!matches!(skipped, Skipped::None)).then(|| {
            std::array::from_fn(|lane| {
                let position = (span.start + lane).min(span.end - 1);
                let row = skipped.row(self.first + self.tree.order[position] as usize);
                row.and_then(|row| self.positions.get(row)).map_or(position as u32, |&at| at)
            })
        });
        let shrinks = self.shrinks.as_ref().map(|shrinks| *shrinks.of_leaf(leaf));
        Tile::new(problem.space, self.tree.leaf(leaf), first_lanes(span.len()), shrinks, skips)
    }

    /// Subtrees that are each one job, whatever the number of threads.
    pub fn jobs(&self) -> Vec<NodeId> {
        let most = (self.tree.node(0).leaves / 64).clamp(1, 128);
        let mut jobs = Vec::new();
        let mut stack = vec![0];
        while let Some(id) = stack.pop() {
            match self.tree.children(id).filter(|_| self.tree.node(id).leaves > most) {
                Some([left, right]) => stack.extend([right, left]),
                None => jobs.push(id),
            }
        }
        jobs
    }
}

/// Writes the batch's sums into `answer`. A target that time runs out for is left as it was.
pub(crate) fn traverse(
    problem: &Problem,
    batch: &Batch,
    traversal: Traversal,
    answer: &mut Answer,
) -> Result<Counts> {
    let answer = Mutex::new(answer);
    let walker = || Walker {
        problem,
        batch,
        traversal,
        search: Box::default(),
        frontier: Frontier::new(problem),
        root: Frontier::new(problem),
        found: Found::new(problem),
    };
    let parts = problem.control.map_with("tree search", batch.jobs(), walker, |walker, id| {
        walker.walk(id)?;
        walker.found.drain_into(&mut answer.lock().unwrap_or_else(PoisonError::into_inner));
        Ok(std::mem::take(&mut walker.search.counts))
    })?;
    Ok(parts.into_iter().sum())
}

struct Walker<'a> {
    problem: &'a Problem<'a>,
    batch: &'a Batch<'a>,
    traversal: Traversal,
    search: Box<Search>,
    frontier: Frontier,
    root: Frontier,
    found: Found,
}

impl Walker<'_> {
    fn walk(&mut self, id: NodeId) -> Result<()> {
        let problem = self.problem;
        let tree = self.batch.tree;
        if problem.limits.is_late() {
            return Ok(());
        }
        let is_dual = self.traversal == Traversal::Dual;
        if is_dual {
            let shrinks = self.batch.shrinks.as_ref().map(|shrinks| shrinks.range(id));
            self.search.counts.node_pairs +=
                self.frontier.descend(problem, Region { tree, id, shrinks });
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
        let leaf = Leaf::new(self.problem, self.batch.targets(id), tile.shrinks.as_ref());
        if self.traversal == Traversal::Dual {
            return self.answer_tile(&mut tile, &leaf);
        }
        each_lane(tile.live).try_for_each(|lane| {
            tile.live = 1 << lane;
            self.answer_tile(&mut tile, &leaf)
        })
    }

    /// Searches in plain numbers, and again in logs for the sums that underflow.
    fn answer_tile(&mut self, tile: &mut Tile, leaf: &Leaf) -> Result<()> {
        let problem = self.problem;
        let request = self.problem.request;
        for (in_logs, frontier) in [(false, &self.frontier), (true, &self.root)] {
            let outputs = request.outputs();
            let rtol = request.accuracy.rtol;
            self.search.tally.reset(problem.level(), outputs, rtol, &leaf.log_atols, in_logs);
            self.search.run(problem, tile, frontier)?;
            tile.live = self.found.take(&self.search.tally, tile.live, leaf);
            // The logs have no sign, so a kernel that has one leaves these to the direct sum.
            if tile.live == 0 || !request.kernel.kernel().is_decreasing() {
                break;
            }
        }
        Ok(())
    }
}
