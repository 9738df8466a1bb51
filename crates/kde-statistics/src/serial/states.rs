//! The states of a table, the test of whether they are serial, and their autocorrelation.
//!
//! The thresholds are empirical.

use kde_core::Sample;

use super::chains::Chains;
use crate::quantiles::quantiles;
use crate::splitmix::uniform_at;

/// The lag whose steps are compared with those between neighbours.
const TESTED_LAG: usize = 8;
/// The least P(longer) − P(shorter) of a step at that lag against a step to the next row. It is
/// what a mean square 1.5 times as large gives.
const LEAST_EXCESS: f64 = 0.13;
/// The standard errors by which that excess must be above 0.
const LEAST_Z_SCORE: f64 = 4.0;
/// A step of this many times the median of those about it is a jump from one group to the next.
const JUMP_RATIO: f64 = 4.0;
/// A column is sorted if this share of its changes go one way.
const SORTED_SHARE: f64 = 0.75;
/// A correlation under this has died out. It is three times the noise of [`STEPS_PER_LAG`] steps.
const NEGLIGIBLE_CORRELATION: f64 = 0.05;
/// The most steps that are measured at one lag.
const STEPS_PER_LAG: usize = 4096;
/// The ratio between the lags that are measured.
const LAG_RATIO: f64 = 1.4;
/// Values are clipped at so many scales from their median, so that outliers do not decide ρ.
const CLIP: f64 = 5.0;
/// The states from which the medians and the scales are estimated.
const STATES_FOR_SCALES: usize = 512;
/// Ratios of squared steps between these count as 1, so that rounding does not decide between equal
/// steps on a lattice.
const CLEARLY_SHORTER: f64 = 0.999_999;
const CLEARLY_LONGER: f64 = 1.000_001;

/// How far and how strongly the states are correlated.
pub(super) struct Autocorrelation {
    /// The last lag with any correlation. It is at most a quarter of the record.
    pub dependent_lags: usize,
    /// τ, in states.
    pub correlation_time: f64,
}

/// The runs of equal rows, and the units in which their steps are measured.
#[derive(Debug)]
pub(super) struct States<'a> {
    pub sample: &'a Sample,
    /// The first row of each state, or `None` if no row repeats the one before.
    starts: Option<Vec<usize>>,
    pub chains: Chains,
    medians: Vec<f64>,
    /// The median difference between unequal values that are far apart in the table.
    scales: Vec<f64>,
}

impl<'a> States<'a> {
    pub(super) fn new(sample: &'a Sample, chain_count: usize) -> Self {
        let points = sample.points();
        let is_repeat = |row: usize| row > 0 && points.row(row) == points.row(row - 1);
        let has_repeats =
            points.rows().zip(points.rows().skip(1)).any(|(a, b)| a[0] == b[0] && a == b);
        let starts: Option<Vec<usize>> =
            has_repeats.then(|| (0..points.len()).filter(|&row| !is_repeat(row)).collect());
        let chains = Chains::new(sample, chain_count, starts.as_deref());
        let mut states = Self { sample, starts, chains, medians: Vec::new(), scales: Vec::new() };
        let rows: Vec<usize> =
            stratified(states.len(), STATES_FOR_SCALES).map(|state| states.row(state)).collect();
        for axis in 0..points.dimensions() {
            let values: Vec<f64> = rows.iter().map(|&row| points.row(row)[axis]).collect();
            let others = &values[values.len() / 2..];
            let differences = values.iter().zip(others).map(|(a, b)| (a - b).abs());
            let unequal: Vec<f64> = differences.filter(|gap| gap.is_normal()).collect();
            let scale = (!unequal.is_empty()).then(|| quantiles(unequal, None, [0.5])[0]);
            states.scales.push(scale.unwrap_or(f64::MAX));
            states.medians.push(quantiles(values, None, [0.5])[0]);
        }
        states
    }

    pub(super) fn len(&self) -> usize {
        self.starts.as_ref().map_or(self.sample.len(), Vec::len)
    }

    /// The first row of a state, or the end of the table for the state after the last.
    pub(super) fn row(&self, state: usize) -> usize {
        let Some(starts) = &self.starts else { return state };
        starts.get(state).copied().unwrap_or(self.sample.len())
    }

    fn point(&self, state: usize) -> &[f64] {
        self.sample.points().row(self.row(state))
    }

    pub(super) fn weight(&self, state: usize) -> f64 {
        (self.row(state)..self.row(state + 1)).map(|row| self.sample.weight(row)).sum()
    }

    /// The share of all pairs' weight that is in pairs of two rows of one state.
    pub(super) fn repeated_share(&self) -> f64 {
        let share = |state: usize| self.weight(state) / self.sample.total_weight();
        let within: f64 = (0..self.len()).map(|state| share(state).powi(2)).sum();
        (within - self.sample.effective_len().recip()).max(0.0)
    }

