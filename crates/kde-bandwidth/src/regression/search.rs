//! The least of a criterion over the logs of some bandwidths, from few of its values.
//!
//! Cross-validation is flat where the kernel is too wide to see a feature, so a scan over all
//! scales comes first. Parabolas then close in along each axis in turn.

use kde_core::Result;

/// The step of the scan.
const STRIDE: f64 = 0.8;
/// A search along one line ends once its parabola would move it by less than this.
const CLOSE: f64 = 0.01;
/// The criterion, a share of the variance, above which a fit explains next to nothing.
const UNEXPLAINED: f64 = 0.95;
const MOST_PARABOLAS: usize = 8;
const MOST_ROUNDS: usize = 4;

/// The logs of one axis's limits, and of its data's spread.
#[derive(Debug, Clone, Copy)]
pub(super) struct Span {
    pub least: f64,
    pub usual: f64,
    pub most: f64,
}

pub(super) struct Best {
    pub logs: Vec<f64>,
    pub value: f64,
    pub trials: usize,
}

pub(super) struct Search<'a> {
    criterion: &'a dyn Fn(&[f64]) -> Result<f64>,
    spans: &'a [Span],
    tried: Vec<(Vec<f64>, f64)>,
}

impl<'a> Search<'a> {
    pub fn new(criterion: &'a dyn Fn(&[f64]) -> Result<f64>, spans: &'a [Span]) -> Self {
        Self { criterion, spans, tried: Vec::new() }
    }

    /// Scans from twice the data's spread down to `narrow` times it, in logs, and then descends.
    /// While nothing is explained the scan goes on to `narrowest`, lest it miss a short cycle.
    pub fn run(mut self, narrow: f64, narrowest: f64) -> Result<Best> {
        let d = self.spans.len();
        let mut shift = STRIDE;
        while shift > narrow - 0.5 * STRIDE || shift > narrowest && self.best().1 > UNEXPLAINED {
            self.value(self.spans.iter().map(|span| span.usual + shift).collect())?;
            shift -= STRIDE;
        }
        self.descend(&|_| true, STRIDE)?;
        for round in 0..if d > 1 { MOST_ROUNDS } else { 0 } {
            let before = self.best().0.clone();
            for axis in 0..d {
                self.descend(&|other| other == axis, if round == 0 { 0.5 } else { 0.15 })?;
            }
            if before.iter().zip(&self.best().0).all(|(a, b)| (a - b).abs() < 5.0 * CLOSE) {
                break;
            }
        }
        let (logs, value) = self.best().clone();
        Ok(Best { logs, value, trials: self.tried.len() })
    }

    /// Of equal values the first, which is the smoother fit.
    fn best(&self) -> &(Vec<f64>, f64) {
        self.tried.iter().min_by(|a, b| a.1.total_cmp(&b.1)).expect("the scan tries one")
    }

    fn value(&mut self, mut logs: Vec<f64>) -> Result<f64> {
        logs.iter_mut()
            .zip(self.spans)
            .for_each(|(log, span)| *log = log.clamp(span.least, span.most));
        let is_here = |(other, _): &&(Vec<f64>, f64)| {
            other.iter().zip(&logs).all(|(a, b)| (a - b).abs() < 1e-9)
        };
        if let Some((_, value)) = self.tried.iter().find(is_here) {
            return Ok(*value);
        }
        let value = (self.criterion)(&logs)?;
        self.tried.push((logs, value));
        Ok(value)
    }

    /// Finds the nearest minimum from the best place so far, shifting the axes that `move`.
    fn descend(&mut self, moves: &dyn Fn(usize) -> bool, step: f64) -> Result<()> {
        let start = self.best().0.clone();
        let mut trial = |shift: f64| {
            let moved = start
                .iter()
                .enumerate()
                .map(|(axis, log)| if moves(axis) { log + shift } else { *log });
            Ok((shift, self.value(moved.collect())?))
        };
        let mut low = trial(-step)?;
        let mut best = trial(0.0)?;
        let mut high = trial(step)?;
        // Past its limits the criterion is flat, so these end.
        while high.1 < best.1 {
            (low, best, high) = (best, high, trial(high.0 + 1.5 * (high.0 - best.0))?);
        }
        while low.1 < best.1 {
            (low, best, high) = (trial(low.0 - STRIDE.min(1.5 * (best.0 - low.0)))?, low, best);
        }
        for _ in 0..MOST_PARABOLAS {
            let (left, right) = (best.0 - low.0, high.0 - best.0);
            let rise_left = low.1 - best.1;
            let rise_right = high.1 - best.1;
            let mut shift = 0.5 * (rise_left * right * right - rise_right * left * left)
                / (rise_left * right + rise_right * left);
            // A far end bends the parabola, and is brought in before a short step is believed.
            if shift.abs() < CLOSE && left.max(right) > 30.0 * CLOSE {
                shift = 0.25 * if left > right { -left } else { right };
            }
            if !(shift.abs() >= CLOSE) {
                break;
            }
            let next = trial(best.0 + shift)?;
            (low, best, high) = match (next.1 < best.1, shift < 0.0) {
                (true, true) => (low, next, best),
                (true, false) => (best, next, high),
                (false, true) => (next, best, high),
                (false, false) => (low, best, next),
            };
        }
        Ok(())
    }
}
