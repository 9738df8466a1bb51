//! One tile's search of the sources, nearest node first. It knows no error formula.

use std::collections::BinaryHeap;

use kde_core::Result;

use crate::centred::Centred;
use crate::counts::Counts;
use crate::frontier::{Frontier, Pending};
use crate::pairs::{Pairs, Sources};
use crate::problem::{Problem, Tile};
use crate::referee::{Case, Referee, Verdict};
use crate::row::{LEAF, Lanes, each_lane, from_rank, rank, vectorise, whole_groups};
use crate::tally::{Offer, Tally};
use crate::tree::NodeId;

/// Nodes between two checks for cancelling.
pub(crate) const PATIENCE: u64 = 256;

/// Bounds cost a good part of a leaf's pairs, and a search meets the leaves that need their
/// pairs first. So for each leaf in a row that was refused, up to this many, one is summed unasked.
const MOST_CREDIT: u32 = 8;

#[derive(Default)]
pub(crate) struct Search {
    referee: Referee,
    pairs: Pairs,
    centred: Centred,
    /// By the rank of the most that the kernel can be.
    queue: BinaryHeap<(i64, NodeId)>,
    /// Nodes that go before the queue, the last first: those near the tile, and the children of
    /// those just opened.
    stack: Vec<(i64, NodeId)>,
    /// The leaves under all these nodes.
    waiting: u32,
    /// The frontier's levels of far nodes that are not in the queue.
    closed: usize,
    /// The nodes that may still be opened.
    effort: usize,
    /// The leaves that all targets have refused since a node was last settled.
    streak: u32,
    /// The leaves that may be summed without bounds.
    credit: u32,
    pub tally: Tally,
    pub counts: Counts,
}

impl Search {
    /// Adds all the sources to a tally that has been reset.
    pub fn run(&mut self, problem: &Problem, tile: &Tile, frontier: &Frontier) -> Result<()> {
        self.queue.clear();
        self.stack.clear();
        self.referee.reset();
        self.centred.reset();
        self.waiting = 0;
        self.closed = frontier.far_levels();
        self.streak = 0;
        self.credit = 0;
        self.effort = problem.limits.effort.unwrap_or(usize::MAX);
        self.tally.set_floor(frontier.floor());
        self.enqueue(problem, frontier.near());
        // A visit takes longer with each output, and a regression can have thousands.
        let patience = (PATIENCE / problem.request.outputs() as u64).max(1);
        let mut visits = 0u64;
        loop {
            while let Some((_, id)) = self.stack.pop().or_else(|| self.queue.pop()) {
                visits += 1;
                if visits == patience {
                    visits = 0;
                    problem.control.check()?;
                    self.effort = if problem.limits.is_late() { 0 } else { self.effort };
                }
                self.visit(&Case::new(problem, tile, id, self.waiting), frontier);
            }
            if self.closed == 0 || self.settle_far(problem, tile, frontier.far_bound(self.closed)) {
                return Ok(());
            }
            self.open_far_level(problem, frontier);
        }
    }

    fn visit(&mut self, case: &Case, frontier: &Frontier) {
        let &Case { problem, tile, id, .. } = case;
        let node = problem.tree.node(id);
        if node.leaves <= self.credit && !node.is_point {
            self.credit -= node.leaves;
            return self.sum_whole(case);
        }
        self.counts.node_pairs += 1;
        let (refused, most) = match self.referee.judge(case, self.effort == 0, &mut self.tally) {
            Verdict::Refused { by, most } => (by, most),
            settled => {
                self.counts.inclusions += u64::from(matches!(settled, Verdict::Included));
                self.waiting = self.waiting - node.leaves;
                self.streak = 0;
                self.credit = 0;
                return;
            }
        };
        if self.should_wait(problem, frontier, most, refused) {
            while self.closed > 0 && most <= frontier.far_level() {
                self.open_far_level(problem, frontier);
            }
            self.queue.extend(self.stack.drain(..));
            return self.queue.push((rank(most), id));
        }
        self.effort -= 1;
        if let Some(sources) = Sources::of(problem, id, case.skipping, self.tally.in_logs) {
            let paired = whole_groups(refused);
            self.referee.settle(problem, tile.live & !paired, &mut self.tally);
            self.sum(case, &sources, paired, true);
            let is_hopeless =
                tile.live & !paired == 0 && problem.sums_on_credit && !self.tally.in_logs;
            self.streak = if is_hopeless { self.streak + 1 } else { 0 };
            self.credit = (self.streak / 2).min(MOST_CREDIT);
        } else if let Some(children) = problem.tree.children(id) {
            // In many dimensions few nodes between a refused one and its leaves can be settled.
            let strides = problem.space.axes >= 4 && problem.polynomial.is_none();
            // The last goes first, so that leaves are read in the order of their memory.
            for child in children.into_iter().rev() {
                match problem.tree.children(child).filter(|_| strides) {
                    Some(nodes) => {
                        self.stack.extend(nodes.iter().rev().map(|&node| (rank(most), node)))
                    }
                    None => self.stack.push((rank(most), child)),
                }
            }
        }
    }

