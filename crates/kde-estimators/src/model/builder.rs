//! The options of a density estimate, and fitting it.

use std::sync::Arc;

use kde_bandwidth::{Bandwidth, Problem, Selection};
use kde_core::{Control, Error, Points, Result, Sample, Tolerance};
use kde_engine::Engine;
use kde_kernels::{Kernel, Metric, ScaledKernel, Shape};

use super::{Kde, Rows};

/// The options of a [`Kde`]. They are checked by [`fit`](Self::fit).
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct KdeBuilder<'a> {
    bandwidth: Option<Bandwidth>,
    adjust: Option<f64>,
    kernel: Kernel,
    shape: Shape,
    metric: Metric,
    weights: Option<&'a [f64]>,
    rtol: Option<f64>,
    atol: Option<f64>,
    engine: Engine,
    control: Control,
}

impl<'a> KdeBuilder<'a> {
    /// A rule, one standard deviation, one for each axis, or a covariance.
    pub fn bandwidth(self, bandwidth: impl Into<Bandwidth>) -> Self {
        Self { bandwidth: Some(bandwidth.into()), ..self }
    }

    /// Multiplies the bandwidth.
    pub fn adjust(self, factor: f64) -> Self {
        Self { adjust: Some(factor), ..self }
    }

    /// The kernel's profile.
    pub fn kernel(self, kernel: Kernel) -> Self {
        Self { kernel, ..self }
    }

    /// How the axes combine.
    pub fn shape(self, shape: Shape) -> Self {
        Self { shape, ..self }
    }

    /// The distance of a radial kernel.
    pub fn metric(self, metric: Metric) -> Self {
        Self { metric, ..self }
    }

    /// A weight of at least 0 for each row.
    pub fn weights(self, weights: impl Into<Option<&'a [f64]>>) -> Self {
        Self { weights: weights.into(), ..self }
    }

    /// The relative tolerance. 0 asks for the exact sum. See [`Tolerance`].
    pub fn rtol(self, rtol: f64) -> Self {
        Self { rtol: Some(rtol), ..self }
    }

    /// The absolute tolerance. See [`Tolerance`].
    pub fn atol(self, atol: impl Into<Option<f64>>) -> Self {
        Self { atol: atol.into(), ..self }
    }

    /// Forces an engine.
    pub fn engine(self, engine: Engine) -> Self {
        Self { engine, ..self }
    }

    /// Threads, cancelling and an observer, for the fit and for the model's calls.
    pub fn control(self, control: Control) -> Self {
        Self { control, ..self }
    }

    /// Checks the options, copies the rows and chooses the bandwidth.
    pub fn fit(&self, data: Points<'_>) -> Result<Kde> {
        let control = self.control.clone();
        let tolerance =
            Tolerance::new(self.rtol.unwrap_or(Tolerance::default().rtol()), self.atol)?;
        let adjust = self.adjust.unwrap_or(1.0);
        if !(adjust > 0.0 && adjust.is_finite()) {
            return Err(Error::parameter("adjust", adjust, "finite and above 0"));
        }
        let sample = Arc::new(Sample::new(data, self.weights)?);
        let bandwidth = self.bandwidth.clone().unwrap_or_default();
        let mut problem = Problem::new(&sample, &self.kernel, &control);
        problem.diagonal = self.shape != Shape::Radial || self.metric != Metric::Euclidean;
        let Selection { matrix, notes } =
            control.timed("bandwidth", || problem.select(&bandwidth))?;
        let matrix = matrix.scaled(adjust)?;
        control.explain(|| match &bandwidth {
            Bandwidth::Rule(rule) => format!("bandwidth: {:?}, by {rule}", matrix.deviations()),
            _ => format!("bandwidth: {:?}, as given", matrix.deviations()),
        });
        notes.iter().for_each(|note| control.note(note));
        let kernel = ScaledKernel::new(self.kernel.clone(), self.shape, self.metric, matrix)?;
        let rows = Arc::new(Rows::new(sample, kernel, self.engine));
        Ok(Kde { rows, tolerance, control, notes })
    }
}
