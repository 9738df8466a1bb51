//! Whether the noise of a regression is correlated along one predictor, and over how many rows.
//!
//! With the rows sorted by the predictor, let v(ℓ) be the mean squared residual of each row from
//! the line through the rows ℓ before and ℓ after it. Independent noise adds a constant to v, and a
//! smooth signal adds a term in ℓ⁴. Correlated noise is rough: its term grows no faster than ℓ, and
//! levels off where the correlation dies out. Noise that is itself smooth cannot be told from a
//! signal.

use kde_statistics::quantiles::quantiles;
use kde_statistics::splitmix::uniform_at;

/// The least v(2)/v(1) of correlated noise, which is that of an autocorrelation of 0.2.
const LEAST_GROWTH: f64 = 1.25;
/// The standard errors by which v(2) must exceed v(1).
const LEAST_Z_SCORE: f64 = 3.0;
/// Overlapping residuals are correlated, which raises that standard error by about this factor.
const OVERLAP: f64 = 1.25;
/// If doubling the lag multiplies v by more than this, or adds so many times what the doubling
/// before it added, the signal has taken over. Both are at most 2 for an autoregression of order
/// 1, and up to 16 for a smooth signal.
const SMOOTH_GROWTH: f64 = 3.2;
/// v has levelled off when doubling the lag multiplies it by less than this.
const LEVEL_GROWTH: f64 = 1.15;
/// If doubling the lag multiplies v by less than this, the rows follow a short cycle.
const CYCLE_GROWTH: f64 = 0.7;
/// If the jumps raise v by more than this factor, the signal has sharp features, which thinning
/// would lose. Noise with the tails of a t distribution on three degrees of freedom stays under it.
const SHARP: f64 = 2.5;
/// Residuals above this many upper quartiles, 3.5 deviations of a normal, are jumps or outliers.
const JUMP: f64 = 3.0;
/// The most residuals that are measured at one lag.
const MOST_RESIDUALS: usize = 1 << 14;

/// The distinct rows in the order of one predictor.
pub(crate) struct OrderedResiduals<'a> {
    positions: Vec<f64>,
    values: &'a [f64],
    /// The row of the sample at each rank.
    rows: Vec<usize>,
    /// The rank of each row of the sample. Copies share one.
    pub ranks: Vec<usize>,
}

/// The extent of the correlation in the noise.
#[derive(Debug, Clone, Copy)]
pub(crate) struct NoiseMemory {
    /// The lag at which the noise is about independent.
    pub lag: usize,
    /// τ = 1 + 2·Σρ(ℓ): so many rows tell as much as one independent row.
    pub correlation_time: f64,
}

/// How v changes when a lag is doubled.
struct LagDoubling {
    /// v(2ℓ)/v(ℓ) without the jumps.
    ratio: f64,
    /// The standard errors by which that is above 1.
    z_score: f64,
    has_sharp_features: bool,
}

impl<'a> OrderedResiduals<'a> {
    /// The `values` are the `responses` or their residuals. The order of the rows plays no part:
    /// those at one place are shuffled by the ranks of their responses.
    pub fn new(positions: &[f64], responses: &[f64], values: &'a [f64]) -> Self {
        let mut order: Vec<usize> = (0..positions.len()).collect();
        let key = |row: usize| (positions[row], responses[row]);
        order.sort_unstable_by(|&a, &b| key(a).partial_cmp(&key(b)).expect("the rows are finite"));
        let mut distinct: Vec<(&[usize], f64)> =
            order.chunk_by(|&a, &b| key(a) == key(b)).zip((0..).map(uniform_at)).collect();
        for tied in distinct.chunk_by_mut(|a, b| positions[a.0[0]] == positions[b.0[0]]) {
            tied.sort_by(|a, b| a.1.total_cmp(&b.1));
        }
        let mut ranks = vec![0; positions.len()];
        for (rank, (copies, _)) in distinct.iter().enumerate() {
            copies.iter().for_each(|&row| ranks[row] = rank);
        }
        let rows: Vec<usize> = distinct.iter().map(|(copies, _)| copies[0]).collect();
        Self { positions: rows.iter().map(|&row| positions[row]).collect(), values, rows, ranks }
    }

