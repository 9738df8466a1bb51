//! Mutual information between two sets of columns, by leave-one-out sums:
//!
//! ```text
//! I = the mean over the rows of ln f(xᵢ, yᵢ) − ln f(xᵢ) − ln f(yᵢ), each without row i
//! ```
//!
//! I does not change when a column is transformed monotonically, so each is replaced by its normal
//! scores, which have no long tail and no bound. The kernel is a multiple of their covariance, and the
//! marginals use its blocks. For jointly normal scores the three biases then cancel at any width.
//! Otherwise a wide kernel blurs the dependence and a narrow one isolates rows. Both lower the
//! estimate, so the largest over a ladder of widths is taken.

use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::Range;
use std::sync::Arc;

use kde_core::{Control, Error, ErrorKind, Points, Result, Sample, Scale, Tolerance, summation};
use kde_density::RowDensity;
use kde_engine::{At, Engine};
use kde_kernels::{BandwidthMatrix, Kernel, ScaledKernel};
use kde_statistics::rows::{columns, subsample};
use kde_statistics::serial::Dependence;
use kde_statistics::splitmix::uniform_at;
use kde_statistics::{SampleCovariance, Serial};

use crate::quantiles::normal_deviate;

/// The ladder starts at this multiple of the scores' deviation, and has at most so many widths.
const WIDEST: f64 = 1.0;
const WIDTHS: i32 = 15;
/// The ladder ends once the estimate is so far, in nats, under its best.
const CLEAR_FALL: f64 = 0.002;
/// The accuracy of each density, which moves the estimate by at most three times as much.
const RTOL: f64 = 1e-4;
/// The most rows that are used in up to three dimensions, and above that, where sums take n².
const MOST_ROWS: usize = 1 << 20;
const MOST_ROWS_OF_MANY_AXES: usize = 20_000;
const MOST_FAST_AXES: usize = 3;
/// Serial rows are thinned if they are worth less than this share of as many independent ones.
const LEAST_INDEPENDENT_SHARE: f64 = 0.7;
/// With fewer effective rows for each column, the scores' covariance means nothing.
const FEWEST_ROWS_PER_AXIS: f64 = 3.0;
/// Above this, in nats, the dependence is sharp enough for the estimate to fall well short.
const SHARP_INFORMATION: f64 = 1.0;
/// A best width under this one shows dependence that is far from linear.
const NONLINEAR_WIDTH: f64 = 0.2;

/// The options of an estimate of mutual information. It chooses its own bandwidth.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct MutualInformation<'a> {
    weights: Option<&'a [f64]>,
    counts: Option<&'a [f64]>,
    serial: Serial,
    control: Control,
}

impl<'a> MutualInformation<'a> {
    /// Starts from rows of equal weight.
    pub fn new() -> Self {
        Self::default()
    }

    /// A weight of at least 0 for each row.
    pub fn weights(self, weights: impl Into<Option<&'a [f64]>>) -> Self {
        Self { weights: weights.into(), ..self }
    }

    /// How many equal rows each row stands for. It excludes [`weights`](Self::weights).
    pub fn counts(self, counts: impl Into<Option<&'a [f64]>>) -> Self {
        Self { counts: counts.into(), ..self }
    }

    /// Whether the rows depend on their neighbours. Such rows are thinned until they do not.
    pub fn serial(self, serial: Serial) -> Self {
        Self { serial, ..self }
    }

    /// Threads, cancelling and an observer of notes.
    pub fn control(self, control: Control) -> Self {
        Self { control, ..self }
    }

    /// The mutual information, in nats, between two sets of columns of the same rows.
    pub fn between(&self, first: Points<'_>, second: Points<'_>) -> Result<f64> {
        if first.len() != second.len() {
            let problem = format!(
                "the two sets of columns have {} and {} rows; they must be of the same rows",
                first.len(),
                second.len()
            );
            return Err(Error::new(ErrorKind::Dimension, problem));
        }
        let split = first.dimensions();
        let d = split + second.dimensions();
        let joined: Vec<f64> =
            first.rows().zip(second.rows()).flat_map(|(x, y)| x.iter().chain(y)).copied().collect();
        let sample =
            Sample::weighted_or_counted(Points::trusted(&joined, d), self.weights, self.counts)?;
        let scores = normal_scores(&self.independent_rows(&sample)?, &self.control)?;
        if scores.effective_len() < FEWEST_ROWS_PER_AXIS * d as f64 {
            let problem = format!(
                "mutual information of {d} columns needs at least {} independent rows, and these count as {:.0}",
                FEWEST_ROWS_PER_AXIS * d as f64,
                scores.effective_len()
            );
            return Err(Error::new(ErrorKind::TooFewRows, problem));
        }
        let shape = SampleCovariance::new(&scores, false, &self.control)?.matrix().map_err(|_| {
            let problem = "one column is a rising or falling function of the others; between the sets \
                           that makes the mutual information infinite, and within one it can be left out";
            Error::new(ErrorKind::NoSpread, problem)
        })?;
        let parts = [0..d, 0..split, split..d].map(|axes| ScoreDensity::new(&scores, &shape, axes));
        let [joint, first, second] = parts;
        self.best_over_widths(&mut [joint?, first?, second?])
    }

