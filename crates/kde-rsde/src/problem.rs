//! The quadratic programme, and the measures of how well some weights solve it.
//!
//! C and p are divided by the integral of the squared kernel, so C has a unit diagonal and nothing
//! depends on the data's units. C is never stored.

use std::sync::Arc;

use kde_core::summation::sum;
use kde_core::{Control, Error, Points, Result, Sample};
use kde_engine::{Direct, Prepare, Request, RowSums, Targets};
use kde_kernels::ScaledKernel;

use crate::overlap::self_convolution;

/// The relative rounding of any sum, which engines leave out of their bounds.
const ROUNDING: f64 = 1e-13;

/// Rows of a problem with weights above 0 that sum to 1.
#[derive(Debug, Clone, Default)]
pub(crate) struct Mixture {
    pub rows: Vec<usize>,
    pub weights: Vec<f64>,
}

/// Values, and one bound on the error of each.
pub(crate) struct Bounded {
    pub values: Vec<f64>,
    pub error: f64,
}

/// The two terms of J for some weights γ.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Terms {
    /// γᵀCγ, the squared norm of the reduced estimate.
    pub energy: f64,
    /// γᵀp.
    pub linear: f64,
}

/// The terms of J, and an upper bound on the relative gap.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Standing {
    pub terms: Terms,
    pub gap: f64,
}

/// When a solver has done enough.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Aim {
    Gap(f64),
    /// A relative L2 error, reached with no more than so many rows.
    Compression {
        error: f64,
        most_rows: usize,
    },
}

/// Where sums come from, and how they run.
#[derive(Clone, Copy)]
pub(crate) struct Engines<'a> {
    pub prepare: Prepare<'a>,
    pub control: &'a Control,
}

pub(crate) struct Problem<'a> {
    /// The rows that may be kept.
    pub points: Points<'a>,
    /// The kernel convolved with itself, whose values make up C.
    pub overlap: ScaledKernel,
    /// p.
    pub linear: Bounded,
    pub largest_linear: f64,
    /// The mean of p. In a compression it is the squared norm of the given estimate.
    norm: f64,
    /// The error that a sum may have, as a share of a squared norm.
    precision: f64,
    pub engines: Engines<'a>,
}

impl Mixture {
    /// The rows whose weights are above 0, in order, with the weights scaled to sum to 1.
    pub fn new(weighted_rows: impl Iterator<Item = (usize, f64)>) -> Self {
        let mut pairs: Vec<_> = weighted_rows.filter(|&(_, weight)| weight > 0.0).collect();
        pairs.sort_unstable_by_key(|&(row, _)| row);
        let (rows, mut weights): (Vec<_>, Vec<_>) = pairs.into_iter().unzip();
        let total = sum(&weights);
        weights.iter_mut().for_each(|weight| *weight = (*weight / total).max(f64::MIN_POSITIVE));
        Self { rows, weights }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn sample(&self, points: Points<'_>) -> Result<Arc<Sample>> {
        let coordinates = points.pick(self.rows.iter().copied());
        let kept = Points::trusted(&coordinates, points.dimensions());
        Sample::new(kept, Some(&self.weights)).map(Arc::new)
    }
}

impl Terms {
    /// γᵀg for the gradient g = Cγ − p. Weight moves with profit to any row whose g is lower.
    pub fn level(self) -> f64 {
        self.energy - self.linear
    }
}

impl Aim {
    pub fn most_rows(self) -> usize {
        match self {
            Self::Gap(_) => usize::MAX,
            Self::Compression { most_rows, .. } => most_rows,
        }
    }
}

impl<'a> Problem<'a> {
    /// The problem of keeping some of `candidates`, or by default some of the sources of `sums`.
    pub fn new(
        sums: &'a dyn RowSums,
        candidates: Option<Points<'a>>,
        kernel: &ScaledKernel,
        aim: Aim,
        engines: Engines<'a>,
    ) -> Result<Self> {
        let sample = sums.sample();
        let overlap = self_convolution(kernel)?;
        let (smoother, precision) = match aim {
            Aim::Gap(gap) => (kernel, gap / 32.0),
            Aim::Compression { error, .. } => (&overlap, (1e-3 * error * error).max(1e-12)),
        };
        let height = (smoother.log_peak() - overlap.log_peak()).exp();
        if !(height < 1e100) {
            let d = kernel.dimensions();
            let problem = format!("{d} axes are too many for a reduced estimate");
            return Err(Error::unsupported(problem + "; compress to an error or a size instead"));
        }
        let targets = candidates.map_or(Targets::Sources(sample.points()), Targets::Points);
        let linear_to = |rtol: f64| {
            let mut request = Request::new(smoother, targets, rtol);
            // Only the largest error counts, so rows in the tails need no refining.
            request.accuracy.share_of_peak = 0.25 * rtol;
            mean_kernel(sums, &request, height, engines.control)
        };
        let mean = |values: &[f64]| match candidates {
            None => weighted_mean(sample, values),
            Some(_) => sum(values) / values.len() as f64,
        };
        let mut linear = linear_to(precision / 3.0)?;
        let norm = mean(&linear.values);
        let largest = largest(&linear.values);
        // Where a peak stands far above the mean, a relative tolerance lets it stray too far.
        if candidates.is_none() && linear.error - ROUNDING * largest > 2.0 * precision * norm {
            linear = linear_to(precision * norm / largest)?;
        }
        let points = candidates.unwrap_or(sample.points());
        let norm = mean(&linear.values);
        Ok(Self { points, overlap, linear, largest_linear: largest, norm, precision, engines })
    }

