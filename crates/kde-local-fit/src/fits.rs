//! What is asked of each local fit, and what comes back.

use std::sync::Arc;

use kde_core::{Control, Result, Sample};
use kde_engine::{At, Skipped, Sources, Targets};

/// What is wanted beside the estimates.
#[derive(Debug, Clone, Copy)]
pub struct Wanted<'a> {
    /// The derivative along each axis.
    pub slopes: bool,
    /// Standard errors, from these residuals: see [`Smoother::residuals`](crate::Smoother::residuals).
    pub errors: Option<&'a [Vec<f64>]>,
    /// The source that each target lies on and leaves out.
    pub skipped: Skipped<'a>,
}

impl Wanted<'_> {
    /// The estimates alone.
    pub const ESTIMATES: Self = Self { slopes: false, errors: None, skipped: Skipped::None };

    /// The number of values of one response at one target.
    pub fn width(&self, dimensions: usize) -> usize {
        1 + usize::from(self.slopes) * dimensions + usize::from(self.errors.is_some())
    }
}

/// What has become of one target.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum FitStatus {
    /// Its values keep the promise.
    Fitted,
    /// The bounds were too wide, and tighter sums may do.
    NeedsTighterSums,
    /// The bounds were so wide that it must be fitted to its rows.
    NeedsRows,
    /// Its rows do not determine every coefficient.
    Singular,
    /// No row is in reach.
    Empty,
}

/// The local fits at some targets.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Fits {
    /// For each target and each response: the estimate, then its slopes and its standard error if
    /// they were wanted. What does not exist is NaN.
    pub values: Vec<f64>,
    /// The targets with no row in reach.
    pub empty: usize,
    /// The targets whose rows do not determine every coefficient.
    pub singular: usize,
}

impl Fits {
    /// The values that `fit` gives at a user's place, in the user's order. It notes the empty and
    /// the singular fits.
    pub fn gather(
        at: At<'_>,
        sample: &Arc<Sample>,
        control: &Control,
        mut fit: impl FnMut(Targets<'_>, Skipped<'_>) -> Result<Self>,
    ) -> Result<Vec<f64>> {
        let mut all = Self::default();
        let mut count = 0;
        let values = at.evaluate(Sources::Rows(sample), |targets, skipped| {
            let Self { values, empty, singular } = fit(targets, skipped)?;
            all.empty += empty;
            all.singular += singular;
            count += targets.count();
            Ok(values)
        })?;
        all.note_failures(count, control);
        Ok(values)
    }

    fn note_failures(&self, targets: usize, control: &Control) {
        if self.empty > 0 {
            control.note(&format!(
                "{} of {targets} points have no row in reach, and so no estimate; \
                 a larger bandwidth reaches further",
                self.empty
            ));
        }
        if self.singular > 0 {
            control.note(&format!(
                "the local fit is singular at {} of {targets} points, whose rows are too few, \
                 tied or on a line; a lower degree was used there",
                self.singular
            ));
        }
    }
}
