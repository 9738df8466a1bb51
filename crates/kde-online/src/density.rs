//! The on-line density estimate.

use kde_core::{Points, Result, Tolerance};
use kde_engine::Scale;

use crate::OnlineBuilder;
use crate::common_methods::common_methods;
use crate::stream::{IncomingRows, Quantity, Stream};

/// A density estimate whose rows come and go. Every value keeps its [`Tolerance`] for the rows that
/// are there, however many have been there before.
///
/// ```
/// use kde_core::Points;
/// use kde_online::OnlineKde;
///
/// let mut live = OnlineKde::builder().bandwidth(0.5).window(3).build(1)?;
/// let answers = Points::from_values(&[1.0, 1.2, 0.9, 1.1, 9.0])?;
/// let scores = live.log_density_then_insert(answers, None)?;
/// assert!(scores[0].is_nan() && scores[3] > -1.0 && scores[4] < -100.0);
/// assert_eq!(live.data(), [0.9, 1.1, 9.0]);
/// # Ok::<(), kde_core::Error>(())
/// ```
///
/// Queries take `&mut self`, since the model builds what they turn out to need. The same calls in
/// the same order give the same bits.
#[derive(Debug, Clone)]
pub struct OnlineKde(pub(crate) Stream);

impl OnlineKde {
    const HAS_RESPONSES: bool = false;

    /// Starts from the defaults: a Gaussian kernel, the `auto` bandwidth of the first 100 rows, an
    /// rtol of 1e-6, and no window.
    pub fn builder() -> OnlineBuilder<Self> {
        OnlineBuilder::default()
    }

    /// Adds rows, each of weight 1 unless `weights` are given. One bad row changes nothing.
    ///
    /// If it is cancelled, the rows before the error's have been added.
    pub fn insert(&mut self, points: Points<'_>, weights: Option<&[f64]>) -> Result<()> {
        self.0.insert(IncomingRows { points, weights, responses: None })
    }

    /// The density at each point. Fails without rows, and while a rule waits for them.
    pub fn density(&mut self, points: Points<'_>) -> Result<Vec<f64>> {
        self.0.evaluate(points, Quantity::Density(Scale::Plain))
    }

    /// The log of the density. It is finite wherever the exact log is.
    pub fn log_density(&mut self, points: Points<'_>) -> Result<Vec<f64>> {
        self.0.evaluate(points, Quantity::Density(Scale::Log))
    }

    /// Adds rows one by one, and gives each one's density under the rows before it. That is NaN for
    /// the first row and for those of the warmup.
    ///
    /// One bad row changes nothing. If it is cancelled, the rows before the error's have been added.
    pub fn density_then_insert(
        &mut self,
        points: Points<'_>,
        weights: Option<&[f64]>,
    ) -> Result<Vec<f64>> {
        self.0.evaluate_then_insert(
            IncomingRows { points, weights, responses: None },
            Quantity::Density(Scale::Plain),
        )
    }

    /// As [`density_then_insert`](Self::density_then_insert), in logs.
    pub fn log_density_then_insert(
        &mut self,
        points: Points<'_>,
        weights: Option<&[f64]>,
    ) -> Result<Vec<f64>> {
        self.0.evaluate_then_insert(
            IncomingRows { points, weights, responses: None },
            Quantity::Density(Scale::Log),
        )
    }

    /// The accuracy that it promises.
    pub fn tolerance(&self) -> Tolerance {
        self.0.tolerance()
    }

    common_methods!();
}

impl OnlineBuilder<OnlineKde> {
    /// The absolute tolerance of densities. See [`Tolerance`].
    pub fn atol(self, atol: impl Into<Option<f64>>) -> Self {
        self.with_atol(atol.into())
    }

    /// A model without rows.
    pub fn build(&self, dimensions: usize) -> Result<OnlineKde> {
        self.stream(dimensions, false).map(OnlineKde)
    }
}
