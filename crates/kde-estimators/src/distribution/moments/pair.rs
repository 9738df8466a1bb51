//! The covariance within the rows' kernels, for two axes of which at least one bends.

use kde_core::quadrature::integrate_between;
use kde_core::{Control, Result};

use super::Mixture;
use super::column::{Bend, Column, ROWS_IN_JOB};
use super::interpolate::Interpolation;
use super::law::{Law, cuts};
use super::path::{Path, PathMoments};

/// What a row's double integral may be off by, as a share of the product of the axes' deviations.
const TOLERANCE: f64 = 1e-6;
/// Above this correlation, the corners of the second axis are nearly corners along the first.
const RIDGE: f64 = 0.9;

/// Σ pᵣ·Cov(Gᵢ, Gⱼ).
pub(super) fn within_rows(mixture: &Mixture<'_>, i: &Column<'_>, j: &Column<'_>) -> Result<f64> {
    let Some((rows, law)) = mixture.kernels else { return Ok(0.0) };
    if let (Some(bend), true) = (&i.bend, i.axis == j.axis) {
        return Ok(mixture.mean_of(|row| bend.variance(row)));
    }
    let correlation = law.correlation(i.axis, j.axis);
    if correlation == 0.0 && law.is_separable() {
        return Ok(0.0);
    }
    let slope = |column: &Column<'_>, row: usize| match &column.bend {
        Some(bend) => bend.unit(row) * bend.moments[row].slope,
        None => rows.scale(row) * rows.kernel.bandwidth().deviations()[column.axis],
    };
    let linear = correlation * mixture.mean_of(|row| slope(i, row) * slope(j, row));
    let (Some(first), Some(second)) = (&i.bend, &j.bend) else { return Ok(linear) };

    let control = mixture.control;
    let pair = Pair { law, correlation, control };
    let integral = |row: usize, allowed: f64| {
        pair.mean_product(Remainder::of(first, row), Remainder::of(second, row), allowed)
    };
    let units = |row: usize| first.unit(row) * second.unit(row);
    let allowed = |row: usize| TOLERANCE * (i.deviation * j.deviation / units(row)).max(1.0);
    // By Cauchy and Schwarz, the other rows add less than they are allowed to be off by.
    let matters = |&row: &usize| {
        let left = |own: PathMoments| (own.variance - own.slope.powi(2)).max(0.0);
        (left(first.moments[row]) * left(second.moments[row])).sqrt() > allowed(row)
    };
    let is_folded = |&row: &usize| first.path(row).is_folded() || second.path(row).is_folded();
    let (folded, clear): (Vec<_>, Vec<_>) =
        (0..mixture.shares.len()).filter(matters).partition(is_folded);

    let mut products = vec![0.0; mixture.shares.len()];
    let of_row = |row: usize| integral(row, 0.1 * TOLERANCE).map(|product| [product]);
    let scales = clear.iter().map(|&row| (rows.scale(row), row)).collect();
    Interpolation { of_row: &of_row, allowed: TOLERANCE, control }
        .for_each(scales, |row, [product]| products[row] = product * units(row))?;
    let of_job = |job: &[usize]| job.iter().map(|&row| integral(row, allowed(row))).collect();
    let found: Vec<Vec<f64>> = control.quiet().map("", folded.chunks(ROWS_IN_JOB), of_job)?;
    for (&row, product) in folded.iter().zip(found.concat()) {
        products[row] = product * units(row);
    }
    Ok(linear + mixture.mean_of(|row| products[row]))
}

/// R(z) = G(z) − m − β·z: what is left of a path beside its regression line.
#[derive(Clone, Copy)]
struct Remainder {
    path: Path,
    line: PathMoments,
}

impl Remainder {
    fn of(bend: &Bend<'_>, row: usize) -> Self {
        Self { path: bend.path(row), line: bend.moments[row] }
    }

    fn at(&self, z: f64) -> f64 {
        self.path.at(z) - self.line_at(z)
    }

    fn line_at(&self, z: f64) -> f64 {
        self.line.mean + self.line.slope * z
    }
}

/// Two axes of the kernel: z, and ρ·z + √(1 − ρ²)·w, where z and w have no correlation.
struct Pair<'a> {
    law: &'a Law<'a>,
    correlation: f64,
    control: &'a Control,
}

impl Pair<'_> {
    /// E R₁·R₂.
    fn mean_product(&self, first: Remainder, second: Remainder, allowed: f64) -> Result<f64> {
        let reach = first.path.reach.max(second.path.reach);
        let slice = |z: f64| match self.law.kernel.is_gaussian() {
            _ if self.control.is_cancelled() => [0.0],
            true => [self.normal_slice(first.at(z), z, &second)],
            false => [self.slice(first.at(z), z, &second, reach, allowed)],
        };
        let ridge = (self.correlation.abs() > RIDGE).then(|| second.path.corners(-reach, reach));
        let followed = ridge.into_iter().flatten().map(|corner| corner / self.correlation);
        let cuts = cuts(reach, first.path.corners(-reach, reach).chain(followed));
        let [product] = integrate_between(&slice, &cuts, allowed);
        self.control.check()?;
        Ok(product)
    }

    fn free_deviation(&self) -> f64 {
        ((1.0 - self.correlation) * (1.0 + self.correlation)).sqrt()
    }

    /// `factor`·∫ R₂·p(z, w) dw for the Gaussian, in closed form.
    fn normal_slice(&self, factor: f64, z: f64, second: &Remainder) -> f64 {
        let centre = self.correlation * z;
        let mean = second.path.normal_mean(centre, self.free_deviation()) - second.line_at(centre);
        factor * self.law.log_density(z).0.exp() * mean
    }

    /// The same for any kernel, by quadrature.
    fn slice(&self, factor: f64, z: f64, second: &Remainder, reach: f64, allowed: f64) -> f64 {
        let centre = self.correlation * z;
        let free = self.free_deviation();
        let chord = self.law.half_chord(z, reach);
        let term = |w: f64| match self.law.joint_density(z, w) {
            // The remainders may overflow where the density underflows.
            0.0 => [0.0],
            density => [factor * density * second.at(centre + free * w)],
        };
        let corners = second.path.corners(centre - free * chord, centre + free * chord);
        let cuts = cuts(chord, corners.map(|corner| (corner - centre) / free));
        integrate_between(&term, &cuts, allowed)[0]
    }
}
