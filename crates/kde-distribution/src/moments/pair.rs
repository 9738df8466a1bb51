//! The covariance within the rows' kernels, for two axes of which at least one is nonlinear:
//!
//! ```text
//! Cov(Gᵢ, Gⱼ) = ρ·βᵢ·βⱼ + ∫∫ Rᵢ(z)·Rⱼ(ρ·z + √(1 − ρ²)·w)·p(z, w) dw dz,
//! ```
//!
//! where p is the density of two uncorrelated axes of the kernel.

use kde_core::quadrature::integrate_between;
use kde_core::{Control, Result};

use super::axis::{AxisMoments, NonlinearAxis};
use super::displacement::{Displacement, DisplacementMoments};
use super::kernel_law::{KernelLaw, cuts};
use super::mixture::RowMixture;
use super::per_row::{KeyedIntegrals, integrate_each};

/// What a row's double integral may be off by, as a share of the product of the axes' deviations.
const TOLERANCE: f64 = 1e-6;
/// The share of that for an integral from which others are interpolated.
const NODE_SHARE: f64 = 0.1;
/// Above this correlation, the corners of the second axis are nearly corners along the first.
const RIDGE_CORRELATION: f64 = 0.9;

/// Σ pᵣ·Cov(Gᵢ, Gⱼ).
pub(super) fn within_rows(
    mixture: &RowMixture<'_>,
    one: &AxisMoments<'_>,
    other: &AxisMoments<'_>,
) -> Result<f64> {
    let Some((rows, law)) = mixture.kernels else { return Ok(0.0) };
    if let (Some(nonlinear), true) = (&one.nonlinear, one.axis == other.axis) {
        return Ok(mixture.mean_of(|row| nonlinear.variance(row)));
    }
    let correlation = law.correlation(one.axis, other.axis);
    if correlation == 0.0 && law.is_separable() {
        return Ok(0.0);
    }
    let slope = |axis: &AxisMoments<'_>, row: usize| match &axis.nonlinear {
        Some(nonlinear) => nonlinear.unit(row) * nonlinear.moments[row].slope,
        None => rows.scale(row) * rows.kernel.bandwidth().deviations()[axis.axis],
    };
    let linear = correlation * mixture.mean_of(|row| slope(one, row) * slope(other, row));
    let (Some(first), Some(second)) = (&one.nonlinear, &other.nonlinear) else { return Ok(linear) };

    let control = mixture.control;
    let pair = AxisPair { law, correlation, control };
    let integral = |row: usize, allowed: f64| {
        pair.mean_product(
            RegressionResidual::of(first, row),
            RegressionResidual::of(second, row),
            allowed,
        )
    };
    let units = |row: usize| first.unit(row) * second.unit(row);
    let allowed = |row: usize| TOLERANCE * (one.deviation * other.deviation / units(row)).max(1.0);
    // By the Cauchy–Schwarz inequality, the other rows add less than they are allowed to be off by.
    let matters = |&row: &usize| {
        let residual = |own: DisplacementMoments| (own.variance - own.slope.powi(2)).max(0.0);
        (residual(first.moments[row]) * residual(second.moments[row])).sqrt() > allowed(row)
    };
    let is_folded =
        |&row: &usize| first.displacement(row).is_folded() || second.displacement(row).is_folded();
    let (folded, unfolded): (Vec<_>, Vec<_>) =
        (0..mixture.shares.len()).filter(matters).partition(is_folded);

    let mut products = vec![0.0; mixture.shares.len()];
    let of_row = |row: usize| integral(row, NODE_SHARE * TOLERANCE).map(|product| [product]);
    let keyed = KeyedIntegrals { of_row: &of_row, tolerance: TOLERANCE, control };
    let mut store = |row: usize, [product]: [f64; 1]| products[row] = product * units(row);
    keyed.for_each(unfolded.into_iter(), |row| rows.scale(row), &mut store)?;
    let found = integrate_each(&folded, control, &|row| integral(row, allowed(row)))?;
    for (&row, product) in folded.iter().zip(found) {
        products[row] = product * units(row);
    }
    Ok(linear + mixture.mean_of(|row| products[row]))
}

/// R(z) = G(z) − m − β·z: the residual of a displacement from its regression line.
#[derive(Clone, Copy)]
struct RegressionResidual {
    displacement: Displacement,
    line: DisplacementMoments,
}

impl RegressionResidual {
    fn of(nonlinear: &NonlinearAxis<'_>, row: usize) -> Self {
        Self { displacement: nonlinear.displacement(row), line: nonlinear.moments[row] }
    }

    fn at(&self, z: f64) -> f64 {
        self.displacement.at(z) - self.line_at(z)
    }

    fn line_at(&self, z: f64) -> f64 {
        self.line.mean + self.line.slope * z
    }
}

/// Two axes of the kernel: z, and ρ·z + √(1 − ρ²)·w, where z and w have no correlation.
struct AxisPair<'a> {
    law: &'a KernelLaw<'a>,
    correlation: f64,
    control: &'a Control,
}

impl AxisPair<'_> {
    /// E R₁·R₂.
    fn mean_product(
        &self,
        first: RegressionResidual,
        second: RegressionResidual,
        allowed: f64,
    ) -> Result<f64> {
        let reach = first.displacement.reach.max(second.displacement.reach);
        let slice = |z: f64| match self.law.kernel.is_gaussian() {
            _ if self.control.is_cancelled() => [0.0],
            true => [self.normal_slice(first.at(z), z, &second)],
            false => [self.slice(first.at(z), z, &second, reach, allowed)],
        };
        let ridge = (self.correlation.abs() > RIDGE_CORRELATION)
            .then(|| second.displacement.corners(-reach, reach));
        let followed = ridge.into_iter().flatten().map(|corner| corner / self.correlation);
        let cuts = cuts(reach, first.displacement.corners(-reach, reach).chain(followed));
        let [product] = integrate_between(&slice, &cuts, allowed);
        self.control.check()?;
        Ok(product)
    }

    /// √(1 − ρ²).
    fn free_deviation(&self) -> f64 {
        ((1.0 - self.correlation) * (1.0 + self.correlation)).sqrt()
    }

    /// `factor`·∫ R₂·p(z, w) dw for the Gaussian, in closed form.
    fn normal_slice(&self, factor: f64, z: f64, second: &RegressionResidual) -> f64 {
        let centre = self.correlation * z;
        let mean =
            second.displacement.normal_mean(centre, self.free_deviation()) - second.line_at(centre);
        let (log_density, _sign) = self.law.log_density(z);
        factor * log_density.exp() * mean
    }

    /// The same for any kernel, by quadrature.
    fn slice(
        &self,
        factor: f64,
        z: f64,
        second: &RegressionResidual,
        reach: f64,
        allowed: f64,
    ) -> f64 {
        let centre = self.correlation * z;
        let free = self.free_deviation();
        let chord = self.law.half_chord(z, reach);
        let term = |w: f64| match self.law.joint_density(z, w) {
            // The residuals may overflow where the density underflows.
            0.0 => [0.0],
            density => [factor * density * second.at(centre + free * w)],
        };
        let corners = second.displacement.corners(centre - free * chord, centre + free * chord);
        let cuts = cuts(chord, corners.map(|corner| (corner - centre) / free));
        integrate_between(&term, &cuts, allowed)[0]
    }
}
