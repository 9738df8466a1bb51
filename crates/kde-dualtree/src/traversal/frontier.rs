//! The frontier: the nodes of sources that a node of targets has still to meet.
//!
//! Going down the targets' tree, each node filters its parent's *near* list by bounds between the
//! two boxes. A source node outside the kernel's support is dropped. One over which the kernel is
//! under a threshold moves to the *far* list, and its bound joins a total that all the targets
//! below inherit. A tile prunes all far nodes at once by that total, or reopens them if its sums
//! prove too small.
//!
//! Both lists are stacks, with one segment for each node on the path from the root:
//!
//! ```text
//! near   [root][depth 1][depth 2]    only the last segment is current
//! far          [depth 1][depth 2]    all are current; later ones are nearer
//! ```

use fearless_simd::prelude::*;
use kde_engine::Skipped;
use kde_kernels::Metric;
use kde_tree::lanes::{LEAF, LeafArray, vectorise};
use kde_tree::{KdTree, NodeId, ROOT};

use crate::node_bounds::{FARTHEST, NEAREST, NodeBounds};
use crate::problem::TreeProblem;

/// A node is far if the kernel over it is under this share of rtol. An empirical tuning.
const FAR_SHARE_OF_RTOL: f64 = 0.01;
/// So that nodes can be far at an rtol of 0 too.
const LEAST_FAR_THRESHOLD: f64 = 1e-16;
/// A source node is split only if it is at most this many octaves smaller than the node of targets.
const SPLIT_MARGIN: f32 = 0.5;

/// A node of sources that is not settled.
#[derive(Debug, Clone, Copy)]
pub(crate) struct PendingNode {
    pub id: NodeId,
    /// The most that the kernel can be over it.
    pub kernel_max: f64,
}

/// The state of the lists at one node of the path.
#[derive(Debug, Clone, Copy)]
struct FrontierSegment {
    near_start: usize,
    far_end: usize,
    /// A bound on the contribution of all far nodes up to `far_end`.
    far_bound: f64,
    /// A lower bound on every target's sum.
    floor: f64,
}

/// A node of targets.
#[derive(Clone, Copy)]
pub(crate) struct TargetNode<'a> {
    pub tree: &'a KdTree,
    pub id: NodeId,
    /// The least and the greatest 1/λ of its targets.
    pub inverse_scales: Option<[f64; 2]>,
}

pub(crate) struct Frontier {
    bounds: NodeBounds,
    near: Vec<PendingNode>,
    far: Vec<PendingNode>,
    /// The root's, and then one for each node on the path.
    segments: Vec<FrontierSegment>,
    far_threshold: f64,
    /// Nodes that `descend` has still to classify.
    unclassified: Vec<NodeId>,
    /// The boxes of up to 32 of those, one in each lane: the low ends of each axis, then the high
    /// ends.
    ends: Vec<LeafArray>,
}

impl Frontier {
    /// Only the root.
    pub fn new(problem: &TreeProblem) -> Self {
        let is_compact = problem.request.kernel.kernel().is_compact();
        let far_threshold = if is_compact {
            0.0
        } else {
            FAR_SHARE_OF_RTOL * problem.request.accuracy.rtol + LEAST_FAR_THRESHOLD
        };
        Self {
            bounds: NodeBounds::default(),
            near: vec![PendingNode { id: ROOT, kernel_max: 1.0 }],
            far: Vec::new(),
            segments: vec![FrontierSegment {
                near_start: 0,
                far_end: 0,
                far_bound: 0.0,
                floor: 0.0,
            }],
            far_threshold,
            unclassified: Vec::new(),
            ends: Vec::new(),
        }
    }

    pub fn near(&self) -> &[PendingNode] {
        &self.near[self.last().near_start..]
    }

    /// A lower bound on the sum of every target.
    pub fn floor(&self) -> f64 {
        self.last().floor
    }

    /// The kernel is at most this over a far node.
    pub fn far_threshold(&self) -> f64 {
        self.far_threshold
    }

    /// The number of segments of far nodes. Later ones are nearer.
    pub fn far_segments(&self) -> usize {
        if self.far.is_empty() { 0 } else { self.segments.len() - 1 }
    }

    pub fn far(&self, segment: usize) -> &[PendingNode] {
        &self.far[self.segments[segment].far_end..self.segments[segment + 1].far_end]
    }

    /// A bound on the contribution of the first `segments` of far nodes, to every output.
    pub fn far_bound(&self, segments: usize) -> f64 {
        self.segments[segments].far_bound
    }

    fn last(&self) -> FrontierSegment {
        self.segments[self.segments.len() - 1]
    }