    fn sum_whole(&mut self, case: &Case) {
        let &Case { problem, tile, id, skipping, .. } = case;
        if let Some(sources) = Sources::of(problem, id, skipping, self.tally.in_logs) {
            return self.sum(case, &sources, whole_groups(tile.live), false);
        }
        for child in problem.tree.children(id).into_iter().flatten() {
            self.sum_whole(&Case::new(problem, tile, child, self.waiting));
        }
    }

    /// Adds the sources pair by pair, for whole groups.
    fn sum(&mut self, case: &Case, sources: &Sources, mut lanes: Lanes, is_bounded: bool) {
        let &Case { problem, tile, id, skipping, .. } = case;
        self.waiting -= problem.tree.node(id).leaves;
        self.counts.point_pairs +=
            u64::from((lanes & tile.live).count_ones()) * sources.count as u64;
        let is_whole_leaf = !self.tally.in_logs && skipping == 0 && sources.count == LEAF;
        if let Some(family) = problem.family.filter(|_| is_whole_leaf) {
            let most = is_bounded.then(|| self.referee.most());
            lanes = self.centred.add(family, case, most, lanes, &mut self.tally);
        }
        if lanes != 0 {
            self.pairs.add(problem, tile, sources, lanes, &mut self.tally);
        }
    }

    /// Leaves out the far nodes, if every target can afford to.
    fn settle_far(&mut self, problem: &Problem, tile: &Tile, bound: f64) -> bool {
        let far = Offer { value: [0.0; LEAF], error: [bound; LEAF] };
        let tally = &mut self.tally;
        vectorise!(problem.level(), simd => {
            let settles = self.effort == 0 || tally.refusals(simd, &far, 1.0) & tile.live == 0;
            tally.accept(simd, &far, if settles { tile.live } else { 0 });
            settles
        })
    }

    /// Whether the targets that refuse a node may yet find far nearer ones. An outlier has no
    /// budget until it meets its nearest sources, and would open all that its tile is near to.
    fn should_wait(
        &self,
        problem: &Problem,
        frontier: &Frontier,
        most: f64,
        refused: Lanes,
    ) -> bool {
        let next = self.queue.peek().max(self.stack.last());
        let next = next.map_or(f64::NEG_INFINITY, |&(most, _)| from_rank(most));
        if self.tally.in_logs {
            return most + 4.0 < next;
        }
        let next = if self.closed > 0 { next.max(frontier.far_level()) } else { next };
        let leaf_weight = problem.weights.plain.total(0) / f64::from(problem.tree.node(0).leaves);
        let is_hungry = |lane: usize| self.tally.rough()[lane] < next * leaf_weight;
        most < 0.02 * next && each_lane(refused).all(is_hungry)
    }

    fn open_far_level(&mut self, problem: &Problem, frontier: &Frontier) {
        self.closed -= 1;
        self.enqueue(problem, frontier.far(self.closed));
    }

    fn enqueue(&mut self, problem: &Problem, nodes: &[Pending]) {
        self.waiting += nodes.iter().map(|node| problem.tree.node(node.id).leaves).sum::<u32>();
        self.stack.extend(nodes.iter().map(|node| (rank(node.most), node.id)));
        self.stack.sort_unstable_by_key(|&(most, _)| most);
    }
}
