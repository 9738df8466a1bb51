//! What a [`Kde`] with categorical or ordered axes does in its own way. `kde-mixed` does the work.

use kde_core::{Error, Points, Result};
use kde_density::{Model, RowDensity};
use kde_mixed::MixedDensity;

use super::{Kde, KdeBuilder};

impl KdeBuilder<'_> {
    /// As [`fit`](Self::fit), for a domain with a categorical or an ordered axis.
    pub(crate) fn fit_mixed(&self, data: Points<'_>) -> Result<Kde> {
        #[cfg(feature = "nufft")]
        if self.options.self_consistent.is_some() {
            return Err(Error::unsupported(
                "the self-consistent estimate does not go with categorical or ordered columns; use \
                 a fixed `kernel` such as gaussian",
            ));
        }
        kde_mixed::fit(&self.options, data).map(Kde::from_model)
    }
}

impl Kde {
    /// The density, if some axis is categorical or ordered.
    pub(crate) fn mixed(&self) -> Option<&MixedDensity> {
        self.as_model().density_as()
    }

    /// The model of the continuous axes, which has the kernel and the weights. That is the model
    /// itself unless it is mixed.
    pub(crate) fn continuous_model(&self) -> &Model {
        self.mixed().map_or(self.as_model(), MixedDensity::continuous)
    }

    /// The rows of that model, for a `feature` that reads only their weights, counts or scales.
    pub(crate) fn weighted_rows(&self, feature: &str) -> Result<&RowDensity> {
        self.continuous_model().source_rows(feature)
    }
}