    /// Cγ at the given rows, or at all.
    pub fn product(&self, mixture: &Mixture, rows: Option<&[usize]>) -> Result<Bounded> {
        let picked = rows.map(|rows| self.points.pick(rows.iter().copied()));
        let d = self.points.dimensions();
        let targets = picked.as_deref().map_or(self.points, |picked| Points::trusted(picked, d));
        let atol = 0.5 * self.precision * self.norm.min(1.0);
        let sums = (self.engines.prepare)(mixture.sample(self.points)?);
        let rtol = atol / self.largest_linear.min(1.0);
        let mut request = Request::new(&self.overlap, Targets::Points(targets), rtol);
        request.accuracy.log_atol = (atol * sums.sample().total_weight()).ln();
        mean_kernel(&*sums, &request, 1.0, self.engines.control)
    }

    /// Cγ − p at the given rows, or at all. The bound is that of Cγ alone.
    pub fn gradient(&self, mixture: &Mixture, rows: Option<&[usize]>) -> Result<Bounded> {
        let mut gradient = self.product(mixture, rows)?;
        for (place, value) in gradient.values.iter_mut().enumerate() {
            *value -= self.linear.values[rows.map_or(place, |rows| rows[place])];
        }
        Ok(gradient)
    }

    /// The terms of J, with γᵀCγ summed pair by pair.
    pub fn terms(&self, mixture: &Mixture) -> Result<Terms> {
        let direct = Direct::new(mixture.sample(self.points)?);
        let request = Request::new(&self.overlap, Targets::Sources(direct.sample().points()), 0.0);
        let product = mean_kernel(&direct, &request, 1.0, self.engines.control)?;
        let linear: Vec<f64> = mixture.rows.iter().map(|&row| self.linear.values[row]).collect();
        let mean = |values: &[f64]| weighted_mean(direct.sample(), values);
        Ok(Terms { energy: mean(&product.values), linear: mean(&linear) })
    }

    /// The gap is γᵀg − min g. Each of the two may be off by the errors of Cγ and of p.
    pub fn standing(&self, terms: Terms, gradient: &Bounded) -> Standing {
        let least = gradient.values.iter().copied().fold(f64::INFINITY, f64::min);
        let slack = 2.0 * (gradient.error + self.linear.error);
        Standing { terms, gap: ((terms.level() - least).max(0.0) + slack) / terms.energy }
    }

    /// The standing of `mixture` over all rows, from fresh sums.
    pub fn assess(&self, mixture: &Mixture) -> Result<Standing> {
        Ok(self.standing(self.terms(mixture)?, &self.gradient(mixture, None)?))
    }

    /// J in units of density.
    pub fn objective(&self, terms: Terms) -> f64 {
        (0.5 * terms.energy - terms.linear) * self.overlap.log_peak().exp()
    }

    /// The relative L2 error of a compression.
    pub fn error(&self, terms: Terms) -> f64 {
        ((terms.energy - 2.0 * terms.linear + self.norm).max(0.0) / self.norm).sqrt()
    }

    /// Whether the error of a compression is at most `error`, however p strays within its bound.
    pub fn is_within(&self, terms: Terms, error: f64) -> bool {
        let most = terms.energy - 2.0 * terms.linear + self.norm + 3.0 * self.linear.error;
        most <= error * error * (self.norm - self.linear.error)
    }

    pub fn meets(&self, aim: Aim, standing: Standing) -> bool {
        match aim {
            Aim::Gap(gap) => standing.gap <= gap,
            Aim::Compression { error, .. } => self.is_within(standing.terms, error),
        }
    }
}

/// `height` times the weighted mean over the sources of the kernel, scaled to a peak of 1.
pub(crate) fn mean_kernel(
    sums: &dyn RowSums,
    request: &Request<'_>,
    height: f64,
    control: &Control,
) -> Result<Bounded> {
    let mut answer = sums.sums(request, control)?;
    for (target, log_scale) in answer.log_scales.iter().enumerate().filter(|(_, log)| **log != 0.0)
    {
        answer.values[target] *= log_scale.exp();
        answer.bounds[target] *= log_scale.exp();
    }
    let factor = height / sums.sample().total_weight();
    answer.values.iter_mut().for_each(|value| *value = value.max(0.0) * factor);
    // An engine may spend a small part of the tolerance on whitening, outside its bound.
    let rounding = (ROUNDING + 0.01 * request.accuracy.rtol) * largest(&answer.values);
    Ok(Bounded { error: largest(&answer.bounds) * factor + rounding, values: answer.values })
}

/// The mean of one value for each row of `sample`.
pub(crate) fn weighted_mean(sample: &Sample, values: &[f64]) -> f64 {
    let terms: Vec<f64> =
        values.iter().enumerate().map(|(row, x)| sample.weight(row) * x).collect();
    sum(&terms) / sample.total_weight()
}

/// The largest value, or 0.
pub(crate) fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, &value| if value > most { value } else { most })
}
