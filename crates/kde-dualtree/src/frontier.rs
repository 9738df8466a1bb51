//! The nodes of sources that a node of targets has still to meet.
//!
//! Going down the targets' tree, each node sifts its parent's list by bounds between the two
//! boxes. What is out of reach is dropped. What is far is set aside under one bound, which all
//! the targets below inherit at no cost, and which a tile can undo if its sums prove too small.

use fearless_simd::prelude::*;
use kde_engine::Skipped;
use kde_kernels::Metric;

use crate::gauge::Gauge;
use crate::problem::Problem;
use crate::row::{LEAF, Row, vectorise};
use crate::tree::{NodeId, Tree};

#[derive(Debug, Clone, Copy)]
pub(crate) struct Pending {
    pub id: NodeId,
    /// The most that the kernel can be over it.
    pub most: f64,
}

/// What one node of targets left, as places in the frontier's lists.
#[derive(Debug, Clone, Copy)]
struct Level {
    near_start: usize,
    far_end: usize,
    /// A bound on the part of all far nodes up to `far_end`.
    far_bound: f64,
    floor: f64,
}

/// A node of targets.
#[derive(Clone, Copy)]
pub(crate) struct Region<'a> {
    pub tree: &'a Tree,
    pub id: NodeId,
    /// The least and the greatest 1/λ of its targets.
    pub shrinks: Option<[f64; 2]>,
}

pub(crate) struct Frontier {
    gauge: Gauge,
    near: Vec<Pending>,
    far: Vec<Pending>,
    /// The root's, and then one for each node on the path.
    levels: Vec<Level>,
    far_level: f64,
    unsifted: Vec<NodeId>,
    /// The boxes of a batch: the least values of each axis, and then the greatest.
    ends: Vec<Row>,
}

impl Frontier {
    /// Only the root.
    pub fn new(problem: &Problem) -> Self {
        let is_compact = problem.request.kernel.kernel().is_compact();
        let far_level = if is_compact { 0.0 } else { 0.01 * problem.request.accuracy.rtol + 1e-16 };
        Self {
            gauge: Gauge::default(),
            near: vec![Pending { id: 0, most: 1.0 }],
            far: Vec::new(),
            levels: vec![Level { near_start: 0, far_end: 0, far_bound: 0.0, floor: 0.0 }],
            far_level,
            unsifted: Vec::new(),
            ends: Vec::new(),
        }
    }

    pub fn near(&self) -> &[Pending] {
        &self.near[self.last().near_start..]
    }

    /// A lower bound on the sum of every target.
    pub fn floor(&self) -> f64 {
        self.last().floor
    }

    /// The kernel is at most this over a far node.
    pub fn far_level(&self) -> f64 {
        self.far_level
    }

    /// The number of lists of far nodes. Later ones are nearer.
    pub fn far_levels(&self) -> usize {
        if self.far.is_empty() { 0 } else { self.levels.len() - 1 }
    }

    pub fn far(&self, level: usize) -> &[Pending] {
        &self.far[self.levels[level].far_end..self.levels[level + 1].far_end]
    }

    /// A bound on the part of the first `levels` lists of far nodes, for every output.
    pub fn far_bound(&self, levels: usize) -> f64 {
        self.levels[levels].far_bound
    }

    fn last(&self) -> Level {
        self.levels[self.levels.len() - 1]
    }

    /// Narrows the frontier to a node below the last. Returns the pairs of nodes that it bounded.
    pub fn descend(&mut self, problem: &Problem, region: Region<'_>) -> u64 {
        let parent = self.last();
        let mut bounded = 0;
        let mut level = Level { near_start: self.near.len(), floor: 0.0, ..parent };
        self.unsifted.extend(self.near[parent.near_start..].iter().map(|node| node.id));
        while !self.unsifted.is_empty() {
            let mut ids = [0; LEAF];
            let start = self.unsifted.len().saturating_sub(LEAF);
            let ids = &mut ids[..self.unsifted.len() - start];
            ids.copy_from_slice(&self.unsifted[start..]);
            self.unsifted.truncate(start);
            bounded += ids.len() as u64;
            let leverage =
                vectorise!(problem.level(), simd => self.bound(simd, problem, region, ids));
            self.sift(problem, region, ids, leverage.as_ref(), &mut level);
        }
        // A source that is left out may be the one that the floor counts on.
        let counts_all = matches!(problem.request.skipped, Skipped::None);
        level.floor = if counts_all { level.floor.max(parent.floor) } else { 0.0 };
        self.levels.push(Level { far_end: self.far.len(), ..level });
        bounded
    }

    /// Undoes the last [`Self::descend`].
    pub fn ascend(&mut self) {
        self.near.truncate(self.last().near_start);
        self.levels.pop();
        self.far.truncate(self.last().far_end);
    }

    #[inline(always)]
    fn bound<S: Simd>(
        &mut self,
        simd: S,
        problem: &Problem,
        region: Region<'_>,
        ids: &[NodeId],
    ) -> Option<Row> {
        let axes = problem.space.axes;
        let gauge = &mut self.gauge;
        self.ends.resize(2 * axes, [0.0; LEAF]);
        let (lows, highs) = self.ends.split_at_mut(axes);
        let mut radii = [region.tree.radius(region.id); LEAF];
        let has_shrinks = region.shrinks.is_some() || problem.weights.shrinks.is_some();
        for (lane, &id) in (0..LEAF).zip(ids) {
            for ((lows, highs), side) in
                lows.iter_mut().zip(&mut *highs).zip(problem.tree.sides(id))
            {
                [lows[lane], highs[lane]] = *side;
            }
            radii[lane] += problem.tree.radius(id);
            if let Some([least, most]) = region.shrinks.or(problem.shrinks(id)) {
                (gauge.shrinks[0][lane], gauge.shrinks[1][lane]) = (least, most);
            }
        }
        gauge.measure(simd, problem, [lows, highs], region.tree.sides(region.id));
        if radii != [0.0; LEAF] || problem.space.metric == Metric::Haversine {
            gauge.widen(problem, &radii);
        }
        gauge.bound(simd, problem, has_shrinks, false);
        problem.moments.map(|moments| gauge.leverage(moments, has_shrinks))
    }

    fn sift(
        &mut self,
        problem: &Problem,
        region: Region<'_>,
        ids: &[NodeId],
        leverage: Option<&Row>,
        level: &mut Level,
    ) {
        let tree = problem.tree;
        let size = region.tree.node(region.id).size;
        for (lane, &id) in (0..LEAF).zip(ids) {
            let most = self.gauge.values[0][lane];
            let least = self.gauge.values[1][lane];
            if most == 0.0 {
                continue;
            }
            let weight = problem.weights.plain.total(id);
            if most <= self.far_level {
                level.far_bound += weight * most * leverage.map_or(1.0, |leverage| leverage[lane]);
                self.far.push(Pending { id, most });
                continue;
            }
            // Splitting pays only if a child could prove far.
            let node = tree.node(id);
            let is_mixed = least <= self.far_level && node.size + 0.5 > size && !node.is_point;
            if let Some(children) = tree.children(id).filter(|_| is_mixed) {
                self.unsifted.extend(children);
            } else {
                level.floor += weight * least;
                self.near.push(Pending { id, most });
            }
        }
    }
}
