//! The options of a density estimate.

use kde_bandwidth::{Bandwidth, Serial};
use kde_core::Control;
use kde_engine::Engine;
use kde_kernels::{Kernel, Metric, Shape};
#[cfg(feature = "nufft")]
use kde_self_consistent::SelfConsistentOptions;

use crate::Domain;

/// The options of a [`Kde`](super::Kde). They are checked by [`fit`](Self::fit).
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct KdeBuilder<'a> {
    pub(crate) bandwidth: Option<Bandwidth>,
    pub(crate) adjust: Option<f64>,
    pub(crate) diagonal: bool,
    pub(crate) isotropic: bool,
    pub(crate) serial: Serial,
    pub(crate) adaptive: Option<f64>,
    pub(crate) scales: Option<&'a [f64]>,
    pub(crate) kernel: Kernel,
    pub(crate) shape: Shape,
    pub(crate) metric: Metric,
    #[cfg(feature = "nufft")]
    pub(crate) self_consistent: Option<SelfConsistentOptions>,
    pub(crate) domain: Domain,
    pub(crate) weights: Option<&'a [f64]>,
    pub(crate) counts: Option<&'a [f64]>,
    /// Set for a caller that has no such option, so that no note suggests it.
    pub(crate) cannot_have_counts: bool,
    pub(crate) names: Vec<String>,
    pub(crate) rtol: Option<f64>,
    pub(crate) atol: Option<f64>,
    pub(crate) engine: Engine,
    pub(crate) control: Control,
}

impl<'a> KdeBuilder<'a> {
    /// The options of a group that takes the bandwidth of [`Grouping::fit`](crate::front_end::Grouping::fit).
    /// One in numbers is adjusted already.
    #[doc(hidden)]
    pub fn borrowing(self, bandwidth: Option<&Bandwidth>) -> Self {
        let Some(bandwidth) = bandwidth else { return self };
        Self {
            adjust: self.adjust.filter(|_| matches!(bandwidth, Bandwidth::Rule(_))),
            bandwidth: Some(bandwidth.clone()),
            #[cfg(feature = "nufft")]
            self_consistent: None,
            ..self
        }
    }

    /// A rule, one standard deviation, one for each axis, or a covariance.
    pub fn bandwidth(self, bandwidth: impl Into<Bandwidth>) -> Self {
        Self { bandwidth: Some(bandwidth.into()), ..self }
    }

    /// Multiplies the bandwidth.
    pub fn adjust(self, factor: f64) -> Self {
        Self { adjust: Some(factor), ..self }
    }

    /// Whether a rule must give a bandwidth for each axis, with no tilt.
    pub fn diagonal(self, diagonal: bool) -> Self {
        Self { diagonal, ..self }
    }

    /// Whether a rule must give one bandwidth for all axes, as suits coordinates in one unit. A
    /// named rule gives the round kernel of the same volume as its own.
    pub fn isotropic(self, isotropic: bool) -> Self {
        Self { isotropic, ..self }
    }

    /// Whether the rows are in order of time and depend on their neighbours. It changes the `auto`
    /// bandwidth and [`Kde::effective_size`](super::Kde::effective_size), and no named rule.
    pub fn serial(self, serial: Serial) -> Self {
        Self { serial, ..self }
    }

    /// Widens each row's kernel where the data are thin, by the density there to the power
    /// −`sensitivity`. It is from 0 to 1, and Abramson's choice is 0.5.
    pub fn adaptive(self, sensitivity: impl Into<Option<f64>>) -> Self {
        Self { adaptive: sensitivity.into(), ..self }
    }

    /// A factor above 0 on the bandwidth of each row.
    pub fn scales(self, scales: impl Into<Option<&'a [f64]>>) -> Self {
        Self { scales: scales.into(), ..self }
    }

    /// Lets the data choose both the kernel and the bandwidth, so neither may be given.
    #[cfg(feature = "nufft")]
    pub fn self_consistent(self, options: SelfConsistentOptions) -> Self {
        Self { self_consistent: Some(options), ..self }
    }

    /// Bounds, periods, log axes or the sphere.
    pub fn domain(self, domain: Domain) -> Self {
        Self { domain, ..self }
    }

    /// A name for each axis, which the model and its file keep.
    pub fn names(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { names: names.into_iter().map(Into::into).collect(), ..self }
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

    /// How many equal rows each row stands for: a whole number of at least 0. Every result is that
    /// of the table written out, the bandwidth too, and leaving one out drops one copy. Results at
    /// the data have one value for each row that was given. It excludes [`weights`](Self::weights).
    pub fn counts(self, counts: impl Into<Option<&'a [f64]>>) -> Self {
        Self { counts: counts.into(), ..self }
    }

    /// The relative tolerance. 0 asks for the exact sum. See [`Tolerance`](crate::Tolerance).
    pub fn rtol(self, rtol: f64) -> Self {
        Self { rtol: Some(rtol), ..self }
    }

    /// The absolute tolerance. See [`Tolerance`](crate::Tolerance).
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
}
