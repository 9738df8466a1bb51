//! Bounds on densities that tighten for as long as there is time.
//!
//! Each target has an interval for the log of its density. Rounds of falling tolerance each redo
//! the targets whose interval is still too wide, and each new interval is intersected with the old.

use std::borrow::Borrow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use kde_core::{Control, Result, Sample};
use kde_engine::{Answer, At, Estimate, Request, RowSums, Scale, Skipped, Sources, Sums, Targets};

use crate::bounds::{DensityBounds, ScoreTolerance};
use crate::engine::{DualTreeEngine, unknown};
use crate::problem::Limits;

/// The tolerance of the first rounds.
pub(crate) const LOOSEST_RTOL: f64 = 0.25;
/// The tolerance of each round. This schedule and the next are empirical tunings.
const ROUND_RTOLS: [f64; 8] =
    [LOOSEST_RTOL, LOOSEST_RTOL, LOOSEST_RTOL, 1e-2, 1e-4, 1e-7, 1e-11, 0.0];
/// The nodes that a search may open in the first rounds, so that every target has bounds early even
/// where nothing prunes. Later rounds have no limit.
const ROUND_OPENINGS: [usize; 2] = [24, 256];
/// Sums that may use up their whole tolerance are asked for this share of it, which leaves room for
/// the outward rounding of the intervals.
const AIMED_SHARE: f64 = 0.95;
/// The share of rtol for the rounding of whitened coordinates, which no bound of an answer counts.
const FRAME_SHARE: f64 = 0.004;
/// The share by which a bound grows where answers were added up, to cover the rounding of
/// value − bound when the two nearly cancel.
const ADDED_BOUND_MARGIN: f64 = 1e-9;
/// While nothing is known of the tolerance that a score needs, each try is this much tighter.
const BLIND_TIGHTENING: f64 = 30.0;
/// Few points use up their tolerance, so a score's first try is this much looser than is sure.
const FIRST_TRY_SLACK: f64 = 1.5;
/// Under this tolerance a score goes straight to the estimate's own.
const TIGHTEST_TRY: f64 = 1e-13;

/// A search that can be stopped and taken up again. Its bounds never widen.
pub struct Anytime<'a> {
    engine: &'a DualTreeEngine,
    estimate: Estimate<'a>,
    correction: Option<Correction<'a>>,
    at: At<'a>,
    /// The logs of the lower and the upper bound of each target. Rows of weight 0 are a second set
    /// of targets: see [`At::evaluate`].
    intervals: Vec<Vec<[f64; 2]>>,
    bounds: DensityBounds,
    /// The index in [`ROUND_RTOLS`] of the next round.
    round: usize,
}

/// Answers a request by way of the tree's sums, with true bounds if theirs are true.
type CorrectedSums<'a> = dyn Fn(&dyn Sums, &Request<'_>) -> Result<Answer> + Sync + 'a;

/// How an estimate's sums follow from the tree's, as by adding images across bounds.
#[derive(Clone, Copy)]
struct Correction<'a> {
    sums: &'a CorrectedSums<'a>,
    /// ln of the most by which it can raise the density above the kernel's peak.
    log_gain: f64,
}

/// What one round aims at.
#[derive(Clone, Copy)]
struct RoundGoal<'a> {
    rtol: f64,
    limits: Limits,
    /// In place of the tree, the estimate's own sums answer the requests that this allows.
    shortcut: Option<&'a dyn Fn(&Request<'_>) -> bool>,
}

/// The tree's answers within some limits. Unlike other [`Sums`] they may miss the tolerance, but
/// their bounds are true.
struct LimitedSums<E> {
    engine: E,
    limits: Limits,
}

