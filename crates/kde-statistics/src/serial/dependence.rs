//! What follows from the serial dependence: an effective size, and the pairs that are dependent.

use kde_core::{Result, Sample};

use super::option::Serial;
use super::states::{Autocorrelation, States, next_lag, stratified};
use crate::rows::subsample;
use crate::splitmix::uniform_at;

/// Rows whose τ is under this are not worth treating as serial.
const LEAST_CORRELATION_TIME: f64 = 2.0;
/// A block spans at least so many times τ, if that leaves enough blocks. The dependence between
/// blocks then hides about a tenth of a mean's variance at most.
const BLOCK_LENGTH: f64 = 5.0;
/// Fewer blocks would tell almost nothing of a variance, and more add little.
const FEWEST_BLOCKS: usize = 8;
const MOST_BLOCKS: usize = 64;

/// The serial dependence of a sample's rows.
#[derive(Debug)]
pub struct Dependence<'a> {
    states: States<'a>,
    /// States that are at most so far apart depend on each other.
    dependent_lags: usize,
    /// The integrated autocorrelation time τ, in states.
    correlation_time: f64,
    /// The share of all pairs that are of two rows of one state.
    repeated_share: f64,
}

/// Two rows that depend on each other.
pub struct DependentPair {
    /// Their indices in the sample.
    pub rows: [usize; 2],
    /// The share of the weight of all ordered pairs that this pair stands for.
    pub share: f64,
}

/// One state of a serial record.
pub struct TimedRow {
    /// The index of its first row in the sample.
    pub row: usize,
    /// Its number among the states.
    pub time: usize,
    /// The total weight of its rows.
    pub weight: f64,
}

impl<'a> Dependence<'a> {
    /// `None` if the rows are not serial.
    pub fn of(sample: &'a Sample, serial: Serial) -> Option<Self> {
        if serial == Serial::No {
            return None;
        }
        let states = States::new(sample, serial.chains());
        if serial == Serial::Auto && !states.look_serial() {
            return None;
        }
        let Autocorrelation { dependent_lags, correlation_time } = states.autocorrelation();
        let is_serial = serial != Serial::Auto || correlation_time >= LEAST_CORRELATION_TIME;
        is_serial.then(|| Self {
            repeated_share: states.repeated_share(),
            states,
            dependent_lags,
            correlation_time,
        })
    }

    /// The number of independent rows that are worth `count` of these. `count` is the sample's own
    /// effective size, or that of a table from which the sample was drawn in order.
    pub fn effective_size(&self, count: f64) -> f64 {
        let correlated = (self.correlation_time - 1.0) / self.states.len() as f64;
        (count.recip() + self.repeated_share + correlated).recip().max(1.0)
    }

    /// Cuts the sample into runs of rows that are nearly independent of one another. Returns the
    /// first row of each, and then the number of rows. No run has part of a chain and more.
    pub fn blocks(&self) -> Vec<usize> {
        let wanted = (self.full_blocks() as usize).clamp(FEWEST_BLOCKS, MOST_BLOCKS);
        let borders = self.states.chains.block_borders(wanted, MOST_BLOCKS);
        borders.into_iter().map(|state| self.states.row(state)).collect()
    }

    /// Whether the record is long enough for its [`blocks`](Self::blocks) to be independent.
    pub fn has_independent_blocks(&self) -> bool {
        self.full_blocks().max(self.states.chains.count() as f64) >= FEWEST_BLOCKS as f64
    }

    fn full_blocks(&self) -> f64 {
        self.states.len() as f64 / (BLOCK_LENGTH * self.correlation_time)
    }

    /// The greatest lag, in states, at which two rows depend on each other.
    pub fn dependent_lags(&self) -> usize {
        self.dependent_lags
    }

    /// A stratified draw of the dependent pairs: up to `per_lag` from each interval of lags.
    ///
    /// The first entry stands for all the pairs within one state, whose difference is 0.
    pub fn pairs(&self, per_lag: usize) -> Vec<DependentPair> {
        let states = &self.states;
        let count = states.len() as f64;
        let mean_weight = states.sample.total_weight() / count;
        let mut pairs = vec![DependentPair { rows: [0, 0], share: self.repeated_share }];
        let mut first = 1;
        while first <= self.dependent_lags {
            let end = next_lag(first).min(self.dependent_lags + 1);
            let starts = stratified(states.len() + 1 - end, per_lag);
            let middle = 0.5 * (first + end - 1) as f64;
            // Of the n² ordered pairs, 2·(n − ℓ) have the lag ℓ.
            let share_of_lags = 2.0 * (end - first) as f64 * (count - middle) / (count * count);
            let share_of_pair = share_of_lags / starts.len() as f64;
            for start in starts {
                let other =
                    start + first + (uniform_at(pairs.len()) * (end - first) as f64) as usize;
                if !states.chains.share_a_chain(start, other) {
                    continue;
                }
                let weight = states.weight(start) * states.weight(other) / mean_weight.powi(2);
                let rows = [start, other].map(|state| states.row(state));
                pairs.push(DependentPair { rows, share: share_of_pair * weight });
            }
            first = end;
        }
        pairs
    }

    /// The sample of at most `most` states, spread through the record.
    pub fn thinned(&self, most: usize) -> Result<Sample> {
        let timed_rows = self.timed_rows(most);
        let weights: Vec<f64> = timed_rows.iter().map(|timed| timed.weight).collect();
        let rows: Vec<usize> = timed_rows.iter().map(|timed| timed.row).collect();
        subsample(self.states.sample.points(), &rows, Some(&weights))
    }

    /// At most `most` states, spread through the record.
    pub fn timed_rows(&self, most: usize) -> Vec<TimedRow> {
        let states = &self.states;
        let timed_row =
            |time| TimedRow { row: states.row(time), time, weight: states.weight(time) };
        stratified(states.len(), most).map(timed_row).collect()
    }
}
