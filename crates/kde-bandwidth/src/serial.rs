//! Whether rows depend on their neighbours in the table, as the fixes of a track do, and how much.
//!
//! Everything comes from the steps between rows that are ℓ apart. With v(ℓ) their mean square, the
//! autocorrelation is ρ(ℓ) = 1 − v(ℓ)/v(∞), and n rows tell as much as n/τ independent ones, where
//! τ = 1 + 2·Σ(1 − ℓ/n)·ρ(ℓ). The sum ends where ρ first dies out.
//!
//! Equal rows that follow one another make one *state*, and lags are counted in states. So a row
//! with a count and the same row written out are alike.

use std::fmt;
use std::str::FromStr;

use kde_core::{Error, Result, Sample};

use crate::summary::{chance, picked, quantiles};

/// The lag whose steps are compared with those between neighbours.
const TESTED_LAG: usize = 8;
/// The least lead of the share of longer steps at that lag over the share of shorter ones. It is
/// what a mean square 1.5 times as large gives.
const LEAST_LEAD: f64 = 0.13;
/// The standard errors by which that lead must differ from 0.
const LEAST_DEVIATE: f64 = 4.0;
/// A step of this many times the median of those about it is a jump from one group to the next.
const JUMP: f64 = 4.0;
/// A column is sorted if this share of its changes go one way.
const SORTED_SHARE: f64 = 0.75;
/// Rows whose τ is under this are not worth treating as serial.
const LEAST_CORRELATION_TIME: f64 = 2.0;
/// A correlation under this has died out. It is three times the noise of [`STEPS_PER_LAG`] steps.
const NEGLIGIBLE_CORRELATION: f64 = 0.05;
const STEPS_PER_LAG: usize = 4096;
/// The ratio between the lags that are measured.
const LAG_RATIO: f64 = 1.4;
/// Values are clipped at so many typical differences from their median, lest a few decide.
const CLIP: f64 = 5.0;

/// Whether the rows are in order of time and depend on their neighbours, as in a track or a chain.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Serial {
    /// Judged from the rows. A table that is only sorted or grouped is not serial.
    #[default]
    Auto,
    /// They are, and the strength of the dependence is measured.
    Yes,
    /// They are independent, whatever their order suggests.
    No,
}

impl Serial {
    const NAMED: [(&'static str, Self); 3] =
        [("auto", Self::Auto), ("yes", Self::Yes), ("no", Self::No)];
}

impl FromStr for Serial {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Error::look_up("serial", name, &Self::NAMED)
    }
}

impl fmt::Display for Serial {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(Self::NAMED[*self as usize].0)
    }
}

/// The serial dependence of a sample's rows.
#[derive(Debug)]
pub struct Dependence<'a> {
    states: States<'a>,
    /// States that are at most so far apart depend on each other.
    window: usize,
    /// The integrated autocorrelation time τ, in states.
    correlation_time: f64,
    /// The share of all pairs that are of two rows of one state.
    repeats: f64,
}

/// Two rows that depend on each other, and the share of all ordered pairs that they stand for.
pub(crate) struct DependentPair {
    pub rows: [usize; 2],
    pub share: f64,
}

/// A row, its state's place in time, and its state's weight.
pub(crate) struct Moment {
    pub row: usize,
    pub time: usize,
    pub weight: f64,
}

impl<'a> Dependence<'a> {
    /// `None` if the rows are not serial.
    pub fn of(sample: &'a Sample, serial: Serial) -> Option<Self> {
        if serial == Serial::No {
            return None;
        }
        let states = States::new(sample);
        if serial == Serial::Auto && !states.look_serial() {
            return None;
        }
        let (window, correlation_time) = states.memory();
        let is_serial = serial == Serial::Yes || correlation_time >= LEAST_CORRELATION_TIME;
        is_serial.then(|| Self { repeats: states.repeats(), states, window, correlation_time })
    }

    /// The number of independent rows that tell as much as `count` of these. That is the sample's
    /// own effective number, or that of a table from which the sample was drawn in order.
    pub fn effective_size(&self, count: f64) -> f64 {
        let correlated = (self.correlation_time - 1.0) / self.states.len() as f64;
        (count.recip() + self.repeats + correlated).recip().max(1.0)
    }