    /// The mean gap between neighbours in the middle half.
    pub fn spacing(&self) -> f64 {
        let len = self.positions.len();
        (self.positions[3 * len / 4] - self.positions[len / 4]) / (0.5 * len as f64)
    }

    /// `None` unless the noise is clearly correlated. At least `fewest` rows are a lag apart.
    pub fn memory(&self, fewest: usize) -> Option<NoiseMemory> {
        let longest = self.rows.len() / fewest;
        if longest < 2 {
            return None;
        }
        let first = self.growth(1).filter(|growth| !growth.has_sharp_features)?;
        if !(LEAST_GROWTH..SMOOTH_GROWTH).contains(&first.ratio) || first.z_score < LEAST_Z_SCORE {
            return None;
        }
        // v at the lags 1, 2, 4, … up to `lag`.
        let mut levels = vec![1.0, first.ratio];
        let mut lag = 2;
        while let Some(LagDoubling { ratio, has_sharp_features, .. }) = self.growth(lag) {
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
        Some(NoiseMemory { lag, correlation_time: correlation_time(&levels) })
    }

    /// `None` if v is 0, or the same for every row.
    fn growth(&self, lag: usize) -> Option<LagDoubling> {
        let ranks = 2 * lag..self.rows.len() - 2 * lag;
        let stride = ranks.len().div_ceil(MOST_RESIDUALS);
        let both = |rank: usize| [lag, 2 * lag].map(|lag| self.squared_pseudo_residual(rank, lag));
        let mut squares: Vec<[f64; 2]> = ranks.step_by(stride).map(both).collect();
        let [quartile] = quantiles(squares.iter().map(|[_, far]| *far).collect(), None, [0.75]);
        let with_jumps: f64 = squares.iter().map(|[_, far]| far).sum();
        squares.retain(|[near, far]| near.max(*far) <= JUMP * JUMP * quartile);
        let near: f64 = squares.iter().map(|[near, _]| near).sum();
        let far: f64 = squares.iter().map(|[_, far]| far).sum();
        let mean_gain = (far - near) / squares.len() as f64;
        let scatter: f64 = squares.iter().map(|[near, far]| (far - near - mean_gain).powi(2)).sum();
        let z_score = (far - near) / (OVERLAP * scatter.sqrt());
        let has_sharp_features = with_jumps > SHARP * far;
        (near > 0.0 && scatter > 0.0).then_some(LagDoubling {
            ratio: far / near,
            z_score,
            has_sharp_features,
        })
    }

    /// The pseudo-residual of Gasser, Sroka and Jennen-Steinmetz (1986), squared. Its mean is the
    /// variance of independent noise, however the rows are spaced.
    fn squared_pseudo_residual(&self, rank: usize, lag: usize) -> f64 {
        let [before, own, after] = [rank - lag, rank, rank + lag];
        let width = self.positions[after] - self.positions[before];
        let share =
            if width > 0.0 { (self.positions[own] - self.positions[before]) / width } else { 0.5 };
        let value = |rank: usize| self.values[self.rows[rank]];
        let residual = value(own) - (1.0 - share) * value(before) - share * value(after);
        residual * residual / (1.0 + share * share + (1.0 - share) * (1.0 - share))
    }
}

/// τ by the trapezoid rule, with ρ(ℓ) = 1 − v(ℓ)/v(∞), from v at the lags 1, 2, 4, ….
fn correlation_time(levels: &[f64]) -> f64 {
    let correlation = |index: usize| 1.0 - levels[index] / levels[levels.len() - 1];
    let octave =
        |index: usize| (index as f64).exp2() * (correlation(index) + correlation(index + 1));
    1.0 + correlation(0) + (0..levels.len() - 1).map(octave).sum::<f64>()
}
