//! Turns a tile's tally into answers.

use kde_engine::{Answer, UNDERFLOW};

use crate::problem::Problem;
use crate::row::{LEAF, Lanes, Row, each_lane};
use crate::tally::Tally;

/// More than all that the kernel's underflow can take from a plain sum.
const LOST_TO_UNDERFLOW: f64 = 1e-285;

/// What each lane of a leaf stands for.
pub(crate) struct Leaf {
    pub targets: [usize; LEAF],
    /// The log of the factor that its sums lack.
    pub log_units: Row,
    pub log_atols: Row,
}

impl Leaf {
    pub fn new(
        problem: &Problem,
        targets: impl Iterator<Item = usize>,
        shrinks: Option<&Row>,
    ) -> Self {
        let mut leaf = Self {
            targets: [0; LEAF],
            log_units: [problem.weights.log_unit; LEAF],
            log_atols: [f64::NEG_INFINITY; LEAF],
        };
        for (lane, target) in targets.enumerate() {
            if let Some(shrinks) = shrinks {
                leaf.log_units[lane] = problem.sample.dimensions() as f64 * shrinks[lane].ln();
            }
            leaf.targets[lane] = target;
            leaf.log_atols[lane] =
                problem.request.accuracy.log_atol_at(target) - leaf.log_units[lane];
        }
        leaf
    }
}

/// The answers of one job.
pub(crate) struct Found {
    targets: Vec<usize>,
    answer: Answer,
    can_underflow: bool,
}

impl Found {
    pub fn new(problem: &Problem) -> Self {
        let can_underflow = problem.request.kernel.can_underflow(problem.weights.least);
        let answer = Answer::zeros(0, problem.request.outputs());
        Self { targets: Vec::new(), answer, can_underflow }
    }

    /// Takes the sums of the given lanes, and returns those that must be done again in logs.
    pub fn take(&mut self, tally: &Tally, lanes: Lanes, leaf: &Leaf) -> Lanes {
        let mut faint = 0;
        for lane in each_lane(lanes) {
            let size = tally.total(0, lane).abs();
            let mut bound = tally.error[lane];
            if self.can_underflow && !tally.in_logs && size < UNDERFLOW {
                if size + bound < UNDERFLOW && leaf.log_atols[lane] < UNDERFLOW.ln() {
                    faint |= 1 << lane;
                    continue;
                }
                bound += LOST_TO_UNDERFLOW;
            }
            self.targets.push(leaf.targets[lane]);
            for output in 0..self.answer.outputs {
                self.answer.values.push(tally.total(output, lane));
                self.answer.bounds.growable().push(bound);
            }
            let is_zero = size + bound == 0.0;
            self.answer.log_scales.push(if is_zero {
                0.0
            } else {
                tally.shift[lane] + leaf.log_units[lane]
            });
        }
        faint
    }

    pub fn drain_into(&mut self, answer: &mut Answer) {
        answer.replace(self.targets.drain(..), &self.answer);
        let Answer { values, bounds, log_scales, .. } = &mut self.answer;
        [values, bounds.growable(), log_scales].into_iter().for_each(Vec::clear);
    }
}
