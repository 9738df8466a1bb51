//! The lattice as an estimator of its own.

use std::sync::Arc;

use kde_core::{Control, Points, Result, Sample, Tolerance};
use kde_engine::{At, Estimate, Scale, Standalone};
use kde_kernels::{BandwidthMatrix, Kernel, ScaledKernel};

use crate::engine::LatticeEngine;

/// A Gaussian density estimate in one to five dimensions, in time linear in the points.
///
/// The lattice certifies each value, and the direct sum redoes those that it cannot. Calls fail in
/// more dimensions, and for an rtol under about 1e-12, or above three dimensions under 1e-10.
#[derive(Debug)]
pub struct GaussianLattice {
    sums: Standalone<LatticeEngine>,
    kernel: ScaledKernel,
    tolerance: Tolerance,
    control: Control,
}

impl GaussianLattice {
    /// Checks the weights and copies the rows. The bandwidth must have the data's dimension.
    pub fn new(
        data: Points<'_>,
        weights: Option<&[f64]>,
        bandwidth: BandwidthMatrix,
    ) -> Result<Self> {
        let sample =
            Arc::new(Sample::new(data.expect_dimensions(bandwidth.dimensions())?, weights)?);
        Ok(Self {
            sums: Standalone::new(LatticeEngine::new(sample.clone()), sample),
            kernel: ScaledKernel::radial(Kernel::Gaussian, bandwidth)?,
            tolerance: Tolerance::default(),
            control: Control::new(),
        })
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

    /// The density at points, on a grid, or at another [`At`].
    pub fn density<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        self.estimate().evaluate(at.into(), Scale::Plain)
    }

    /// The log of the density, which is finite even where the density underflows.
    pub fn log_density<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        self.estimate().evaluate(at.into(), Scale::Log)
    }

    fn estimate(&self) -> Estimate<'_> {
        Estimate::new(&self.sums, &self.kernel, self.tolerance, &self.control)
    }
}
