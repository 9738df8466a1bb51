//! The options of a regression, and fitting it.

use std::sync::Arc;

use kde_bandwidth::regression::CrossValidation;
use kde_bandwidth::{Bandwidth, Problem, Rule, Selection, Serial, Spread};
use kde_core::{Control, Points, Result, Sample, Tolerance};
use kde_engine::Engine;
use kde_kernels::{BandwidthMatrix, Kernel, Metric, ScaledKernel, Shape};
use kde_local_fit::{Design, Responses};

use super::Regression;
use super::fitted::{Definition, Fitted, Neighbours};
use super::periods::{Unrolled, copy_rounding, needed_origins};
use crate::model::Rows;
use crate::sentinel;
use kde_space::{Domain, Edge, Rounded, Rounding, Space};

/// The options of a [`Regression`]. They are checked by [`fit`](Self::fit).
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct RegressionBuilder<'a> {
    degree: Option<usize>,
    ridge: f64,
    bandwidth: Bandwidth,
    serial: Serial,
    neighbours: Option<usize>,
    adjust: Option<f64>,
    kernel: Kernel,
    shape: Shape,
    domain: Domain,
    weights: Option<&'a [f64]>,
    counts: Option<&'a [f64]>,
    rtol: Option<f64>,
    engine: Engine,
    control: Control,
}

impl<'a> RegressionBuilder<'a> {
    /// 0 for local means, 1 for local lines or planes, and 2 for quadratics with cross terms.
    pub fn degree(self, degree: usize) -> Self {
        Self { degree: Some(degree), ..self }
    }

    /// Adds this, times the squared coefficients but the first, to each fit's mean squared
    /// residual. Offsets count in bandwidths, so amid the rows a ridge of 1 halves a slope.
    pub fn ridge(self, ridge: f64) -> Self {
        Self { ridge, ..self }
    }

    /// The kernel's standard deviation: one, one for each predictor, or a covariance.
    ///
    /// [`Rule::Lscv`] is leave-one-out cross-validation of this regression, and the default is the
    /// same unless the noise is serially correlated, which it does not follow. A rule for
    /// densities is applied to the predictors, and ignores the response.
    pub fn bandwidth(self, bandwidth: impl Into<Bandwidth>) -> Self {
        Self { bandwidth: bandwidth.into(), ..self }
    }

    /// With [`Serial::No`], the default bandwidth takes the noise as independent. Otherwise it
    /// measures the noise's correlation along the predictors.
    pub fn serial(self, serial: Serial) -> Self {
        Self { serial, ..self }
    }

    /// Scales each point's window to hold this many rows. A bandwidth then gives only the
    /// windows' proportions, which by default are the predictors' standard deviations.
    pub fn neighbours(self, count: impl Into<Option<usize>>) -> Self {
        Self { neighbours: count.into(), ..self }
    }

    /// Multiplies the bandwidth, or the width of each nearest-neighbour window.
    pub fn adjust(self, factor: f64) -> Self {
        Self { adjust: Some(factor), ..self }
    }

    /// The profile of the weights. It must never be negative.
    pub fn kernel(self, kernel: Kernel) -> Self {
        Self { kernel, ..self }
    }

    /// How the predictors combine.
    pub fn shape(self, shape: Shape) -> Self {
        Self { shape, ..self }
    }

    /// Periods and log axes, on which the fits are made, and bounds, outside which there are none.
    ///
    /// Nothing is folded back at a bound, since a local line has no bias there to correct.
    pub fn domain(self, domain: Domain) -> Self {
        Self { domain, ..self }
    }

    /// A factor of at least 0 on each row's squared residual.
    pub fn weights(self, weights: impl Into<Option<&'a [f64]>>) -> Self {
        Self { weights: weights.into(), ..self }
    }

    /// How many equal rows each row stands for: a whole number of at least 0. Every result is that
    /// of the table written out, and leaving one out drops one copy. It excludes weights.
    pub fn counts(self, counts: impl Into<Option<&'a [f64]>>) -> Self {
        Self { counts: counts.into(), ..self }
    }

    /// The error that an estimate may have, as a share of half the response's range.
    pub fn rtol(self, rtol: f64) -> Self {
        Self { rtol: Some(rtol), ..self }
    }

    /// Forces an engine for the sums behind the estimates.
    pub fn engine(self, engine: Engine) -> Self {
        Self { engine, ..self }
    }

    /// How the fit and the model's calls run, and who hears their notes.
    pub fn control(self, control: Control) -> Self {
        Self { control, ..self }
    }

    /// As [`KdeBuilder::borrowing`](crate::KdeBuilder::borrowing).
    #[doc(hidden)]
    pub fn borrowing(self, bandwidth: Option<&Bandwidth>) -> Self {
        let Some(bandwidth) = bandwidth else { return self };
        let is_adjusted = self.neighbours.is_none() && !matches!(bandwidth, Bandwidth::Rule(_));
        Self { adjust: self.adjust.filter(|_| !is_adjusted), bandwidth: bandwidth.clone(), ..self }
    }

