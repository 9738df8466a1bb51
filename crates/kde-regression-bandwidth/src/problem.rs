//! What a regression's bandwidth is chosen for.

use std::sync::Arc;

use kde_core::{Control, Result, Sample};
use kde_kernels::{BandwidthMatrix, Kernel, Metric, ScaledKernel, Shape};
use kde_local_fit::{Design, Responses};

/// The rows and the options of a cross-validation.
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

impl CrossValidation<'_> {
    /// The kernel whose deviations have these logs.
    pub(crate) fn kernel_at(&self, logs: &[f64]) -> Result<ScaledKernel> {
        let deviations: Vec<f64> = logs.iter().map(|log| log.exp()).collect();
        let bandwidth = BandwidthMatrix::from_deviations(&deviations)?;
        ScaledKernel::new(self.kernel.clone(), self.shape, Metric::Euclidean, bandwidth)
    }
}
