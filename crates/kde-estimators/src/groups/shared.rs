//! Fitted groups under one bandwidth, as a ratio and the permutation tests need them.

use std::sync::Arc;

use kde_core::{Error, Result};
use kde_density::{Density, RegionDensity, RowDensity};
use kde_kernels::ScaledKernel;

use crate::Kde;
use crate::front_end::groups::mean_matrix;

impl Kde {
    /// The rows and the kernel that the model is made of, before any correction.
    pub(super) fn summed_rows(&self) -> Option<&RowDensity> {
        self.as_model().density().source_rows()
    }

    /// As [`Self::summed_rows`], or an error that says why there is no test.
    pub(super) fn rows_to_permute(&self) -> Result<&RowDensity> {
        self.summed_rows().ok_or_else(|| {
            Error::unsupported("the self-consistent estimate keeps no rows; choose another `kernel`")
        })
    }

    /// Whether [`under_one_bandwidth`] changes nothing but its bandwidth.
    pub(super) fn is_plain(&self) -> bool {
        let is_sum = self.as_model().density().rows().is_some() || self.region().is_some();
        is_sum && self.summed_rows().is_some_and(|rows| rows.scales.is_none())
    }

    /// The plain estimate of the same rows, in the same region, under this `kernel`.
    fn with_kernel(&self, kernel: ScaledKernel) -> Result<Self> {
        let own = self.rows_to_permute()?;
        if self.is_plain() && own.kernel.bandwidth() == kernel.bandwidth() {
            return Ok(self.clone());
        }
        let mut rows = RowDensity::new(own.sample().clone(), kernel, own.planner.forced());
        rows.given_rows.clone_from(&own.given_rows);
        rows.serial = own.serial;
        let rows = Arc::new(rows);
        let density: Arc<dyn Density> = match self.region_density() {
            Some(own) => Arc::new(RegionDensity::new(rows, own.region().clone(), own.edge())?),
            None => rows,
        };
        Ok(Self::from_model(self.as_model().with_density(density, self.space().clone())))
    }
}

/// The `models` with their shared bandwidth, and with no factors on it or corrections of bias.
pub(super) fn under_one_bandwidth(models: &[&Kde]) -> Result<Vec<Kde>> {
    let mut kernels = Vec::new();
    for model in models {
        let rows = model.rows_to_permute()?;
        kernels.push((&rows.kernel, rows.sample().effective_len()));
    }
    let (first, _) = kernels[0];
    let shared = match kernels.iter().all(|(own, _)| own.bandwidth() == first.bandwidth()) {
        true => first.clone(),
        false => first.with_bandwidth(mean_matrix(&kernels)?)?,
    };
    models.iter().map(|model| model.with_kernel(shared.clone())).collect()
}
