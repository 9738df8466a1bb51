//! The multipole acceptance criteria: what a node of sources can add to a node of targets, and the
//! lowest order at which a series gives it within an allowance.
//!
//! With W the sources' weight, Aₚ their absolute moments, cₚ a bound on the kernel's Taylor
//! coefficient across the gap between the nodes, and r the radius of the targets:
//!
//! | Step | Error, before rounding |
//! |---|---|
//! | dropping | W·k(gap) |
//! | M2P at order p | Aₚ·cₚ |
//! | M2L at order p | W·((Aₚ/W)^(1/p) + r)ᵖ·cₚ |

use kde_tree::NodeId;

use super::context::{Fmm, Inheritance};
use super::cost;
use super::tree::FmmNode;
use crate::series::{ByDegree, FARTHEST, TRUNCATION_SHARE, UNDERFLOW_DISTANCE};
use crate::vector::{AxisArray, norm};

/// The most M2L into one local series that the bound on its rounding counts.
const MOST_TRANSLATIONS: usize = 4096;

/// A node of sources, seen from a node of targets.
#[derive(Debug, Clone, Copy)]
pub struct Interaction {
    pub source: NodeId,
    /// The targets' centre, from the sources'.
    pub offset: AxisArray,
    /// No source is nearer to a target.
    pub gap: f64,
    /// No output gets more than this from the sources.
    pub upper_bound: f64,
    /// A guess at the least that they add to a plain sum. It steers the work, and no bound rests on
    /// it.
    pub guess: f64,
}

/// A series that is good enough.
#[derive(Debug, Clone, Copy)]
pub struct Truncation {
    pub order: usize,
    pub error: f64,
}

/// A guess at the plain sums of a node's targets.
#[derive(Debug, Clone, Copy)]
pub struct SumGuess {
    /// About the least of them.
    pub least_sum: f64,
    /// The share of all guesses that is left once a skipped source has taken its part.
    pub kept_share: f64,
}

impl Fmm<'_> {
    pub(super) fn guess_sums(
        &self,
        inherited: &Inheritance,
        interactions: &[Interaction],
    ) -> SumGuess {
        let all =
            inherited.guess + interactions.iter().map(|interaction| interaction.guess).sum::<f64>();
        let least_sum = (all - self.largest_skipped).max(0.0);
        SumGuess { least_sum, kept_share: if least_sum > 0.0 { least_sum / all } else { 0.0 } }
    }

    pub(super) fn interaction(&self, source: NodeId, targets: &FmmNode) -> Interaction {
        let from = &self.sources.tree.node(source).extent;
        let to = &targets.extent;
        let offset = self.whitener.offset(&from.centre, &to.centre);
        let corner = |side: &AxisArray| std::array::from_fn(|axis| offset[axis] + side[axis]);
        let gap = norm(&from.gaps(self.whitener, &corner(&to.low), &corner(&to.high)));
        let kernel = self.request.kernel.kernel();
        let nearest = from.weight() * kernel.at_squared(gap * gap);
        // rᵇ·k(r) falls from r = b + 1 on.
        let power =
            gap.clamp(self.degree as f64 + 1.0, UNDERFLOW_DISTANCE).powi(self.degree as i32);
        let farthest = from.mean_squared_distance((norm(&offset) + to.radius).powi(2));
        let guess = from.weight() * kernel.at_squared(farthest);
        Interaction {
            source,
            offset,
            gap,
            upper_bound: nearest * power * self.sources.largest_value,
            guess,
        }
    }

    /// The lowest order at which M2P at each target errs by at most `allowance`.
    pub(super) fn truncate_m2p(
        &self,
        interaction: &Interaction,
        targets: &FmmNode,
        allowance: f64,
    ) -> Option<Truncation> {
        let from = self.sources.tree.node(interaction.source);
        let coefficients = self.coefficients(interaction, targets)?;
        let error = |order: usize| from.extent.absolute_moments[order] * coefficients[order];
        let order =
            (1..=self.sources.order).find(|&order| error(order) <= TRUNCATION_SHARE * allowance)?;
        let rounding =
            self.series.rounding(&coefficients[..order], from.reach, self.sources.additions());
        let error = error(order) + from.extent.weight() * rounding;
        (error <= allowance).then_some(Truncation { order, error })
    }

    /// The same for M2L, among the orders that take less than `nanoseconds`.
    pub(super) fn truncate_m2l(
        &self,
        interaction: &Interaction,
        targets: &FmmNode,
        allowance: f64,
        nanoseconds: f64,
    ) -> Option<Truncation> {
        let from = self.sources.tree.node(interaction.source);
        let coefficients = self.coefficients(interaction, targets)?;
        let orders =
            (1..self.m2l_costs.len()).take_while(|&order| self.m2l_costs[order] < nanoseconds);
        let radii = self.sources.mean_radii(interaction.source);
        // Minkowski's inequality bounds Σ w·|source's offset − target's offset|ⁿ.
        let error = |order: usize| {
            let radius = radii[order] + targets.extent.radius;
            from.extent.weight() * radius.powi(order as i32) * coefficients[order]
        };
        let order =
            orders.into_iter().find(|&order| error(order) <= TRUNCATION_SHARE * allowance)?;
        // A term goes through M2M, M2L and L2L, and shares its local series with other nodes.
        let additions = 3 * self.sources.additions()
            + self.sources.tree.nodes.ids().len().min(MOST_TRANSLATIONS);
        let rounding =
            self.series.rounding(&coefficients[..order], from.reach + targets.reach, additions);
        let error = error(order) + from.extent.weight() * rounding;
        (error <= allowance).then_some(Truncation { order, error })
    }

    /// The nanoseconds of one target by M2P, with others beside it.
    pub(super) fn m2p_cost(&self, order: usize) -> f64 {
        cost::m2p(&self.series, order, self.outputs.len())
    }

    /// Bounds on the Taylor coefficients of every output's term, between these two nodes.
    fn coefficients(&self, interaction: &Interaction, targets: &FmmNode) -> Option<ByDegree> {
        let from = &self.sources.tree.node(interaction.source).extent;
        let farthest = norm(&interaction.offset) + targets.extent.radius + from.radius;
        if !(from.admits_series() && farthest <= FARTHEST) {
            return None;
        }
        let mut coefficients =
            self.series.coefficients(interaction.gap).map(|c| c * self.sources.largest_value);
        // Leibniz's rule: each power of an offset is a factor whose two Taylor coefficients are at
        // most `farthest` and 1.
        for _ in 0..self.degree {
            for n in (0..coefficients.len()).rev() {
                let lower = n.checked_sub(1).map_or(0.0, |lower| coefficients[lower]);
                coefficients[n] = farthest.max(1.0) * coefficients[n] + lower;
            }
        }
        Some(coefficients)
    }
}
