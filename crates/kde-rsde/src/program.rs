//! The quadratic program, and the measures of how well some weights solve it.
//!
//! ```text
//! minimise  J = ½·γᵀCγ − γᵀp    over γ ≥ 0 with Σγ = 1,    Cᵢⱼ = (K∗K)(xᵢ − xⱼ).
//! ```
//!
//! For a new estimate, pᵢ is the full estimate at xᵢ. For a compression of the weights w, p = Cw,
//! and the squared L2 error is γᵀCγ − 2·γᵀp + wᵀp.
//!
//! With the gradient g = Cγ − p, convexity gives J(γ) − min J ≤ γᵀg − min gᵢ. That is the *gap*,
//! and γᵀg is the *level*: at the optimum every kept row has its g at the level, and no row has
//! less.
//!
//! C and p are divided by ∫K², so C has a unit diagonal and nothing depends on the data's units. C
//! is never stored: its products are kernel sums.

use kde_core::summation::sum;
use kde_core::{Error, Points, Result};
use kde_engine::{Direct, Request, RowSums, Targets};
use kde_kernels::ScaledKernel;

use crate::convolution::self_convolution;
use crate::sparse_weights::SparseWeights;
use crate::sums::ROUNDING;
use crate::sums::{Bounded, SumFactory, largest, mean_kernel, weighted_mean};

/// The sums of a new estimate are this many times more accurate than the gap that is asked for.
const GAP_OVER_PRECISION: f64 = 32.0;
/// Those of a compression may err by this share of the squared error, and need never beat the
/// floor.
const SHARE_OF_SQUARED_ERROR: f64 = 1e-3;
const FINEST_PRECISION: f64 = 1e-12;
/// The largest K(0)/∫K² for which the squares of p stay finite. It grows exponentially with d.
const LARGEST_HEIGHT: f64 = 1e100;

/// The two terms of J for some weights γ.
#[derive(Debug, Clone, Copy)]
pub(crate) struct ObjectiveTerms {
    /// γᵀCγ, the squared norm of the reduced estimate.
    pub quadratic: f64,
    /// γᵀp.
    pub linear: f64,
}

/// The terms of J, and an upper bound on the relative gap.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Optimality {
    pub terms: ObjectiveTerms,
    pub gap: f64,
}

/// When a solver has done enough.
#[derive(Debug, Clone, Copy)]
pub(crate) enum StoppingRule {
    /// A relative gap.
    Gap(f64),
    /// A relative L2 error, reached with no more than so many rows.
    Compression { error: f64, most_rows: usize },
}

pub(crate) struct QuadraticProgram<'a> {
    /// The rows that may be kept.
    pub points: Points<'a>,
    /// The kernel convolved with itself, whose values make up C.
    pub convolved: ScaledKernel,
    /// p.
    pub linear: Bounded,
    pub largest_linear: f64,
    /// The mean of p. In a compression it is the squared norm of the given estimate.
    norm: f64,
    /// The error that a sum may have, as a share of a squared norm.
    precision: f64,
    pub factory: SumFactory<'a>,
}

impl ObjectiveTerms {
    /// γᵀg. Moving weight to any row whose g is lower than this lowers J.
    pub fn level(self) -> f64 {
        self.quadratic - self.linear
    }
}

impl StoppingRule {
    pub fn most_rows(self) -> usize {
        match self {
            Self::Gap(_) => usize::MAX,
            Self::Compression { most_rows, .. } => most_rows,
        }
    }
}

impl<'a> QuadraticProgram<'a> {
    /// The problem of keeping some of `candidates`, or by default some of the sources of `sums`.
    pub fn new(
        sums: &'a dyn RowSums,
        candidates: Option<Points<'a>>,
        kernel: &ScaledKernel,
        stopping: StoppingRule,
        factory: SumFactory<'a>,
    ) -> Result<Self> {
        let sample = sums.sample();
        let convolved = self_convolution(kernel)?;
        let (smoother, precision) = match stopping {
            StoppingRule::Gap(gap) => (kernel, gap / GAP_OVER_PRECISION),
            StoppingRule::Compression { error, .. } => {
                (&convolved, (SHARE_OF_SQUARED_ERROR * error * error).max(FINEST_PRECISION))
            }
        };
        let height = (smoother.log_peak() - convolved.log_peak()).exp();
        if !(height < LARGEST_HEIGHT) {
            let d = kernel.dimensions();
            let problem = format!("{d} axes are too many for a reduced estimate");
            return Err(Error::unsupported(problem + "; compress to an error or a size instead"));
        }
        let targets = candidates.map_or(Targets::Sources(sample.points()), Targets::Points);
        let linear_to = |rtol: f64| {
            let mut request = Request::new(smoother, targets, rtol);
            // Only the largest error counts, so rows in the tails need no refining.
            request.accuracy.share_of_peak = 0.25 * rtol;
            mean_kernel(sums, &request, height, factory.control)
        };
        let mean = |values: &[f64]| match candidates {
            None => weighted_mean(sample, values),
            Some(_) => sum(values) / values.len() as f64,
        };
        let mut linear = linear_to(precision / 3.0)?;
        let norm = mean(&linear.values);
        let largest = largest(&linear.values);
        // Where the peak is far above the mean, a relative tolerance allows it too large an error.
        if candidates.is_none() && linear.error - ROUNDING * largest > 2.0 * precision * norm {
            linear = linear_to(precision * norm / largest)?;
        }
        let points = candidates.unwrap_or(sample.points());
        let norm = mean(&linear.values);
        Ok(Self { points, convolved, linear, largest_linear: largest, norm, precision, factory })
    }

