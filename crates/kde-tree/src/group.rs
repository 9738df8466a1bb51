//! Eight neighbouring targets that search a tree together, one in each SIMD lane.
//!
//! It is the traversal for sums whose terms must be formed one by one, such as gradients and
//! ill-conditioned local fits. The tree must be in the rows' own coordinates, as
//! [`KdTree::over_rows`] builds it. A leaf meets the group as 256 pairs, laid out as
//! `[source][target]`.

use fearless_simd::{f64x8, prelude::*};
use kde_core::{Control, Points, Result};
use kde_kernels::{Metric, ScaledKernel, Shape};

use crate::lanes::{GROUP, LEAF, LeafArray, load, store};
use crate::{KdTree, NodeId, ROOT};

/// One value for each target of a group.
pub type GroupArray = [f64; GROUP];
/// The pairs of a leaf and a group.
pub const PAIRS: usize = LEAF * GROUP;

/// Distances to boxes are shortened by this factor, so that rounding cannot put a node farther than
/// one of its rows.
const SHORTENING: f64 = 1.0 - 1e-9;

/// The numbers of at least one point, in an order in which each run of [`GROUP`] lies close together.
pub fn in_groups(
    points: Points<'_>,
    kernel: &ScaledKernel,
    control: &Control,
) -> Result<Vec<usize>> {
    let scales: Vec<f64> = kernel.bandwidth().deviations().iter().map(|h| h.recip()).collect();
    let tree = KdTree::over_rows(points, &scales, control)?;
    let mut order: Vec<usize> = tree.order().iter().map(|&row| row as usize).collect();
    for id in tree.nodes().ids().filter(|&id| tree.children(id).is_none()) {
        let sides = tree.bounding_box(id);
        let length = |axis: usize| (sides[axis][1] - sides[axis][0]) * scales[axis];
        let longest = (0..sides.len()).max_by(|&a, &b| length(a).total_cmp(&length(b)));
        let along = |row: usize| points.row(row)[longest.unwrap_or(0)];
        order[tree.span(id)].sort_by(|&a, &b| along(a).total_cmp(&along(b)));
    }
    Ok(order)
}

/// The targets of one group, and the kernel that measures their offsets.
#[derive(Debug)]
pub struct TargetGroup<'a> {
    kernel: &'a ScaledKernel,
    /// W, row after row.
    whitening: Vec<f64>,
    /// For each axis, the factor from a difference to a length that no offset falls short of.
    least_rates: Vec<f64>,
    coordinates: Vec<GroupArray>,
    /// For each axis of the offset z, each target's own factor on it.
    inverse_scales: Vec<GroupArray>,
}

impl<'a> TargetGroup<'a> {
    /// A group whose targets are yet to be [set](Self::set). The kernel must not be on the sphere.
    pub fn new(kernel: &'a ScaledKernel) -> Self {
        let deviations = kernel.bandwidth().deviations();
        Self {
            kernel,
            whitening: kernel.whitening(),
            least_rates: deviations.iter().map(|h| SHORTENING / (h * kernel.radius())).collect(),
            coordinates: vec![[0.0; GROUP]; deviations.len()],
            inverse_scales: vec![[1.0; GROUP]; deviations.len()],
        }
    }

    /// Puts a target in a lane.
    pub fn set(&mut self, lane: usize, point: &[f64]) {
        self.coordinates.iter_mut().zip(point).for_each(|(lanes, &x)| lanes[lane] = x);
    }

    /// Sets the factors on a target's offsets, which are 1 until then. Under a tilt they must be equal.
    pub fn set_inverse_scales(&mut self, lane: usize, factors: &[f64]) {
        self.inverse_scales.iter_mut().zip(factors).for_each(|(lanes, &x)| lanes[lane] = x);
    }

    /// Writes the offset z of each pair, laid out as `[axis][source][target]`.
    #[inline(always)]
    pub fn offsets<S: Simd>(&self, simd: S, leaf: &[LeafArray], z: &mut [f64]) {
        let d = self.coordinates.len();
        let is_tilted = self.kernel.axis_scales().is_none();
        for (row, z) in z.as_chunks_mut::<PAIRS>().0.iter_mut().enumerate() {
            let first = if is_tilted { 0 } else { row };
            for axis in first..=row {
                let targets = load(simd, &self.coordinates[axis], 0);
                let factor =
                    load(simd, &self.inverse_scales[row], 0) * self.whitening[row * d + axis];
                for source in 0..LEAF {
                    let part = (f64x8::splat(simd, leaf[axis][source]) - targets) * factor;
                    let total = if axis == first { part } else { load(simd, z, source) + part };
                    store(z, source, total);
                }
            }
        }
    }

    /// For each target, a squared distance whose profile no row in the box exceeds.
    fn nearest_squared(&self, sides: &[[f64; 2]]) -> GroupArray {
        let kernel = self.kernel;
        // Under a tilt, a product or another metric, only the longest side of the gap is sure to count.
        let adds = kernel.axis_scales().is_some()
            && (kernel.shape(), kernel.metric()) == (Shape::Radial, Metric::Euclidean);
        let larger = |a: f64, b: f64| if a > b { a } else { b };
        let mut squared = [0.0; GROUP];
        for (axis, &[low, high]) in sides.iter().enumerate() {
            let targets = &self.coordinates[axis];
            let inverse_scales = &self.inverse_scales[axis];
            let rate = self.least_rates[axis];
            for lane in 0..GROUP {
                let gap = larger(larger(low - targets[lane], targets[lane] - high), 0.0);
                let z = gap * rate * inverse_scales[lane];
                squared[lane] =
                    if adds { squared[lane] + z * z } else { larger(squared[lane], z * z) };
            }
        }
        squared
    }
}

/// A depth-first search for the leaves near a group, with the nearer child first.
#[derive(Debug, Default)]
pub struct GroupSearch {
    /// Nodes, each with its least squared distance from each target.
    stack: Vec<(NodeId, GroupArray)>,
    passed: Vec<(NodeId, GroupArray)>,
}

impl GroupSearch {
    /// Starts at the root.
    pub fn start(&mut self, tree: &KdTree, group: &TargetGroup<'_>) {
        self.passed.clear();
        self.stack.clear();
        self.stack.push((ROOT, group.nearest_squared(tree.bounding_box(ROOT))));
    }

    /// The next leaf that `is_wanted`, as were all the nodes above it.
    #[inline]
    pub fn next_leaf(
        &mut self,
        tree: &KdTree,
        group: &TargetGroup<'_>,
        is_wanted: impl Fn(NodeId, &GroupArray) -> bool,
    ) -> Option<NodeId> {
        while let Some((id, squared)) = self.stack.pop() {
            if !is_wanted(id, &squared) {
                self.passed.push((id, squared));
                continue;
            }
            let Some(children) = tree.children(id) else { return Some(id) };
            let [left, right] =
                children.map(|child| (child, group.nearest_squared(tree.bounding_box(child))));
            let is_left_nearer = left.1.iter().sum::<f64>() <= right.1.iter().sum::<f64>();
            self.stack.extend(if is_left_nearer { [right, left] } else { [left, right] });
        }
        None
    }

    /// Whether any node has been passed over.
    pub fn has_passed_any(&self) -> bool {
        !self.passed.is_empty()
    }

    /// Offers again the nodes that were passed over, for a caller that now wants more.
    pub fn resume(&mut self) {
        self.stack.append(&mut self.passed);
    }
}
