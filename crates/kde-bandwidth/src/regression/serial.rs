//! Whether the noise of a regression is correlated along one predictor, and over how many rows.
//!
//! With the rows sorted by the predictor, let v(ℓ) be the mean squared miss of the line through the
//! rows ℓ before and ℓ after each one. Independent noise adds a constant to v, and a smooth signal
//! adds a term in ℓ⁴. Correlated noise is rough: its term grows no faster than ℓ, and levels off
//! where the correlation dies out. Noise that is itself smooth cannot be told from a signal.

use kde_statistics::{quantiles::quantiles, splitmix::uniform_at as chance};

/// The least v(2)/v(1) of correlated noise, which is that of an autocorrelation of 0.2.
const LEAST_GROWTH: f64 = 1.25;
/// The standard errors by which v(2) must exceed v(1).
const LEAST_DEVIATE: f64 = 3.0;
/// Overlapping misses are correlated, which raises that standard error by about this factor.
const OVERLAP: f64 = 1.25;
/// If doubling the lag multiplies v by more than this, or adds so many times what the doubling
/// before it added, the signal has taken over. Both are at most 2 for an autoregression of order
/// 1, and up to 16 for a smooth signal.
const SMOOTH_GROWTH: f64 = 3.2;
/// v has levelled off when doubling the lag multiplies it by less than this.
const LEVEL_GROWTH: f64 = 1.15;
/// If doubling the lag multiplies v by less than this, the rows follow a short cycle.
const CYCLE_GROWTH: f64 = 0.7;
/// If the jumps raise v by more than this factor, the series has sharp features, which thinning
/// would lose. Noise with the tails of a t distribution on three degrees of freedom stays under it.
const SHARP: f64 = 2.5;
/// Misses above this many upper quartiles, 3.5 deviations of a normal, are jumps or outliers.
const JUMP: f64 = 3.0;
/// The most misses that are measured at one lag.
const MOST_MISSES: usize = 1 << 14;

/// The distinct rows in the order of one predictor.
pub(super) struct Series<'a> {
    places: Vec<f64>,
    values: &'a [f64],
    /// The row of the sample at each rank.
    rows: Vec<usize>,
    /// The rank of each row of the sample. Copies share one.
    pub ranks: Vec<usize>,
}

/// How far the noise of a series remembers.
#[derive(Debug, Clone, Copy)]
pub(super) struct Memory {
    /// The lag at which the noise is about independent.
    pub lag: usize,
    /// τ = 1 + 2·Σρ(ℓ): so many rows tell as much as one independent row.
    pub correlation_time: f64,
}

/// What doubling a lag does.
struct Growth {
    /// v(2ℓ)/v(ℓ) without the jumps.
    ratio: f64,
    /// The standard errors by which that is above 1.
    deviate: f64,
    has_sharp_features: bool,
}

impl<'a> Series<'a> {
    /// The `values` are the `responses` or their residuals. The order of the rows plays no part:
    /// those at one place are shuffled by the ranks of their responses.
    pub fn new(places: &[f64], responses: &[f64], values: &'a [f64]) -> Self {
        let mut order: Vec<usize> = (0..places.len()).collect();
        let key = |row: usize| (places[row], responses[row]);
        order.sort_unstable_by(|&a, &b| key(a).partial_cmp(&key(b)).expect("the rows are finite"));
        let mut distinct: Vec<(&[usize], f64)> =
            order.chunk_by(|&a, &b| key(a) == key(b)).zip((0..).map(chance)).collect();
        for tied in distinct.chunk_by_mut(|a, b| places[a.0[0]] == places[b.0[0]]) {
            tied.sort_by(|a, b| a.1.total_cmp(&b.1));
        }
        let mut ranks = vec![0; places.len()];
        for (rank, (copies, _)) in distinct.iter().enumerate() {
            copies.iter().for_each(|&row| ranks[row] = rank);
        }
        let rows: Vec<usize> = distinct.iter().map(|(copies, _)| copies[0]).collect();
        Self { places: rows.iter().map(|&row| places[row]).collect(), values, rows, ranks }
    }

