//! Best-first search: the leaves of a tree, in falling order of a score.
//!
//! The caller's score of a node must be at least that of every point in it. With minus the distance
//! from a target to the node's box, this is incremental nearest-neighbour search. With a fixed
//! threshold on that score, it is range search.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use crate::binary::{BinaryTree, NodeId, ROOT};

/// A score and an index. A max-heap gives the highest score first, and of equal scores the lowest
/// index.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Scored(pub f64, pub usize);

impl Eq for Scored {}

impl Ord for Scored {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.total_cmp(&other.0).then(other.1.cmp(&self.1))
    }
}

impl PartialOrd for Scored {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// A search in progress.
#[derive(Debug)]
pub struct BestFirst<'a, Summary> {
    tree: &'a BinaryTree<Summary>,
    unopened: BinaryHeap<Scored>,
}

impl<'a, Summary> BestFirst<'a, Summary> {
    /// Starts at the root, which is never scored.
    pub fn new(tree: &'a BinaryTree<Summary>) -> Self {
        Self { tree, unopened: BinaryHeap::from([Scored(f64::INFINITY, ROOT as usize)]) }
    }

    /// The best leaf that is left, unless it scores under `threshold`. A later call may lower the
    /// threshold. Nodes that score −∞ are dropped for good.
    pub fn next_leaf(
        &mut self,
        threshold: f64,
        mut score: impl FnMut(NodeId) -> f64,
    ) -> Option<NodeId> {
        while self.unopened.peek().is_some_and(|&Scored(best, _)| best >= threshold) {
            let Scored(_, id) = self.unopened.pop()?;
            let Some(children) = self.tree.node(id as NodeId).children() else {
                return Some(id as NodeId);
            };
            for child in children {
                let score = score(child);
                if score > f64::NEG_INFINITY {
                    self.unopened.push(Scored(score, child as usize));
                }
            }
        }
        None
    }
}
