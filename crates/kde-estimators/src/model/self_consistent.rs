//! From options and rows to a self-consistent model.

use kde_bandwidth::Rule;
use kde_core::{Error, Points, Result, Sample};
use kde_engine::Engine;
use kde_kernels::{Kernel, Metric, Shape};
use kde_self_consistent::{SelfConsistent, SelfConsistentOptions};

use super::KdeBuilder;
use kde_density::{Model, self_consistent_lacks};
use kde_space::Space;

impl KdeBuilder<'_> {
    pub(super) fn fit_series(
        &self,
        points: Points<'_>,
        space: Space,
        options: &SelfConsistentOptions,
    ) -> Result<Model> {
        let options = self.series_options(&space, options)?;
        // Plain rows need no copy.
        let sample = (self.weights.is_some() || self.counts.is_some())
            .then(|| Sample::weighted_or_counted(points, self.weights, self.counts))
            .transpose()?;
        let tally_note = sample.as_ref().and_then(|sample| self.tally_note(sample, 1.0));
        tally_note.iter().for_each(|note| self.control.note(note));
        let series = self.control.timed("self-consistent fit", || match &sample {
            Some(sample) => SelfConsistent::from_sample(sample, None, &options, &self.control),
            None => SelfConsistent::fit(points, None, &options, &self.control),
        })?;
        let notes = tally_note.into_iter().chain(series.notes().to_vec()).collect();
        let mut model = Model::new(std::sync::Arc::new(series), space);
        model.notes = notes;
        Ok(model)
    }

    /// The options with the domain's edges, unless another option conflicts with them.
    pub(crate) fn series_options(
        &self,
        space: &Space,
        options: &SelfConsistentOptions,
    ) -> Result<SelfConsistentOptions> {
        let conflicts = [
            (self.bandwidth.as_ref().is_some_and(|own| *own != Rule::Auto.into()), "a bandwidth"),
            (self.adjust.is_some_and(|adjust| adjust != 1.0), "a factor to adjust it"),
            (self.adaptive.is_some() || self.scales.is_some(), "an adaptive bandwidth"),
            (self.kernel != Kernel::Gaussian, "another kernel"),
            (self.shape != Shape::Radial || self.diagonal || self.isotropic, "a shape"),
            (self.metric != Metric::Euclidean || space.is_sphere(), "the sphere or a metric"),
            (!matches!(self.engine, Engine::Auto | Engine::Nufft), "an engine other than nufft"),
        ];
        if let Some((_, option)) = conflicts.iter().find(|conflict| conflict.0) {
            return Err(self_consistent_lacks(option));
        }
        if !options.edges.is_empty() {
            return Err(Error::unsupported("give the bounds and periods of a Kde as its domain"));
        }
        let mut options = options.clone();
        options.edges = space.edges().to_vec();
        options.kinds = space.kernel_kinds();
        Ok(options)
    }
}
