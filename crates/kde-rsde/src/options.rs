//! What a reduction aims at, and how it is solved.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use kde_core::{Error, Result};

use crate::step::{SolverStep, StepObserver};

/// The squared error is a difference of sums that are good to 1e-13, so a smaller error than this
/// could not be measured.
pub(crate) const LEAST_ERROR: f64 = 1e-5;
const LEAST_GAP: f64 = 1e-10;
const DEFAULT_GAP: f64 = 1e-4;

/// The options of a reduction. They are checked when it runs.
///
/// The first three constructors make a *new estimate* of the density that the rows came from.
/// The last two *compress* the given estimate, and keep its bandwidth.
#[derive(Clone)]
#[must_use]
pub struct Reduction {
    pub(crate) goal: ReductionGoal,
    pub(crate) solver: Solver,
    pub(crate) gap: f64,
    pub(crate) max_steps: Option<usize>,
    pub(crate) observer: Option<Arc<StepObserver>>,
}

/// Which constructor of [`Reduction`] was called.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum ReductionGoal {
    HeldOut,
    CrossEntropy,
    SameBandwidth,
    Error(f64),
    Size(usize),
}

/// The method that finds the weights. All aim at the same density, and report the same gap.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Solver {
    /// Grows a small set of rows, and solves exactly on it. It is by far the fastest.
    #[default]
    ActiveSet,
    /// The paper's sequential minimal optimisation, which moves weight within one pair at a time.
    Smo,
    /// The paper's multiplicative updates. They are slow, and leave many small weights.
    Multiplicative,
}

impl Reduction {
    /// A new estimate with its own bandwidth: the multiple of the given one that has the least
    /// squared error on held-out rows. This is the default.
    pub fn by_held_out_rows() -> Self {
        Self::aiming_at(ReductionGoal::HeldOut)
    }

    /// A new estimate with its own bandwidth, chosen as in the paper: by the least cross-entropy
    /// against the given estimate. The kernel must not be compact.
    pub fn by_cross_entropy() -> Self {
        Self::aiming_at(ReductionGoal::CrossEntropy)
    }

    /// A new estimate with the given bandwidth. Two to four times that of a full estimate suits it.
    pub fn at_same_bandwidth() -> Self {
        Self::aiming_at(ReductionGoal::SameBandwidth)
    }

    /// Few rows whose estimate g is near the given estimate f: ‖g − f‖ ≤ `error`·‖f‖ in L2.
    /// `error` must be at least 1e-5 and below 1.
    pub fn to_error(error: f64) -> Self {
        Self::aiming_at(ReductionGoal::Error(error))
    }

    /// At most `rows` rows whose estimate is near the given one in L2.
    pub fn to_size(rows: usize) -> Self {
        Self::aiming_at(ReductionGoal::Size(rows))
    }

    /// The solver of a new estimate. Only the default can compress.
    pub fn solver(self, solver: Solver) -> Self {
        Self { solver, ..self }
    }

    /// The relative gap at which a new estimate stops: at least 1e-10 and below 1, and 1e-4 by
    /// default. Its squared L2 distance from the best is at most twice this share of its own
    /// squared norm.
    pub fn gap(self, gap: f64) -> Self {
        Self { gap, ..self }
    }

    /// The most steps that the solver takes. By default it stops after a fixed amount of work.
    pub fn max_steps(self, steps: usize) -> Self {
        Self { max_steps: Some(steps), ..self }
    }

    /// Sets a function that sees each step of the solver. It does not see trials of bandwidths.
    pub fn observer(self, observer: impl Fn(SolverStep<'_>) + Send + Sync + 'static) -> Self {
        Self { observer: Some(Arc::new(observer)), ..self }
    }

    fn aiming_at(goal: ReductionGoal) -> Self {
        Self { goal, solver: Solver::default(), gap: DEFAULT_GAP, max_steps: None, observer: None }
    }

    pub(crate) fn check(&self) -> Result<()> {
        if !(LEAST_GAP..1.0).contains(&self.gap) {
            return Err(Error::parameter("gap", self.gap, "at least 1e-10 and below 1"));
        }
        match self.goal {
            ReductionGoal::Error(error) if !(LEAST_ERROR..1.0).contains(&error) => Err(
                Error::parameter("error", error, "at least 1e-5 and below 1, as 0.01 is for 1%"),
            ),
            ReductionGoal::Size(0) => Err(Error::parameter("size", 0, "at least 1")),
            ReductionGoal::Error(_) | ReductionGoal::Size(_)
                if self.solver != Solver::ActiveSet =>
            {
                Err(Error::unsupported(format!(
                    "the {} solver starts from every row, so it cannot compress to an error or \
                     a size; use the active-set solver",
                    self.solver
                )))
            }
            _ => Ok(()),
        }
    }
}

impl Default for Reduction {
    fn default() -> Self {
        Self::by_held_out_rows()
    }
}

impl fmt::Debug for Reduction {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Reduction");
        fields.field("goal", &self.goal).field("solver", &self.solver).field("gap", &self.gap);
        fields.field("max_steps", &self.max_steps).finish_non_exhaustive()
    }
}

impl Solver {
    const NAMED: [(&'static str, Self); 3] = [
        ("active-set", Self::ActiveSet),
        ("smo", Self::Smo),
        ("multiplicative", Self::Multiplicative),
    ];
}

impl FromStr for Solver {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Error::look_up("the solver", name, &Self::NAMED)
    }
}

impl fmt::Display for Solver {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(Self::NAMED[*self as usize].0)
    }
}
