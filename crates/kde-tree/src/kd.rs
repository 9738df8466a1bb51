//! The balanced k-d tree or ball tree, with leaves of 32 points.
//!
//! A node is split at a median that is rounded to whole leaves. So every leaf but the last is
//! full, L leaves make 2L − 1 nodes, and the depth is logarithmic whatever the data.
//!
//! ```text
//! coordinates  [leaf][coordinate][lane]   the last leaf is padded with copies of its first point
//! order        [position]                 the input row; position = 32·leaf + lane
//! boxes        [node][axis][low, high]
//! radii        [node]                     only in a ball tree
//! ```

use std::ops::Range;

use kde_core::simd::Aligned;
use kde_core::{Control, Points, Result};
use kde_kernels::Metric;

use crate::binary::{BinaryTree, NodeId, TreeNode};
use crate::geometry::{TreeGeometry, TreeKind};
use crate::lanes::{LEAF, LeafArray, leaf_arrays, leaf_arrays_mut};
use crate::median_split::{MedianSplit, NodeShape, SplitSettings};

/// A subtree with fewer coordinates is not worth a second thread.
const PARALLEL_COORDINATES: usize = 1 << 16;

/// Every point of a node lies within its radius of its box. In a k-d tree the radius is 0, and in
/// a ball tree the box is one point.
#[derive(Debug)]
pub struct KdTree {
    axes: usize,
    width: usize,
    coordinates: Aligned,
    order: Vec<u32>,
    nodes: BinaryTree<NodeShape>,
    boxes: Vec<[f64; 2]>,
    radii: Vec<f64>,
}

impl KdTree {
    /// The tree of `count` ≥ 1 points, whose finite `coordinates` are laid out as
    /// `[leaf][coordinate][lane]`.
    pub fn new(
        geometry: TreeGeometry<'_>,
        kind: TreeKind,
        coordinates: Aligned,
        count: usize,
        control: &Control,
    ) -> Result<Self> {
        let settings = SplitSettings::new(geometry, kind, control.level());
        Self::build(&settings, coordinates, count, PARALLEL_COORDINATES / geometry.width, control)
    }

    /// The k-d tree of at least one row, in the rows' own coordinates. Sides of boxes are compared
    /// after multiplying by `scales`. It is built on the calling thread, so a parallel job may
    /// build it on demand.
    pub fn over_rows(points: Points<'_>, scales: &[f64], control: &Control) -> Result<Self> {
        let axes = points.dimensions();
        let mut coordinates = Aligned::zeros(points.len().next_multiple_of(LEAF) * axes);
        let arrays = leaf_arrays_mut(&mut coordinates);
        for (row, point) in points.rows().enumerate() {
            for (array, &x) in arrays[row / LEAF * axes..].iter_mut().zip(point) {
                array[row % LEAF] = x;
            }
        }
        let metric = Metric::Euclidean;
        let geometry = TreeGeometry { axes, width: axes, has_low_parts: false, scales, metric };
        let settings = SplitSettings::new(geometry, TreeKind::Kd, control.level());
        Self::build(&settings, coordinates, points.len(), usize::MAX, control)
    }

    fn build(
        settings: &SplitSettings<'_>,
        mut coordinates: Aligned,
        count: usize,
        parallel_from: usize,
        control: &Control,
    ) -> Result<Self> {
        let TreeGeometry { axes, width, .. } = settings.geometry;
        let node_count = 2 * count.div_ceil(LEAF) - 1;
        let mut order: Vec<u32> = (0..count).map(|row| row as u32).collect();
        let mut boxes = vec![[0.0; 2]; node_count * axes];
        let mut radii = vec![0.0; if settings.kind == TreeKind::Ball { node_count } else { 0 }];
        let root = MedianSplit {
            settings,
            coordinates: leaf_arrays_mut(&mut coordinates),
            order: &mut order,
            boxes: &mut boxes,
            radii: &mut radii,
        };
        let nodes = BinaryTree::build(root, parallel_from, control)?;
        Ok(Self { axes, width, coordinates, order, nodes, boxes, radii })
    }

    /// Its nodes.
    #[inline(always)]
    pub fn nodes(&self) -> &BinaryTree<NodeShape> {
        &self.nodes
    }

    /// The input row at each position.
    #[inline(always)]
    pub fn order(&self) -> &[u32] {
        &self.order
    }

    /// One node.
    #[inline(always)]
    pub fn node(&self, id: NodeId) -> &TreeNode<NodeShape> {
        self.nodes.node(id)
    }

    /// A node's children, or `None` for a leaf.
    #[inline(always)]
    pub fn children(&self, id: NodeId) -> Option<[NodeId; 2]> {
        self.node(id).children()
    }

    /// The positions of a node's points.
    #[inline(always)]
    pub fn span(&self, id: NodeId) -> Range<usize> {
        self.node(id).span()
    }

    /// The number of a node's first leaf. Leaves are numbered from left to right.
    #[inline(always)]
    pub fn first_leaf(&self, id: NodeId) -> u32 {
        (self.span(id).start / LEAF) as u32
    }

    /// An array for each coordinate of the leaf with this number.
    #[inline(always)]
    pub fn leaf(&self, leaf: u32) -> &[LeafArray] {
        &leaf_arrays(&self.coordinates)[leaf as usize * self.width..][..self.width]
    }

    /// The least and the greatest value of each axis.
    #[inline(always)]
    pub fn bounding_box(&self, id: NodeId) -> &[[f64; 2]] {
        &self.boxes[id as usize * self.axes..][..self.axes]
    }

    /// How far a node's points may lie beyond its box, in scaled lengths.
    #[inline(always)]
    pub fn radius(&self, id: NodeId) -> f64 {
        self.radii.get(id as usize).copied().unwrap_or(0.0)
    }

    /// The `value` of each row, in the tree's order and padded to whole leaves.
    pub fn arrange(&self, padding: f64, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let padded_len = self.order.len().next_multiple_of(LEAF);
        let mut values = Vec::with_capacity(padded_len);
        values.extend(self.order.iter().map(|&row| value(row as usize)));
        values.resize(padded_len, padding);
        values
    }
}