    /// Cγ at the given rows, or at all.
    pub fn product(&self, gamma: &SparseWeights, rows: Option<&[usize]>) -> Result<Bounded> {
        let picked = rows.map(|rows| self.points.pick(rows.iter().copied()));
        let d = self.points.dimensions();
        let targets = picked.as_deref().map_or(self.points, |picked| Points::trusted(picked, d));
        let atol = 0.5 * self.precision * self.norm.min(1.0);
        let sums = (self.factory.prepare)(gamma.sample(self.points)?);
        let rtol = atol / self.largest_linear.min(1.0);
        let mut request = Request::new(&self.convolved, Targets::Points(targets), rtol);
        request.accuracy.log_atol = (atol * sums.sample().total_weight()).ln();
        mean_kernel(&*sums, &request, 1.0, self.factory.control)
    }

    /// Cγ − p at the given rows, or at all. The bound is that of Cγ alone.
    pub fn gradient(&self, gamma: &SparseWeights, rows: Option<&[usize]>) -> Result<Bounded> {
        let mut gradient = self.product(gamma, rows)?;
        for (place, value) in gradient.values.iter_mut().enumerate() {
            *value -= self.linear.values[rows.map_or(place, |rows| rows[place])];
        }
        Ok(gradient)
    }

    /// The terms of J, with γᵀCγ summed pair by pair.
    pub fn terms(&self, gamma: &SparseWeights) -> Result<ObjectiveTerms> {
        let direct = Direct::new(gamma.sample(self.points)?);
        let request =
            Request::new(&self.convolved, Targets::Sources(direct.sample().points()), 0.0);
        let product = mean_kernel(&direct, &request, 1.0, self.factory.control)?;
        let linear: Vec<f64> = gamma.rows.iter().map(|&row| self.linear.values[row]).collect();
        let mean = |values: &[f64]| weighted_mean(direct.sample(), values);
        Ok(ObjectiveTerms { quadratic: mean(&product.values), linear: mean(&linear) })
    }

    /// The gap is γᵀg − min g. Each of the two may be off by the errors of Cγ and of p.
    pub fn optimality(&self, terms: ObjectiveTerms, gradient: &Bounded) -> Optimality {
        let least = gradient.values.iter().copied().fold(f64::INFINITY, f64::min);
        let slack = 2.0 * (gradient.error + self.linear.error);
        Optimality { terms, gap: ((terms.level() - least).max(0.0) + slack) / terms.quadratic }
    }

    /// The terms and the gap over all rows, from fresh sums.
    pub fn assess(&self, gamma: &SparseWeights) -> Result<Optimality> {
        Ok(self.optimality(self.terms(gamma)?, &self.gradient(gamma, None)?))
    }

    /// J in units of density.
    pub fn objective(&self, terms: ObjectiveTerms) -> f64 {
        (0.5 * terms.quadratic - terms.linear) * self.convolved.log_peak().exp()
    }

    /// The relative L2 error of a compression.
    pub fn error(&self, terms: ObjectiveTerms) -> f64 {
        ((terms.quadratic - 2.0 * terms.linear + self.norm).max(0.0) / self.norm).sqrt()
    }

    /// Whether the error of a compression is at most `error`, for any p within its bound.
    pub fn is_within(&self, terms: ObjectiveTerms, error: f64) -> bool {
        let most = terms.quadratic - 2.0 * terms.linear + self.norm + 3.0 * self.linear.error;
        most <= error * error * (self.norm - self.linear.error)
    }

    /// Whether a solver may stop.
    pub fn meets(&self, stopping: StoppingRule, optimality: Optimality) -> bool {
        match stopping {
            StoppingRule::Gap(gap) => optimality.gap <= gap,
            StoppingRule::Compression { error, .. } => self.is_within(optimality.terms, error),
        }
    }
}
