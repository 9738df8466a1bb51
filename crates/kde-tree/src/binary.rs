//! A binary tree over a permutation of points, and its top-down construction.
//!
//! Building reorders the points so that each node holds a contiguous *span* of positions. Nodes
//! are stored in pre-order, so a subtree is contiguous too, and parents precede their children.
//!
//! ```text
//! positions   0 ............................ n
//! node 0      [------------------------------)
//! nodes 1, 4  [--------------)[--------------)
//! nodes 2, 3  [------)[------)
//! ```

use std::ops::{Deref, Range};

use kde_core::{Control, Error, Result};

/// A node's index in its tree.
pub type NodeId = u32;

/// The root of every tree.
pub const ROOT: NodeId = 0;

/// A subtree of fewer points is built in about a millisecond, without a check for cancellation.
const UNINTERRUPTED_POINTS: usize = 4096;

/// The points of one node under construction, with the rule that splits them.
pub trait SplitRule: Sized + Send {
    /// What a node records about its points.
    type Summary: Send;
    /// Buffers that the splits on one thread share.
    type Scratch: Default + Send;

    /// The number of points.
    fn count(&self) -> usize;

    /// Summarises the points. Unless they are to be a leaf, it also reorders them, and returns the
    /// first and the second part, neither of which is empty.
    fn split(self, scratch: &mut Self::Scratch) -> (Self::Summary, Option<[Self; 2]>);
}

/// A node. It dereferences to the summary of its points.
#[derive(Debug, Clone, Copy)]
pub struct TreeNode<Summary> {
    start: u32,
    end: u32,
    /// A leaf has the root here, which is no node's child.
    children: [NodeId; 2],
    summary: Summary,
}

impl<Summary> TreeNode<Summary> {
    /// The positions of its points.
    #[inline(always)]
    pub fn span(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// The number of its points.
    #[inline(always)]
    pub fn count(&self) -> usize {
        (self.end - self.start) as usize
    }

    /// `None` for a leaf.
    #[inline(always)]
    pub fn children(&self) -> Option<[NodeId; 2]> {
        (self.children[0] != ROOT).then_some(self.children)
    }
}

impl<Summary> Deref for TreeNode<Summary> {
    type Target = Summary;

    #[inline(always)]
    fn deref(&self) -> &Summary {
        &self.summary
    }
}

/// The nodes of a tree. The points stay with the caller, in the order that the splits gave them.
#[derive(Debug)]
pub struct BinaryTree<Summary> {
    nodes: Vec<TreeNode<Summary>>,
}

impl<Summary> BinaryTree<Summary> {
    /// Splits `points` recursively. The children of a node with at least `parallel_from` points
    /// are built in parallel, which does not change the tree.
    ///
    /// Fails if it is cancelled, or if there are 2³² points or more.
    pub fn build<Rule>(points: Rule, parallel_from: usize, control: &Control) -> Result<Self>
    where
        Rule: SplitRule<Summary = Summary>,
        Summary: Send,
    {
        if u32::try_from(points.count()).is_err() {
            return Err(Error::unsupported("a tree holds under 2³² rows"));
        }
        let mut nodes = Vec::new();
        TreeBuilder { parallel_from, control }.grow(
            points,
            0,
            &mut nodes,
            &mut Default::default(),
        )?;
        nodes.shrink_to_fit();
        Ok(Self { nodes })
    }

    /// One node.
    #[inline(always)]
    pub fn node(&self, id: NodeId) -> &TreeNode<Summary> {
        &self.nodes[id as usize]
    }

    /// All nodes, in pre-order.
    pub fn ids(&self) -> Range<NodeId> {
        ROOT..self.nodes.len() as NodeId
    }

    /// A statistic for each node, bottom-up: `of_leaf` of a leaf's span, and `join` of the
    /// statistics of any other node's children.
    pub fn fold(
        &self,
        of_leaf: impl Fn(Range<usize>) -> f64,
        join: impl Fn(f64, f64) -> f64,
    ) -> Vec<f64> {
        let mut values = vec![0.0; self.nodes.len()];
        for (id, node) in self.nodes.iter().enumerate().rev() {
            values[id] = match node.children() {
                Some([left, right]) => join(values[left as usize], values[right as usize]),
                None => of_leaf(node.span()),
            };
        }
        values
    }

    /// Updates the summary of each inner node from those of its children, bottom-up.
    pub fn update_parents(&mut self, update: impl Fn(&mut Summary, [&Summary; 2])) {
        for id in (0..self.nodes.len()).rev() {
            let (earlier, later) = self.nodes.split_at_mut(id + 1);
            if let Some(children) = earlier[id].children() {
                let children = children.map(|child| &later[child as usize - id - 1].summary);
                update(&mut earlier[id].summary, children);
            }
        }
    }
}

/// The settings of one construction.
struct TreeBuilder<'a> {
    parallel_from: usize,
    control: &'a Control,
}

impl TreeBuilder<'_> {
    /// Appends the subtree of `points`, the first of which has the position `start`.
    fn grow<Rule: SplitRule>(
        &self,
        points: Rule,
        start: u32,
        nodes: &mut Vec<TreeNode<Rule::Summary>>,
        scratch: &mut Rule::Scratch,
    ) -> Result<()> {
        let count = points.count();
        if count >= self.parallel_from.min(UNINTERRUPTED_POINTS) {
            self.control.check()?;
        }
        let id = nodes.len();
        let (summary, parts) = points.split(scratch);
        nodes.push(TreeNode { start, end: start + count as u32, children: [ROOT; 2], summary });
        let Some([left, right]) = parts else { return Ok(()) };
        let middle = start + left.count() as u32;
        let right_id;
        if count < self.parallel_from {
            self.grow(left, start, nodes, scratch)?;
            right_id = nodes.len() as NodeId;
            self.grow(right, middle, nodes, scratch)?;
        } else {
            // The right subtree is numbered from 0, until the size of the left one is known.
            let mut right_nodes = Vec::new();
            let (left, right) = self.control.join(
                || self.grow(left, start, nodes, scratch),
                || self.grow(right, middle, &mut right_nodes, &mut Default::default()),
            );
            left.and(right)?;
            right_id = nodes.len() as NodeId;
            for node in right_nodes.iter_mut().filter(|node| node.children().is_some()) {
                node.children = node.children.map(|child| child + right_id);
            }
            nodes.append(&mut right_nodes);
        }
        nodes[id].children = [id as NodeId + 1, right_id];
        Ok(())
    }
}
