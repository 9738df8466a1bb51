//! What a node of sources can add to a node of targets, and how well a series would give it.

use super::Pass;
use super::tree::Node;
use crate::series::{ByDegree, FARTHEST};
use crate::space::{Vector, norm};

/// A node of sources, seen from a node of targets.
#[derive(Debug, Clone, Copy)]
pub struct Meeting {
    pub source: usize,
    /// The targets' centre, from the sources'.
    pub offset: Vector,
    /// No source is nearer to a target.
    pub gap: f64,
    /// No output gets more than this from the sources.
    pub most: f64,
    /// About the least that they add to a plain sum. It steers the work, and no bound rests on it.
    pub guess: f64,
}

/// A series that is good enough.
#[derive(Debug, Clone, Copy)]
pub struct Fit {
    pub order: usize,
    pub error: f64,
}

impl Pass<'_> {
    pub(super) fn meet(&self, source: usize, targets: &Node) -> Meeting {
        let from = &self.sources.tree.nodes[source].extent;
        let to = &targets.extent;
        let offset = self.space.offset(&from.centre, &to.centre);
        let corner = |side: &Vector| std::array::from_fn(|axis| offset[axis] + side[axis]);
        let gap = norm(&self.space.gap(from, &corner(&to.low), &corner(&to.high)));
        let kernel = self.request.kernel.kernel();
        let nearest = from.weight() * kernel.at_squared(gap * gap);
        // rᵇ·k(r) falls from r = b + 1 on.
        let power = gap.clamp(self.degree as f64 + 1.0, 1e3).powi(self.degree as i32);
        let farthest = from.mean_squared_distance((norm(&offset) + to.radius).powi(2));
        let guess = from.weight() * kernel.at_squared(farthest);
        Meeting { source, offset, gap, most: nearest * power * self.sources.largest_value, guess }
    }

    /// The lowest order at which M2P at each target errs by at most `allowance`.
    pub(super) fn fit_m2p(&self, meeting: &Meeting, targets: &Node, allowance: f64) -> Option<Fit> {
        let from = &self.sources.tree.nodes[meeting.source];
        let coefficients = self.coefficients(meeting, targets)?;
        let error = |order: usize| from.extent.sizes[order] * coefficients[order];
        let order = (1..=self.sources.order).find(|&order| error(order) <= 0.9 * allowance)?;
        let rounding =
            self.series.rounding(&coefficients[..order], from.reach, self.sources.additions());
        let error = error(order) + from.extent.weight() * rounding;
        (error <= allowance).then_some(Fit { order, error })
    }

    /// The same for M2L, among the orders that take less than `nanoseconds`.
    pub(super) fn fit_m2l(
        &self,
        meeting: &Meeting,
        targets: &Node,
        allowance: f64,
        nanoseconds: f64,
    ) -> Option<Fit> {
        let from = &self.sources.tree.nodes[meeting.source];
        let coefficients = self.coefficients(meeting, targets)?;
        let orders =
            (1..self.m2l_costs.len()).take_while(|&order| self.m2l_costs[order] < nanoseconds);
        let radii = self.sources.mean_radii(meeting.source);
        // Minkowski's inequality bounds Σ w·|source's offset − target's offset|ⁿ.
        let error = |order: usize| {
            let radius = radii[order] + targets.extent.radius;
            from.extent.weight() * radius.powi(order as i32) * coefficients[order]
        };
        let order = orders.into_iter().find(|&order| error(order) <= 0.9 * allowance)?;
        let additions = 3 * self.sources.additions() + self.sources.tree.nodes.len().min(4096);
        let rounding =
            self.series.rounding(&coefficients[..order], from.reach + targets.reach, additions);
        let error = error(order) + from.extent.weight() * rounding;
        (error <= allowance).then_some(Fit { order, error })
    }

    /// The nanoseconds of one target by M2P, with others beside it.
    pub(super) fn m2p_cost(&self, order: usize) -> f64 {
        super::cost::m2p(&self.series, order, self.outputs.len())
    }

    /// Bounds on the Taylor coefficients of every output's term, between these two nodes.
    fn coefficients(&self, meeting: &Meeting, targets: &Node) -> Option<ByDegree> {
        let from = &self.sources.tree.nodes[meeting.source].extent;
        let farthest = norm(&meeting.offset) + targets.extent.radius + from.radius;
        if !(from.is_compact() && farthest <= FARTHEST) {
            return None;
        }
        let mut coefficients =
            self.series.coefficients(meeting.gap).map(|c| c * self.sources.largest_value);
        // Each power of an offset is a factor whose coefficients are at most `farthest` and 1.
        for _ in 0..self.degree {
            for n in (0..coefficients.len()).rev() {
                let lower = n.checked_sub(1).map_or(0.0, |lower| coefficients[lower]);
                coefficients[n] = farthest.max(1.0) * coefficients[n] + lower;
            }
        }
        Some(coefficients)
    }
}
