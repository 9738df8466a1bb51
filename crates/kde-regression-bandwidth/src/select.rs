//! The choice of the bandwidth: cross-validation, the allowance for correlated noise, and the
//! notes.
//!
//! The thresholds are empirical.

use std::sync::Arc;

use kde_bandwidth::Selection;
use kde_core::{Points, Result, Sample};
use kde_statistics::SampleCovariance;
use kde_statistics::rows::column;

use crate::noise::{NoiseMemory, OrderedResiduals};
use crate::problem::CrossValidation;
use crate::range::SearchRange;
use crate::scorer::Scorer;
use crate::search::CoordinateSearch;

/// The most responses that are tested for correlated noise.
const MOST_TESTED: usize = 4;
/// Among several predictors, one is tested only if its bandwidth is under this share of its spread.
const SUSPECT_WIDTH: f64 = 0.1;
/// The most subseries that are scored. Further ones would repeat their noise.
const MOST_SUBSERIES: usize = 8;
/// The fewest rows of a subseries of one predictor. With d of them it has d² times as many.
const FEWEST_THINNED: usize = 24;
/// The least bandwidth, in gaps of a subseries. All narrower ones merely join its rows.
const LEAST_GAPS: f64 = 0.6;
/// A fit to n rows of pure noise seldom explains more than this over n of their variance.
const CHANCE_GAIN: f64 = 4.0;
/// The limits on that share.
const LEAST_GAIN: f64 = 0.005;
const MOST_GAIN: f64 = 0.1;
/// The scan goes down to a bandwidth that holds about so many rows for each coefficient, and at
/// least to this share of the spread.
const ROWS_PER_COEFFICIENT: f64 = 30.0;
const NARROW_SHARE: f64 = 0.25;
/// About the number of trials for each axis, for reports of progress.
const TRIALS_PER_AXIS: usize = 20;
/// With fewer rows, leaving one out spoils even a good fit.
const FEWEST_JUDGED: f64 = 10.0;

/// The bandwidth at which a search ended.
struct Optimum {
    logs: Vec<f64>,
    /// The share of the responses' variance that is left in the residuals.
    unexplained_share: f64,
    /// The effective number of rows from which each residual was predicted.
    count: f64,
}

/// Noise that is correlated along one predictor.
struct CorrelatedNoise {
    axis: usize,
    memory: NoiseMemory,
    /// The rank of each scored row along that predictor, and the usual gap between two ranks.
    ranks: Vec<usize>,
    spacing: f64,
}

