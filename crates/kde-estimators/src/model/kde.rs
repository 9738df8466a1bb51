//! The fitted density estimate: the public face of a [`Model`].

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use kde_core::{Control, Grid, Result, Scale, Tolerance, summation};
use kde_density::{Model, RowDensity, check_names};
use kde_engine::At;
use kde_kernels::ScaledKernel;
use kde_space::{Domain, Space, ValueKind};

use crate::outliers::Ranking;

/// A kernel density estimate. Every value that it gives keeps its [`Tolerance`].
///
/// It keeps what its engines build, so a second call is faster and has the same bits. Clones
/// share that, and are cheap.
#[derive(Debug, Clone)]
pub struct Kde {
    model: Model,
    /// Built by the first call of [`Self::rows_below`].
    pub(crate) ranking: Arc<OnceLock<Ranking>>,
}

impl Kde {
    /// The density at [`Points`](kde_core::Points), on a [`Grid`], or at another [`At`].
    pub fn density<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        self.evaluate(at.into(), Scale::Plain)
    }

    /// The log of the density. It is finite wherever the exact log is, even if the density
    /// underflows.
    pub fn log_density<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        self.evaluate(at.into(), Scale::Log)
    }

    /// The log-likelihood: the sum of the log densities. At the data, a row with a count is in it
    /// that many times.
    pub fn score<'a>(&self, at: impl Into<At<'a>>) -> Result<f64> {
        match at.into() {
            at @ (At::Data | At::LeaveOneOut) => self.model.log_likelihood_of_rows(at),
            at => Ok(summation::sum(&self.log_density(at)?)),
        }
    }

    /// An even grid over the estimate. [`grid_with`](Self::grid_with) takes the same by name.
    ///
    /// `sizes` has a count for each axis, or one for all, or is empty for 512, 256² or 64³.
    /// `ranges` has an entry for each axis, or is empty. Where there is none, the range is the
    /// data's, widened by the kernel's reach and cut at the bounds. On the sphere the longitudes
    /// may run past 180°. If a grid is so coarse that the densities on it miss the mass by over
    /// 0.02, the [`Control`]'s observer gets a note when they are computed.
    pub fn grid(&self, sizes: &[usize], ranges: &[Option<(f64, f64)>]) -> Result<Grid> {
        self.model.grid(sizes, ranges)
    }

    /// The number of axes.
    pub fn dimensions(&self) -> usize {
        self.model.dimensions()
    }

    /// The kernel, with its shape and bandwidth. Fails for a model that has none.
    pub fn kernel(&self) -> Result<&ScaledKernel> {
        self.model.kernel()
    }

    /// The kernel's standard deviation along each axis, or on a categorical or ordered axis its λ.
    /// Fails for a model that has none.
    pub fn bandwidth(&self) -> Result<&[f64]> {
        if let Some(mixed) = self.mixed() {
            return Ok(mixed.bandwidths());
        }
        Ok(self.kernel()?.bandwidth().deviations())
    }

    /// The kernel's covariance, row after row, with each λ on the diagonal. Fails for a model that
    /// has none.
    pub fn covariance(&self) -> Result<Vec<f64>> {
        if let Some(mixed) = self.mixed() {
            return mixed.covariance();
        }
        self.kernel()?.bandwidth().checked_covariance()
    }

    /// The rows as they were given, row after row. Fails for a model that keeps none.
    pub fn data(&self) -> Result<Cow<'_, [f64]>> {
        if let Some(mixed) = self.mixed() {
            return Ok(mixed.user_data().into());
        }
        Ok(self.model.source_rows("the rows")?.user_data(self.space()))
    }

    /// The weight or the count of each row as it was given, or 1. Fails for a model that keeps no rows.
    pub fn weights(&self) -> Result<Vec<f64>> {
        Ok(self.weighted_rows("the weights")?.weights())
    }

    /// The number of independent rows of equal weight that would tell as much as these.
    ///
    /// It is (Σw)²/Σw², or the sum of the counts, and less if the rows are
    /// [serial](crate::KdeBuilder::serial). It is measured at each call, in about the time of one look at
    /// the rows. Fails for a model that keeps none.
    pub fn effective_size(&self) -> Result<f64> {
        self.model.density().effective_size(self.model.context())
    }

    /// The factor on each row's bandwidth, or 1. Fails for a model that keeps no rows.
    pub fn scales(&self) -> Result<Vec<f64>> {
        Ok(self.weighted_rows("the scales")?.given_scales())
    }

    /// The set on which the density lives.
    pub fn domain(&self) -> Domain {
        self.space().into()
    }

    /// The name of each axis, or none if they were not given.
    pub fn names(&self) -> &[String] {
        &self.model.names
    }

    /// The same model with a name for each axis, or with none.
    pub fn with_names(&self, names: impl IntoIterator<Item = impl Into<String>>) -> Result<Self> {
        let names: Vec<String> = names.into_iter().map(Into::into).collect();
        check_names(&names, self.dimensions())?;
        Ok(self.changed(|model| model.names = names))
    }

    /// The text that [`with_metadata`](Self::with_metadata) stored under `key`.
    pub fn metadata(&self, key: &str) -> Option<&str> {
        self.model.metadata.get(key).map(String::as_str)
    }

    /// The same model, with a text of yours that its file keeps.
    #[must_use]
    pub fn with_metadata(&self, key: &str, text: &str) -> Self {
        self.changed(|model| {
            model.metadata.insert(key.to_owned(), text.to_owned());
        })
    }

    /// The accuracy that it promises.
    pub fn tolerance(&self) -> Tolerance {
        self.model.tolerance
    }

    /// What the user should know about the fit, such as a warning from the bandwidth rule.
    pub fn notes(&self) -> &[String] {
        &self.model.notes
    }

    /// The same model under another promise.
    #[must_use]
    pub fn with_tolerance(&self, tolerance: Tolerance) -> Self {
        Self { ranking: Arc::default(), ..self.changed(|model| model.tolerance = tolerance) }
    }

    /// The same model, working under another control.
    #[must_use]
    pub fn with_control(&self, control: Control) -> Self {
        Self { model: self.model.with_control(control), ranking: self.ranking.clone() }
    }
}