    pub(crate) fn window(&self) -> usize {
        self.window
    }

    /// A draw of the pairs of different rows within the window, with up to `per_lag` of them from
    /// each stretch of lags.
    pub(crate) fn pairs(&self, per_lag: usize) -> Vec<DependentPair> {
        let states = &self.states;
        let count = states.len() as f64;
        let mean_weight = states.sample.total_weight() / count;
        let mut pairs = vec![DependentPair { rows: [0, 0], share: self.repeats }];
        let mut first = 1;
        while first <= self.window {
            let end = next_lag(first).min(self.window + 1);
            let starts = spread(states.len() + 1 - end, per_lag);
            let middle = 0.5 * (first + end - 1) as f64;
            let all = 2.0 * (end - first) as f64 * (count - middle) / (count * count);
            let each = all / starts.len() as f64;
            for start in starts {
                let other = start + first + (chance(pairs.len()) * (end - first) as f64) as usize;
                let weight = states.weight(start) * states.weight(other) / mean_weight.powi(2);
                let rows = [start, other].map(|state| states.row(state));
                pairs.push(DependentPair { rows, share: each * weight });
            }
            first = end;
        }
        pairs
    }

    /// The sample of at most `most` states, spread through the record.
    pub(crate) fn thinned(&self, most: usize) -> Result<Sample> {
        let moments = self.moments(most);
        let weights: Vec<f64> = moments.iter().map(|moment| moment.weight).collect();
        picked(self.states.sample.points(), moments.iter().map(|moment| moment.row), Some(&weights))
    }

    /// At most `most` states, spread through the record.
    pub(crate) fn moments(&self, most: usize) -> Vec<Moment> {
        let states = &self.states;
        let moment = |time| Moment { row: states.row(time), time, weight: states.weight(time) };
        spread(states.len(), most).map(moment).collect()
    }
}

/// The runs of equal rows, and the units in which their steps are measured.
#[derive(Debug)]
struct States<'a> {
    sample: &'a Sample,
    /// The first row of each state, or `None` if no row repeats the one before.
    starts: Option<Vec<usize>>,
    medians: Vec<f64>,
    /// The median difference between unequal values that are far apart in the table.
    scales: Vec<f64>,
}

