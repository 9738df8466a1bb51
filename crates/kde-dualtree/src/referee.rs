//! Settles a node for a tile if its bounds or its moments allow. It knows no visiting order.

use fearless_simd::prelude::*;

use crate::gauge::Gauge;
use crate::problem::{Problem, Tile};
use crate::row::{Lanes, Row, each_lane, greatest, sides, vectorise};
use crate::tally::{Offer, Tally};
use crate::tree::NodeId;

/// A node that a tile's targets are asked to settle.
#[derive(Clone, Copy)]
pub(crate) struct Case<'a> {
    pub problem: &'a Problem<'a>,
    pub tile: &'a Tile<'a>,
    pub id: NodeId,
    /// The targets that leave out one of its sources.
    pub skipping: Lanes,
    /// The share of the budget that it may take.
    pub share: f64,
}

impl<'a> Case<'a> {
    /// A node may take this many times its even share of the budget, since the nodes after it
    /// are farther and need less.
    const GREED: f64 = 4.0;

    /// `waiting` leaves are not yet settled, the node's among them.
    #[inline(always)]
    pub fn new(problem: &'a Problem<'a>, tile: &'a Tile<'a>, id: NodeId, waiting: u32) -> Self {
        let share = Self::GREED * f64::from(problem.tree.node(id).leaves) / f64::from(waiting);
        let skipping = tile.skipping(problem.tree.span(id));
        Self { problem, tile, id, skipping, share: share.min(0.5) }
    }
}

pub(crate) enum Verdict {
    /// Settled by its bounds.
    Bounded,
    /// Settled by its moments.
    Included,
    /// Not settled for any target.
    Refused {
        by: Lanes,
        /// The most that the kernel can be for those targets, or its log.
        most: f64,
    },
}

#[derive(Default)]
pub(crate) struct Referee {
    gauge: Gauge,
    offer: Offer,
    features: Vec<Row>,
    /// The node whose distances the gauge holds.
    measured: Option<NodeId>,
}

impl Referee {
    /// Forgets the last tile.
    pub fn reset(&mut self) {
        self.measured = None;
    }

    /// The most that the kernel can be between each target and the last node.
    pub fn most(&self) -> &Row {
        &self.gauge.values[0]
    }

    /// Adds the node's part to the tally, unless a target cannot afford the error. A node that
    /// `must_settle` is added whatever its error.
    pub fn judge(&mut self, case: &Case, must_settle: bool, tally: &mut Tally) -> Verdict {
        vectorise!(case.problem.level(), simd => self.judge_with(simd, case, must_settle, tally))
    }

    /// Adds the last node's part for some targets that did not refuse it.
    pub fn settle(&self, problem: &Problem, lanes: Lanes, tally: &mut Tally) {
        if lanes != 0 {
            vectorise!(problem.level(), simd => tally.accept(simd, &self.offer, lanes));
        }
    }

    #[inline(always)]
    fn judge_with<S: Simd>(
        &mut self,
        simd: S,
        case: &Case,
        must_settle: bool,
        tally: &mut Tally,
    ) -> Verdict {
        let &Case { problem, tile, id, skipping, share } = case;
        self.estimate(simd, case, must_settle, tally);
        let refused = tally.refusals(simd, &self.offer, share) & tile.live;
        if let Some(polynomial) = problem.polynomial.filter(|_| refused != 0 && !tally.in_logs) {
            let unknown = if problem.request.leaves_out_itself() { 0 } else { skipping };
            let inside = sides(simd, &self.gauge.values[1], 0.0).0 & !unknown;
            if refused & !inside == 0 {
                let mut exact = polynomial.offer(problem, tile, id, &mut self.features);
                // A target's own term is its weight. If it dominates, the error refuses the rest.
                for lane in each_lane(skipping & refused) {
                    let own = tile.skipped_weight(problem, lane);
                    exact.error[lane] += f64::EPSILON * exact.value[lane].abs();
                    exact.value[lane] = (exact.value[lane] - own).max(0.0);
                }
                if tally.refusals(simd, &exact, share) & refused == 0 {
                    tally.accept(simd, &exact, refused);
                    self.settle(problem, tile.live & !refused, tally);
                    return Verdict::Included;
                }
            }
        }
        if refused == 0 || must_settle {
            tally.accept(simd, &self.offer, tile.live);
            return Verdict::Bounded;
        }
        Verdict::Refused { by: refused, most: greatest(simd, self.most(), refused) }
    }

    #[inline(always)]
    fn estimate<S: Simd>(&mut self, simd: S, case: &Case, must_settle: bool, tally: &mut Tally) {
        let &Case { problem, tile, id, skipping, .. } = case;
        let gauge = &mut self.gauge;
        if problem.tree.node(id).size > problem.steep_size
            && !tally.in_logs
            && tile.shrinks.is_none()
        {
            gauge.bound_above(simd, problem, tile, id);
            return self.offer.between(
                simd,
                &gauge.values,
                problem.weights.plain.total(id),
                0,
                None,
            );
        }
        if self.measured.replace(id) != Some(id) {
            gauge.measure_tile(simd, problem, tile, id);
        }
        let has_shrinks = gauge.find_shrinks(problem, tile, id);
        gauge.bound(simd, problem, has_shrinks, tally.in_logs);
        let weight = problem.column(tally.in_logs).total(id);
        let leverage = problem.moments.map(|moments| gauge.leverage(moments, has_shrinks));
        if !tally.in_logs {
            return self.offer.between(simd, &gauge.values, weight, skipping, leverage.as_ref());
        }
        if must_settle {
            for lane in each_lane(tile.live) {
                tally.make_room(lane, gauge.values[0][lane] + weight);
            }
        }
        let parts = tally.rebase(problem.level(), &gauge.values, weight);
        self.offer.between(simd, &parts, 1.0, skipping, leverage.as_ref());
    }
}
