//! Many bandwidths in one traversal.
//!
//! Each pair of nodes carries the bandwidths that are still open. Narrow ones leave by exclusion,
//! and wide ones by inclusion or approximation. Distances are found once for all.

use std::collections::BinaryHeap;
use std::sync::{Mutex, PoisonError};

use kde_core::Result;
use kde_engine::Answer;

use crate::counts::Counts;
use crate::found::{Found, Leaf};
use crate::pairs::{Pairs, Rung, Sources};
use crate::problem::{Problem, Tile};
use crate::referee::{Case, Referee, Verdict};
use crate::row::{Lanes, each_lane, first_lanes, rank, whole_groups};
use crate::search::PATIENCE;
use crate::traverse::Batch;
use crate::tree::NodeId;

/// The most bandwidths in one traversal.
pub(crate) const MOST_RUNGS: usize = Lanes::BITS as usize;

/// Writes the batch's plain sums for the request's bandwidth divided by each of `shrinks`, which
/// are at least 1. The request has no atol. A sum that underflows is left as it was.
pub(crate) fn climb(
    problem: &Problem,
    batch: &Batch,
    shrinks: &[f64],
    answers: &mut [Answer],
) -> Result<Counts> {
    let answers = Mutex::new(answers);
    let climber = || Climber {
        rungs: shrinks.iter().map(|&shrink| Rung::new(shrink)).collect(),
        found: shrinks.iter().map(|_| Found::new(problem)).collect(),
        ..Climber::default()
    };
    let parts =
        problem.control.map_with("tree search", batch.jobs(), climber, |climber, job| {
            let subtree = job..job + 2 * batch.tree.node(job).leaves - 1;
            for id in subtree.filter(|&id| batch.tree.node(id).leaves == 1) {
                climber.answer_leaf(problem, batch, id)?;
            }
            let mut answers = answers.lock().unwrap_or_else(PoisonError::into_inner);
            for (found, answer) in climber.found.iter_mut().zip(answers.iter_mut()) {
                found.drain_into(answer);
            }
            Ok(std::mem::take(&mut climber.counts))
        })?;
    Ok(parts.into_iter().sum())
}

#[derive(Default)]
struct Climber {
    referee: Referee,
    pairs: Pairs,
    rungs: Vec<Rung>,
    found: Vec<Found>,
    /// Nearest first: each node, and a bit for each rung that has not settled it.
    queue: BinaryHeap<(i64, NodeId, Lanes)>,
    /// For each rung, the leaves that it has not settled.
    waiting: [u32; MOST_RUNGS],
    counts: Counts,
}

impl Climber {
    fn answer_leaf(&mut self, problem: &Problem, batch: &Batch, own: NodeId) -> Result<()> {
        let mut tile = batch.tile(problem, own);
        let accuracy = problem.request.accuracy;
        let leaf = Leaf::new(problem, batch.targets(own), None);
        for rung in &mut self.rungs {
            rung.tally.reset(problem.level(), 1, accuracy.rtol, &leaf.log_atols, false);
        }
        self.referee.reset();
        self.waiting.fill(problem.tree.node(0).leaves);
        self.queue.push((0, 0, first_lanes(self.rungs.len())));
        while let Some((_, id, open)) = self.queue.pop() {
            if self.counts.node_pairs.is_multiple_of(PATIENCE) {
                problem.control.check()?;
            }
            self.counts.node_pairs += 1;
            let open = self.visit(problem, &mut tile, id, open);
            for child in problem.tree.children(id).filter(|_| open != 0).into_iter().flatten() {
                let sides = batch.tree.sides(own).iter().zip(problem.tree.sides(child));
                let gap = |((a, b), scale): ((&[f64; 2], &[f64; 2]), &f64)| {
                    ((a[0] - b[1]).max(b[0] - a[1]).max(0.0) * scale).powi(2)
                };
                let distance = sides.zip(&problem.space.scales).map(gap).sum::<f64>().sqrt();
                self.queue.push((rank(problem.tree.radius(child) - distance), child, open));
            }
        }
        for (rung, found) in self.rungs.iter().zip(&mut self.found) {
            found.take(&rung.tally, tile.live, &leaf);
        }
        Ok(())
    }

    /// Settles or sums the node for each open rung that can, and returns the others.
    fn visit(&mut self, problem: &Problem, tile: &mut Tile, id: NodeId, open: Lanes) -> Lanes {
        let sources = Sources::of(problem, id, tile.skipping(problem.tree.span(id)), false);
        let mut still_open = 0;
        let mut paired = 0;
        self.rungs.iter_mut().for_each(|rung| rung.paired = 0);
        for index in each_lane(open) {
            let rung = &mut self.rungs[index];
            tile.shrinks = Some(rung.shrinks);
            let case = Case::new(problem, tile, id, self.waiting[index]);
            match self.referee.judge(&case, false, &mut rung.tally) {
                Verdict::Bounded => {}
                Verdict::Included => self.counts.inclusions += 1,
                Verdict::Refused { by, .. } if sources.is_some() => {
                    rung.paired = whole_groups(by);
                    paired |= rung.paired;
                    self.referee.settle(problem, tile.live & !rung.paired, &mut rung.tally);
                }
                Verdict::Refused { .. } => {
                    still_open |= 1 << index;
                    continue;
                }
            }
            self.waiting[index] -= problem.tree.node(id).leaves;
        }
        if let Some(sources) = sources.filter(|_| paired != 0) {
            self.counts.point_pairs +=
                u64::from((paired & tile.live).count_ones()) * sources.count as u64;
            self.pairs.add_to_rungs(problem, tile, &sources, paired, &mut self.rungs);
        }
        still_open
    }
}
