//! Taylor series of the kernel about a cell's centre c, cut by total degree.
//!
//! Lengths are in the profile's unit. With F_α(z) = z^α/α! and D_α the kernel's derivatives:
//!
//! - *moments* are M_α = Σ w·F_α(c − source), and the sum at a target is Σ M_α·D_α(target − c);
//! - a *local* series holds the sum's derivatives at c, and the sum is Σ L_α·F_α(target − c).
//!
//! A series of order p has the degrees under p, and is a prefix of every higher order.

mod damped;
mod derivatives;
mod operators;
mod profile;
#[cfg(test)]
mod tests;

pub use profile::sech;
pub(crate) use {
    derivatives::{Lanes, ONE_LANE, Scratch},
    generated::{FACTORS_PER_AXIS, HIGHEST_ORDER},
    operators::{Factors, Operators},
    profile::Profile,
};

use kde_kernels::{Metric, ScaledKernel, Shape};

#[allow(clippy::approx_constant)]
mod generated {
    use super::profile::cosh_of_root;
    use super::{Factors, Operators, Profile};

    include!(concat!(env!("OUT_DIR"), "/profiles.rs"));
    include!(concat!(env!("OUT_DIR"), "/operators.rs"));
    include!(concat!(env!("OUT_DIR"), "/tables.rs"));
}

/// A number for each degree, up to the first that the longest series leaves out.
pub(crate) type ByDegree = [f64; HIGHEST_ORDER + 1];

/// No series is used farther from its centre, so that its terms stay in the range of a float.
pub(crate) const FARTHEST: f64 = 30.0;

/// The generated code for one kernel in one dimension.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Series {
    pub operators: &'static Operators,
    pub profile: &'static Profile,
    bounds: &'static profile::Bounds,
}

impl Series {
    /// `None` if the generator does not serve the kernel.
    pub fn of(kernel: &ScaledKernel) -> Option<Self> {
        if (kernel.shape(), kernel.metric()) != (Shape::Radial, Metric::Euclidean) {
            return None;
        }
        let operators = generated::OPERATORS.get(kernel.dimensions() - 1)?;
        let (profile, bounds) = profile::find(kernel.kernel())?;
        Some(Self { operators, profile, bounds })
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
        size * (additions + 64) as f64 * f64::EPSILON
    }

    /// The nanoseconds of M2P at one target.
    pub fn evaluation_cost(&self, order: usize) -> f64 {
        let terms = self.operators.count(order) as f64;
        match self.profile.rate {
            Some(_) => 20.0 + 0.6 * terms,
            None => 150.0 + terms * (1.5 + order as f64 / (self.operators.dimensions + 1) as f64),
        }
    }
}
