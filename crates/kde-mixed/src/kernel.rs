//! The kernel of one categorical or ordered axis: the probability that a row gives to each value.
//!
//! Among c categories, a row gives its own 1 − λ and each other λ/(c − 1) (Aitchison and Aitken,
//! "Multivariate binary discrimination by the kernel method", 1976).
//!
//! On whole numbers, a row at x gives (1 − λ)/(1 + λ)·λ^|t − x| to t. Bounds a and b fold it about
//! a − ½ and b + ½. Its images repeat every P = 2(b − a + 1) steps, so they are four geometric series:
//!
//! ```text
//! (1 − λ)/(1 + λ) · (λ^|t − x| + λ^(P − |t − x|) + λ^(t + x − 2a + 1) + λ^(2b + 1 − t − x)) / (1 − λ^P)
//! ```
//!
//! An open end makes its exponents infinite, and their terms 0.

use std::sync::Arc;

use kde_core::{Error, ErrorKind, Result};
use kde_space::{Coordinate, Edge, Space};

/// A λ may pass its limit by this much, as 2/3 does when it is written out.
const ROUNDED_LIMIT: f64 = 1e-9;
/// The largest mean step that a search gives an ordered kernel. Its λ is still below 1.
const LONGEST_MEAN_STEP: f64 = 1e12;
/// An image is left out if the log of its ratio to the row's own term is below this.
const NEGLIGIBLE_LOG: f64 = -40.0;

/// The kernel of one categorical or ordered axis.
#[derive(Debug, Clone)]
pub struct DiscreteKernel {
    support: Support,
    lambda: f64,
    /// ln of the probability of the row's own value, without its images.
    log_own: f64,
    /// ln of the factor from there to another category, or for each step.
    log_ratio: f64,
}

#[derive(Debug, Clone)]
enum Support {
    /// Their numbers, rising.
    Categories(Arc<[f64]>),
    /// The whole numbers from `low` to `high`, either of which may be infinite.
    Whole { low: f64, high: f64 },
}

impl DiscreteKernel {
    /// The kernel of a discrete `axis`. Fails on a λ outside its range, and on bounds that hold
    /// a number with no label.
    pub fn new(space: &Space, axis: usize, lambda: f64) -> Result<Self> {
        let (low, high) = space.axes()[axis].edge.ends();
        let support = match space.axes()[axis].coordinate {
            Coordinate::Categorical => Support::Categories(space.categories(axis).into()),
            _ => Support::Whole { low: low.ceil(), high: high.floor() },
        };
        let labels = space.labels(axis).len() as f64;
        if let Support::Whole { low, high } = support
            && labels > 0.0
            && (low < 0.0 || high >= labels)
        {
            let problem = "an ordered column with labels ends at its first and its last, and its \
                           `bounds` reach beyond them; leave those out";
            return Err(Error::new(ErrorKind::Parameter, problem).on_axis(axis));
        }
        let (is_valid, range) = match &support {
            Support::Categories(all) if all.len() > 1 => {
                let count = all.len();
                let range = format!(
                    "from 0 to {}/{count}, at which its {count} categories are equally likely",
                    count - 1
                );
                ((0.0..=uniform_lambda(count) + ROUNDED_LIMIT).contains(&lambda), range)
            }
            _ => ((0.0..1.0).contains(&lambda), "at least 0 and below 1".to_owned()),
        };
        if is_valid {
            return Ok(Self::of(support, lambda));
        }
        let problem = format!(
            "the bandwidth of a categorical or ordered column is its λ, and {lambda} is out of \
             range; it must be {range}. Give `bandwidth` one number for each column, or a rule"
        );
        Err(Error::new(ErrorKind::Bandwidth, problem).on_axis(axis))
    }

    fn of(support: Support, lambda: f64) -> Self {
        let (log_own, log_ratio) = match &support {
            Support::Categories(all) if all.len() < 2 => (0.0, f64::NEG_INFINITY),
            Support::Categories(all) => {
                let log_own = (-lambda).ln_1p();
                (log_own, lambda.ln() - (all.len() as f64 - 1.0).ln() - log_own)
            }
            &Support::Whole { low, high } => {
                let log_wraps = (-(period(low, high) * lambda.ln()).exp_m1()).ln();
                ((-lambda).ln_1p() - lambda.ln_1p() - log_wraps, lambda.ln())
            }
        };
        Self { support, lambda, log_own, log_ratio }
    }

    /// Its λ.
    pub fn lambda(&self) -> f64 {
        self.lambda
    }

    /// Whether its values are whole numbers, and not categories.
    pub fn is_ordered(&self) -> bool {
        matches!(self.support, Support::Whole { .. })
    }