impl CrossValidation<'_> {
    /// The deviation for each predictor under which the rows are best predicted from the others.
    pub fn select(&self) -> Result<Selection> {
        let d = self.sample.dimensions();
        let ranges = self.ranges()?;
        // With several predictors, the others' effects must be fitted before the noise shows.
        let plain = (d > 1).then(|| self.minimise(&[*self], &ranges, false)).transpose()?;
        let correlation = match &plain {
            _ if !self.allows_for_correlation => None,
            Some(plain) => self.correlation_of_residuals(plain, &ranges)?,
            None => self.correlation(0, &self.responses.channels()),
        };
        let mut notes = Vec::new();
        let optimum = match (correlation, plain) {
            (Some(correlation), _) => {
                notes.push(format!(
                    "the noise is serially correlated over about {} rows, so the bandwidth is \
                     chosen not to follow it, and standard errors are too small; the rule lscv \
                     follows it",
                    correlation.memory.lag
                ));
                self.minimise_on_subseries(&correlation, ranges)?
            }
            (None, Some(plain)) => plain,
            (None, None) => self.minimise(&[*self], &ranges, false)?,
        };
        self.selection(&optimum, notes)
    }

    /// As [`Self::select`], with one bandwidth for all the axes, which must share their unit. No
    /// axis is then singled out, so there is no test for correlated noise.
    pub fn select_isotropic(&self) -> Result<Selection> {
        let widest = self.widest.iter().copied().fold(f64::INFINITY, f64::min);
        let ranges = vec![SearchRange::shared(&self.ranges()?, widest); self.sample.dimensions()];
        self.selection(&self.minimise(&[*self], &ranges, true)?, Vec::new())
    }

    fn ranges(&self) -> Result<Vec<SearchRange>> {
        let d = self.sample.dimensions();
        let covariance = SampleCovariance::new(self.sample, true, self.control)?;
        let radius = self.kernel_at(&vec![0.0; d])?.radius();
        Ok((0..d).map(|axis| SearchRange::new(self, axis, &covariance, radius)).collect())
    }

    fn selection(&self, optimum: &Optimum, mut notes: Vec<String>) -> Result<Selection> {
        if self.explains_nothing(optimum) {
            notes.push(
                "the regression explains nothing: it predicts rows that are left out no better \
                 than their mean does, so any shape in it may be noise; try other predictors, or \
                 `log_axis` for a skewed one"
                    .into(),
            );
        }
        Ok(Selection { matrix: self.kernel_at(&optimum.logs)?.bandwidth().clone(), notes })
    }

    /// Minimises the mean of the criteria of some `parts` of the rows, which are of about one size.
    fn minimise(
        &self,
        parts: &[CrossValidation<'_>],
        ranges: &[SearchRange],
        is_isotropic: bool,
    ) -> Result<Optimum> {
        let d = ranges.len();
        let count = parts[0].sample.effective_len();
        let rows_per_term = count / self.design.size() as f64;
        // The ends of the scan, as logs of shares of the spread. At the narrowest a kernel holds
        // one row for each coefficient.
        let narrow =
            (ROWS_PER_COEFFICIENT / rows_per_term).powf(1.0 / d as f64).min(NARROW_SHARE).ln();
        let narrowest = -rows_per_term.ln() / d as f64;
        let typical: Vec<f64> = ranges.iter().map(|range| range.typical + 0.5 * narrow).collect();
        let scorers: Vec<Scorer<'_>> =
            parts.iter().map(|part| Scorer::new(*part, &typical)).collect::<Result<_>>()?;
        let task = self.control.task("cross-validation", TRIALS_PER_AXIS * d);
        let criterion = |logs: &[f64]| {
            let total: f64 =
                scorers.iter().map(|part| part.unexplained_share(logs)).sum::<Result<_>>()?;
            task.advance(1)?;
            Ok(total / scorers.len() as f64)
        };
        let best =
            CoordinateSearch::new(&criterion, ranges).run(narrow, narrowest, is_isotropic)?;
        task.advance(TRIALS_PER_AXIS * d)?;
        self.control.explain(|| {
            let rows: usize = scorers.iter().map(|part| part.rows.len()).sum();
            let left = 100.0 * best.value;
            format!(
                "cross-validation: {} trials on {rows} rows; {left:.2}% of the variance is left",
                best.trials
            )
        });
        Ok(Optimum { logs: best.logs, unexplained_share: best.value, count })
    }

    /// Partitioned cross-validation (Chu and Marron, 1991). Rows that are a lag g apart have
    /// independent noise, so each row is predicted from those alone. A fit to them has g times the
    /// variance of one to n independent rows, where the fit to all the rows has τ times it.
    fn minimise_on_subseries(
        &self,
        noise: &CorrelatedNoise,
        mut ranges: Vec<SearchRange>,
    ) -> Result<Optimum> {
        let NoiseMemory { lag, correlation_time } = noise.memory;
        let range = &mut ranges[noise.axis];
        range.least = (LEAST_GAPS * lag as f64 * noise.spacing).ln().clamp(range.least, range.most);

        let subseries = |offset: usize| {
            let rank = |row: usize| noise.ranks[self.origins.get(row).copied().unwrap_or(row)];
            let rows: Vec<usize> =
                (0..self.sample.len()).filter(|&row| rank(row) % lag == offset).collect();
            let coordinates = self.sample.points().pick(rows.iter().copied());
            let weights: Vec<f64> = rows.iter().map(|&row| self.sample.weight(row)).collect();
            let sample = Sample::new(Points::trusted(&coordinates, ranges.len()), Some(&weights))?;
            let counts: Option<Vec<f64>> =
                self.sample.counts().map(|all| rows.iter().map(|&row| all[row]).collect());
            let sample = sample.with_counts(counts.as_deref())?;
            let scored = rows.partition_point(|&row| row < self.scored);
            Ok((Arc::new(sample), self.responses.pick(&rows), scored))
        };
        let offsets = (0..lag).step_by(lag.div_ceil(MOST_SUBSERIES));
        let all: Vec<_> = offsets.map(subseries).collect::<Result<_>>()?;
        let parts: Vec<CrossValidation<'_>> = (all.iter())
            .map(|(sample, responses, scored)| CrossValidation {
                sample,
                responses,
                scored: *scored,
                ..*self
            })
            .collect();
        let mut optimum = self.minimise(&parts, &ranges, false)?;
        let shift = (correlation_time / lag as f64).min(1.0).ln() / (ranges.len() as f64 + 4.0);
        for (log, range) in optimum.logs.iter_mut().zip(&ranges) {
            *log = (*log + shift).max(range.least);
        }
        Ok(optimum)
    }

    /// Correlated noise makes its predictor's bandwidth the narrowest. A fit that is wide along
    /// that one takes out the other predictors' effects, and leaves the noise in its residuals.
    fn correlation_of_residuals(
        &self,
        plain: &Optimum,
        ranges: &[SearchRange],
    ) -> Result<Option<CorrelatedNoise>> {
        let width = |axis: usize| plain.logs[axis] - ranges[axis].typical;
        let axis = (0..ranges.len()).min_by(|&a, &b| width(a).total_cmp(&width(b))).unwrap_or(0);
        if width(axis) > SUSPECT_WIDTH.ln() {
            return Ok(None);
        }
        // The other bandwidths were stretched to keep rows in so narrow a kernel.
        let mut logs: Vec<f64> = plain
            .logs
            .iter()
            .zip(ranges)
            .map(|(log, range)| log.min(range.typical - 1.0))
            .collect();
        logs[axis] = ranges[axis].typical - 1.0;
        let scorer = Scorer::new(*self, &logs)?;
        if scorer.rows.len() < self.scored {
            return Ok(None);
        }
        let residuals = scorer.residuals(&logs)?;
        Ok(self.correlation(axis, &residuals.iter().map(Vec::as_slice).collect::<Vec<_>>()))
    }

    /// The correlated noise with the longest memory along an `axis`. `values` holds the responses
    /// or their residuals.
    fn correlation(&self, axis: usize, values: &[&[f64]]) -> Option<CorrelatedNoise> {
        let positions = &column(self.sample, axis)[..self.scored];
        let of_one = |(response, values): (&[f64], &&[f64])| {
            let ordered = OrderedResiduals::new(positions, response, values);
            let memory = ordered.memory(FEWEST_THINNED * self.sample.dimensions().pow(2))?;
            Some(CorrelatedNoise { axis, memory, spacing: ordered.spacing(), ranks: ordered.ranks })
        };
        let responses = self.responses.channels().into_iter().zip(values).take(MOST_TESTED);
        responses.filter_map(of_one).max_by_key(|correlation| correlation.memory.lag)
    }

    fn explains_nothing(&self, optimum: &Optimum) -> bool {
        let varies = |&(_, variance): &(f64, f64)| variance > 0.0;
        let by_chance = (CHANCE_GAIN / optimum.count).clamp(LEAST_GAIN, MOST_GAIN);
        optimum.count >= FEWEST_JUDGED
            && optimum.unexplained_share > 1.0 - by_chance
            && self.responses.means_and_variances(self.sample).iter().all(varies)
    }
}