    fn best_over_widths(&self, parts: &mut [ScoreDensity; 3]) -> Result<f64> {
        let control = &self.control.quiet();
        let mut best = f64::NEG_INFINITY;
        let mut best_width = WIDEST;
        for width in (0..WIDTHS).map(|step| WIDEST * FRAC_1_SQRT_2.powi(step)) {
            let mut mean_log = |part: usize| parts[part].mean_log_density(width, control);
            let information = mean_log(0)? - mean_log(1)? - mean_log(2)?;
            self.control.explain(|| {
                format!("mutual information: {information:.4} at a width of {width:.3}")
            });
            if information > best {
                best = information;
                best_width = width;
            } else if information < best - CLEAR_FALL {
                break;
            }
        }
        if best > SHARP_INFORMATION && best_width < NONLINEAR_WIDTH {
            self.control.note(
                "the columns lie close to a curve, which the kernel blurs, so the true mutual \
                 information is probably higher; more rows would narrow the gap",
            );
        }
        Ok(best.max(0.0))
    }

    /// Rows that are nearly independent, with their copies written out, and not too many to sum.
    fn independent_rows(&self, sample: &Sample) -> Result<Sample> {
        let limit =
            if sample.dimensions() <= MOST_FAST_AXES { MOST_ROWS } else { MOST_ROWS_OF_MANY_AXES };
        if let Some(dependence) = Dependence::of(sample, self.serial) {
            let worth = dependence.effective_size(sample.effective_len());
            if worth < LEAST_INDEPENDENT_SHARE * sample.effective_len() {
                let thinned = dependence.thinned((worth.ceil() as usize).min(limit))?;
                self.control.note(&format!(
                    "each row is like the one before, which would pass for dependence between the \
                     columns, so only {} rows spread through the record are used; if their order \
                     means nothing, use `serial=no`",
                    thinned.len()
                ));
                return Ok(thinned);
            }
        }
        let copies = sample.written_len();
        let kept = copies.min(limit);
        if kept < copies {
            self.control.note(&format!(
                "the mutual information is from a draw of {kept} of the {copies} rows"
            ));
        }
        let stride = copies as f64 / kept as f64;
        let mut rows = Vec::with_capacity(kept);
        let mut copies_so_far = 0.0;
        for row in 0..sample.len() {
            copies_so_far += sample.count(row);
            while rows.len() < kept
                && (rows.len() as f64 + uniform_at(rows.len())) * stride < copies_so_far
            {
                rows.push(row);
            }
        }
        let weights: Vec<f64> = rows.iter().map(|&row| sample.copy_weight(row)).collect();
        subsample(sample.points(), &rows, Some(&weights))
    }
}

/// Some columns of the scores, with their block of the covariance.
struct ScoreDensity {
    rows: RowDensity,
    shape: BandwidthMatrix,
}

impl ScoreDensity {
    fn new(scores: &Sample, covariance: &BandwidthMatrix, axes: Range<usize>) -> Result<Self> {
        let axes: Vec<usize> = axes.collect();
        let sample =
            scores.moved_to(Points::trusted(&columns(scores.points(), &axes), axes.len()))?;
        let shape = covariance.of_axes(&axes)?;
        let kernel = ScaledKernel::radial(Kernel::Gaussian, shape.clone())?;
        Ok(Self { rows: RowDensity::new(Arc::new(sample), kernel, Engine::Auto), shape })
    }

    fn mean_log_density(&mut self, width: f64, control: &Control) -> Result<f64> {
        self.rows.kernel = self.rows.kernel.with_bandwidth(self.shape.scaled(width)?)?;
        let sample = self.rows.sample();
        let estimate = self.rows.estimate(Tolerance::new(RTOL, None)?, control);
        let mut logs = estimate.evaluate(At::LeaveOneOut, Scale::Log)?;
        logs.iter_mut().enumerate().for_each(|(row, log)| *log *= sample.weight(row));
        Ok(summation::sum(&logs) / sample.total_weight())
    }
}

/// Each value replaced by the normal quantile of its weighted rank. Ties are broken at random, and
/// independently in each column, which keeps the mutual information of discrete values.
fn normal_scores(sample: &Sample, control: &Control) -> Result<Sample> {
    let d = sample.dimensions();
    let values = sample.points().coordinates();
    let mut scores = vec![0.0; values.len()];
    for axis in 0..d {
        control.check()?;
        // Adding 0 turns −0 into 0.
        let keyed = |entry: usize| (values[entry] + 0.0, uniform_at(MOST_ROWS + entry), entry);
        let mut order: Vec<_> = (axis..values.len()).step_by(d).map(keyed).collect();
        order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let mut below = 0.0;
        for (_, _, entry) in order {
            let share = sample.weight(entry / d) / sample.total_weight();
            let rank = below + 0.5 * share;
            scores[entry] =
                normal_deviate(rank.min(1.0 - rank).max(f64::EPSILON)).copysign(rank - 0.5);
            below += share;
        }
    }
    sample.moved_to(Points::trusted(&scores, d))
}
