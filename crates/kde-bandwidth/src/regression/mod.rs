//! The bandwidth of a regression, by leave-one-out cross-validation.

mod search;

use std::sync::Arc;

use kde_core::{Control, Points, Result, Sample, counts};
use kde_engine::local_fit::{Design, Responses, RowIndex, Smoother, Widths};
use kde_engine::{Engine, Request, Skipped, Targets, Term};
use kde_kernels::{BandwidthMatrix, Kernel, Metric, ScaledKernel, Shape};
use kde_planner::Planner;

use crate::Spread;
use search::{Search, Span};

/// The accuracy of each trial's fits. Misses under it all count the same.
const RTOL: f64 = 1e-5;
/// The predicted nanoseconds that a trial may take before it scores only some rows: so many, or
/// so many for each row; and the fewest rows that it then scores.
const TRIAL_COST: f64 = 2e8;
const ROW_COST: f64 = 1e3;
const FEWEST_SCORED: usize = 4000;
/// The rows from which an axis's quartiles and ties are judged.
const LOOKED_AT: usize = 4096;

/// The choice of one deviation for each predictor.
#[derive(Debug, Clone, Copy)]
pub struct CrossValidation<'a> {
    /// The predictors.
    pub sample: &'a Arc<Sample>,
    /// The first so many rows are scored. Any others are their copies in other periods.
    pub scored: usize,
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

impl CrossValidation<'_> {
    /// The bandwidth under which each row is best predicted from all the others.
    pub fn select(&self) -> Result<BandwidthMatrix> {
        let (sample, d) = (&**self.sample, self.sample.dimensions());
        let spread = Spread::new(sample, true, self.control)?;
        let radius = self.scaled(&vec![0.0; d])?.radius();
        let spans: Vec<Span> = (0..d).map(|axis| self.span(axis, &spread, radius)).collect();
        // A bandwidth of this many deviations has some dozens of rows for each coefficient.
        let rows_per_term = sample.effective_len() / self.design.size() as f64;
        let narrow = (30.0 / rows_per_term).powf(1.0 / d as f64).min(0.25).ln();

        let (planner, index) =
            (Planner::new(self.sample.clone(), Engine::Auto), RowIndex::default());
        let usual: Vec<f64> = spans.iter().map(|span| span.usual + 0.5 * narrow).collect();
        let rows = self.scored_rows(&planner, &self.scaled(&usual)?)?;
        let coordinates = sample.points().pick(rows.iter().copied());
        let targets = match rows.len() == sample.len() {
            true => Targets::Sources,
            false => Targets::Points(Points::trusted(&coordinates, d)),
        };
        let total_weight: f64 = rows.iter().map(|&row| sample.weight(row)).sum();
        let variances = self.responses.means_and_variances(sample);
        let (quiet, &Self { responses, design, .. }) = (self.control.quiet(), self);
        let task = self.control.task("cross-validation", 20 * d);
        let criterion = |logs: &[f64]| {
            let kernel = &self.scaled(logs)?;
            let (sums, index, widths, control) = (&planner, &index, Widths::Fixed, &quiet);
            let smoother =
                Smoother { sums, index, responses, design, kernel, widths, rtol: RTOL, control };
            let share = |(misses, (_, variance)): (&Vec<f64>, &(f64, f64))| {
                let squares =
                    rows.iter().zip(misses).map(|(&row, miss)| sample.weight(row) * miss * miss);
                (squares.sum::<f64>() / total_weight).max(RTOL * RTOL) / variance.max(RTOL * RTOL)
            };
            let misses = smoother.residuals(targets, Skipped::Rows(&rows))?;
            task.advance(1)?;
            Ok(misses.iter().zip(&variances).map(share).sum::<f64>() / misses.len() as f64)
        };
        let best = Search::new(&criterion, &spans).run(narrow)?;
        task.advance(20 * d)?;
        self.control.explain(|| {
            let (count, trials, left) = (rows.len(), best.trials, 100.0 * best.value);
            format!("cross-validation: {trials} trials on {count} rows; {left:.2}% of the variance is left")
        });
        Ok(self.scaled(&best.logs)?.bandwidth().clone())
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
        let (count, deviation) = (values.len(), spread.deviations[axis]);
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

    /// All rows, unless no engine is fast enough; then an even share of them.
    fn scored_rows(&self, planner: &Planner, kernel: &ScaledKernel) -> Result<Vec<usize>> {
        let (channels, points) =
            (self.responses.channels(), self.sample.points().slice(0..self.scored));
        let moments = self.design.moments(channels.len());
        let mut request = Request::new(kernel, Targets::Points(points), RTOL / 16.0);
        request.term = Term::Moments { channels: &channels, moments: &moments };
        let allowed = TRIAL_COST.max(ROW_COST * self.scored as f64);
        let affordable = self.scored as f64 * allowed / planner.plan(&request)?.cost();
        Ok(points.spread_rows((affordable as usize).max(FEWEST_SCORED)).collect())
    }
}
