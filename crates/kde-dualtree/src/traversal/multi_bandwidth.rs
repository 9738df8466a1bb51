//! Many bandwidths in one traversal, after Gray and Moore.
//!
//! Each pair of a tile and a source node carries a bit for each bandwidth that has not pruned it.
//! Narrow bandwidths leave by exclusion, and wide ones by inclusion or approximation. Distances are
//! found once for all.

use std::collections::BinaryHeap;
use std::sync::{Mutex, PoisonError};

use kde_core::Result;
use kde_engine::Answer;
use kde_tree::lanes::{LaneMask, each_lane, first_lanes, sort_key, whole_groups};
use kde_tree::{NodeId, ROOT};

use super::batch::TargetBatch;
use super::results::{JobResults, TileTargets};
use super::search::NODES_PER_CHECK;
use crate::base_case::exact::{BandwidthSums, ExactBaseCase, SourceLeaf};
use crate::counts::Counts;
use crate::problem::TreeProblem;
use crate::prune_rule::{NodePair, PruneOutcome, PruneRule};
use crate::tile::TargetTile;

/// The most bandwidths in one traversal.
pub(crate) const MOST_BANDWIDTHS: usize = LaneMask::BITS as usize;

/// Writes the batch's plain sums for the request's bandwidth divided by each of `inverse_scales`,
/// which are at least 1. The request has no atol. A sum that underflows is left as it was.
pub(crate) fn traverse_bandwidths(
    problem: &TreeProblem,
    batch: &TargetBatch,
    inverse_scales: &[f64],
    answers: &mut [Answer],
) -> Result<Counts> {
    let answers = Mutex::new(answers);
    let search = || MultiBandwidthSearch {
        bandwidths: inverse_scales
            .iter()
            .map(|&inverse_scale| BandwidthSums::new(inverse_scale))
            .collect(),
        results: inverse_scales.iter().map(|_| JobResults::new(problem)).collect(),
        ..MultiBandwidthSearch::default()
    };
    let parts = problem.control.map_with("tree search", batch.jobs(), search, |search, job| {
        // Nodes are in pre-order, so a subtree is a range of them.
        let subtree = job..job + 2 * batch.tree.node(job).leaves - 1;
        for id in subtree.filter(|&id| batch.tree.node(id).leaves == 1) {
            search.answer_leaf(problem, batch, id)?;
        }
        let mut answers = answers.lock().unwrap_or_else(PoisonError::into_inner);
        for (results, answer) in search.results.iter_mut().zip(answers.iter_mut()) {
            results.drain_into(answer);
        }
        Ok(std::mem::take(&mut search.counts))
    })?;
    Ok(parts.into_iter().sum())
}

#[derive(Default)]
struct MultiBandwidthSearch {
    rule: PruneRule,
    exact: ExactBaseCase,
    bandwidths: Vec<BandwidthSums>,
    results: Vec<JobResults>,
    /// Nearest first: the sort key, the node, and a bit for each bandwidth that has not settled it.
    queue: BinaryHeap<(i64, NodeId, LaneMask)>,
    /// For each bandwidth, the number of leaves that it has not settled.
    unsettled_leaves: [u32; MOST_BANDWIDTHS],
    counts: Counts,
}

impl MultiBandwidthSearch {
    fn answer_leaf(
        &mut self,
        problem: &TreeProblem,
        batch: &TargetBatch,
        target_leaf: NodeId,
    ) -> Result<()> {
        let mut tile = batch.tile(problem, target_leaf);
        let accuracy = problem.request.accuracy;
        let leaf = TileTargets::new(problem, batch.targets(target_leaf), None);
        for bandwidth in &mut self.bandwidths {
            bandwidth.sums.reset(problem.level(), 1, accuracy.rtol, &leaf.log_atols, false);
        }
        self.rule.reset();
        self.unsettled_leaves.fill(problem.tree.node(ROOT).leaves);
        self.queue.push((0, ROOT, first_lanes(self.bandwidths.len())));
        while let Some((_, id, open)) = self.queue.pop() {
            if self.counts.node_pairs.is_multiple_of(NODES_PER_CHECK) {
                problem.control.check()?;
            }
            self.counts.node_pairs += 1;
            let open = self.visit(problem, &mut tile, id, open);
            for child in problem.tree.children(id).filter(|_| open != 0).into_iter().flatten() {
                let boxes =
                    [batch.tree.bounding_box(target_leaf), problem.tree.bounding_box(child)];
                let distance = distance_between(boxes, &problem.embedding.scales);
                self.queue.push((sort_key(problem.tree.radius(child) - distance), child, open));
            }
        }
        for (bandwidth, results) in self.bandwidths.iter().zip(&mut self.results) {
            results.take(&bandwidth.sums, tile.live, &leaf);
        }
        Ok(())
    }

    /// Prunes the node, or runs its base case, for each open bandwidth that can. Returns the
    /// others.
    fn visit(
        &mut self,
        problem: &TreeProblem,
        tile: &mut TargetTile,
        id: NodeId,
        open: LaneMask,
    ) -> LaneMask {
        let sources = SourceLeaf::of(problem, id, tile.skipping(problem.tree.span(id)), false);
        let mut still_open = 0;
        let mut in_base_case = 0;
        self.bandwidths.iter_mut().for_each(|bandwidth| bandwidth.in_base_case = 0);
        for index in each_lane(open) {
            let bandwidth = &mut self.bandwidths[index];
            tile.inverse_scales = Some(bandwidth.inverse_scales);
            let pair = NodePair::new(problem, tile, id, self.unsettled_leaves[index]);
            match self.rule.score(&pair, false, &mut bandwidth.sums) {
                PruneOutcome::Pruned => {}
                PruneOutcome::Included => self.counts.inclusions += 1,
                PruneOutcome::Recurse { lanes, .. } if sources.is_some() => {
                    bandwidth.in_base_case = whole_groups(lanes);
                    in_base_case |= bandwidth.in_base_case;
                    self.rule.prune_for(
                        problem,
                        tile.live & !bandwidth.in_base_case,
                        &mut bandwidth.sums,
                    );
                }
                PruneOutcome::Recurse { .. } => {
                    still_open |= 1 << index;
                    continue;
                }
            }
            self.unsettled_leaves[index] -= problem.tree.node(id).leaves;
        }
        if let Some(sources) = sources.filter(|_| in_base_case != 0) {
            self.counts.point_pairs +=
                u64::from((in_base_case & tile.live).count_ones()) * sources.count as u64;
            self.exact.add_to_bandwidths(
                problem,
                tile,
                &sources,
                in_base_case,
                &mut self.bandwidths,
            );
        }
        still_open
    }
}

/// The least Euclidean distance between two boxes. It only orders the visits.
fn distance_between([a, b]: [&[[f64; 2]]; 2], scales: &[f64]) -> f64 {
    let sides = a.iter().zip(b).zip(scales);
    let gaps = sides.map(|(([a_low, a_high], [b_low, b_high]), scale)| {
        (a_low - b_high).max(b_low - a_high).max(0.0) * scale
    });
    gaps.map(|gap| gap.powi(2)).sum::<f64>().sqrt()
}
