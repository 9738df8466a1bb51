//! What moments are taken of, and what comes out.

use kde_core::{Control, Error, ErrorKind, Points};
use kde_density::RowDensity;
use kde_space::Space;

use super::kernel_law::KernelLaw;
use crate::weights::weighted_mean;

/// A mean resultant length below this is within the error of its quadrature, so it has no
/// direction.
pub(super) const LEAST_RESULTANT: f64 = 1e-6;

/// The centre and the spread of an estimated distribution.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Moments {
    /// The mean of each axis.
    pub mean: Vec<f64>,
    /// The covariance, row after row. It includes the kernel's own.
    pub covariance: Vec<f64>,
}

/// Points with shares that add up to 1, in the kernel's coordinates.
pub(super) struct RowMixture<'a> {
    pub space: &'a Space,
    pub centres: Points<'a>,
    pub shares: &'a [f64],
    /// `None` where the points are the atoms of a density that has no kernel.
    pub kernels: Option<(&'a RowDensity, &'a KernelLaw<'a>)>,
    pub control: &'a Control,
}

impl RowMixture<'_> {
    /// Σ pᵣ·`of_row`(r).
    pub fn mean_of(&self, of_row: impl Fn(usize) -> f64) -> f64 {
        weighted_mean(self.shares, of_row)
    }
}

pub(super) fn variance_overflows() -> Error {
    let problem = "the variance is too large for a float; use larger units, or on a log axis a \
                   narrower `bandwidth`";
    Error::new(ErrorKind::TooLarge, problem)
}