    /// The mean gap between neighbours in the middle half.
    pub fn spacing(&self) -> f64 {
        let len = self.places.len();
        (self.places[3 * len / 4] - self.places[len / 4]) / (0.5 * len as f64)
    }

    /// `None` unless the noise is clearly correlated. At least `fewest` rows are a lag apart.
    pub fn memory(&self, fewest: usize) -> Option<Memory> {
        let longest = self.rows.len() / fewest;
        if longest < 2 {
            return None;
        }
        let first = self.growth(1).filter(|growth| !growth.has_sharp_features)?;
        if !(LEAST_GROWTH..SMOOTH_GROWTH).contains(&first.ratio) || first.deviate < LEAST_DEVIATE {
            return None;
        }
        // v at the lags 1, 2, 4, … up to `lag`.
        let mut levels = vec![1.0, first.ratio];
        let mut lag = 2;
        while let Some(Growth { ratio, has_sharp_features, .. }) = self.growth(lag) {
            let before = levels[levels.len() - 2];
            let level = levels[levels.len() - 1];
            let is_smooth = level * (ratio - 1.0) > SMOOTH_GROWTH * (level - before);
            let is_signal = is_smooth || has_sharp_features;
            if lag == 2 && is_signal || lag <= 4 && ratio < CYCLE_GROWTH {
                return None;
            }
            if is_signal || ratio < LEVEL_GROWTH || 2 * lag > longest {
                break;
            }
            levels.push(level * ratio);
            lag *= 2;
        }
        Some(Memory { lag, correlation_time: correlation_time(&levels) })
    }

    fn growth(&self, lag: usize) -> Option<Growth> {
        let ranks = 2 * lag..self.rows.len() - 2 * lag;
        let stride = ranks.len().div_ceil(MOST_MISSES);
        let both = |rank: usize| [lag, 2 * lag].map(|lag| self.squared_miss(rank, lag));
        let mut squares: Vec<[f64; 2]> = ranks.step_by(stride).map(both).collect();
        let [quartile] = quantiles(squares.iter().map(|[_, far]| *far).collect(), None, [0.75]);
        let with_jumps: f64 = squares.iter().map(|[_, far]| far).sum();
        squares.retain(|[near, far]| near.max(*far) <= JUMP * JUMP * quartile);
        let near: f64 = squares.iter().map(|[near, _]| near).sum();
        let far: f64 = squares.iter().map(|[_, far]| far).sum();
        let mean_gain = (far - near) / squares.len() as f64;
        let scatter: f64 = squares.iter().map(|[near, far]| (far - near - mean_gain).powi(2)).sum();
        let deviate = (far - near) / (OVERLAP * scatter.sqrt());
        let has_sharp_features = with_jumps > SHARP * far;
        (near > 0.0 && scatter > 0.0).then_some(Growth {
            ratio: far / near,
            deviate,
            has_sharp_features,
        })
    }

    /// The pseudo-residual of Gasser, Sroka and Jennen-Steinmetz (1986), squared. Its mean is the
    /// variance of independent noise, however the rows are spaced.
    fn squared_miss(&self, rank: usize, lag: usize) -> f64 {
        let [before, own, after] = [rank - lag, rank, rank + lag];
        let span = self.places[after] - self.places[before];
        let share = if span > 0.0 { (self.places[own] - self.places[before]) / span } else { 0.5 };
        let value = |rank: usize| self.values[self.rows[rank]];
        let miss = value(own) - (1.0 - share) * value(before) - share * value(after);
        miss * miss / (1.0 + share * share + (1.0 - share) * (1.0 - share))
    }
}

/// τ by the trapezoid rule, with ρ(ℓ) = 1 − v(ℓ)/v(∞), from v at the lags 1, 2, 4, ….
fn correlation_time(levels: &[f64]) -> f64 {
    let correlation = |index: usize| 1.0 - levels[index] / levels[levels.len() - 1];
    let octave =
        |index: usize| (index as f64).exp2() * (correlation(index) + correlation(index + 1));
    1.0 + correlation(0) + (0..levels.len() - 1).map(octave).sum::<f64>()
}
