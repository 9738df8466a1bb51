//! A batch of targets in a tree, and its division into jobs and tiles.

use kde_engine::Skipped;
use kde_tree::lanes::first_lanes;
use kde_tree::{KdTree, NodeId, ROOT};

use crate::problem::TreeProblem;
use crate::statistics::InverseScales;
use crate::tile::TargetTile;

/// A batch is cut into at least about this many jobs, to balance the threads.
const FEWEST_JOBS: u32 = 64;
/// No job has more leaves, so that progress is reported often.
const MOST_LEAVES_PER_JOB: u32 = 128;

/// A run of a request's targets, in a tree.
pub(crate) struct TargetBatch<'a> {
    pub tree: &'a KdTree,
    /// The index in the request of its first target.
    pub first: usize,
    /// If each target has its own factor λ on the bandwidth.
    pub inverse_scales: Option<InverseScales>,
    /// The position of each source in its tree. Empty if no target leaves one out, or if each is
    /// the source that it leaves out.
    pub positions: &'a [u32],
}

impl TargetBatch<'_> {
    /// The index in the request of each target of a leaf.
    pub fn targets(&self, id: NodeId) -> impl ExactSizeIterator<Item = usize> + Clone {
        self.tree.order()[self.tree.span(id)].iter().map(|&row| self.first + row as usize)
    }

    /// The targets of a leaf.
    pub fn tile(&self, problem: &TreeProblem, id: NodeId) -> TargetTile<'_> {
        let leaf = self.tree.first_leaf(id);
        let span = self.tree.span(id);
        let skipped = problem.request.skipped;
        let skips = (!matches!(skipped, Skipped::None)).then(|| {
            std::array::from_fn(|lane| {
                let position = (span.start + lane).min(span.end - 1);
                let row = skipped.row(self.first + self.tree.order()[position] as usize);
                row.and_then(|row| self.positions.get(row)).map_or(position as u32, |&at| at)
            })
        });
        let inverse_scales =
            self.inverse_scales.as_ref().map(|inverse_scales| *inverse_scales.of_leaf(leaf));
        TargetTile::new(
            problem.embedding,
            self.tree.leaf(leaf),
            first_lanes(span.len()),
            inverse_scales,
            skips,
        )
    }

    /// Subtrees that are each one job, whatever the number of threads.
    pub fn jobs(&self) -> Vec<NodeId> {
        let most = (self.tree.node(ROOT).leaves / FEWEST_JOBS).clamp(1, MOST_LEAVES_PER_JOB);
        let mut jobs = Vec::new();
        let mut stack = vec![ROOT];
        while let Some(id) = stack.pop() {
            match self.tree.children(id).filter(|_| self.tree.node(id).leaves > most) {
                Some([left, right]) => stack.extend([right, left]),
                None => jobs.push(id),
            }
        }
        jobs
    }
}
