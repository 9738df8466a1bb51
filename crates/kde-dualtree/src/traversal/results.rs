//! Turns the sums of a tile into answers.

use kde_engine::{Answer, UNDERFLOW};
use kde_tree::lanes::{LEAF, LaneMask, LeafArray, each_lane};

use crate::accumulator::TileSums;
use crate::problem::TreeProblem;

/// More than all that the kernel's underflow can take from a plain sum.
const LOST_TO_UNDERFLOW: f64 = 1e-285;

/// The target behind each lane of a tile.
pub(crate) struct TileTargets {
    /// Its index in the request.
    pub targets: [usize; LEAF],
    /// The log of the factor λ⁻ᵈ that is left out of its sums.
    pub log_units: LeafArray,
    /// ln atol, in the same unit.
    pub log_atols: LeafArray,
}

impl TileTargets {
    pub fn new(
        problem: &TreeProblem,
        targets: impl Iterator<Item = usize>,
        inverse_scales: Option<&LeafArray>,
    ) -> Self {
        let mut leaf = Self {
            targets: [0; LEAF],
            log_units: [problem.weights.log_unit; LEAF],
            log_atols: [f64::NEG_INFINITY; LEAF],
        };
        for (lane, target) in targets.enumerate() {
            if let Some(inverse_scales) = inverse_scales {
                leaf.log_units[lane] =
                    problem.sample.dimensions() as f64 * inverse_scales[lane].ln();
            }
            leaf.targets[lane] = target;
            leaf.log_atols[lane] =
                problem.request.accuracy.log_atol_at(target) - leaf.log_units[lane];
        }
        leaf
    }
}

/// The answers of one job, held back so that the shared answer is locked only once.
pub(crate) struct JobResults {
    targets: Vec<usize>,
    answer: Answer,
    can_underflow: bool,
}

impl JobResults {
    pub fn new(problem: &TreeProblem) -> Self {
        let can_underflow = problem.request.kernel.can_underflow(problem.weights.least);
        let answer = Answer::zeros(0, problem.request.outputs());
        Self { targets: Vec::new(), answer, can_underflow }
    }

    /// Takes the sums of the given lanes, and returns those that must be done again in logs.
    pub fn take(&mut self, sums: &TileSums, lanes: LaneMask, leaf: &TileTargets) -> LaneMask {
        let mut underflowed = 0;
        for lane in each_lane(lanes) {
            let size = sums.total(0, lane).abs();
            let mut bound = sums.error[lane];
            if self.can_underflow && !sums.in_logs && size < UNDERFLOW {
                if size + bound < UNDERFLOW && leaf.log_atols[lane] < UNDERFLOW.ln() {
                    underflowed |= 1 << lane;
                    continue;
                }
                bound += LOST_TO_UNDERFLOW;
            }
            self.targets.push(leaf.targets[lane]);
            for output in 0..self.answer.outputs {
                self.answer.values.push(sums.total(output, lane));
                self.answer.bounds.growable().push(bound);
            }
            let is_zero = size + bound == 0.0;
            self.answer.log_scales.push(if is_zero {
                0.0
            } else {
                sums.shift[lane] + leaf.log_units[lane]
            });
        }
        underflowed
    }

    /// Moves the answers to their targets' places.
    pub fn drain_into(&mut self, answer: &mut Answer) {
        answer.replace(self.targets.drain(..), &self.answer);
        let Answer { values, bounds, log_scales, .. } = &mut self.answer;
        [values, bounds.growable(), log_scales].into_iter().for_each(Vec::clear);
    }
}
