//! Fitted groups under one bandwidth, as a ratio and the permutation tests need them.

use std::sync::Arc;

use kde_core::{Error, Result};
use kde_density::{Density, RegionDensity, RowDensity};
use kde_kernels::ScaledKernel;
use kde_mixed::{DiscreteColumns, MixedDensity};

use crate::Kde;
use crate::front_end::groups::mean_matrix;

impl Kde {
    /// The rows and the kernel of the continuous axes, before any correction.
    pub(super) fn summed_rows(&self) -> Option<&RowDensity> {
        self.continuous_model().density().source_rows()
    }

    /// As [`Self::summed_rows`], or an error that says why there is no test.
    pub(super) fn rows_to_permute(&self) -> Result<&RowDensity> {
        if self.space().is_sphere_product() {
            return Err(self.as_model().density().decline("a comparison or a p-value"));
        }
        self.summed_rows().ok_or_else(|| {
            Error::unsupported(
                "the self-consistent estimate keeps no rows; choose another `kernel`",
            )
        })
    }

    /// Whether [`under_one_bandwidth`] changes nothing but its bandwidth.
    pub(super) fn is_plain(&self) -> bool {
        let is_sum = self.continuous_model().density().rows().is_some() || self.region().is_some();
        is_sum && self.summed_rows().is_some_and(|rows| rows.scales.is_none())
    }

    /// The λ of each categorical or ordered axis.
    pub(super) fn lambdas(&self) -> Vec<f64> {
        self.mixed().map_or_else(Vec::new, |mixed| mixed.columns().lambdas())
    }

    /// The plain estimate of the same rows, in the same region, under this `kernel` and `lambdas`.
    pub(super) fn with_smoothing(&self, kernel: ScaledKernel, lambdas: &[f64]) -> Result<Self> {
        let own = self.rows_to_permute()?;
        let mut rows = RowDensity::new(own.sample().clone(), kernel, own.planner.forced());
        rows.given_rows.clone_from(&own.given_rows);
        rows.serial = own.serial;
        let rows = Arc::new(rows);
        let density: Arc<dyn Density> = match self.region_density() {
            Some(own) => Arc::new(RegionDensity::new(rows, own.region().clone(), own.edge())?),
            None => rows,
        };
        let space = self.continuous_model().space().clone();
        let continuous = self.as_model().with_density(density, space);
        let Some(mixed) = self.mixed() else { return Ok(Self::from_model(continuous)) };
        let values = mixed.columns().values().coordinates().to_vec();
        let model = MixedDensity::model(continuous, self.space().clone(), |space, sample| {
            DiscreteColumns::new(space, lambdas, values, sample)
        });
        model.map(Self::from_model)
    }
}

/// The effective number of each model's rows, by which it counts in the shared bandwidth.
pub(super) fn effective_rows(models: &[&Kde]) -> Result<Vec<f64>> {
    models.iter().map(|model| Ok(model.rows_to_permute()?.sample().effective_len())).collect()
}

/// The `models` with their shared bandwidth, and with no factors on it or corrections of bias.
///
/// With `volume_weights`, it is scaled to the volume of the mean under those. Its shape still comes
/// from the models with most rows, since few rows leave a kernel's tilt to chance.
pub(super) fn under_one_bandwidth(
    models: &[&Kde],
    volume_weights: Option<&[f64]>,
) -> Result<Vec<Kde>> {
    let mut kernels = Vec::new();
    let mut lambdas = vec![0.0; models[0].lambdas().len()];
    for (model, weight) in models.iter().zip(effective_rows(models)?) {
        kernels.push((&model.rows_to_permute()?.kernel, weight));
        let each = lambdas.iter_mut().zip(model.lambdas());
        each.for_each(|(mean, own)| *mean += own / models.len() as f64);
    }
    let (first, _) = kernels[0];
    let is_shared = kernels.iter().all(|(own, _)| own.bandwidth() == first.bandwidth());
    if is_shared && models.iter().all(|own| own.is_plain() && own.lambdas() == models[0].lambdas())
    {
        return Ok(models.iter().map(|&model| model.clone()).collect());
    }
    let mut matrix = mean_matrix(&kernels)?;
    if let Some(weights) = volume_weights {
        kernels.iter_mut().zip(weights).for_each(|((_, own), &weight)| *own = weight);
        let log_growth = mean_matrix(&kernels)?.log_volume() - matrix.log_volume();
        matrix = matrix.scaled((log_growth / matrix.dimensions() as f64).exp())?;
    }
    let shared = first.with_bandwidth(matrix)?;
    models.iter().map(|model| model.with_smoothing(shared.clone(), &lambdas)).collect()
}
