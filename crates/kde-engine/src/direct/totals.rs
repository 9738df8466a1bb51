//! The running sums of a tile of targets.

use std::ops::Range;

use kde_core::summation::RunningSum;

use crate::Answer;

/// Each target's outputs, in units of exp(its shift).
#[derive(Debug, Default)]
pub(super) struct Totals {
    outputs: usize,
    sums: Vec<RunningSum>,
    /// In logs, the largest log term so far. Empty otherwise.
    shifts: Vec<f64>,
}

impl Totals {
    pub fn new(targets: usize, outputs: usize, in_logs: bool) -> Self {
        let mut totals = Self::default();
        totals.reset(targets, outputs, in_logs);
        totals
    }

    /// Starts anew, in the memory that it has.
    pub fn reset(&mut self, targets: usize, outputs: usize, in_logs: bool) {
        self.outputs = outputs;
        self.sums.clear();
        self.sums.resize(targets * outputs, RunningSum::default());
        self.shifts.clear();
        self.shifts.resize(if in_logs { targets } else { 0 }, f64::NEG_INFINITY);
    }

    #[inline(always)]
    pub fn of(&mut self, target: usize) -> &mut [RunningSum] {
        &mut self.sums[target * self.outputs..][..self.outputs]
    }

    /// Raises the shift to `largest`, the greatest log of some new terms, if that is higher. Returns the target's shift.
    pub fn shift_to(&mut self, target: usize, largest: f64) -> f64 {
        if largest > self.shifts[target] {
            let factor = (self.shifts[target] - largest).exp();
            self.of(target).iter_mut().for_each(|sum| sum.scale(factor));
            self.shifts[target] = largest;
        }
        self.shifts[target]
    }

    /// Adds up, in order, the parts that cover different sources of the same targets.
    pub fn write(parts: &[Self], targets: Range<usize>, answer: &mut Answer) {
        let outputs = answer.outputs;
        // With few sources, the general case would take a fifth as long as the sums.
        if let [only] = parts
            && only.shifts.is_empty()
        {
            let values = &mut answer.values[targets.start * outputs..targets.end * outputs];
            values.iter_mut().zip(&only.sums).for_each(|(value, sum)| *value = sum.total());
            return;
        }
        for (local, target) in targets.enumerate() {
            let shift_of = |part: &Self| part.shifts.get(local).copied().unwrap_or(0.0);
            let shift = parts.iter().map(shift_of).fold(f64::NEG_INFINITY, f64::max);
            if shift == f64::NEG_INFINITY {
                continue;
            }
            answer.set_log_scale(target, shift);
            for output in 0..outputs {
                let mut total = RunningSum::default();
                for part in parts {
                    let gap = shift_of(part) - shift;
                    let factor = if gap == 0.0 { 1.0 } else { gap.exp() };
                    total.add(factor * part.sums[local * outputs + output].total());
                }
                answer.values[target * outputs + output] = total.total();
            }
        }
    }
}