/// For the command and the Python module.
#[doc(hidden)]
impl Kde {
    /// What the numbers of each axis stand for.
    pub fn kinds(&self) -> Vec<ValueKind> {
        self.space().kinds()
    }

    /// Whether it is the self-consistent estimate, which has neither a kernel nor rows.
    pub fn is_self_consistent(&self) -> bool {
        #[cfg(feature = "nufft")]
        return self.model.density_as::<kde_self_consistent::SelfConsistent>().is_some();
        #[cfg(not(feature = "nufft"))]
        return false;
    }

    /// The number of rows that were given, those of weight 0 too, if they are in memory.
    pub fn row_count(&self) -> Option<usize> {
        self.continuous_model().density().source_rows().map(RowDensity::row_count)
    }

    /// For a picture on `grid`, the estimate with its kernel widened until no peak can fall
    /// between the nodes. `None` if it is wide enough as it is, or has no rows in memory.
    pub fn widened_for(&self, grid: &Grid) -> Result<Option<Self>> {
        Ok(self.model.widened_for(grid)?.map(Self::from_model))
    }
}

impl Kde {
    pub(crate) fn from_model(model: Model) -> Self {
        Self { model, ranking: Arc::default() }
    }

    /// As [`Self::with_control`], without a copy.
    pub(crate) fn set_control(&mut self, control: Control) {
        self.model.control = control.prepared(self.control().is_prepared());
    }

    pub(crate) fn as_model(&self) -> &Model {
        &self.model
    }

    pub(crate) fn space(&self) -> &Space {
        self.model.space()
    }

    pub(crate) fn control(&self) -> &Control {
        &self.model.control
    }

    /// The rows, for a `feature` that needs them in memory.
    pub(crate) fn rows(&self, feature: &str) -> Result<&RowDensity> {
        self.model.rows(feature)
    }

    fn changed(&self, change: impl FnOnce(&mut Model)) -> Self {
        let mut kde = self.clone();
        change(&mut kde.model);
        kde
    }

    fn evaluate(&self, at: At<'_>, scale: Scale) -> Result<Vec<f64>> {
        let values = self.model.evaluate(at, scale)?;
        if let At::Grid(grid) = at {
            let draw = |count| self.with_control(self.control().quiet()).sample_placed(count, 0);
            self.model.check_resolution(grid, &values, scale, &draw);
        }
        Ok(values)
    }
}