    /// Checks the options, copies the rows and chooses the bandwidth.
    pub fn fit(&self, predictors: Points<'_>, response: &[f64]) -> Result<Regression> {
        self.fit_several(predictors, response, 1)
    }

    /// As [`fit`](Self::fit), with `count` responses for each row, row after row. They share one
    /// bandwidth, and most of the work.
    pub fn fit_several(
        &self,
        predictors: Points<'_>,
        responses: &[f64],
        count: usize,
    ) -> Result<Regression> {
        let tolerance = Tolerance::new(self.rtol.unwrap_or(Tolerance::default().rtol()), None)?;
        let adjust = self.adjust.unwrap_or(1.0);
        let degree = self.degree.unwrap_or(1);
        crate::model::checked_adjust(adjust)?;
        let design = Design::new(&self.kernel, predictors.dimensions(), degree, self.ridge)?;
        let mut space = self.domain.checked(predictors.dimensions())?;
        space.check_rows(predictors, self.weights.or(self.counts))?;
        let sample_in = |space: &Space| {
            let placed = space.place_all(predictors);
            let placed = Points::trusted(&placed, space.dimensions());
            Sample::weighted_or_counted(placed, self.weights, self.counts).map(Arc::new)
        };
        let mut sample = sample_in(&space)?;
        let scaled = Responses::new(&sample, responses, count)?;
        let neighbours = self.neighbours.map(|count| Neighbours { count, adjust });

        let control = self.control.clone();
        let Selection { matrix, notes, .. } =
            control.timed("bandwidth", || self.select(&sample, &scaled, &design, &space))?;
        let matrix = matrix.scaled(if neighbours.is_some() { 1.0 } else { adjust })?;
        control.explain(|| format!("bandwidth: {:?}", matrix.deviations()));
        let slips = space.likely_slips(&[], None, || Some(sample.points().ranges()));
        let sentinels = self.sentinel_notes(predictors, Points::trusted(responses, count), &space);
        let mut notes = [notes, sentinels, slips].concat();
        if let Some(origins) = needed_origins(sample.points(), &space, &matrix, tolerance.rtol())? {
            space = space.with_origins(origins)?;
            sample = sample_in(&space)?;
        }
        let rounding = Rounding::new(&matrix, tolerance.rtol());
        for axis in 0..space.dimensions() {
            let shift = copy_rounding(sample.points(), &space, &matrix, axis);
            notes.extend(rounding.judge(Rounded::Image, axis, shift)?);
        }
        notes.iter().for_each(|note| control.note(note));
        let kernel = ScaledKernel::new(self.kernel.clone(), self.shape, Metric::Euclidean, matrix)?;
        let rows = Rows::new(sample, kernel, self.engine);
        let responses = responses.to_vec();
        let definition =
            Definition { space, rows, responses, design, neighbours, tolerance, notes };
        let fitted = Arc::new(Fitted::new(definition, &scaled)?);
        Ok(Regression { fitted, control, names: Vec::new(), metadata: Default::default() })
    }

    fn sentinel_notes(
        &self,
        points: Points<'_>,
        responses: Points<'_>,
        space: &Space,
    ) -> Vec<String> {
        let Self { weights, counts, .. } = *self;
        let responses = sentinel::Table { weights, counts, ..sentinel::Table::new(responses) };
        let predictors = sentinel::Table { points, kinds: &space.kinds(), ..responses };
        [predictors.notes("predictor"), responses.notes("response")].concat()
    }

    fn select(
        &self,
        own: &Arc<Sample>,
        responses: &Responses,
        design: &Design,
        space: &Space,
    ) -> Result<Selection> {
        let Self { kernel, shape, control, .. } = self;
        let chart = space.chart(own)?;
        let kinds = space.kernel_kinds();
        let mut problem = Problem::new(&chart, kernel, control);
        problem.kinds = &kinds;
        problem.serial = self.serial;
        problem.diagonal = *shape != Shape::Radial;
        let matrix = match (&self.bandwidth, self.neighbours) {
            (Bandwidth::Rule(Rule::Auto), Some(_)) => {
                BandwidthMatrix::from_deviations(&Spread::new(&chart, true, control)?.deviations)?
            }
            (Bandwidth::Rule(Rule::Auto | Rule::Lscv), None) => {
                // A wider kernel would predict a row from its own copy in the next period.
                let limit = |edge: &Edge| {
                    if let Edge::Periodic(..) = edge { edge.cycle() / 5.0 } else { f64::INFINITY }
                };
                let scored = own.len();
                let widest = &space.edges().iter().map(limit).collect::<Vec<_>>();
                let Unrolled { sample, responses, origins } =
                    &Unrolled::new(own, responses, space, |_, period| period)?;
                return CrossValidation {
                    sample,
                    scored,
                    origins,
                    allows_for_correlation: self.bandwidth == Rule::Auto.into()
                        && self.serial != Serial::No,
                    widest,
                    responses,
                    design,
                    kernel,
                    shape: *shape,
                    control,
                }
                .select();
            }
            (given, _) => return problem.select(given),
        };
        Ok(Selection { matrix, notes: Vec::new() })
    }
}
