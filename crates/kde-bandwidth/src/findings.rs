//! What a rule reports besides its bandwidth.

use std::cell::RefCell;
use std::fmt;

use kde_core::Result;

/// What a [`CriterionCurve`](crate::CriterionCurve) shows. All but the fixed point are better when
/// lower.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Criterion {
    /// Least-squares cross-validation: the integrated squared error, less a constant. It is also
    /// the curve of `auto`, of the rules of thumb, and of rules that treat each axis alone.
    LeastSquares,
    /// The plug-in estimate of the asymptotic mean integrated squared error.
    AsymptoticError,
    /// The smoothed cross-validation estimate of the mean integrated squared error.
    SmoothedError,
    /// Minus the mean leave-one-out log density.
    NegativeLogLikelihood,
    /// The log of the bandwidth that an equation gives back, over the one put in: 0 at a root.
    FixedPoint,
}

impl fmt::Display for Criterion {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::LeastSquares => "least-squares",
            Self::AsymptoticError => "asymptotic-error",
            Self::SmoothedError => "smoothed-error",
            Self::NegativeLogLikelihood => "negative-log-likelihood",
            Self::FixedPoint => "fixed-point",
        })
    }
}

/// What the rules find besides a bandwidth: notes for the user, and the curve if one is wanted.
#[derive(Debug, Default)]
pub(crate) struct Findings {
    notes: RefCell<Vec<String>>,
    /// The multiples of the chosen bandwidth at which the curve is wanted.
    factors: Option<Vec<f64>>,
    curve: RefCell<Option<(Criterion, Vec<f64>)>>,
}

impl Findings {
    pub fn with_curve_at(factors: Vec<f64>) -> Self {
        Self { factors: Some(factors), ..Self::default() }
    }

    pub fn note(&self, note: impl Into<String>) {
        self.notes.borrow_mut().push(note.into());
    }

    /// Records a criterion, which `at` gives for any multiple of the bandwidth, if its curve is
    /// wanted.
    pub fn record_curve(
        &self,
        criterion: Criterion,
        at: &dyn Fn(f64) -> Result<f64>,
    ) -> Result<()> {
        let Some(factors) = &self.factors else { return Ok(()) };
        let values = factors.iter().map(|&factor| at(factor)).collect::<Result<_>>()?;
        self.curve.replace(Some((criterion, values)));
        Ok(())
    }

    /// The curve that was last recorded.
    pub fn take_curve(&self) -> Option<(Criterion, Vec<f64>)> {
        self.curve.take()
    }

    pub fn into_notes(self) -> Vec<String> {
        self.notes.into_inner()
    }
}