impl<E: Borrow<DualTreeEngine> + Send + Sync> Sums for LimitedSums<E> {
    fn sources(&self) -> Sources<'_> {
        Sources::Rows(self.engine.borrow().sample())
    }

    fn sums(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        if self.limits.is_late() {
            return Ok(unknown(request.targets.count(), request.outputs()));
        }
        let engine = self.engine.borrow();
        let mut answer = engine.answer_within(request, self.limits, control)?;
        kde_engine::add_other_copies(engine.sample(), request, &mut answer);
        Ok(answer)
    }

    fn over(&self, sample: Arc<Sample>) -> Option<Box<dyn RowSums>> {
        Some(Box::new(LimitedSums { engine: DualTreeEngine::new(sample), limits: self.limits }))
    }
}

impl RowSums for LimitedSums<DualTreeEngine> {
    fn sample(&self) -> &Arc<Sample> {
        self.engine.sample()
    }
}

impl<'a> Anytime<'a> {
    /// Starts from 0 and the kernel's peak. `engine` and `estimate` have the same sample.
    #[doc(hidden)]
    pub fn new(engine: &'a DualTreeEngine, estimate: Estimate<'a>, at: At<'a>) -> Result<Self> {
        Self::start(engine, estimate, at, None)
    }

    /// For an estimate whose sums are not the tree's, but follow from them by `sums`. No density of
    /// it is over exp(`log_gain`) times the peak of the narrowest kernel.
    #[doc(hidden)]
    pub fn corrected(
        engine: &'a DualTreeEngine,
        estimate: Estimate<'a>,
        at: At<'a>,
        sums: &'a CorrectedSums<'a>,
        log_gain: f64,
    ) -> Result<Self> {
        Self::start(engine, estimate, at, Some(Correction { sums, log_gain }))
    }

    fn start(
        engine: &'a DualTreeEngine,
        estimate: Estimate<'a>,
        at: At<'a>,
        correction: Option<Correction<'a>>,
    ) -> Result<Self> {
        let kernel = estimate.kernel.kernel();
        if !kernel.is_decreasing() {
            let problem =
                format!("bounds need a kernel that is never negative, which {kernel} is not");
            return Err(kde_core::Error::unsupported(problem));
        }
        let bounds =
            DensityBounds { log_lower: vec![], log_upper: vec![], is_within_tolerance: false };
        let mut anytime =
            Self { engine, estimate, correction, at, intervals: Vec::new(), bounds, round: 0 };
        anytime.run(None)?;
        Ok(anytime)
    }

    /// The bounds so far.
    pub fn bounds(&self) -> &DensityBounds {
        &self.bounds
    }

    /// The bounds so far, without a copy.
    pub fn into_bounds(self) -> DensityBounds {
        self.bounds
    }

    /// Does one more round, however long it takes. Returns whether there was one to do.
    pub fn refine(&mut self) -> Result<bool> {
        self.advance(None)
    }

    /// Refines until the tolerance is met or `budget` is spent. Building a tree is not cut short.
    pub fn refine_for(&mut self, budget: Duration) -> Result<()> {
        let limits = Limits { deadline: Instant::now().checked_add(budget), ..Limits::default() };
        while !limits.is_late() && self.advance(limits.deadline)? {}
        Ok(())
    }

