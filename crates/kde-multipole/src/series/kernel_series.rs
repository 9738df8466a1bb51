//! The series of one kernel in one dimension, with its error bounds and its cost.

use kde_kernels::{Metric, ScaledKernel, Shape};

use super::operators::{OPERATORS, Operators, SeriesScratch};
use super::profile::{self, ByDegree, SeriesProfile};

/// Every kernel with a series has underflowed at this distance, so a factor of the distance that
/// multiplies it can stop growing here.
pub(crate) const UNDERFLOW_DISTANCE: f64 = 1e3;
/// The share of a series' allowed error that truncation may take. The rest is for rounding.
pub(crate) const TRUNCATION_SHARE: f64 = 0.9;

/// A bound on the roundings of a term outside its additions: monomials, derivatives and products.
const OTHER_ROUNDINGS: usize = 64;

// Nanoseconds, from empirical tuning. They steer the choice of a series, so changing one moves
// last bits.
const SEPARABLE_SETUP_NS: f64 = 20.0;
const SEPARABLE_TERM_NS: f64 = 0.6;
const RADIAL_SETUP_NS: f64 = 150.0;
/// A term of the radial recurrence also takes a nanosecond for each of its p/(d + 1) steps.
const RADIAL_TERM_NS: f64 = 1.5;

/// No series is used farther from its centre, so that its terms stay in the range of a float.
pub(crate) const FARTHEST: f64 = 30.0;

/// The generated code for one kernel in one dimension.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Series {
    pub operators: &'static Operators,
    pub profile: &'static SeriesProfile,
    bounds: &'static profile::CoefficientBounds,
}

impl Series {
    /// `None` if the generator does not serve the kernel.
    pub fn of(kernel: &ScaledKernel) -> Option<Self> {
        if (kernel.shape(), kernel.metric()) != (Shape::Radial, Metric::Euclidean) {
            return None;
        }
        let operators = OPERATORS.get(kernel.dimensions() - 1)?;
        let (profile, bounds) = profile::find(kernel.kernel())?;
        Some(Self { operators, profile, bounds })
    }

    pub fn scratch(&self) -> SeriesScratch {
        SeriesScratch::new(self.operators)
    }

    /// Bounds on |∂ⁿk|/n! along any line, at `distance` or more from the kernel's centre.
    pub fn coefficients(&self, distance: f64) -> &'static ByDegree {
        self.bounds.at(self.profile, distance)
    }

    /// A bound on the rounding in a series of unit weight, whose terms each went through at most
    /// `additions`, and whose offsets are at most `reach` long, all translations included.
    #[inline]
    pub fn rounding(&self, coefficients: &[f64], reach: f64, additions: usize) -> f64 {
        // The terms of degree n add up to at most (√d·reach)ⁿ times that coefficient. The radial
        // recurrence works with partial sums that are larger, by up to 2 for each degree.
        let recurrence = if self.profile.rate.is_some() { 1.0 } else { 2.0 };
        let growth = recurrence * (self.operators.dimensions as f64).sqrt() * reach;
        let size = coefficients.iter().rev().fold(0.0, |size, c| size * growth + c);
        size * (additions + OTHER_ROUNDINGS) as f64 * f64::EPSILON
    }

    /// The nanoseconds of M2P at one target.
    pub fn evaluation_cost(&self, order: usize) -> f64 {
        let terms = self.operators.count(order) as f64;
        match self.profile.rate {
            Some(_) => SEPARABLE_SETUP_NS + SEPARABLE_TERM_NS * terms,
            None => {
                RADIAL_SETUP_NS
                    + terms
                        * (RADIAL_TERM_NS + order as f64 / (self.operators.dimensions + 1) as f64)
            }
        }
    }
}
