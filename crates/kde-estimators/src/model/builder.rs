//! The options of a density estimate.

use kde_bandwidth::{Bandwidth, Serial};
use kde_core::{Control, Points, Result};
use kde_correction::Corrections;
use kde_density::FitOptions;
use kde_engine::Engine;
use kde_kernels::{Kernel, Metric, Shape};
#[cfg(feature = "nufft")]
use kde_self_consistent::SelfConsistentOptions;

use kde_space::Domain;

use super::kde::Kde;

/// The options of a [`Kde`]. They are checked by [`fit`](Self::fit).
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct KdeBuilder<'a> {
    pub(crate) options: FitOptions<'a>,
    pub(crate) corrections: Corrections,
}

impl Kde {
    /// Starts from the defaults: a Gaussian kernel, the `auto` bandwidth and an rtol of 1e-6.
    pub fn builder<'a>() -> KdeBuilder<'a> {
        KdeBuilder::default()
    }
}

impl KdeBuilder<'_> {
    /// Checks the options, copies the rows and chooses the bandwidth.
    pub fn fit(&self, data: Points<'_>) -> Result<Kde> {
        self.check_chains(data.len())?;
        if self.options.domain.has_discrete_axes() {
            self.corrections.expect_none("categorical or ordered columns")?;
            return self.fit_mixed(data);
        }
        if self.options.domain.is_sphere() && data.dimensions() > 2 && !self.is_self_consistent() {
            self.corrections.expect_none("the sphere")?;
            return kde_sphere_product::fit(&self.options, data).map(Kde::from_model);
        }
        if self.corrections.is_any() {
            return self.corrections.fit(&self.options, data).map(Kde::from_model);
        }
        self.options.fit(data).map(Kde::from_model)
    }
}

impl<'a> KdeBuilder<'a> {
    pub(crate) fn is_self_consistent(&self) -> bool {
        #[cfg(feature = "nufft")]
        return self.options.self_consistent.is_some();
        #[cfg(not(feature = "nufft"))]
        return false;
    }

    fn with(mut self, set: impl FnOnce(&mut FitOptions<'a>)) -> Self {
        set(&mut self.options);
        self
    }

    /// The options of a group that takes the bandwidth of [`Grouping::fit`](crate::front_end::Grouping::fit).
    /// One in numbers is adjusted already.
    #[doc(hidden)]
    pub fn borrowing(self, bandwidth: Option<&Bandwidth>) -> Self {
        let Some(bandwidth) = bandwidth else { return self };
        self.with(|options| {
            options.adjust = options.adjust.filter(|_| matches!(bandwidth, Bandwidth::Rule(_)));
            options.bandwidth = Some(bandwidth.clone());
            options.map.has_radius = false;
            #[cfg(feature = "nufft")]
            options.self_consistent.take();
        })
    }

    /// A rule, one standard deviation, one for each axis, or a covariance.
    pub fn bandwidth(self, bandwidth: impl Into<Bandwidth>) -> Self {
        self.with(|options| {
            options.bandwidth = Some(bandwidth.into());
            options.map.has_radius = false;
        })
    }

    /// Multiplies the bandwidth.
    pub fn adjust(self, factor: f64) -> Self {
        self.with(|options| options.adjust = Some(factor))
    }

    /// Whether a rule must give a bandwidth for each axis, with no tilt.
    pub fn diagonal(self, diagonal: bool) -> Self {
        self.with(|options| options.diagonal = diagonal)
    }

    /// Whether a rule must give one bandwidth for all axes, as suits coordinates in one unit. A
    /// named rule gives the round kernel of the same volume as its own.
    pub fn isotropic(self, isotropic: bool) -> Self {
        self.with(|options| options.isotropic = isotropic)
    }

    /// Whether the rows are in order of time and depend on their neighbours. It changes the `auto`
    /// bandwidth and [`Kde::effective_size`], and no named rule.
    pub fn serial(self, serial: Serial) -> Self {
        self.with(|options| options.serial = serial)
    }

    /// Widens each row's kernel where the data are thin, by the density there to the power
    /// −`sensitivity`. It is from 0 to 1, and Abramson's choice is 0.5.
    pub fn adaptive(self, sensitivity: impl Into<Option<f64>>) -> Self {
        self.with(|options| options.adaptive = sensitivity.into())
    }

    /// A factor above 0 on the bandwidth of each row.
    pub fn scales(self, scales: impl Into<Option<&'a [f64]>>) -> Self {
        self.with(|options| options.scales = scales.into())
    }

    /// Lets the data choose both the kernel and the bandwidth, so neither may be given.
    #[cfg(feature = "nufft")]
    pub fn self_consistent(self, options: SelfConsistentOptions) -> Self {
        self.with(|all| all.self_consistent = Some(options))
    }

    /// Bounds, periods, log axes, the sphere, and categorical or ordered axes.
    pub fn domain(self, domain: Domain) -> Self {
        self.with(|options| options.domain = domain)
    }

    /// A name for each axis, which the model and its file keep.
    pub fn names(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.with(|options| options.names = names.into_iter().map(Into::into).collect())
    }

    /// The kernel's profile.
    pub fn kernel(self, kernel: Kernel) -> Self {
        self.with(|options| options.kernel = kernel)
    }

    /// How the axes combine.
    pub fn shape(self, shape: Shape) -> Self {
        self.with(|options| options.shape = shape)
    }

    /// The distance of a radial kernel.
    pub fn metric(self, metric: Metric) -> Self {
        self.with(|options| options.metric = metric)
    }

    /// A weight of at least 0 for each row.
    pub fn weights(self, weights: impl Into<Option<&'a [f64]>>) -> Self {
        self.with(|options| options.weights = weights.into())
    }

    /// How many equal rows each row stands for: a whole number of at least 0. Every result is that
    /// of the table written out, the bandwidth too, and leaving one out drops one copy. Results at
    /// the data have one value for each row that was given. It excludes [`weights`](Self::weights).
    pub fn counts(self, counts: impl Into<Option<&'a [f64]>>) -> Self {
        self.with(|options| options.counts = counts.into())
    }

    /// The relative tolerance. 0 asks for the exact sum. See [`Tolerance`](crate::Tolerance).
    pub fn rtol(self, rtol: f64) -> Self {
        self.with(|options| options.rtol = Some(rtol))
    }

    /// The absolute tolerance. See [`Tolerance`](crate::Tolerance).
    pub fn atol(self, atol: impl Into<Option<f64>>) -> Self {
        self.with(|options| options.atol = atol.into())
    }

    /// Forces an engine.
    pub fn engine(self, engine: Engine) -> Self {
        self.with(|options| options.engine = engine)
    }

    /// Threads, cancelling and an observer, for the fit and for the model's calls.
    pub fn control(self, control: Control) -> Self {
        self.with(|options| options.control = control)
    }
}
