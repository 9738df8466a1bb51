//! The mean and the covariance of an estimate, from those of each row's kernel.
//!
//! Row r has the share pᵣ, and is spread along axis i as uᵢ = cᵣᵢ + λᵣ·hᵢ·Zᵢ, where Z follows the
//! kernel at unit variance. The user sees Gᵢ = g(uᵢ). On a whole line g is the identity. On a
//! *nonlinear* axis it folds, wraps or exponentiates. With mᵣ the row's own mean and m that of them
//! all, the law of total covariance gives
//!
//! ```text
//! Σ pᵣ·(mᵣᵢ − mᵢ)(mᵣⱼ − mⱼ) + Σ pᵣ·Cov(Gᵢ, Gⱼ).
//! ```
//!
//! Write Gᵢ = mᵣᵢ + βᵢ·Zᵢ + Rᵢ with βᵢ = E Zᵢ·Gᵢ. Every kernel has E[Zⱼ | Zᵢ] = ρᵢⱼ·Zᵢ, so
//! Cov(Gᵢ, Gⱼ) = ρᵢⱼ·βᵢ·βⱼ + E Rᵢ·Rⱼ. Only the last term is a double integral, and it is 0 unless
//! g is nonlinear on both axes within the row's reach.
//!
//! | Module | Holds |
//! |---|---|
//! | `mixture` | The rows and their shares, and the result |
//! | `kernel_law`, `marginal_profile` | The density of one or two axes of Z |
//! | `displacement` | G for one row and one axis, and its integrals |
//! | `axis` | mᵣ, β and the variance of every row on one axis |
//! | `pair` | Σ pᵣ·Cov(Gᵢ, Gⱼ) |
//! | `per_row` | An integral for each of many rows, interpolated where it can be |
//! | `sphere` | The sphere, which has moments of its own |

mod axis;
mod displacement;
mod kernel_law;
mod marginal_profile;
mod mixture;
mod pair;
mod per_row;
mod sphere;

use kde_core::{Points, Result, memory, summation};
use kde_density::Model;

use crate::atoms::Atoms;
use crate::standardised::Standardised;
use crate::weights::heaviest;
use axis::AxisMoments;
use kernel_law::KernelLaw;
pub use mixture::Moments;
use mixture::{RowMixture, variance_overflows};

/// The mean and the covariance.
pub fn moments(model: &Model) -> Result<Moments> {
    let space = model.space();
    let control = model.control();
    let d = model.dimensions();
    space.require_continuous("the mean and the covariance")?;
    memory::check_matrices(1, d, "the covariance")?;
    let moments = match model.density().rows() {
        Some(rows) => {
            let sample = rows.sample();
            let share = |row: usize| sample.weight(row) / sample.total_weight();
            let shares: &Vec<f64> = &(0..sample.len()).map(share).collect();
            if space.is_sphere() {
                return sphere::moments(rows, shares, control);
            }
            let kernels = Some((rows, &KernelLaw::new(&rows.kernel)));
            flat_moments(&RowMixture { space, centres: sample.points(), shares, kernels, control })?
        }
        None if space.is_sphere_product() => return Err(model.density().decline("moments")),
        None if space.is_sphere() => return Err(model.density().decline("moments on the sphere")),
        None => {
            let atoms = Atoms::new(&Standardised::unchanged(model))?;
            let centres = Points::trusted(&atoms.coordinates, d);
            let shares = &atoms.masses;
            flat_moments(&RowMixture { space, centres, shares, kernels: None, control })?
        }
    };
    match moments.covariance.iter().position(|entry| !entry.is_finite()) {
        None => Ok(moments),
        Some(entry) => Err(variance_overflows().on_axis(entry / d)),
    }
}

fn flat_moments(mixture: &RowMixture<'_>) -> Result<Moments> {
    let d = mixture.centres.dimensions();
    // It lies within √n deviations of the mean, so differences from it keep their digits.
    let reference_row = heaviest(mixture.shares);
    let axes = (0..d).map(|axis| AxisMoments::new(mixture, axis, reference_row));
    let axes = axes.collect::<Result<Vec<_>>>()?;
    let mut covariance = covariance_of_linear_kernels(mixture);
    let jobs = covariance.chunks_mut(d).enumerate();
    mixture.control.map_with("moments", jobs, Vec::new, |products, (i, entries)| {
        for (j, entry) in entries[..=i].iter_mut().enumerate() {
            mixture.control.check()?;
            if axes[i].nonlinear.is_some() || axes[j].nonlinear.is_some() {
                *entry = pair::within_rows(mixture, &axes[i], &axes[j])?;
            }
            let factors = mixture.shares.iter().zip(&axes[i].offsets).zip(&axes[j].offsets);
            products.clear();
            products.extend(factors.map(|((share, a), b)| share * a * b));
            *entry += summation::sum(products);
        }
        Ok(())
    })?;
    for i in 0..d {
        (0..i).for_each(|j| covariance[j * d + i] = covariance[i * d + j]);
    }
    Ok(Moments { mean: axes.iter().map(|axis| axis.mean).collect(), covariance })
}

/// Σ pᵣ·λᵣ²·H: what the kernels add to the covariance of two whole lines.
fn covariance_of_linear_kernels(mixture: &RowMixture<'_>) -> Vec<f64> {
    let Some((rows, law)) = mixture.kernels else {
        return vec![0.0; mixture.centres.dimensions().pow(2)];
    };
    let mean_square_scale = match &rows.scales {
        Some(scales) => mixture.mean_of(|row| scales[row].powi(2)),
        None => 1.0,
    };
    let mut covariance = rows.kernel.bandwidth().covariance();
    covariance.iter_mut().for_each(|entry| *entry *= mean_square_scale * law.variance());
    covariance
}
