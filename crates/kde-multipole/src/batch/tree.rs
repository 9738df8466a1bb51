//! The tree of the fast multipole method: a [`BinaryTree`] whose nodes are extents.
//!
//! A node is split at the median of its widest whitened axis, rounded up to a whole vector of
//! points, so that every node starts at one. Unlike a [`KdTree`](kde_tree::KdTree), it is cut finer
//! where its points are sparse.

use kde_core::simd::MOST_LANES;
use kde_core::{Control, Points, Result};
use kde_tree::{BinaryTree, NodeId, SplitRule, TreeNode};

use crate::extent::RowExtent;
use crate::vector::{AxisArray, norm, padded};
use crate::whitener::Whitener;

/// The most points in a leaf.
pub const LEAF: usize = 64;
/// The points of a leaf with a larger radius share few neighbours. An empirical tuning.
const WIDE_RADIUS: f64 = 4.0;
/// The most points in such a leaf.
const WIDE_LEAF: usize = 2 * MOST_LANES;
/// A subtree of fewer points is not worth a second thread.
const PARALLEL_POINTS: usize = 1 << 14;

/// What a node records about its points.
#[derive(Debug)]
pub struct ExpansionCell {
    pub extent: RowExtent,
    /// The longest way from the centre to a point, through the centres of the nodes below. It
    /// bounds the rounding of translated series.
    pub reach: f64,
}

pub type FmmNode = TreeNode<ExpansionCell>;

#[derive(Debug, Clone, Copy)]
pub struct TreePoint {
    pub point: AxisArray,
    pub weight: f64,
    /// Its index in the input.
    pub row: usize,
}

#[derive(Debug)]
pub struct FmmTree {
    pub nodes: BinaryTree<ExpansionCell>,
    /// In the order of the tree.
    pub entries: Vec<TreePoint>,
}

impl FmmTree {
    /// Its extents have absolute moments up to `order`.
    pub fn new(
        whitener: &Whitener,
        points: Points<'_>,
        weights: Option<&[f64]>,
        order: usize,
        control: &Control,
    ) -> Result<Self> {
        let entry = |(row, point)| TreePoint {
            point: padded(point),
            weight: weights.map_or(1.0, |all| all[row]),
            row,
        };
        let mut entries: Vec<TreePoint> = points.rows().enumerate().map(entry).collect();
        let root = WidestAxisSplit { whitener, order, entries: &mut entries };
        let mut nodes = BinaryTree::build(root, PARALLEL_POINTS, control)?;
        nodes.update_parents(|parent, children| {
            let [left, right] = children.map(|child| {
                child.reach + norm(&whitener.offset(&parent.extent.centre, &child.extent.centre))
            });
            parent.reach = left.max(right);
        });
        Ok(Self { nodes, entries })
    }

    pub fn node(&self, id: NodeId) -> &FmmNode {
        self.nodes.node(id)
    }
}

struct WidestAxisSplit<'a> {
    whitener: &'a Whitener,
    order: usize,
    entries: &'a mut [TreePoint],
}

impl SplitRule for WidestAxisSplit<'_> {
    type Summary = ExpansionCell;
    type Scratch = ();

    fn count(&self) -> usize {
        self.entries.len()
    }

    fn split(self, _: &mut ()) -> (ExpansionCell, Option<[Self; 2]>) {
        let Self { whitener, order, entries } = self;
        let extent =
            RowExtent::of(whitener, order, entries.iter().map(|entry| (entry.point, entry.weight)));
        let reach = extent.radius;
        if entries.len() <= if extent.radius > WIDE_RADIUS { WIDE_LEAF } else { LEAF } {
            return (ExpansionCell { extent, reach }, None);
        }
        let widest =
            (0..whitener.dimensions).max_by(|&a, &b| extent.side(a).total_cmp(&extent.side(b)));
        let axis = widest.unwrap_or(0);
        let half = (entries.len() / 2).next_multiple_of(MOST_LANES);
        partition(entries, half, |entry| whitener.offset(&extent.centre, &entry.point)[axis]);
        let (left, right) = entries.split_at_mut(half);
        (
            ExpansionCell { extent, reach },
            Some([left, right].map(|entries| Self { whitener, order, entries })),
        )
    }
}

/// Moves the `half` entries with the least keys to the front. Entries are large, so it selects
/// among their keys and then swaps only those on the wrong side.
fn partition(entries: &mut [TreePoint], half: usize, key: impl Fn(&TreePoint) -> f64) {
    let mut keyed: Vec<(f64, usize)> = entries.iter().map(key).zip(0..).collect();
    keyed.select_nth_unstable_by(half, |a, b| a.0.total_cmp(&b.0));
    let entering = keyed[..half].iter().filter(|(_, position)| *position >= half);
    let leaving = keyed[half..].iter().filter(|(_, position)| *position < half);
    entering.zip(leaving).for_each(|(&(_, a), &(_, b))| entries.swap(a, b));
}
