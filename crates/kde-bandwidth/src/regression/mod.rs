//! The bandwidth of a regression, by leave-one-out cross-validation.

mod scorer;
mod search;
mod serial;

use std::sync::Arc;

use kde_core::{Control, Points, Result, Sample, counts};
use kde_kernels::{BandwidthMatrix, Kernel, Metric, ScaledKernel, Shape};
use kde_local_fit::{Design, Responses};

use crate::{Selection, Spread};
use kde_statistics::rows::column;
use scorer::Scorer;
use search::{Search, Span};
use serial::{Memory, Series};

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
/// A fit to n rows of pure noise seldom explains more than this over n of their variance. The
/// share that counts as nothing is kept between the two that follow.
const CHANCE_GAIN: f64 = 4.0;
const SLIGHT_GAIN: (f64, f64) = (0.005, 0.1);
/// With fewer rows, leaving one out spoils even a good fit.
const FEWEST_JUDGED: f64 = 10.0;
/// The rows from which an axis's quartiles and ties are judged.
const LOOKED_AT: usize = 4096;

/// The choice of one deviation for each predictor.
#[derive(Debug, Clone, Copy)]
pub struct CrossValidation<'a> {
    /// The predictors.
    pub sample: &'a Arc<Sample>,
    /// The first so many rows are scored. Any others are their copies in other periods.
    pub scored: usize,
    /// The scored row that each row is a copy of. It is empty if there are no such copies.
    pub origins: &'a [usize],
    /// Whether to test for serially correlated noise, and to choose a bandwidth that ignores it.
    pub allows_for_correlation: bool,
    /// The largest bandwidth that each axis may have.
    pub widest: &'a [f64],
    /// The responses, which count equally once each is scaled by its deviation.
    pub responses: &'a Responses,
    /// The polynomial.
    pub design: &'a Design,
    /// The kernel.
    pub kernel: &'a Kernel,
    /// Its shape.
    pub shape: Shape,
    /// How the work runs.
    pub control: &'a Control,
}

/// The bandwidth that a search ended at.
struct Choice {
    logs: Vec<f64>,
    /// The share of the responses' variance that is left in the misses.
    share_left: f64,
    /// The effective number of rows from which each miss was predicted.
    count: f64,
}

/// Noise that is correlated along one predictor.
struct Correlation {
    axis: usize,
    memory: Memory,
    /// The rank of each scored row along that predictor, and the usual gap between two ranks.
    ranks: Vec<usize>,
    spacing: f64,
}