    /// The kernel with this `strength`, from 0 to ∞. For categories that is the odds of λ against
    /// its limit. For whole numbers it is the mean length of a step, 2λ/(1 − λ²).
    #[must_use]
    pub fn with_strength(&self, strength: f64) -> Self {
        let lambda = match &self.support {
            Support::Categories(all) => uniform_lambda(all.len()) / (1.0 + strength.recip()),
            Support::Whole { .. } => {
                let step = strength.min(LONGEST_MEAN_STEP);
                step / (1.0 + step.hypot(1.0))
            }
        };
        Self::of(self.support.clone(), lambda)
    }

    /// The strength that suits more rows, for which a continuous bandwidth is `shrinkage` times as
    /// wide. The bias of that kernel falls as the square, and so must this one's. For categories the
    /// bias goes with the odds, and for whole numbers with the variance.
    pub fn shrunk_strength(&self, strength: f64, shrinkage: f64) -> f64 {
        if !self.is_ordered() {
            return strength * shrinkage.powi(2);
        }
        // A mean step m has the variance m·(m + √(1 + m²)).
        let step = strength.min(LONGEST_MEAN_STEP);
        let variance = step * (step + step.hypot(1.0)) * shrinkage.powi(2);
        variance / (1.0 + 2.0 * variance).sqrt()
    }

    /// Whether a value can have a probability above 0.
    #[inline]
    pub fn supports(&self, value: f64) -> bool {
        match &self.support {
            Support::Categories(all) => {
                all.get(all.partition_point(|&own| own < value)) == Some(&value)
            }
            &Support::Whole { low, high } => value.fract() == 0.0 && (low..=high).contains(&value),
        }
    }

    /// ln of the probability that a `row` gives to a `target`. It must support both.
    #[inline]
    pub fn log_probability(&self, row: f64, target: f64) -> f64 {
        let Support::Whole { low, high } = self.support else {
            return self.log_own + if row == target { 0.0 } else { self.log_ratio };
        };
        let steps = (target - row).abs();
        let log_direct = self.log_own + self.log_power(steps);
        if low.is_infinite() && high.is_infinite() {
            return log_direct;
        }
        let further_steps = [
            period(low, high) - 2.0 * steps,
            2.0 * (row.min(target) - low) + 1.0,
            2.0 * (high - row.max(target)) + 1.0,
        ];
        let logs = further_steps.into_iter().map(|steps| self.log_power(steps));
        let images: f64 = logs.filter(|&log| log > NEGLIGIBLE_LOG).map(f64::exp).sum();
        if images > 0.0 { log_direct + images.ln_1p() } else { log_direct }
    }

    /// ln Σₜ K(t | `first`)·K(t | `second`), less the greatest that it is for any two rows. It must
    /// support both.
    pub fn log_relative_convolution(&self, first: f64, second: f64) -> f64 {
        let (low, high) = match &self.support {
            Support::Categories(_) if first == second => return 0.0,
            Support::Categories(all) => {
                let others = all.len() as f64 - 1.0;
                let ratio = self.log_ratio.exp();
                let apart = ratio * (2.0 + (others - 1.0) * ratio);
                return (apart / (1.0 + others * ratio * ratio)).ln();
            }
            &Support::Whole { low, high } => (low, high),
        };
        // Unfolded, it goes as λ^Δ·(Δ + (1 + λ²)/(1 − λ²)). Images add to that a mean of P·λ^P/(1 − λ^P) steps.
        let period = period(low, high);
        let mut offset = (1.0 + self.lambda.powi(2)) / ((1.0 - self.lambda) * (1.0 + self.lambda));
        if period.is_finite() {
            offset += period / (-period * self.log_ratio).exp_m1();
        }
        let log_sum = |left: f64, right: f64| {
            let steps = right - left;
            let further_steps =
                [0.0, period - 2.0 * steps, 2.0 * (left - low) + 1.0, 2.0 * (high - right) + 1.0];
            let term = |further: f64| self.log_power(further).exp() * (steps + further + offset);
            let sum: f64 = further_steps.into_iter().filter(|own| own.is_finite()).map(term).sum();
            self.log_power(steps) + sum.ln()
        };
        // A row at a bound meets the most of its own images.
        let peak = [low, high].into_iter().find(|end| end.is_finite()).unwrap_or(0.0);
        log_sum(first.min(second), first.max(second)) - log_sum(peak, peak)
    }

    /// ln λ^steps, which is 0 for no step even if λ is 0.
    #[inline]
    fn log_power(&self, steps: f64) -> f64 {
        if steps == 0.0 { 0.0 } else { steps * self.log_ratio }
    }

