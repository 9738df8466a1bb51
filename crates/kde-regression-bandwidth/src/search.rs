//! The minimum of a costly criterion over the logs of some bandwidths, without derivatives.
//!
//! Cross-validation is flat where the kernel is too wide to see a feature, so a scan over all
//! scales comes first. Line searches by successive parabolic interpolation follow: one that scales
//! all the bandwidths together, and then rounds of one for each axis. All steps are in logs, and
//! their sizes are empirical.
//!
//! The searches of `kde-bandwidth` do not serve here. A trial fits every row and has no gradient,
//! so the budget is some tens of trials for each axis.

use kde_core::Result;

use crate::range::SearchRange;

/// The step of the scan.
const STRIDE: f64 = 0.8;
/// A search along one line ends once its parabola would move it by less than this.
const TOLERANCE: f64 = 0.01;
/// The criterion, a share of the variance, above which a fit explains next to nothing.
const UNEXPLAINED: f64 = 0.95;
/// A parabola is trusted only if both ends of its bracket are within this of the best point.
const WIDEST_BRACKET: f64 = 30.0 * TOLERANCE;
/// The rounds end once one moves no axis by this much.
const ROUND_TOLERANCE: f64 = 5.0 * TOLERANCE;
const MOST_PARABOLAS: usize = 8;
const MOST_ROUNDS: usize = 4;
/// The first step of a line search along one axis, in the first round and in later ones.
const FIRST_AXIS_STEP: f64 = 0.5;
const LATER_AXIS_STEP: f64 = 0.15;
/// While the criterion falls, each step is this many times the one before.
const EXPANSION: f64 = 1.5;
/// Two trials whose logs differ by less than this are the same.
const SAME_LOG: f64 = 1e-9;

/// The criterion at one shift along a line.
#[derive(Debug, Clone, Copy)]
struct LinePoint {
    shift: f64,
    value: f64,
}

/// The criterion at one set of bandwidths.
#[derive(Debug, Clone)]
struct Evaluation {
    logs: Vec<f64>,
    value: f64,
}

pub(crate) struct Minimum {
    pub logs: Vec<f64>,
    pub value: f64,
    pub trials: usize,
}

pub(crate) struct CoordinateSearch<'a> {
    criterion: &'a dyn Fn(&[f64]) -> Result<f64>,
    ranges: &'a [SearchRange],
    tried: Vec<Evaluation>,
}

impl<'a> CoordinateSearch<'a> {
    pub fn new(criterion: &'a dyn Fn(&[f64]) -> Result<f64>, ranges: &'a [SearchRange]) -> Self {
        Self { criterion, ranges, tried: Vec::new() }
    }

    /// Scans from about twice the data's spread down to exp(`narrow`) times it. While the fit
    /// explains nothing, the scan goes on to exp(`narrowest`) times it, so as not to overlook a
    /// short cycle.
    ///
    /// If `is_isotropic`, the bandwidths are only ever scaled together.
    pub fn run(mut self, narrow: f64, narrowest: f64, is_isotropic: bool) -> Result<Minimum> {
        let d = self.ranges.len();
        let mut shift = STRIDE;
        while shift > narrow - 0.5 * STRIDE || shift > narrowest && self.best().value > UNEXPLAINED
        {
            self.value(self.ranges.iter().map(|range| range.typical + shift).collect())?;
            shift -= STRIDE;
        }
        self.line_search(&|_| true, STRIDE)?;
        for round in 0..if d > 1 && !is_isotropic { MOST_ROUNDS } else { 0 } {
            let before = self.best().logs.clone();
            let step = if round == 0 { FIRST_AXIS_STEP } else { LATER_AXIS_STEP };
            for axis in 0..d {
                self.line_search(&|other| other == axis, step)?;
            }
            if before.iter().zip(&self.best().logs).all(|(a, b)| (a - b).abs() < ROUND_TOLERANCE) {
                break;
            }
        }
        let Evaluation { logs, value } = self.best().clone();
        Ok(Minimum { logs, value, trials: self.tried.len() })
    }

    /// The best trial. Of equal ones it is the first, which is the smoother fit.
    fn best(&self) -> &Evaluation {
        self.tried.iter().min_by(|a, b| a.value.total_cmp(&b.value)).expect("the scan tries one")
    }

    /// The criterion at the logs clamped to their ranges. No trial is made twice.
    fn value(&mut self, mut logs: Vec<f64>) -> Result<f64> {
        logs.iter_mut()
            .zip(self.ranges)
            .for_each(|(log, range)| *log = log.clamp(range.least, range.most));
        let is_here = |other: &&Evaluation| {
            other.logs.iter().zip(&logs).all(|(a, b)| (a - b).abs() < SAME_LOG)
        };
        if let Some(Evaluation { value, .. }) = self.tried.iter().find(is_here) {
            return Ok(*value);
        }
        let value = (self.criterion)(&logs)?;
        self.tried.push(Evaluation { logs, value });
        Ok(value)
    }

    /// Brackets the minimum nearest to the best trial so far and closes in on it, by shifting the
    /// axes for which `moves` holds.
    fn line_search(&mut self, moves: &dyn Fn(usize) -> bool, step: f64) -> Result<()> {
        let start = self.best().logs.clone();
        let mut trial = |shift: f64| {
            let moved = start
                .iter()
                .enumerate()
                .map(|(axis, log)| if moves(axis) { log + shift } else { *log });
            Ok(LinePoint { shift, value: self.value(moved.collect())? })
        };
        let mut low = trial(-step)?;
        let mut best = trial(0.0)?;
        let mut high = trial(step)?;
        // Past its limits the criterion is flat, so these loops end.
        while high.value < best.value {
            (low, best, high) =
                (best, high, trial(high.shift + EXPANSION * (high.shift - best.shift))?);
        }
        while low.value < best.value {
            (low, best, high) =
                (trial(low.shift - STRIDE.min(EXPANSION * (best.shift - low.shift)))?, low, best);
        }
        for _ in 0..MOST_PARABOLAS {
            let left = best.shift - low.shift;
            let right = high.shift - best.shift;
            let rise_left = low.value - best.value;
            let rise_right = high.value - best.value;
            let mut shift = 0.5 * (rise_left * right * right - rise_right * left * left)
                / (rise_left * right + rise_right * left);
            // A far end distorts the parabola, so it is moved inwards before a short step is
            // trusted.
            if shift.abs() < TOLERANCE && left.max(right) > WIDEST_BRACKET {
                shift = 0.25 * if left > right { -left } else { right };
            }
            if !(shift.abs() >= TOLERANCE) {
                break;
            }
            let next = trial(best.shift + shift)?;
            (low, best, high) = match (next.value < best.value, shift < 0.0) {
                (true, true) => (low, next, best),
                (true, false) => (best, next, high),
                (false, true) => (next, best, high),
                (false, false) => (low, best, next),
            };
        }
        Ok(())
    }
}
