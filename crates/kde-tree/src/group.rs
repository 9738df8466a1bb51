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

/// A compensated sum for each target of a group, by Knuth's two-sum.
#[derive(Debug, Clone, Copy, Default)]
#[repr(C, align(64))]
pub struct GroupSum {
    rounded: GroupArray,
    lost: GroupArray,
}

impl GroupSum {
    /// Adds one finite term to each.
    #[inline(always)]
    pub fn add<S: Simd>(&mut self, simd: S, terms: f64x8<S>) {
        let before = load(simd, &self.rounded, 0);
        let after = before + terms;
        let taken = after - before;
        let lost = load(simd, &self.lost, 0) + ((before - (after - taken)) + (terms - taken));
        store(&mut self.lost, 0, lost);
        store(&mut self.rounded, 0, after);
    }

    /// One target's sum so far.
    #[inline]
    pub fn total(&self, lane: usize) -> f64 {
        self.rounded[lane] + self.lost[lane]
    }
}

/// Writes |z|² of each pair, from its `offsets` times its source's entry of `factors`.
#[inline(always)]
pub fn squared_lengths<S: Simd>(
    simd: S,
    offsets: &[[f64; PAIRS]],
    factors: &LeafArray,
    squared: &mut [f64; PAIRS],
) {
    /// Sources whose sums stay in registers together.
    const RUN: usize = 4;
    for first in (0..LEAF / RUN).map(|run| run * RUN) {
        let mut totals = [f64x8::splat(simd, 0.0); RUN];
        for offsets in offsets {
            for member in 0..RUN {
                let z = load(simd, offsets, first + member) * factors[first + member];
                totals[member] += z * z;
            }
        }
        for member in 0..RUN {
            store(squared, first + member, totals[member]);
        }
    }
}

/// The targets of one group, and the kernel that measures their offsets.
#[derive(Debug)]
pub struct TargetGroup<'a> {
    kernel: &'a ScaledKernel,
    /// W, row after row.
    whitening: Vec<f64>,
    /// For each axis, the factor from a difference to a length that no offset falls short of.
    least_rates: Vec<f64>,
    /// Whether the squared gaps to a box add up. Under a tilt, a product or another metric, only the
    /// longest is sure to count.
    adds_gaps: bool,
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
            adds_gaps: kernel.axis_scales().is_some()
                && (kernel.shape(), kernel.metric()) == (Shape::Radial, Metric::Euclidean),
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
    #[inline(always)]
    fn nearest_squared<S: Simd>(&self, simd: S, sides: &[[f64; 2]]) -> f64x8<S> {
        let mut squared = f64x8::splat(simd, 0.0);
        for (axis, &[low, high]) in sides.iter().enumerate() {
            let targets = load(simd, &self.coordinates[axis], 0);
            let gap = (f64x8::splat(simd, low) - targets).max(targets - high).max(0.0);
            let z = gap * self.least_rates[axis] * load(simd, &self.inverse_scales[axis], 0);
            squared = if self.adds_gaps { squared + z * z } else { squared.max(z * z) };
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
    pub fn start(&mut self) {
        self.passed.clear();
        self.stack.clear();
        self.stack.push((ROOT, [0.0; GROUP]));
    }

    /// The next leaf that `is_wanted`, as were all the nodes above it.
    #[inline(always)]
    pub fn next_leaf<S: Simd>(
        &mut self,
        simd: S,
        tree: &KdTree,
        group: &TargetGroup<'_>,
        is_wanted: impl Fn(NodeId, &GroupArray) -> bool,
    ) -> Option<NodeId> {
        while let Some((id, squared)) = self.stack.pop() {
            if !is_wanted(id, &squared) {
                self.passed.push((id, squared));
                continue;
            }
            let Some([left, right]) = tree.children(id) else { return Some(id) };
            let to_left = group.nearest_squared(simd, tree.bounding_box(left));
            let to_right = group.nearest_squared(simd, tree.bounding_box(right));
            let is_left_nearer = (to_left - to_right).reduce_sum() <= 0.0;
            let left = (left, to_left.into());
            let right = (right, to_right.into());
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
