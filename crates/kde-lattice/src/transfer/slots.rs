//! Where a reading writes its results.

use kde_engine::Answer;

/// The values and the bounds of some targets, each laid out as `[target][output]`.
pub(crate) struct AnswerSlots<'a> {
    pub values: &'a mut [f64],
    pub bounds: &'a mut [f64],
}

impl<'a> AnswerSlots<'a> {
    /// Those of all an answer's targets.
    pub fn of(answer: &'a mut Answer) -> Self {
        Self { values: &mut answer.values, bounds: &mut answer.bounds }
    }

    /// Consecutive parts of `slots` values each, but for the last.
    pub fn chunks(&mut self, slots: usize) -> impl ExactSizeIterator<Item = AnswerSlots<'_>> {
        let parts = self.values.chunks_mut(slots).zip(self.bounds.chunks_mut(slots));
        parts.map(|(values, bounds)| AnswerSlots { values, bounds })
    }
}
