//! The inverse of the cdf F, in one dimension.
//!
//! The p-quantile is the root of the *excess* F(x) − p. Above the median that is computed as
//! (1 − p) − (the mass above x), so that an upper tail keeps its digits. A bracket is widened until
//! it holds the root, and then narrowed by the Illinois variant of false position, with a bisection
//! whenever that lags.
//!
//! The searches of a block advance together, so that each step is one request for masses. All the
//! requests form one [`BoxSequence`], so the rows are sorted at most once.

use kde_core::{Error, ErrorKind, Points, Result};
use kde_density::Model;
use kde_engine::{BoxSequence, Boxes};

use crate::checks::expect_non_negative;

/// About the fewest masses that one search takes.
const MASSES_PER_SEARCH: usize = 12;
/// A search ends when its excess is this share of rtol, relative to the nearer tail's mass.
const RTOL_SHARE: f64 = 1e-4;
/// It aims no lower than a few roundings.
const LEAST_RTOL: f64 = 1e-15;
/// A bracket that has not halved in so many steps is bisected.
const STEPS_PER_HALVING: usize = 3;
/// The searches are cut into about so many parallel jobs.
const JOBS: usize = 64;
/// The most searches of one job: enough to share the cost of a request, and few enough that the
/// rows near their brackets stay in the cache.
const LONGEST_JOB: usize = 128;

/// The values at which the cdf reaches each probability.
pub fn quantiles(model: &Model, probabilities: &[f64]) -> Result<Vec<f64>> {
    if model.dimensions() != 1 {
        let problem = format!(
            "a quantile needs one axis, and the model has {}; take a marginal or a conditional",
            model.dimensions()
        );
        return Err(Error::new(ErrorKind::Dimension, problem));
    }
    expect_non_negative(model, "quantiles")?;
    if let Some(p) = probabilities.iter().find(|p| !(0.0..=1.0).contains(*p)) {
        return Err(Error::parameter("the probability", p, "from 0 to 1"));
    }
    let ranges = MassRanges::of(model)?;
    let sequence = BoxSequence::new(MASSES_PER_SEARCH * probabilities.len());
    let jobs = probabilities.chunks((probabilities.len() / JOBS).clamp(1, LONGEST_JOB));
    let roots =
        model.control().map("quantiles", jobs, |job| solve(model, job, ranges, &sequence))?;
    let (least, greatest) = ranges.support;
    let to_user = |root: f64| model.space().to_user(0, root.clamp(least, greatest));
    Ok(roots.into_iter().flatten().map(to_user).collect())
}

/// Where the mass lies, in the kernel's coordinates.
#[derive(Clone, Copy)]
struct MassRanges {
    /// A finite range with nearly all of it.
    bulk: (f64, f64),
    /// The range with all of it, within the domain.
    support: (f64, f64),
}

impl MassRanges {
    fn of(model: &Model) -> Result<Self> {
        let density = model.density();
        let (start, end) = model.space().edges()[0].ends();
        let bulk = density.bulk()?[0];
        let (low, high) = match density.kernel() {
            Some(scaled) if scaled.kernel().is_compact() => bulk,
            Some(_) => (start, end),
            None => density.support()?[0],
        };
        let wraps = model.space().period(0).is_some() && (low < start || high > end);
        let support = if wraps { (start, end) } else { (low.max(start), high.min(end)) };
        Ok(Self { bulk, support })
    }
}

/// The root of each probability's excess.
fn solve(
    model: &Model,
    probabilities: &[f64],
    ranges: MassRanges,
    sequence: &BoxSequence,
) -> Result<Vec<f64>> {
    let rtol = (RTOL_SHARE * model.tolerance().rtol()).max(LEAST_RTOL);
    let mut searches: Vec<_> =
        probabilities.iter().map(|&p| QuantileSearch::new(p, rtol, ranges)).collect();
    let mut lower = Vec::new();
    let mut upper = Vec::new();
    loop {
        lower.clear();
        upper.clear();
        for search in searches.iter().filter(|search| search.is_open()) {
            let is_lower_tail = search.p <= 0.5;
            lower.push(if is_lower_tail { f64::NEG_INFINITY } else { search.x });
            upper.push(if is_lower_tail { search.x } else { f64::INFINITY });
        }
        if upper.is_empty() {
            return Ok(searches.iter().map(|search| search.x).collect());
        }
        let boxes = Boxes { sequence: Some(sequence), ..Boxes::from_corners(&lower) };
        let tails = model.density().masses(Points::trusted(&upper, 1), boxes, model.context())?;
        for (search, tail) in searches.iter_mut().filter(|search| search.is_open()).zip(tails) {
            let p = search.p;
            search.advance(if p <= 0.5 { tail - p } else { (1.0 - p) - tail });
        }
    }
}

