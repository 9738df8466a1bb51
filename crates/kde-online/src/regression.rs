//! The on-line regression.

use kde_core::{Points, Result};

use crate::OnlineBuilder;
use crate::common_methods::common_methods;
use crate::stream::{IncomingRows, Quantity, Stream};

/// A Nadaraya–Watson regression whose rows come and go: the mean response, weighted by the kernel.
///
/// Each estimate is within rtol times half the range of the responses that are there. A bandwidth
/// rule sees only the predictors. In all else it works as an [`OnlineKde`](crate::OnlineKde) does.
#[derive(Debug, Clone)]
pub struct OnlineRegression(pub(crate) Stream);

impl OnlineRegression {
    const HAS_RESPONSES: bool = true;

    /// Starts from the defaults of [`OnlineKde::builder`](crate::OnlineKde::builder).
    pub fn builder() -> OnlineBuilder<Self> {
        OnlineBuilder::default()
    }

    /// Adds rows, each of weight 1 unless `weights` are given. One bad row changes nothing.
    ///
    /// If it is cancelled, the rows before the error's have been added.
    pub fn insert(
        &mut self,
        points: Points<'_>,
        responses: &[f64],
        weights: Option<&[f64]>,
    ) -> Result<()> {
        self.0.insert(IncomingRows { points, weights, responses: Some(responses) })
    }

    /// The estimate at each point, or NaN where a compact kernel reaches no row. Fails without
    /// rows, and while a rule waits for them.
    pub fn predict(&mut self, points: Points<'_>) -> Result<Vec<f64>> {
        self.0.evaluate(points, Quantity::Mean)
    }

    /// Adds rows one by one, and gives each one's estimate from the rows before it. That is NaN for
    /// the first row and for those of the warmup.
    ///
    /// One bad row changes nothing. If it is cancelled, the rows before the error's have been added.
    pub fn predict_then_insert(
        &mut self,
        points: Points<'_>,
        responses: &[f64],
        weights: Option<&[f64]>,
    ) -> Result<Vec<f64>> {
        self.0.evaluate_then_insert(
            IncomingRows { points, weights, responses: Some(responses) },
            Quantity::Mean,
        )
    }

    /// The response of each row that it keeps, oldest first.
    pub fn responses(&self) -> Vec<f64> {
        self.0.window.contents().responses
    }

    common_methods!();
}

impl OnlineBuilder<OnlineRegression> {
    /// A model without rows, of so many predictors. Fails for a kernel that can be negative.
    pub fn build(&self, dimensions: usize) -> Result<OnlineRegression> {
        self.stream(dimensions, true).map(OnlineRegression)
    }
}
