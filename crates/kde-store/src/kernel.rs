//! The parts of a header that every kind of model has.

use kde_core::{Error, Result, Tolerance};
use kde_kernels::{BandwidthMatrix, Kernel, ScaledKernel};
use serde::{Deserialize, Serialize};

use crate::frame::damaged;

/// A kernel by name, with its bandwidth.
#[derive(Debug, Serialize, Deserialize)]
pub struct StoredKernel {
    name: String,
    shape: String,
    metric: String,
    bandwidth: StoredBandwidth,
}

/// The form that the matrix was made from, since only that rebuilds the same bits.
#[derive(Debug, Serialize, Deserialize)]
#[serde(untagged)]
enum StoredBandwidth {
    Covariance { covariance: Vec<f64> },
    Deviations { deviations: Vec<f64>, correlation: Option<Vec<f64>> },
}

impl StoredKernel {
    /// Fails for a kernel of the user's own.
    pub fn new(kernel: &ScaledKernel) -> Result<Self> {
        if let Kernel::Custom { .. } = kernel.kernel() {
            let problem = "a model with a kernel of your own cannot be saved, since that is code";
            return Err(Error::unsupported(problem));
        }
        let matrix = kernel.bandwidth();
        let bandwidth = match matrix.is_given_as_covariance() {
            true => StoredBandwidth::Covariance { covariance: matrix.covariance() },
            false => StoredBandwidth::Deviations {
                deviations: matrix.deviations().to_vec(),
                correlation: matrix.correlation().map(<[f64]>::to_vec),
            },
        };
        let shape = kernel.shape().to_string();
        let metric = kernel.metric().to_string();
        Ok(Self { name: kernel.kernel().to_string(), shape, metric, bandwidth })
    }

    /// The kernel, with the bits that it had.
    pub fn restore(&self) -> Result<ScaledKernel> {
        let restore = || {
            let matrix = match &self.bandwidth {
                StoredBandwidth::Covariance { covariance } => {
                    BandwidthMatrix::from_covariance(covariance)
                }
                StoredBandwidth::Deviations { deviations, correlation: Some(correlation) } => {
                    BandwidthMatrix::from_correlation(deviations, correlation)
                }
                StoredBandwidth::Deviations { deviations, .. } => {
                    BandwidthMatrix::from_deviations(deviations)
                }
            }?;
            ScaledKernel::new(self.name.parse()?, self.shape.parse()?, self.metric.parse()?, matrix)
        };
        restore().map_err(damaged)
    }
}

/// A tolerance.
#[derive(Debug, Serialize, Deserialize)]
pub struct StoredTolerance {
    rtol: f64,
    atol: Option<f64>,
}

impl StoredTolerance {
    /// Its stored form.
    pub fn new(tolerance: Tolerance) -> Self {
        Self { rtol: tolerance.rtol(), atol: tolerance.atol() }
    }

    /// Fails on values that no tolerance has.
    pub fn restore(&self) -> Result<Tolerance> {
        Tolerance::new(self.rtol, self.atol).map_err(damaged)
    }
}