    /// The probability that a `row` gives to the whole numbers from `first` to `last`. Categories
    /// have no order, so it takes all of them.
    pub(crate) fn mass(&self, row: f64, first: f64, last: f64) -> f64 {
        let Support::Whole { low, high } = self.support else { return 1.0 };
        let first = first.ceil().max(low);
        let last = last.floor().min(high);
        // Σ λ^e over `count` exponents from `least` upwards. Beyond an open end, `least` is ∞ or NaN.
        let series = |least: f64, count: f64| match count >= 1.0 && least.is_finite() {
            true => self.log_power(least).exp() * -self.log_power(count).exp_m1(),
            false => 0.0,
        };
        let side = |nearest: f64, farthest: f64| {
            let count = farthest - nearest + 1.0;
            series(nearest, count) + series(period(low, high) - farthest, count)
        };
        let count = last - first + 1.0;
        let total = side((first - row).max(0.0), last - row)
            + side((row - last).max(1.0), row - first)
            + series((first - low) + (row - low) + 1.0, count)
            + series((high - last) + (high - row) + 1.0, count);
        total * self.log_own.exp() / (1.0 - self.lambda)
    }

    /// The range of values that holds all but the share `lost` of the mass of rows in this `range`.
    pub(crate) fn widened(&self, range: (f64, f64), lost: f64) -> (f64, f64) {
        let Support::Whole { low, high } = self.support else { return range };
        let reach = (lost.ln() / self.log_ratio).floor();
        ((range.0 - reach).max(low), (range.1 + reach).min(high))
    }

    /// A random value from the kernel of a `row`. `uniform` gives numbers in [0, 1).
    pub(crate) fn draw(&self, row: f64, uniform: &mut dyn FnMut() -> f64) -> f64 {
        match &self.support {
            Support::Categories(all) if all.len() < 2 || uniform() >= self.lambda => row,
            Support::Categories(all) => {
                let other = ((uniform() * (all.len() - 1) as f64) as usize).min(all.len() - 2);
                all[other + usize::from(all[other] >= row)]
            }
            &Support::Whole { low, high } => {
                // The difference of two geometric variables has the two-sided geometric law.
                let mut geometric = || ((-uniform()).ln_1p() / self.log_ratio).floor();
                let moved = row + geometric() - geometric();
                Edge::Bounded(low - 0.5, high + 0.5).fold(moved)
            }
        }
    }
}

/// The λ at which all of so many categories are equally likely.
fn uniform_lambda(count: usize) -> f64 {
    1.0 - (count as f64).recip()
}

/// The number of steps after which the images within these bounds repeat.
#[inline]
fn period(low: f64, high: f64) -> f64 {
    2.0 * (high - low + 1.0)
}

#[cfg(test)]
mod tests {
    use quickcheck::{Gen, QuickCheck};

    use super::*;

    /// The closed forms against the unfolded kernel, whose every value is folded by itself.
    fn matches_folding_by_hand(
        lambda: u8,
        width: u8,
        row: u8,
        first: u8,
        count: u8,
        ends: u8,
    ) -> bool {
        let lambda = f64::from(lambda % 10) / 10.0;
        let low = if ends & 1 == 0 { -2.0 } else { f64::NEG_INFINITY };
        let high = if ends & 2 == 0 { f64::from(width % 6) - 2.0 } else { f64::INFINITY };
        let row = f64::from(row % (width % 6 + 1)) - 2.0;
        let kernel = DiscreteKernel::of(Support::Whole { low, high }, lambda);
        let by_hand = |first: f64, last: f64| -> f64 {
            let lands_within = |step: &i32| {
                let mut value = row + f64::from(*step);
                while value < low || value > high {
                    value = if value < low {
                        2.0 * low - 1.0 - value
                    } else {
                        2.0 * high + 1.0 - value
                    };
                }
                (first..=last).contains(&value)
            };
            let probability = |step: i32| (1.0 - lambda) / (1.0 + lambda) * lambda.powi(step.abs());
            (-400..=400).filter(lands_within).map(probability).sum()
        };
        let agrees = |found: f64, exact: f64| (found - exact).abs() <= 1e-12 * exact;
        let first = f64::from(first % 10) - 4.0;
        let last = first + f64::from(count % 5);
        let boxes = [(first, last), (f64::NEG_INFINITY, last), (first, f64::INFINITY)];
        boxes
            .into_iter()
            .all(|(first, last)| agrees(kernel.mass(row, first, last), by_hand(first, last)))
            && (!kernel.supports(first)
                || agrees(kernel.log_probability(row, first).exp(), by_hand(first, first)))
    }

    #[test]
    fn ordered_kernels_match_folding_by_hand() {
        let property: fn(u8, u8, u8, u8, u8, u8) -> bool = matches_folding_by_hand;
        QuickCheck::new().rng(Gen::from_size_and_seed(256, 7)).tests(500).quickcheck(property);
    }
}
