//! [`MultipoleKde`]: the fast multipole method on its own.

use std::sync::Arc;

use kde_core::{Control, Points, Result, Sample, Tolerance};
use kde_engine::{At, Estimate, Scale, Standalone};
use kde_kernels::ScaledKernel;

use crate::batch::MultipoleEngine;

/// A density estimate of fixed rows, evaluated by the fast multipole method.
///
/// The few values that it cannot certify come from the direct sum. It serves the radial
/// Gaussian, logistic and [`sech`](crate::sech) kernels in up to five dimensions.
#[derive(Debug)]
pub struct MultipoleKde {
    sums: Standalone<MultipoleEngine>,
    kernel: ScaledKernel,
    tolerance: Tolerance,
    control: Control,
}

impl MultipoleKde {
    /// Checks the weights and the dimension, and copies the rows.
    pub fn new(data: Points<'_>, weights: Option<&[f64]>, kernel: ScaledKernel) -> Result<Self> {
        let sample = Arc::new(Sample::new(data.expect_dimensions(kernel.dimensions())?, weights)?);
        let sums = Standalone::new(MultipoleEngine::new(sample.clone()), sample);
        Ok(Self { sums, kernel, tolerance: Tolerance::default(), control: Control::new() })
    }

    /// The same estimate under another promise.
    #[must_use]
    pub fn with_tolerance(self, tolerance: Tolerance) -> Self {
        Self { tolerance, ..self }
    }

    /// The same estimate, working under another control.
    #[must_use]
    pub fn with_control(self, control: Control) -> Self {
        Self { control, ..self }
    }

    /// The density at points, on a grid, or at another [`At`]. Fails for a kernel without a series.
    pub fn density<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        self.evaluate(at.into(), Scale::Plain)
    }

    /// The log of the density, which is finite even where the density underflows.
    pub fn log_density<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        self.evaluate(at.into(), Scale::Log)
    }

    fn evaluate(&self, at: At<'_>, scale: Scale) -> Result<Vec<f64>> {
        Estimate::new(&self.sums, &self.kernel, self.tolerance, &self.control).evaluate(at, scale)
    }
}
