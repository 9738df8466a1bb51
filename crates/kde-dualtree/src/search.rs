//! One tile's search of the sources, nearest node first. It knows no error formula.

use std::collections::BinaryHeap;

use fearless_simd::{dispatch, prelude::*};
use kde_core::Result;

use crate::counts::Counts;
use crate::frontier::{Frontier, Pending};
use crate::gauge::Gauge;
use crate::pairs::{Pairs, Sources};
use crate::problem::{Problem, Tile};
use crate::row::{LEAF, Lanes, Row, each_lane, from_rank, greatest, rank, sides, whole_groups};
use crate::tally::{Offer, Tally};
use crate::tree::NodeId;

/// A node may take this many times its even share of the budget, since the nodes after it are
/// farther and need less.
const GREED: f64 = 4.0;
/// Nodes between two checks for cancelling.
const PATIENCE: u64 = 256;

/// The share of what is left to spend that a node of `leaves` may take, of `waiting` in all.
#[inline(always)]
pub(crate) fn share(leaves: u32, waiting: u32) -> f64 {
    (GREED * f64::from(leaves) / f64::from(waiting)).min(0.5)
}

pub(crate) struct Search {
    gauge: Gauge,
    pairs: Pairs,
    features: Vec<Row>,
    /// By the rank of the most that the kernel can be.
    queue: BinaryHeap<(i64, NodeId)>,
    /// The leaves under the queue's nodes.
    waiting: u32,
    /// The frontier's levels of far nodes that are not in the queue.
    closed: usize,
    /// The nodes that may still be opened.
    effort: usize,
    pub tally: Tally,
    pub counts: Counts,
}

impl Search {
    pub fn new() -> Self {
        Self {
            gauge: Gauge::default(),
            pairs: Pairs::new(),
            features: Vec::new(),
            queue: BinaryHeap::new(),
            waiting: 0,
            closed: 0,
            effort: 0,
            tally: Tally::default(),
            counts: Counts::default(),
        }
    }

    /// Adds all the sources to a tally that has been reset.
    pub fn run(&mut self, problem: &Problem, tile: &Tile, frontier: &Frontier) -> Result<()> {
        self.queue.clear();
        (self.waiting, self.closed) = (0, frontier.far_levels());
        self.effort = problem.limits.effort.unwrap_or(usize::MAX);
        self.tally.set_floor(frontier.floor());
        self.enqueue(problem, frontier.near());
        dispatch!(problem.level(), simd => self.run_with(simd, problem, tile, frontier))
    }

    #[inline(always)]
    fn run_with<S: Simd>(
        &mut self,
        simd: S,
        problem: &Problem,
        tile: &Tile,
        frontier: &Frontier,
    ) -> Result<()> {
        loop {
            while let Some((_, id)) = self.queue.pop() {
                self.counts.node_pairs += 1;
                if self.counts.node_pairs.is_multiple_of(PATIENCE) {
                    problem.control.check()?;
                    self.effort = if problem.limits.is_late() { 0 } else { self.effort };
                }
                self.visit(simd, problem, tile, frontier, id);
            }
            if self.closed == 0 {
                return Ok(());
            }
            let far = Offer { value: [0.0; LEAF], error: [frontier.far_bound(self.closed); LEAF] };
            if self.effort == 0 || self.tally.refusals(simd, &far, 1.0) & tile.live == 0 {
                self.tally.accept(simd, &far, tile.live);
                return Ok(());
            }
            self.open_far_level(problem, frontier);
        }
    }