impl CrossValidation<'_> {
    /// The bandwidth under which each row is best predicted from the others.
    pub fn select(&self) -> Result<Selection> {
        let d = self.sample.dimensions();
        let spread = Spread::new(self.sample, true, self.control)?;
        let radius = self.scaled(&vec![0.0; d])?.radius();
        let spans: Vec<Span> = (0..d).map(|axis| self.span(axis, &spread, radius)).collect();
        // With several predictors, the others' effects must be fitted before the noise shows.
        let plain = (d > 1).then(|| self.minimise(&[*self], &spans)).transpose()?;
        let correlation = match &plain {
            _ if !self.allows_for_correlation => None,
            Some(plain) => self.correlation_of_misses(plain, &spans)?,
            None => self.correlation(0, &self.responses.channels()),
        };
        let mut notes = Vec::new();
        let choice = match (correlation, plain) {
            (Some(correlation), _) => {
                notes.push(format!(
                    "the noise is serially correlated over about {} rows, so the bandwidth is \
                     chosen not to follow it, and standard errors are too small; the rule lscv \
                     follows it",
                    correlation.memory.lag
                ));
                self.minimise_on_subseries(&correlation, spans)?
            }
            (None, Some(plain)) => plain,
            (None, None) => self.minimise(&[*self], &spans)?,
        };
        if self.explains_nothing(&choice) {
            notes.push(
                "the regression explains nothing: it predicts rows that are left out no better \
                 than their mean does, so any shape in it may be noise; try other predictors, or \
                 `log_axis` for a skewed one"
                    .into(),
            );
        }
        Ok(Selection { matrix: self.scaled(&choice.logs)?.bandwidth().clone(), notes })
    }

    /// Minimises the mean of the criteria of some `parts` of the rows, which are of about one size.
    fn minimise(&self, parts: &[CrossValidation<'_>], spans: &[Span]) -> Result<Choice> {
        let d = spans.len();
        let count = parts[0].sample.effective_len();
        // A bandwidth of this many deviations has some dozens of rows for each coefficient.
        let rows_per_term = count / self.design.size() as f64;
        let narrow = (30.0 / rows_per_term).powf(1.0 / d as f64).min(0.25).ln();
        let narrowest = -rows_per_term.ln() / d as f64;
        let usual: Vec<f64> = spans.iter().map(|span| span.usual + 0.5 * narrow).collect();
        let scorers: Vec<Scorer<'_>> =
            parts.iter().map(|part| Scorer::new(*part, &usual)).collect::<Result<_>>()?;
        let task = self.control.task("cross-validation", 20 * d);
        let criterion = |logs: &[f64]| {
            let total: f64 = scorers.iter().map(|part| part.share_left(logs)).sum::<Result<_>>()?;
            task.advance(1)?;
            Ok(total / scorers.len() as f64)
        };
        let best = Search::new(&criterion, spans).run(narrow, narrowest)?;
        task.advance(20 * d)?;
        self.control.explain(|| {
            let rows: usize = scorers.iter().map(|part| part.rows.len()).sum();
            let left = 100.0 * best.value;
            format!(
                "cross-validation: {} trials on {rows} rows; {left:.2}% of the variance is left",
                best.trials
            )
        });
        Ok(Choice { logs: best.logs, share_left: best.value, count })
    }

    /// Partitioned cross-validation (Chu and Marron, 1991). Rows that are a lag g apart have
    /// independent noise, so each row is predicted from those alone. A fit to them has g times the
    /// variance of one to n independent rows, where the fit to all the rows has τ times it.
    fn minimise_on_subseries(&self, noise: &Correlation, mut spans: Vec<Span>) -> Result<Choice> {
        let Memory { lag, correlation_time } = noise.memory;
        let span = &mut spans[noise.axis];
        span.least = (LEAST_GAPS * lag as f64 * noise.spacing).ln().clamp(span.least, span.most);

        let subseries = |offset: usize| {
            let rank = |row: usize| noise.ranks[self.origins.get(row).copied().unwrap_or(row)];
            let rows: Vec<usize> =
                (0..self.sample.len()).filter(|&row| rank(row) % lag == offset).collect();
            let coordinates = self.sample.points().pick(rows.iter().copied());
            let weights: Vec<f64> = rows.iter().map(|&row| self.sample.weight(row)).collect();
            let sample = Sample::new(Points::trusted(&coordinates, spans.len()), Some(&weights))?;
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
        let mut choice = self.minimise(&parts, &spans)?;
        let shift = (correlation_time / lag as f64).min(1.0).ln() / (spans.len() as f64 + 4.0);
        for (log, span) in choice.logs.iter_mut().zip(&spans) {
            *log = (*log + shift).max(span.least);
        }
        Ok(choice)
    }

    /// Correlated noise makes its predictor's bandwidth the narrowest. A fit that is wide along
    /// that one takes out the other predictors' effects, and leaves the noise in its misses.
    fn correlation_of_misses(&self, plain: &Choice, spans: &[Span]) -> Result<Option<Correlation>> {
        let width = |axis: usize| plain.logs[axis] - spans[axis].usual;
        let axis = (0..spans.len()).min_by(|&a, &b| width(a).total_cmp(&width(b))).unwrap_or(0);
        if width(axis) > SUSPECT_WIDTH.ln() {
            return Ok(None);
        }
        // The other bandwidths were stretched to keep rows in so narrow a window.
        let mut logs: Vec<f64> =
            plain.logs.iter().zip(spans).map(|(log, span)| log.min(span.usual - 1.0)).collect();
        logs[axis] = spans[axis].usual - 1.0;
        let scorer = Scorer::new(*self, &logs)?;
        if scorer.rows.len() < self.scored {
            return Ok(None);
        }
        let misses = scorer.misses(&logs)?;
        Ok(self.correlation(axis, &misses.iter().map(Vec::as_slice).collect::<Vec<_>>()))
    }

    /// The longest memory along an axis among the `values`, which stand for the responses.
    fn correlation(&self, axis: usize, values: &[&[f64]]) -> Option<Correlation> {
        let places = &column(self.sample, axis)[..self.scored];
        let of_one = |(response, values): (&[f64], &&[f64])| {
            let series = Series::new(places, response, values);
            let memory = series.memory(FEWEST_THINNED * self.sample.dimensions().pow(2))?;
            Some(Correlation { axis, memory, spacing: series.spacing(), ranks: series.ranks })
        };
        let responses = self.responses.channels().into_iter().zip(values).take(MOST_TESTED);
        responses.filter_map(of_one).max_by_key(|correlation| correlation.memory.lag)
    }

    fn explains_nothing(&self, choice: &Choice) -> bool {
        let varies = |&(_, variance): &(f64, f64)| variance > 0.0;
        let by_chance = (CHANCE_GAIN / choice.count).clamp(SLIGHT_GAIN.0, SLIGHT_GAIN.1);
        choice.count >= FEWEST_JUDGED
            && choice.share_left > 1.0 - by_chance
            && self.responses.means_and_variances(self.sample).iter().all(varies)
    }

    fn scaled(&self, logs: &[f64]) -> Result<ScaledKernel> {
        let deviations: Vec<f64> = logs.iter().map(|log| log.exp()).collect();
        let bandwidth = BandwidthMatrix::from_deviations(&deviations)?;
        ScaledKernel::new(self.kernel.clone(), self.shape, Metric::Euclidean, bandwidth)
    }

    fn span(&self, axis: usize, spread: &Spread, radius: f64) -> Span {
        let points = self.sample.points().slice(0..self.scored);
        let (rows, written_len) = match self.sample.counts().map(|all| &all[..self.scored]) {
            Some(counts) => (counts::spread_rows(counts, LOOKED_AT), counts::total(counts)),
            None => (points.spread_rows(LOOKED_AT).collect(), self.scored as u64),
        };
        let mut values: Vec<f64> = rows.iter().map(|&row| points.row(row)[axis]).collect();
        values.sort_by(f64::total_cmp);
        let count = values.len();
        let deviation = spread.deviations[axis];
        let from_quartiles = (values[3 * count / 4] - values[count / 4]) / 1.349;
        let usual = if from_quartiles > 0.0 { from_quartiles.min(deviation) } else { deviation };
        let mut gaps: Vec<f64> =
            values.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > 0.0).collect();
        gaps.sort_by(f64::total_cmp);
        // On rounded data a narrower kernel sees only a row's ties, and says nothing between them.
        let least = match gaps.get(gaps.len() / 2).filter(|_| 2 * gaps.len() < count) {
            Some(gap) if self.kernel.is_compact() => {
                1.1 * gap * self.design.degree().max(1) as f64 / radius
            }
            Some(gap) => 0.3 * gap,
            None => 0.1 * usual / written_len as f64,
        };
        let (low, high) = spread.ranges[axis];
        let most = (2.0 * (high - low)).min(self.widest[axis]).min(f64::MAX);
        Span { least: least.min(most).ln(), usual: usual.ln(), most: most.ln() }
    }
}
