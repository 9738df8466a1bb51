//! Bounds on densities that tighten for as long as there is time.
//!
//! Rounds of falling tolerance each redo the targets whose interval is still too wide, and each
//! new interval is intersected with the old.

use std::time::{Duration, Instant};

use kde_core::Result;
use kde_engine::{Answer, At, Estimate, Request, Scale, Scales, Skipped, Sources, Targets};

use crate::problem::Limits;
use crate::{DensityBounds, DualTreeEngine, ScoreTolerance};

/// Each round's tolerance, and the nodes that a search may open. The first rounds are capped, so
/// that every target has bounds early even where nothing prunes.
const ROUNDS: [(f64, Option<usize>); 8] = [
    (0.25, Some(24)),
    (0.25, Some(256)),
    (0.25, None),
    (1e-2, None),
    (1e-4, None),
    (1e-7, None),
    (1e-11, None),
    (0.0, None),
];

/// A search that can be stopped and taken up again. Its bounds never widen.
pub struct Anytime<'a> {
    engine: &'a DualTreeEngine,
    estimate: Estimate<'a>,
    at: At<'a>,
    /// The logs of the lower and the upper bounds: for the targets of each call that `at` makes.
    parts: Vec<Vec<[f64; 2]>>,
    bounds: DensityBounds,
    round: usize,
}

/// What one round aims at.
#[derive(Clone, Copy)]
struct Round<'a> {
    rtol: f64,
    limits: Limits,
    /// In place of the tree, the estimate's own sums answer the requests that this allows.
    shortcut: Option<&'a dyn Fn(&Request<'_>) -> bool>,
}

impl<'a> Anytime<'a> {
    /// Starts from 0 and the kernel's peak. `engine` and `estimate` have the same sample.
    #[doc(hidden)]
    pub fn new(engine: &'a DualTreeEngine, estimate: Estimate<'a>, at: At<'a>) -> Result<Self> {
        let kernel = estimate.kernel.kernel();
        if !kernel.is_decreasing() {
            let problem =
                format!("bounds need a kernel that is never negative, which {kernel} is not");
            return Err(kde_core::Error::unsupported(problem));
        }
        let bounds =
            DensityBounds { log_lower: vec![], log_upper: vec![], is_within_tolerance: false };
        let mut anytime = Self { engine, estimate, at, parts: Vec::new(), bounds, round: 0 };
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
        // With room for the outward rounding of the intervals.
        let rtol =
            0.95 * self.estimate.tolerance.rtol() / (1.0 + 4.0 * self.estimate.tolerance.rtol());
        self.run(Some(Round { rtol, limits: Limits::default(), shortcut: Some(is_quick) }))
    }

    fn advance(&mut self, deadline: Option<Instant>) -> Result<bool> {
        let last = self.estimate.tolerance.rtol();
        let Some(&(rtol, effort)) =
            ROUNDS.get(self.round).filter(|_| !self.bounds.is_within_tolerance)
        else {
            return Ok(false);
        };
        let limits = Limits { effort, deadline, last_rtol: Some(last) };
        self.run(Some(Round { rtol: rtol.max(last), limits, shortcut: None }))?;
        self.round += usize::from(!limits.is_late());
        Ok(true)
    }

    /// Refines until the middle of the log-likelihood's interval is within `tolerance`, or the
    /// sums are exact. The estimate's own tolerance must be far tighter.
    pub(crate) fn refine_score(&mut self, tolerance: ScoreTolerance) -> Result<()> {
        let count = self.bounds.log_lower.len() as f64;
        let last = self.estimate.tolerance.rtol();
        let mut rtol = f64::INFINITY;
        loop {
            let (lower, upper) = self.bounds.score();
            let allowed = match tolerance {
                ScoreTolerance::PerPoint(nats) => nats * count,
                ScoreTolerance::Relative(share) => share * lower.max(-upper).max(0.0),
            };
            if lower == upper || rtol <= last || lower.is_finite() && upper - lower <= 2.0 * allowed
            {
                return Ok(());
            }
            // Few points spend all of their tolerance, so the first try is looser than is sure.
            let is_known = lower.is_finite() || matches!(tolerance, ScoreTolerance::PerPoint(_));
            let needed = if is_known && allowed > 0.0 { allowed / count } else { rtol / 30.0 };
            rtol = if rtol.is_finite() { needed.min(0.5 * rtol) } else { 1.5 * needed }
                .clamp(last, 0.25);
            rtol = if rtol < 1e-13 { last } else { rtol };
            let limits = Limits { last_rtol: Some(last), ..Limits::default() };
            self.run(Some(Round { rtol, limits, shortcut: None }))?;
        }
    }

    fn run(&mut self, round: Option<Round>) -> Result<()> {
        let mut parts = self.parts.clone();
        let mut calls = 0;
        let both = self.at.evaluate(Sources::Rows(self.engine.sample()), |targets, skipped| {
            if parts.len() == calls {
                parts.push(vec![[f64::NEG_INFINITY, self.log_ceiling()]; targets.count()]);
            }
            if let Some(round) = round {
                self.tighten(&mut parts[calls], targets, skipped, round)?;
            }
            calls += 1;
            Ok(parts[calls - 1].as_flattened().to_vec())
        })?;
        let intervals = both.as_chunks::<2>().0;
        let rtol = self.estimate.tolerance.rtol();
        self.bounds = DensityBounds {
            log_lower: intervals.iter().map(|interval| interval[0]).collect(),
            log_upper: intervals.iter().map(|interval| interval[1]).collect(),
            is_within_tolerance: intervals.iter().all(|&interval| self.is_narrow(interval, rtol)),
        };
        self.parts = parts;
        Ok(())
    }

    fn tighten(
        &self,
        intervals: &mut [[f64; 2]],
        targets: Targets<'_>,
        skipped: Skipped<'_>,
        round: Round,
    ) -> Result<()> {
        let sample = self.engine.sample();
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
            None => {
                let mut answer = self.engine.answer_within(request, round.limits, control)?;
                kde_engine::add_other_copies(sample, request, &mut answer);
                Ok(answer)
            }
        };
        // Picking most of the targets would cost a tree, and a call that was cut short must
        // start where it stopped.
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

    /// The logs of one answer's ends, rounded outward.
    fn interval(&self, answer: &Answer, index: usize, log_factor: f64) -> [f64; 2] {
        let value = answer.values[index];
        let bound = answer.bounds[index];
        // A frame's rounding is a part of the tolerance that no bound counts.
        let of_frame = 0.004 * self.estimate.tolerance.rtol();
        let end = |sum: f64, side: f64| {
            let log = sum.max(0.0).ln() + answer.log_scale(index);
            let slack = of_frame + rounding(log.abs() + log_factor.abs());
            if log.is_finite() { log + log_factor + side * slack } else { log }
        };
        [end(value - bound, -1.0), end(value + bound, 1.0)]
    }

    /// The log of the highest that a density can be.
    fn log_ceiling(&self) -> f64 {
        let narrowest = match self.estimate.scales {
            Scales::Fixed => 1.0,
            Scales::PerSource(scales) | Scales::PerTarget(scales) => {
                scales.iter().copied().fold(f64::MAX, f64::min)
            }
        };
        let kernel = self.estimate.kernel;
        let log = kernel.log_peak() - kernel.dimensions() as f64 * narrowest.ln();
        log + rounding(log.abs())
    }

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
    5e-14 + 16.0 * f64::EPSILON * size
}

impl std::fmt::Debug for Anytime<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Anytime").field("round", &self.round).finish_non_exhaustive()
    }
}