    /// Goes straight to the tolerance by the estimate's own sums, for each request that `is_quick`.
    #[doc(hidden)]
    pub fn refine_at_once(&mut self, is_quick: &dyn Fn(&Request<'_>) -> bool) -> Result<()> {
        let promised = self.estimate.tolerance.rtol();
        // The divisor matters at a loose tolerance, where value ± bound is lopsided in logs.
        let rtol = AIMED_SHARE * promised / (1.0 + 4.0 * promised);
        self.run(Some(RoundGoal { rtol, limits: Limits::default(), shortcut: Some(is_quick) }))
    }

    fn advance(&mut self, deadline: Option<Instant>) -> Result<bool> {
        let final_rtol = self.estimate.tolerance.rtol();
        let Some(&rtol) = ROUND_RTOLS.get(self.round).filter(|_| !self.bounds.is_within_tolerance)
        else {
            return Ok(false);
        };
        let most_openings = ROUND_OPENINGS.get(self.round).copied();
        let limits = Limits { most_openings, deadline, final_rtol: Some(final_rtol) };
        self.run(Some(RoundGoal { rtol: rtol.max(final_rtol), limits, shortcut: None }))?;
        self.round += usize::from(!limits.is_late());
        Ok(true)
    }

    /// Refines until the middle of the log-likelihood's interval is within `tolerance`, or the
    /// sums are exact. The estimate's own tolerance must be far tighter.
    pub(crate) fn refine_score(&mut self, tolerance: ScoreTolerance) -> Result<()> {
        let count = self.bounds.log_lower.len() as f64;
        let final_rtol = self.estimate.tolerance.rtol();
        let mut rtol = f64::INFINITY;
        loop {
            let (lower, upper) = self.bounds.score();
            let allowed = match tolerance {
                ScoreTolerance::PerPoint(nats) => nats * count,
                ScoreTolerance::Relative(share) => share * lower.max(-upper).max(0.0),
            };
            if lower == upper
                || rtol <= final_rtol
                || lower.is_finite() && upper - lower <= 2.0 * allowed
            {
                return Ok(());
            }
            let is_known = lower.is_finite() || matches!(tolerance, ScoreTolerance::PerPoint(_));
            let needed =
                if is_known && allowed > 0.0 { allowed / count } else { rtol / BLIND_TIGHTENING };
            rtol = if rtol.is_finite() { needed.min(0.5 * rtol) } else { FIRST_TRY_SLACK * needed }
                .clamp(final_rtol, LOOSEST_RTOL);
            rtol = if rtol < TIGHTEST_TRY { final_rtol } else { rtol };
            let limits = Limits { final_rtol: Some(final_rtol), ..Limits::default() };
            self.run(Some(RoundGoal { rtol, limits, shortcut: None }))?;
        }
    }

    /// Does a round, if one is given, and gathers the bounds in the user's order.
    fn run(&mut self, round: Option<RoundGoal>) -> Result<()> {
        let mut intervals = self.intervals.clone();
        let mut calls = 0;
        let both = self.at.evaluate(self.estimate.sums.sources(), |targets, skipped| {
            if intervals.len() == calls {
                intervals.push(vec![[f64::NEG_INFINITY, self.log_ceiling()]; targets.count()]);
            }
            if let Some(round) = round {
                self.tighten(&mut intervals[calls], targets, skipped, round)?;
            }
            calls += 1;
            Ok(intervals[calls - 1].as_flattened().to_vec())
        })?;
        self.intervals = intervals;
        let (intervals, _) = both.as_chunks::<2>();
        let rtol = self.estimate.tolerance.rtol();
        self.bounds = DensityBounds {
            log_lower: intervals.iter().map(|interval| interval[0]).collect(),
            log_upper: intervals.iter().map(|interval| interval[1]).collect(),
            is_within_tolerance: intervals.iter().all(|&interval| self.is_narrow(interval, rtol)),
        };
        Ok(())
    }

    /// Redoes the targets whose intervals are too wide for the round.
    fn tighten(
        &self,
        intervals: &mut [[f64; 2]],
        targets: Targets<'_>,
        skipped: Skipped<'_>,
        round: RoundGoal,
    ) -> Result<()> {
        let sample = self.estimate.sums.sources().rows_for("bounds within a time budget")?;
        let control = self.estimate.control;
        let mut open: Vec<usize> =
            (0..intervals.len()).filter(|&i| !self.is_narrow(intervals[i], round.rtol)).collect();
        let has_atol = self.estimate.tolerance.atol().is_some();
        let mut request = self.estimate.request(
            targets,
            skipped,
            if has_atol { Scale::Plain } else { Scale::Log },
        )?;
        request.accuracy.rtol = round.rtol;
        if round.shortcut.is_some_and(|is_quick| open.is_empty() || !is_quick(&request)) {
            return Ok(());
        }
        let search = |request: &Request<'_>| match round.shortcut {
            Some(_) => self.estimate.sums.sums(request, control),
            None => self.search(request, round.limits),
        };
        // A subset of the targets needs a tree of its own, so if most are open all are redone. But
        // under a deadline that would redo the same first targets at every call.
        let answer = match open.len() {
            0 => return Ok(()),
            count
                if count == intervals.len()
                    || count > intervals.len() / 2 && round.limits.deadline.is_none() =>
            {
                open = (0..intervals.len()).collect();
                search(&request)?
            }
            _ => request.for_targets(&open, search)?,
        };
        let others = (skipped != Skipped::None).then(|| sample.weights_of_others());
        let log_total = sample.total_weight().ln();
        for (index, target) in open.into_iter().enumerate() {
            let log_divisor = others.as_ref().map_or(log_total, |others| others[target].ln());
            let [lower, upper] =
                self.interval(&answer, index, self.estimate.kernel.log_peak() - log_divisor);
            intervals[target] = [intervals[target][0].max(lower), intervals[target][1].min(upper)];
        }
        Ok(())
    }

