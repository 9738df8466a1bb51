//! The options of a regression, and fitting it.

use std::sync::Arc;

use kde_bandwidth::{Bandwidth, Selection, Serial};
use kde_core::{Control, Points, Result, Sample, Tolerance};
use kde_density::{RowDensity, SentinelScan, checked_adjust};
use kde_engine::Engine;
use kde_kernels::{Kernel, Metric, ScaledKernel, Shape};
use kde_local_fit::{Design, Responses};
use kde_space::{Domain, Rounded, Rounding, Space};

use crate::bandwidth::RegressionBandwidth;
use crate::fitted::{FittedRegression, NeighbourRule, RegressionDefinition};
use crate::model::Regression;
use crate::periods::{copy_rounding, needed_origins};

/// The options of a [`Regression`]. They are checked by [`fit`](Self::fit).
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct RegressionBuilder<'a> {
    degree: Option<usize>,
    ridge: f64,
    pub(crate) bandwidth: Bandwidth,
    serial: Serial,
    pub(crate) neighbours: Option<usize>,
    adjust: Option<f64>,
    kernel: Kernel,
    shape: Shape,
    pub(crate) domain: Domain,
    pub(crate) weights: Option<&'a [f64]>,
    pub(crate) counts: Option<&'a [f64]>,
    rtol: Option<f64>,
    engine: Engine,
    pub(crate) control: Control,
}

impl Regression {
    /// Starts from the defaults: local lines, a Gaussian kernel and a cross-validated bandwidth.
    pub fn builder<'a>() -> RegressionBuilder<'a> {
        RegressionBuilder::default()
    }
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
    /// [`Rule::Lscv`](kde_bandwidth::Rule::Lscv) is leave-one-out cross-validation of this regression, and the default is the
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

    /// Scales each point's kernel to reach this many rows. A bandwidth then gives only the
    /// neighbourhoods' proportions, which by default are the predictors' standard deviations.
    pub fn neighbours(self, count: impl Into<Option<usize>>) -> Self {
        Self { neighbours: count.into(), ..self }
    }

    /// Multiplies the bandwidth, or the radius of each neighbourhood.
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
    /// Nothing is folded back at a bound, since a local line has no bias there to correct. On the
    /// sphere, rows are weighted by their great-circle distance, and each polynomial is fitted in
    /// the tangent plane of its point. A categorical or ordered predictor only weights the rows.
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

    /// As `KdeBuilder::borrowing`: takes the bandwidth that a group shares with others.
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
        if self.domain.has_discrete_axes() {
            return self.fit_mixed(predictors, responses, count);
        }
        let tolerance = Tolerance::new(self.rtol.unwrap_or(Tolerance::default().rtol()), None)?;
        let adjust = self.adjust.unwrap_or(1.0);
        let degree = self.degree.unwrap_or(1);
        checked_adjust(adjust)?;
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
        let neighbours = self.neighbours.map(|count| NeighbourRule { count, adjust });

        let control = self.control.clone();
        let choice = RegressionBandwidth {
            sample: &sample,
            responses: &scaled,
            design: &design,
            space: &space,
            kernel: &self.kernel,
            shape: self.shape,
            serial: self.serial,
            has_neighbours: neighbours.is_some(),
            control: &control,
        };
        let Selection { matrix, notes, .. } =
            control.timed("bandwidth", || choice.select(&self.bandwidth))?;
        let matrix = matrix.scaled(if neighbours.is_some() { 1.0 } else { adjust })?;
        control.explain(|| format!("bandwidth: {:?}", matrix.deviations()));
        let mistakes = space.likely_mistakes(&[], None, || Some(sample.points().ranges()));
        let sentinels = self.sentinel_notes(predictors, Points::trusted(responses, count), &space);
        let mut notes = [notes, sentinels, mistakes].concat();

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

        let user_kernel =
            ScaledKernel::new(self.kernel.clone(), self.shape, Metric::Euclidean, matrix)?;
        let rows = RowDensity::new(sample, space.to_kernel_units(&user_kernel)?, self.engine);
        let responses = responses.to_vec();
        let definition = RegressionDefinition {
            space,
            rows,
            user_kernel,
            responses,
            design,
            neighbours,
            tolerance,
            notes,
        };
        let fitted = Arc::new(FittedRegression::new(definition, &scaled)?);
        Ok(Regression {
            fitted,
            discrete: None,
            control,
            names: Vec::new(),
            metadata: Default::default(),
        })
    }

    /// Notes on values such as −999 that seem to stand for a missing one.
    fn sentinel_notes(
        &self,
        points: Points<'_>,
        responses: Points<'_>,
        space: &Space,
    ) -> Vec<String> {
        let Self { weights, counts, .. } = *self;
        let responses = SentinelScan { weights, counts, ..SentinelScan::new(responses) };
        let predictors = SentinelScan { points, kinds: &space.kinds(), ..responses };
        [predictors.notes("predictor"), responses.notes("response")].concat()
    }
}
