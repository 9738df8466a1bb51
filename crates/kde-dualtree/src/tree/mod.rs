//! Balanced trees over points. They know no kernel.
//!
//! A node is cut at a median that is rounded to whole leaves, so every leaf but the last is full,
//! and the depth is logarithmic whatever the data.

mod ball;
mod build;
mod halve;

use std::ops::Range;

use kde_core::simd::Aligned;

use crate::row::{LEAF, Row, rows};

/// What bounds the points of a node.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum TreeKind {
    /// Tight boxes, cut across their longest side. The better choice in few dimensions.
    #[default]
    Kd,
    /// Balls, cut between two far points. They suit data near a surface in many dimensions, and
    /// serve only the radial shape.
    Ball,
}

/// A node's place in a tree. The root is 0, and a parent comes before its children.
pub(crate) type NodeId = u32;

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Node {
    pub first_leaf: u32,
    pub leaves: u32,
    /// The log of its longest side or radius, to compare with other nodes'.
    pub size: f32,
    /// Whether all its points are equal.
    pub is_point: bool,
}

/// Every point of a node lies within its radius of its box. In a kd-tree the radius is 0, and in
/// a ball tree the box is one point.
#[derive(Debug)]
pub(crate) struct Tree {
    axes: usize,
    width: usize,
    /// Leaf after leaf. The last is padded with copies of its first point.
    coordinates: Aligned,
    /// The input row at each position.
    pub order: Vec<u32>,
    pub nodes: Vec<Node>,
    /// For each node, the least and the greatest value of each axis.
    boxes: Vec<[f64; 2]>,
    /// Empty in a kd-tree.
    radii: Vec<f64>,
}

impl Tree {
    #[inline(always)]
    pub fn node(&self, id: NodeId) -> Node {
        self.nodes[id as usize]
    }

    #[inline(always)]
    pub fn children(&self, id: NodeId) -> Option<[NodeId; 2]> {
        let leaves = self.node(id).leaves;
        (leaves > 1).then(|| [id + 1, id + 2 * leaves.div_ceil(2)])
    }

    /// The positions of a node's points.
    #[inline(always)]
    pub fn span(&self, id: NodeId) -> Range<usize> {
        let node = self.node(id);
        let start = node.first_leaf as usize * LEAF;
        start..self.order.len().min(start + node.leaves as usize * LEAF)
    }

    #[inline(always)]
    pub fn leaf(&self, leaf: u32) -> &[Row] {
        &rows(&self.coordinates)[leaf as usize * self.width..][..self.width]
    }

    #[inline(always)]
    pub fn sides(&self, id: NodeId) -> &[[f64; 2]] {
        &self.boxes[id as usize * self.axes..][..self.axes]
    }

    #[inline(always)]
    pub fn radius(&self, id: NodeId) -> f64 {
        self.radii.get(id as usize).copied().unwrap_or(0.0)
    }

    /// A value for each row, in the tree's order and padded to whole leaves.
    pub fn arrange(&self, padding: f64, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.order.len().next_multiple_of(LEAF));
        values.extend(self.order.iter().map(|&row| value(row as usize)));
        values.resize(self.order.len().next_multiple_of(LEAF), padding);
        values
    }

    /// A value for each node: from its positions for a leaf, and else from its children's.
    pub fn fold(
        &self,
        of_leaf: impl Fn(Range<usize>) -> f64,
        join: impl Fn(f64, f64) -> f64,
    ) -> Vec<f64> {
        let mut values = vec![0.0; self.nodes.len()];
        for id in (0..self.nodes.len() as NodeId).rev() {
            values[id as usize] = match self.children(id) {
                Some([left, right]) => join(values[left as usize], values[right as usize]),
                None => of_leaf(self.span(id)),
            };
        }
        values
    }
}