    /// The tree's answer within the limits, with the correction if there is one.
    fn search(&self, request: &Request<'_>, limits: Limits) -> Result<Answer> {
        let tree = LimitedSums { engine: self.engine, limits };
        let Some(correction) = self.correction else {
            return tree.sums(request, self.estimate.control);
        };
        let mut request = *request;
        request.accuracy.rtol *= AIMED_SHARE;
        let mut answer = (correction.sums)(&tree, &request)?;
        answer.bounds.iter_mut().for_each(|bound| *bound *= 1.0 + ADDED_BOUND_MARGIN);
        Ok(answer)
    }

    /// The logs of one answer's ends, rounded outward.
    fn interval(&self, answer: &Answer, index: usize, log_factor: f64) -> [f64; 2] {
        let value = answer.values[index];
        let bound = answer.bounds[index];
        if !bound.is_finite() {
            return [f64::NEG_INFINITY, f64::INFINITY];
        }
        let of_frame = FRAME_SHARE * self.estimate.tolerance.rtol();
        let end = |sum: f64, side: f64| {
            let log = sum.max(0.0).ln() + answer.log_scale(index);
            let slack = of_frame + rounding(log.abs() + log_factor.abs());
            if log.is_finite() { log + log_factor + side * slack } else { log }
        };
        [end(value - bound, -1.0), end(value + bound, 1.0)]
    }

    /// The log of the highest that a density can be.
    fn log_ceiling(&self) -> f64 {
        let (narrowest, _) = self.estimate.scales.range();
        let log_gain = self.correction.map_or(0.0, |correction| correction.log_gain);
        let kernel = self.estimate.kernel;
        let log = kernel.log_peak() - kernel.dimensions() as f64 * narrowest.ln() + log_gain;
        log + rounding(log.abs())
    }

    /// Whether the middle of an interval of logs is within `rtol`, or the atol, of all of it.
    fn is_narrow(&self, [lower, upper]: [f64; 2], rtol: f64) -> bool {
        let rtol = rtol + 2.0 * rounding(lower.abs() + 2.0 * self.estimate.kernel.log_peak().abs());
        let fits_atol = |atol: f64| {
            atol > 0.0 && upper.exp() - lower.exp() <= 2.0 * (atol + rtol.min(1.0) * lower.exp())
        };
        lower == upper
            || lower.is_finite() && upper - lower <= (2.0 * rtol).ln_1p()
            || self.estimate.tolerance.atol().is_some_and(fits_atol)
    }
}

/// What rounding can do to a log of this size.
fn rounding(size: f64) -> f64 {
    kde_core::Tolerance::ROUNDING + 16.0 * f64::EPSILON * size
}

impl std::fmt::Debug for Anytime<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Anytime").field("round", &self.round).finish_non_exhaustive()
    }
}