    /// Narrows the frontier to a node below the last. Returns the pairs of nodes that it bounded.
    pub fn descend(&mut self, problem: &TreeProblem, targets: TargetNode<'_>) -> u64 {
        let parent = self.last();
        let mut bounded = 0;
        let mut segment = FrontierSegment { near_start: self.near.len(), floor: 0.0, ..parent };
        self.unclassified.extend(self.near[parent.near_start..].iter().map(|node| node.id));
        while !self.unclassified.is_empty() {
            let mut ids = [0; LEAF];
            let start = self.unclassified.len().saturating_sub(LEAF);
            let ids = &mut ids[..self.unclassified.len() - start];
            ids.copy_from_slice(&self.unclassified[start..]);
            self.unclassified.truncate(start);
            bounded += ids.len() as u64;
            let moment_factor =
                vectorise!(problem.level(), simd => self.bound(simd, problem, targets, ids));
            self.classify(problem, targets, ids, moment_factor.as_ref(), &mut segment);
        }
        // A source that is left out may be the one that the floor counts on.
        let counts_all = matches!(problem.request.skipped, Skipped::None);
        segment.floor = if counts_all { segment.floor.max(parent.floor) } else { 0.0 };
        self.segments.push(FrontierSegment { far_end: self.far.len(), ..segment });
        bounded
    }

    /// Undoes the last [`Self::descend`].
    pub fn ascend(&mut self) {
        self.near.truncate(self.last().near_start);
        self.segments.pop();
        self.far.truncate(self.last().far_end);
    }

    /// Bounds the kernel between `targets` and each of `ids`. Returns the bound on |y·zᵖ|, if there
    /// are moments.
    #[inline(always)]
    fn bound<S: Simd>(
        &mut self,
        simd: S,
        problem: &TreeProblem,
        targets: TargetNode<'_>,
        ids: &[NodeId],
    ) -> Option<LeafArray> {
        let axes = problem.embedding.axes;
        let bounds = &mut self.bounds;
        self.ends.resize(2 * axes, [0.0; LEAF]);
        let (lows, highs) = self.ends.split_at_mut(axes);
        let mut radii = [targets.tree.radius(targets.id); LEAF];
        let has_scales =
            targets.inverse_scales.is_some() || problem.weights.inverse_scales.is_some();
        for (lane, &id) in (0..LEAF).zip(ids) {
            for ((lows, highs), side) in
                lows.iter_mut().zip(&mut *highs).zip(problem.tree.bounding_box(id))
            {
                [lows[lane], highs[lane]] = *side;
            }
            radii[lane] += problem.tree.radius(id);
            if let Some([least, most]) = targets.inverse_scales.or(problem.inverse_scales(id)) {
                bounds.inverse_scales[NEAREST][lane] = least;
                bounds.inverse_scales[FARTHEST][lane] = most;
            }
        }
        bounds.measure(simd, problem, [lows, highs], targets.tree.bounding_box(targets.id));
        if radii != [0.0; LEAF] || problem.embedding.metric == Metric::Haversine {
            bounds.widen(problem, &radii);
        }
        bounds.bound(simd, problem, has_scales, false);
        problem.moments.map(|moments| bounds.moment_factor(moments, has_scales))
    }

    /// Drops or splits each node that was just bounded, or puts it on one of the lists.
    fn classify(
        &mut self,
        problem: &TreeProblem,
        targets: TargetNode<'_>,
        ids: &[NodeId],
        moment_factor: Option<&LeafArray>,
        segment: &mut FrontierSegment,
    ) {
        let tree = problem.tree;
        let size = targets.tree.node(targets.id).log_size;
        for (lane, &id) in (0..LEAF).zip(ids) {
            let most = self.bounds.values[NEAREST][lane];
            let least = self.bounds.values[FARTHEST][lane];
            if most == 0.0 {
                continue;
            }
            let weight = problem.weights.plain.summary(id);
            if most <= self.far_threshold {
                segment.far_bound +=
                    weight * most * moment_factor.map_or(1.0, |moment_factor| moment_factor[lane]);
                self.far.push(PendingNode { id, kernel_max: most });
                continue;
            }
            // Splitting pays only if a child could prove far.
            let node = tree.node(id);
            let straddles_threshold = least <= self.far_threshold
                && node.log_size + SPLIT_MARGIN > size
                && !node.is_point;
            if let Some(children) = tree.children(id).filter(|_| straddles_threshold) {
                self.unclassified.extend(children);
            } else {
                segment.floor += weight * least;
                self.near.push(PendingNode { id, kernel_max: most });
            }
        }
    }
}
