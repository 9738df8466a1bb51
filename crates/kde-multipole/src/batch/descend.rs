//! The way down the targets' tree: far sources are dropped or become a local series.

use kde_core::Result;

use super::rules::{Fit, Meeting};
use super::tree::Node;
use super::{Pass, Room, Work};
use crate::series::ONE_LANE;

/// The share of the tolerance that is spent on the way down. Leaves spend most of the rest.
pub const SPENT_ABOVE: f64 = 0.4;
/// Nodes with fewer targets are not worth a thread.
const SMALLEST_JOB: usize = 2048;

/// What a node of targets hands to its children.
#[derive(Debug, Clone, Default)]
pub struct Legacy {
    /// The nodes of sources that are not settled.
    pub pending: Vec<usize>,
    /// A local series for each output.
    pub locals: Vec<Vec<f64>>,
    pub order: usize,
    pub error: f64,
    /// The guesses of the nodes that are settled.
    pub guess: f64,
}

/// Where a node's targets put their results, in the tree's order.
#[derive(Debug)]
pub struct Results<'a> {
    pub values: &'a mut [f64],
    pub bounds: &'a mut [f64],
}

impl Pass<'_> {
    /// `legacy`'s local series are about this node's centre.
    pub(super) fn descend(
        &self,
        node: &Node,
        mut legacy: Legacy,
        results: Results<'_>,
        room: &mut Room,
    ) -> Result<Work> {
        self.control.check()?;
        let mut work = self.settle(node, &mut legacy, room);
        let Some(children) = node.children else {
            work += self.finish_leaf(node, &legacy, results, room);
            self.task.advance(node.places.len())?;
            return Ok(work);
        };
        let [first, second] = children.map(|child| &self.targets.nodes[child]);
        let values = results.values.split_at_mut(first.places.len() * self.outputs.len());
        let bounds = results.bounds.split_at_mut(first.places.len());
        let below = |child: &Node, (values, bounds), room: &mut Room| {
            let legacy = self.hand_down(node, child, &legacy, room);
            self.descend(child, legacy, Results { values, bounds }, room)
        };
        let (left, right) = ((values.0, bounds.0), (values.1, bounds.1));
        let (left, right) = match node.places.len() < SMALLEST_JOB {
            true => (below(first, left, room), below(second, right, room)),
            false => self
                .control
                .join(|| below(first, left, room), || below(second, right, &mut self.room())),
        };
        work += left?;
        work += right?;
        work.l2l += 2 * u64::from(legacy.order > 0);
        Ok(work)
    }

    /// About the least plain sum of a node's targets, and the share of each guess that counts.
    /// A source that is left out takes its part of both.
    pub(super) fn level(&self, legacy: &Legacy, meetings: &[Meeting]) -> (f64, f64) {
        let all = legacy.guess + meetings.iter().map(|meeting| meeting.guess).sum::<f64>();
        let level = (all - self.largest_skipped).max(0.0);
        (level, if level > 0.0 { level / all } else { 0.0 })
    }

    fn settle(&self, node: &Node, legacy: &mut Legacy, room: &mut Room) -> Work {
        let mut open: Vec<Meeting> =
            legacy.pending.drain(..).map(|source| self.meet(source, node)).collect();
        let (level, counted) = self.level(legacy, &open);
        let nodes = &self.sources.tree.nodes;
        let mut work = Work::default();
        while let Some(meeting) = open.pop() {
            let from = &nodes[meeting.source];
            let share = from.extent.weight() / nodes[0].extent.weight();
            let relative = 0.5 * self.rtol * (share * level + counted * meeting.guess);
            let allowance = SPENT_ABOVE * (relative + share * self.atol);
            if meeting.most <= allowance {
                legacy.error += meeting.most;
                work.dropped += 1;
                continue;
            }
            let by_m2p = self.fit_m2p(&meeting, node, allowance);
            let directly = from.places.len() as f64 * self.pair_cost;
            let each = by_m2p.map_or(directly, |fit| self.m2p_cost(fit.order).min(directly));
            let otherwise = each * node.places.len() as f64;
            if let Some(fit) =
                by_m2p.and_then(|_| self.fit_m2l(&meeting, node, allowance, otherwise))
            {
                self.translate(&meeting, fit, legacy, room);
                work.m2l += 1;
                continue;
            }
            // Sources with a short series wait, whole, for targets that lie close enough together.
            let waits = by_m2p.is_some_and(|fit| fit.order <= self.usual_order && each < directly);
            let is_wider = !(from.extent.radius <= node.extent.radius) && node.children.is_some();
            match from.children.filter(|_| is_wider && !waits) {
                Some(children) => open.extend(children.map(|child| self.meet(child, node))),
                None => legacy.pending.push(meeting.source),
            }
        }
        work
    }

    fn translate(&self, meeting: &Meeting, fit: Fit, legacy: &mut Legacy, room: &mut Room) {
        let operators = self.series.operators;
        legacy.order = legacy.order.max(fit.order);
        legacy.locals.resize(self.outputs.len(), Vec::new());
        let plain = self.series.derivatives(&meeting.offset, fit.order, &mut room.series).to_vec();
        let mut derivatives = plain.clone();
        for (&output, local) in self.outputs.iter().zip(&mut legacy.locals) {
            derivatives.copy_from_slice(&plain);
            let offset = meeting.offset.map(|t| [t]);
            self.series.multiply_by_powers(
                ONE_LANE,
                &offset,
                output.powers,
                derivatives.as_chunks_mut().0,
            );
            local.resize(operators.count(legacy.order), 0.0);
            let moments = self.sources.moments(meeting.source, output, &mut room.series);
            operators.m2l(&derivatives, fit.order, moments, local);
        }
        legacy.error += fit.error;
        legacy.guess += meeting.guess;
    }

    fn hand_down(&self, parent: &Node, child: &Node, legacy: &Legacy, room: &mut Room) -> Legacy {
        let z = self.space.offset(&parent.extent.centre, &child.extent.centre);
        let mut moved = legacy.clone();
        for (from, to) in legacy.locals.iter().zip(&mut moved.locals) {
            to.fill(0.0);
            self.series.operators.l2l(&z, legacy.order, from, to, &mut room.series);
        }
        moved
    }
}