impl<'a> States<'a> {
    fn new(sample: &'a Sample) -> Self {
        let points = sample.points();
        let repeats = |row: usize| row > 0 && points.row(row) == points.row(row - 1);
        let has_repeats =
            points.rows().zip(points.rows().skip(1)).any(|(a, b)| a[0] == b[0] && a == b);
        let starts = has_repeats.then(|| (0..points.len()).filter(|&row| !repeats(row)).collect());
        let mut states = Self { sample, starts, medians: Vec::new(), scales: Vec::new() };
        let rows: Vec<usize> = spread(states.len(), 512).map(|state| states.row(state)).collect();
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

    fn len(&self) -> usize {
        self.starts.as_ref().map_or(self.sample.len(), Vec::len)
    }

    /// The first row of a state, or the end of the table for the state after the last.
    fn row(&self, state: usize) -> usize {
        let Some(starts) = &self.starts else { return state };
        starts.get(state).copied().unwrap_or(self.sample.len())
    }

    fn point(&self, state: usize) -> &[f64] {
        self.sample.points().row(self.row(state))
    }

    fn weight(&self, state: usize) -> f64 {
        (self.row(state)..self.row(state + 1)).map(|row| self.sample.weight(row)).sum()
    }

    fn repeats(&self) -> f64 {
        let share = |state: usize| self.weight(state) / self.sample.total_weight();
        let within: f64 = (0..self.len()).map(|state| share(state).powi(2)).sum();
        (within - self.sample.effective_len().recip()).max(0.0)
    }

    fn squared_step(&self, from: usize, to: usize) -> f64 {
        let axes = self.point(from).iter().zip(self.point(to)).zip(&self.scales);
        axes.map(|((a, b), scale)| ((a - b) / scale).powi(2)).sum()
    }

    /// Whether steps lengthen with the lag, for another reason than sorting or grouping.
    fn look_serial(&self) -> bool {
        let mut lead = 0.0;
        let mut stretches = 0.0;
        for start in spread(self.len().saturating_sub(TESTED_LAG), STEPS_PER_LAG / 2) {
            let mut steps: [f64; TESTED_LAG] =
                std::array::from_fn(|k| self.squared_step(start + k, start + k + 1));
            let first = steps[0];
            steps.sort_unstable_by(f64::total_cmp);
            if steps[TESTED_LAG - 1] <= JUMP * JUMP * steps[TESTED_LAG / 2] {
                // The margin keeps rounding from deciding between equal steps on a lattice.
                let ratio = self.squared_step(start, start + TESTED_LAG) / first;
                lead += f64::from(ratio > 1.000_001) - f64::from(ratio < 0.999_999);
                stretches += 1.0;
            }
        }
        let is_clear = lead > LEAST_LEAD * stretches && lead > LEAST_DEVIATE * f64::sqrt(stretches);
        is_clear && !(0..self.scales.len()).any(|axis| self.is_sorted(axis))
    }

    fn is_sorted(&self, axis: usize) -> bool {
        let mut rises = 0.0;
        let mut falls = 0.0;
        for state in spread(self.len() - 1, STEPS_PER_LAG) {
            let change = self.point(state + 1)[axis] - self.point(state)[axis];
            rises += f64::from(change > 0.0);
            falls += f64::from(change < 0.0);
        }
        let changes: f64 = rises + falls;
        f64::max(rises, falls) > SORTED_SHARE * changes + changes.sqrt()
    }

    /// The last lag with any correlation, which is at most a quarter of the record, and τ.
    fn memory(&self) -> (usize, f64) {
        let count = self.len();
        let mut means = vec![0.0; self.scales.len()];
        let states = spread(count, 4 * STEPS_PER_LAG);
        let share = (states.len() as f64).recip();
        for state in states {
            means.iter_mut().zip(self.scores(state)).for_each(|(mean, z)| *mean += share * z);
        }
        let mut correlation_time = 1.0;
        let mut lag = 1;
        let mut correlation = if count >= 4 { self.correlation(lag, &means) } else { 0.0 };
        while 4 * lag <= count && correlation > NEGLIGIBLE_CORRELATION {
            // The lags up to the next, along a straight line between the two correlations.
            let next = next_lag(lag);
            let next_correlation = self.correlation(next, &means).max(0.0);
            let lags = (next - lag) as f64;
            let sum = lags * correlation + 0.5 * (lags - 1.0) * (next_correlation - correlation);
            correlation_time += 2.0 * (1.0 - lag as f64 / count as f64) * sum;
            lag = next;
            correlation = next_correlation;
        }
        ((lag - 1).min(count / 4), correlation_time)
    }

    /// A state's coordinates in the common units, clipped.
    fn scores(&self, state: usize) -> impl Iterator<Item = f64> {
        let axes = self.point(state).iter().zip(&self.medians).zip(&self.scales);
        axes.map(|((x, median), scale)| ((x - median) / scale).clamp(-CLIP, CLIP))
    }

    /// ρ at one lag, with the axes pooled.
    fn correlation(&self, lag: usize, means: &[f64]) -> f64 {
        let mut steps = 0.0;
        let mut spreads = f64::MIN_POSITIVE;
        for state in spread(self.len() - lag, STEPS_PER_LAG) {
            for ((a, b), mean) in self.scores(state).zip(self.scores(state + lag)).zip(means) {
                steps += (a - b).powi(2);
                spreads += (a - mean).powi(2) + (b - mean).powi(2);
            }
        }
        1.0 - steps / spreads
    }
}

fn next_lag(lag: usize) -> usize {
    ((lag as f64 * LAG_RATIO) as usize).max(lag + 1)
}

/// At most `most` of the numbers under `end`: one at random from each of so many equal stretches.
fn spread(end: usize, most: usize) -> impl ExactSizeIterator<Item = usize> {
    let count = end.min(most);
    (0..count).map(move |k| {
        let first = k * end / count;
        first + (chance(k) * ((k + 1) * end / count - first) as f64) as usize
    })
}