    fn squared_step(&self, from: usize, to: usize) -> f64 {
        let axes = self.point(from).iter().zip(self.point(to)).zip(&self.scales);
        axes.map(|((a, b), scale)| ((a - b) / scale).powi(2)).sum()
    }

    /// A sign test of whether steps lengthen with the lag. Stretches with a jump are left out, and
    /// a sorted column fails the test, since grouping and sorting lengthen steps too.
    pub(super) fn look_serial(&self) -> bool {
        let mut excess = 0.0;
        let mut stretches = 0.0;
        for start in stratified(self.len().saturating_sub(TESTED_LAG), STEPS_PER_LAG / 2) {
            let mut steps: [f64; TESTED_LAG] =
                std::array::from_fn(|k| self.squared_step(start + k, start + k + 1));
            let first = steps[0];
            steps.sort_unstable_by(f64::total_cmp);
            if steps[TESTED_LAG - 1] <= JUMP_RATIO * JUMP_RATIO * steps[TESTED_LAG / 2] {
                let ratio = self.squared_step(start, start + TESTED_LAG) / first;
                excess += f64::from(ratio > CLEARLY_LONGER) - f64::from(ratio < CLEARLY_SHORTER);
                stretches += 1.0;
            }
        }
        let is_clear =
            excess > LEAST_EXCESS * stretches && excess > LEAST_Z_SCORE * f64::sqrt(stretches);
        is_clear && !(0..self.scales.len()).any(|axis| self.is_sorted(axis))
    }

    fn is_sorted(&self, axis: usize) -> bool {
        let mut rises = 0.0;
        let mut falls = 0.0;
        for state in stratified(self.len() - 1, STEPS_PER_LAG) {
            let change = self.point(state + 1)[axis] - self.point(state)[axis];
            rises += f64::from(change > 0.0);
            falls += f64::from(change < 0.0);
        }
        let changes: f64 = rises + falls;
        f64::max(rises, falls) > SORTED_SHARE * changes + changes.sqrt()
    }

    /// Sums ρ over geometrically spaced lags until it is negligible.
    pub(super) fn autocorrelation(&self) -> Autocorrelation {
        let count = self.len();
        let mut means = vec![0.0; self.scales.len()];
        let states = stratified(count, 4 * STEPS_PER_LAG);
        let share = (states.len() as f64).recip();
        for state in states {
            means.iter_mut().zip(self.standardised(state)).for_each(|(mean, z)| *mean += share * z);
        }
        let mut correlation_time = 1.0;
        let mut lag = 1;
        let mut correlation = if count >= 4 { self.correlation(lag, &means) } else { 0.0 };
        let chain_length = count / self.chains.count();
        while 4 * lag <= count && 2 * lag <= chain_length && correlation > NEGLIGIBLE_CORRELATION {
            // ρ is interpolated linearly over the lags up to the next one that is measured.
            let next = next_lag(lag);
            let next_correlation = self.correlation(next, &means).max(0.0);
            let lags = (next - lag) as f64;
            let sum = lags * correlation + 0.5 * (lags - 1.0) * (next_correlation - correlation);
            correlation_time += 2.0 * (1.0 - lag as f64 / chain_length as f64) * sum;
            lag = next;
            correlation = next_correlation;
        }
        Autocorrelation { dependent_lags: (lag - 1).min(count / 4), correlation_time }
    }

    /// A state's coordinates less the medians, over the scales, and clipped.
    fn standardised(&self, state: usize) -> impl Iterator<Item = f64> {
        let axes = self.point(state).iter().zip(&self.medians).zip(&self.scales);
        axes.map(|((x, median), scale)| ((x - median) / scale).clamp(-CLIP, CLIP))
    }

    /// ρ at one lag, with the axes pooled.
    fn correlation(&self, lag: usize, means: &[f64]) -> f64 {
        let mut steps = 0.0;
        let mut spreads = f64::MIN_POSITIVE;
        let mut starts = stratified(self.len() - lag, STEPS_PER_LAG)
            .filter(|&state| self.chains.share_a_chain(state, state + lag))
            .peekable();
        if starts.peek().is_none() {
            return 0.0;
        }
        for state in starts {
            for ((a, b), mean) in
                self.standardised(state).zip(self.standardised(state + lag)).zip(means)
            {
                steps += (a - b).powi(2);
                spreads += (a - mean).powi(2) + (b - mean).powi(2);
            }
        }
        1.0 - steps / spreads
    }
}

pub(super) fn next_lag(lag: usize) -> usize {
    ((lag as f64 * LAG_RATIO) as usize).max(lag + 1)
}

/// A stratified draw of at most `most` numbers under `end`: one from each of so many equal strata.
pub(super) fn stratified(end: usize, most: usize) -> impl ExactSizeIterator<Item = usize> {
    let count = end.min(most);
    (0..count).map(move |k| {
        let first = k * end / count;
        first + (uniform_at(k) * ((k + 1) * end / count - first) as f64) as usize
    })
}
