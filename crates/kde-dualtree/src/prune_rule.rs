//! The prune rule: whether a node of sources can be settled for a tile without opening it.
//!
//! Over a node of weight W the kernel lies in [k_lo, k_hi], so the node contributes
//!
//! ```text
//! W·(k_hi + k_lo)/2 ± W·(k_hi − k_lo)/2.
//! ```
//!
//! The node is pruned if every target can afford that error. That covers Gray and Moore's
//! *exclusion* (k_hi = 0) and their approximation. Failing that, a polynomial kernel tries exact
//! *inclusion*.

use fearless_simd::prelude::*;
use kde_tree::NodeId;
use kde_tree::lanes::{LaneMask, LeafArray, compare, each_lane, masked_max, vectorise};

use crate::accumulator::{Contribution, TileSums};
use crate::node_bounds::{FARTHEST, NEAREST, NodeBounds};
use crate::problem::TreeProblem;
use crate::tile::TargetTile;

/// A tile of targets and a node of sources.
#[derive(Clone, Copy)]
pub(crate) struct NodePair<'a> {
    pub problem: &'a TreeProblem<'a>,
    pub tile: &'a TargetTile<'a>,
    pub id: NodeId,
    /// The targets that leave out one of its sources.
    pub skipping: LaneMask,
    /// The share of the budget that it may take.
    pub share: f64,
}

impl<'a> NodePair<'a> {
    /// A node may take this many times its even share of the budget, since the nodes after it are
    /// farther and need less. An empirical tuning.
    const GREED: f64 = 4.0;
    /// No node takes more of the budget that is left.
    const LARGEST_SHARE: f64 = 0.5;

    /// `unsettled_leaves` counts the leaves that the search has still to add, the node's among
    /// them.
    #[inline(always)]
    pub fn new(
        problem: &'a TreeProblem<'a>,
        tile: &'a TargetTile<'a>,
        id: NodeId,
        unsettled_leaves: u32,
    ) -> Self {
        let share =
            Self::GREED * f64::from(problem.tree.node(id).leaves) / f64::from(unsettled_leaves);
        let skipping = tile.skipping(problem.tree.span(id));
        Self { problem, tile, id, skipping, share: share.min(Self::LARGEST_SHARE) }
    }
}

/// What the rule decided.
pub(crate) enum PruneOutcome {
    /// The node was added from its bounds.
    Pruned,
    /// The node was added exactly, from its moments.
    Included,
    /// Nothing was added, for any target.
    Recurse {
        /// The targets that cannot afford the error.
        lanes: LaneMask,
        /// The most that the kernel can be for those targets, or its log.
        kernel_max: f64,
    },
}

/// The rule, with what it found for the last node.
#[derive(Default)]
pub(crate) struct PruneRule {
    bounds: NodeBounds,
    contribution: Contribution,
    /// Scratch space for inclusion.
    features: Vec<LeafArray>,
    /// The node whose distances `bounds` holds.
    measured: Option<NodeId>,
}

impl PruneRule {
    /// Forgets the last tile.
    pub fn reset(&mut self) {
        self.measured = None;
    }

    /// The most that the kernel can be between each target and the last node.
    pub fn kernel_max(&self) -> &LeafArray {
        &self.bounds.values[NEAREST]
    }

    /// Adds the node's contribution to the sums, unless a target cannot afford its error. With
    /// `must_prune` it is added whatever its error.
    pub fn score(
        &mut self,
        pair: &NodePair,
        must_prune: bool,
        sums: &mut TileSums,
    ) -> PruneOutcome {
        vectorise!(pair.problem.level(), simd => self.score_with(simd, pair, must_prune, sums))
    }

    /// After [`PruneOutcome::Recurse`], adds the node's contribution for some targets that could
    /// afford it.
    pub fn prune_for(&self, problem: &TreeProblem, lanes: LaneMask, sums: &mut TileSums) {
        if lanes != 0 {
            let contribution = &self.contribution;
            vectorise!(problem.level(), simd => sums.add_contribution(simd, contribution, lanes));
        }
    }

    #[inline(always)]
    fn score_with<S: Simd>(
        &mut self,
        simd: S,
        pair: &NodePair,
        must_prune: bool,
        sums: &mut TileSums,
    ) -> PruneOutcome {
        let &NodePair { problem, tile, id, skipping, share } = pair;
        self.estimate(simd, pair, must_prune, sums);
        let over_budget = sums.over_budget(simd, &self.contribution, share) & tile.live;
        if let Some(polynomial) = problem.polynomial.filter(|_| over_budget != 0 && !sums.in_logs) {
            // A skipped term is known, and can be subtracted, only if it is the target's own.
            let unknown = if problem.request.leaves_out_itself() { 0 } else { skipping };
            let (in_support, _) = compare(simd, &self.bounds.values[FARTHEST], 0.0);
            let inside = in_support & !unknown;
            if over_budget & !inside == 0 {
                let mut exact = polynomial.contribution(tile, id, &mut self.features);
                // A target's own term is its weight. If that dominates, the cancellation shows in
                // the error, and the inclusion is not affordable.
                for lane in each_lane(skipping & over_budget) {
                    let own = tile.skipped_weight(problem.weights, lane);
                    exact.error[lane] += f64::EPSILON * exact.value[lane].abs();
                    exact.value[lane] = (exact.value[lane] - own).max(0.0);
                }
                if sums.over_budget(simd, &exact, share) & over_budget == 0 {
                    sums.add_contribution(simd, &exact, over_budget);
                    self.prune_for(problem, tile.live & !over_budget, sums);
                    return PruneOutcome::Included;
                }
            }
        }
        if over_budget == 0 || must_prune {
            sums.add_contribution(simd, &self.contribution, tile.live);
            return PruneOutcome::Pruned;
        }
        PruneOutcome::Recurse {
            lanes: over_budget,
            kernel_max: masked_max(simd, self.kernel_max(), over_budget),
        }
    }

    /// Sets `contribution` from bounds on the kernel.
    #[inline(always)]
    fn estimate<S: Simd>(
        &mut self,
        simd: S,
        pair: &NodePair,
        must_prune: bool,
        sums: &mut TileSums,
    ) {
        let &NodePair { problem, tile, id, skipping, .. } = pair;
        let bounds = &mut self.bounds;
        if problem.tree.node(id).log_size > problem.upper_bound_only_size
            && !sums.in_logs
            && tile.inverse_scales.is_none()
        {
            bounds.bound_above(simd, problem, tile, id);
            return self.contribution.set_from_bounds(
                simd,
                &bounds.values,
                problem.weights.plain.summary(id),
                0,
                None,
            );
        }
        if self.measured.replace(id) != Some(id) {
            bounds.measure_tile(simd, problem, tile, id);
        }
        let has_scales = bounds.find_inverse_scales(problem, tile, id);
        bounds.bound(simd, problem, has_scales, sums.in_logs);
        let weight = problem.column(sums.in_logs).summary(id);
        let moment_factor =
            problem.moments.map(|moments| bounds.moment_factor(moments, has_scales));
        if !sums.in_logs {
            return self.contribution.set_from_bounds(
                simd,
                &bounds.values,
                weight,
                skipping,
                moment_factor.as_ref(),
            );
        }
        if must_prune {
            for lane in each_lane(tile.live) {
                sums.raise_shift(lane, bounds.values[NEAREST][lane] + weight);
            }
        }
        let parts = sums.exponentiate(problem.level(), &bounds.values, weight);
        self.contribution.set_from_bounds(simd, &parts, 1.0, skipping, moment_factor.as_ref());
    }
}