/// The search for one quantile.
struct QuantileSearch {
    p: f64,
    /// The excess that counts as 0.
    tolerance: f64,
    /// Where the excess is wanted next. At the end it is the root.
    x: f64,
    phase: SearchPhase,
    low: f64,
    high: f64,
    /// The excess at each end, halved each time that the end is kept twice running.
    excess_at_low: f64,
    excess_at_high: f64,
    /// The sign of the excess at the last point inside the bracket.
    last_sign: f64,
    steps: usize,
    /// The bracket's width when its progress was last checked.
    checked_width: f64,
}

/// What the point [`QuantileSearch::x`] is.
#[derive(Clone, Copy, PartialEq)]
enum SearchPhase {
    LowEnd,
    HighEnd,
    Inside,
    Root,
}

impl QuantileSearch {
    fn new(p: f64, rtol: f64, ranges: MassRanges) -> Self {
        let (low, high) = ranges.bulk;
        let (x, phase) = match p {
            0.0 => (ranges.support.0, SearchPhase::Root),
            1.0 => (ranges.support.1, SearchPhase::Root),
            _ => (low, SearchPhase::LowEnd),
        };
        Self {
            p,
            tolerance: rtol * p.min(1.0 - p),
            x,
            phase,
            low,
            high,
            excess_at_low: 0.0,
            excess_at_high: 0.0,
            last_sign: 0.0,
            steps: 0,
            checked_width: 0.0,
        }
    }

    fn is_open(&self) -> bool {
        self.phase != SearchPhase::Root
    }

    fn go_to(&mut self, x: f64, phase: SearchPhase) {
        self.x = x;
        self.phase = phase;
    }

    /// Takes the excess at `x`, and moves `x` on.
    fn advance(&mut self, excess: f64) {
        match self.phase {
            SearchPhase::LowEnd => {
                self.excess_at_low = excess;
                self.go_to(self.high, SearchPhase::HighEnd);
            }
            SearchPhase::HighEnd => {
                self.excess_at_high = excess;
                self.checked_width = self.high - self.low;
                let misses_root = self.excess_at_low > 0.0 || self.excess_at_high < 0.0;
                if misses_root { self.widen() } else { self.step_inside() }
            }
            SearchPhase::Inside if !(excess.abs() <= self.tolerance) => {
                self.narrow(excess);
                self.step_inside();
            }
            SearchPhase::Inside | SearchPhase::Root => self.phase = SearchPhase::Root,
        }
    }

    /// Doubles the bracket towards the root, which is infinite if that overflows.
    fn widen(&mut self) {
        let least_width = (f64::EPSILON * self.high.abs()).max(f64::MIN_POSITIVE);
        let width = (self.high - self.low).max(least_width);
        let is_root_below = self.excess_at_low > 0.0;
        match is_root_below {
            true => self.low -= width,
            false => self.high += width,
        }
        match ((self.high - self.low).is_finite(), is_root_below) {
            (true, _) => self.go_to(self.low, SearchPhase::LowEnd),
            (false, true) => self.go_to(f64::NEG_INFINITY, SearchPhase::Root),
            (false, false) => self.go_to(f64::INFINITY, SearchPhase::Root),
        }
    }

    /// Makes `x` an end of the bracket.
    fn narrow(&mut self, excess: f64) {
        let damping = if excess.signum() == self.last_sign { 0.5 } else { 1.0 };
        self.last_sign = excess.signum();
        if excess < 0.0 {
            self.low = self.x;
            self.excess_at_low = excess;
            self.excess_at_high *= damping;
        } else {
            self.high = self.x;
            self.excess_at_high = excess;
            self.excess_at_low *= damping;
        }
    }

    /// Goes to the secant's root or to the middle. It ends if no float lies inside the bracket.
    fn step_inside(&mut self) {
        let Self { low, high, excess_at_low, excess_at_high, .. } = *self;
        let width = high - low;
        self.steps += 1;
        let lags = self.steps.is_multiple_of(STEPS_PER_HALVING)
            && width > 0.5 * std::mem::replace(&mut self.checked_width, width);
        let secant = low + width * (excess_at_low / (excess_at_low - excess_at_high));
        let x =
            if !lags && low < secant && secant < high { secant } else { 0.5 * low + 0.5 * high };
        match x <= low || x >= high {
            true => self.go_to(high, SearchPhase::Root),
            false => self.go_to(x, SearchPhase::Inside),
        }
    }
}