    #[inline(always)]
    fn visit<S: Simd>(
        &mut self,
        simd: S,
        problem: &Problem,
        tile: &Tile,
        frontier: &Frontier,
        id: NodeId,
    ) {
        let (leaves, skipping) =
            (problem.tree.node(id).leaves, tile.skipping(problem.tree.span(id)));
        let offer = self.estimate(simd, problem, tile, id, skipping);
        let share = share(leaves, self.waiting);
        let refused = self.tally.refusals(simd, &offer, share) & tile.live;
        if let Some(polynomial) = problem.polynomial.filter(|_| refused != 0 && !self.tally.in_logs)
        {
            let inside = sides(simd, &self.gauge.values[1], 0.0).0 & !skipping;
            if refused & !inside == 0 {
                let exact = polynomial.offer(problem, tile, id, &mut self.features);
                if self.tally.refusals(simd, &exact, share) & refused == 0 {
                    self.counts.inclusions += 1;
                    self.waiting -= leaves;
                    self.tally.accept(simd, &exact, refused);
                    return self.tally.accept(simd, &offer, tile.live & !refused);
                }
            }
        }
        if refused == 0 || self.effort == 0 {
            self.waiting -= leaves;
            return self.tally.accept(simd, &offer, tile.live);
        }
        let most = greatest(simd, &self.gauge.values[0], refused);
        if self.should_wait(simd, problem, frontier, most, refused) {
            while self.closed > 0 && most <= frontier.far_level() {
                self.open_far_level(problem, frontier);
            }
            return self.queue.push((rank(most), id));
        }
        self.effort -= 1;
        if let Some(sources) = Sources::of(problem, id, skipping, self.tally.in_logs) {
            let paired = whole_groups(refused);
            self.waiting -= leaves;
            self.counts.point_pairs +=
                u64::from((paired & tile.live).count_ones()) * sources.count as u64;
            if tile.live & !paired != 0 {
                self.tally.accept(simd, &offer, tile.live & !paired);
            }
            self.pairs.add(problem, tile, &sources, paired, &mut self.tally);
        } else if let Some([left, right]) = problem.tree.children(id) {
            self.queue.push((rank(most), left));
            self.queue.push((rank(most), right));
        }
    }

    #[inline(always)]
    fn estimate<S: Simd>(
        &mut self,
        simd: S,
        problem: &Problem,
        tile: &Tile,
        id: NodeId,
        skipping: Lanes,
    ) -> Offer {
        let (gauge, in_logs) = (&mut self.gauge, self.tally.in_logs);
        gauge.measure_tile(simd, problem, tile, id);
        let has_shrinks = gauge.find_shrinks(problem, tile, id);
        gauge.bound(problem, has_shrinks, in_logs);
        let (weight, leverage) =
            (problem.column(in_logs).total(id), gauge.leverage(problem, has_shrinks));
        if !in_logs {
            return Offer::between(simd, &gauge.values, weight, skipping, leverage.as_ref());
        }
        if self.effort == 0 {
            // The offer will be taken whatever its size, so it must be in range.
            for lane in each_lane(tile.live) {
                self.tally.make_room(lane, gauge.values[0][lane] + weight);
            }
        }
        let parts = self.tally.rebase(problem.level(), &gauge.values, weight);
        Offer::between(simd, &parts, 1.0, skipping, leverage.as_ref())
    }

    /// Whether the targets that refuse a node may yet find far nearer ones. An outlier has no
    /// budget until it meets its nearest sources, and would open all that its tile is near to.
    #[inline(always)]
    fn should_wait<S: Simd>(
        &self,
        simd: S,
        problem: &Problem,
        frontier: &Frontier,
        most: f64,
        refused: Lanes,
    ) -> bool {
        let next = self.queue.peek().map_or(f64::NEG_INFINITY, |&(most, _)| from_rank(most));
        if self.tally.in_logs {
            return most + 4.0 < next;
        }
        let next = if self.closed > 0 { next.max(frontier.far_level()) } else { next };
        let leaf_weight = problem.weights.plain.total(0) / f64::from(problem.tree.node(0).leaves);
        most < 0.02 * next && greatest(simd, self.tally.rough(), refused) < next * leaf_weight
    }

    fn open_far_level(&mut self, problem: &Problem, frontier: &Frontier) {
        self.closed -= 1;
        self.enqueue(problem, frontier.far(self.closed));
    }

    fn enqueue(&mut self, problem: &Problem, nodes: &[Pending]) {
        self.waiting += nodes.iter().map(|node| problem.tree.node(node.id).leaves).sum::<u32>();
        self.queue.extend(nodes.iter().map(|node| (rank(node.most), node.id)));
    }
}
