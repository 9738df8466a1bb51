//! The mean and the covariance of an estimate, from those of each row's kernel.
//!
//! Row r has the share pᵣ, and is spread along axis i as uᵢ = cᵣᵢ + λᵣ·hᵢ·Zᵢ, where Z follows the
//! kernel at unit variance. The user sees Gᵢ = g(uᵢ), where g folds, wraps or exponentiates. With
//! mᵣ the row's own mean and m that of them all, the covariance is
//!
//! ```text
//! Σ pᵣ·(mᵣᵢ − mᵢ)(mᵣⱼ − mⱼ) + Σ pᵣ·Cov(Gᵢ, Gⱼ).
//! ```
//!
//! Write Gᵢ = mᵣᵢ + βᵢ·Zᵢ + Rᵢ with βᵢ = E Zᵢ·Gᵢ. Every kernel has E[Zⱼ | Zᵢ] = ρᵢⱼ·Zᵢ, so
//! Cov(Gᵢ, Gⱼ) = ρᵢⱼ·βᵢ·βⱼ + E Rᵢ·Rⱼ. Only the last term is a double integral, and it is 0 unless
//! both axes bend within the row's reach.

mod column;
mod interpolate;
mod law;
mod pair;
mod path;
mod section;
mod sphere;

use kde_core::summation::{RunningSum, sum};
use kde_core::{Control, Error, ErrorKind, Points, Result, memory};

#[cfg(feature = "nufft")]
use super::{atoms::Atoms, standardised::Standardised};
use crate::Kde;
use crate::model::{Body, Rows};
use column::Column;
use kde_space::Space;
use law::Law;

/// A mean resultant length below this is within the error of its quadrature.
const LEAST_RESULTANT: f64 = 1e-6;

/// The centre and the spread of an estimated distribution.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Moments {
    /// The mean of each axis.
    pub mean: Vec<f64>,
    /// The covariance, row after row. It includes the kernel's own.
    pub covariance: Vec<f64>,
}

/// Points with shares that add up to 1, in the kernel's coordinates.
struct Mixture<'a> {
    space: &'a Space,
    centres: Points<'a>,
    shares: &'a [f64],
    /// `None` where the points are the cells of a density that has no kernel.
    kernels: Option<(&'a Rows, &'a Law<'a>)>,
    control: &'a Control,
}

impl Kde {
    /// The mean and the covariance.
    ///
    /// A periodic axis has its circular mean, and is measured from it along the shorter arc. The
    /// sphere has its mean direction in degrees, and a covariance in km², north and then east, on
    /// the azimuthal equidistant map about that direction.
    ///
    /// They are exact on the open plane. Within a domain, a mean is within 1e-6 of the axis's
    /// deviation, and a covariance within 1e-5 of the product of its two axes' deviations. Those of
    /// the self-consistent estimate are found as [`entropy`](Self::entropy) is.
    ///
    /// Fails if a variance is infinite, as under a wide exponential kernel on a log axis.
    pub fn moments(&self) -> Result<Moments> {
        let space = &self.model().space;
        let control = self.control();
        memory::check_matrices(1, self.dimensions(), "the covariance")?;
        let moments = match &self.model().body {
            Body::Rows(rows) => {
                let sample = rows.sample();
                let share = |row: usize| sample.weight(row) / sample.total_weight();
                let shares: &Vec<f64> = &(0..sample.len()).map(share).collect();
                if space.is_sphere() {
                    return sphere::moments(rows, shares, control);
                }
                let kernels = Some((rows, &Law::new(&rows.kernel)));
                Mixture { space, centres: sample.points(), shares, kernels, control }.moments()?
            }
            #[cfg(feature = "nufft")]
            Body::SelfConsistent(_) => {
                let atoms = Atoms::new(&Standardised::as_it_is(self))?;
                let centres = Points::trusted(&atoms.places, self.dimensions());
                let shares = &atoms.masses;
                Mixture { space, centres, shares, kernels: None, control }.moments()?
            }
        };
        match moments.covariance.iter().position(|entry| !entry.is_finite()) {
            None => Ok(moments),
            Some(entry) => Err(too_wide().on_axis(entry / self.dimensions())),
        }
    }
}

impl Mixture<'_> {
    fn moments(&self) -> Result<Moments> {
        let d = self.centres.dimensions();
        // It lies within √n deviations of the mean, so differences from it keep their digits.
        let heaviest = super::heaviest(self.shares);
        let columns = (0..d).map(|axis| Column::new(self, axis, heaviest));
        let columns = columns.collect::<Result<Vec<_>>>()?;
        let mut covariance = self.of_open_kernels();
        let jobs = covariance.chunks_mut(d).enumerate();
        self.control.map_with("moments", jobs, Vec::new, |products, (i, entries)| {
            for (j, entry) in entries[..=i].iter_mut().enumerate() {
                self.control.check()?;
                let first = &columns[i];
                let second = &columns[j];
                if first.is_bent() || second.is_bent() {
                    *entry = pair::within_rows(self, first, second)?;
                }
                *entry += self.mean_product(&first.offsets, &second.offsets, products);
            }
            Ok(())
        })?;
        for i in 0..d {
            (0..i).for_each(|j| covariance[j * d + i] = covariance[i * d + j]);
        }
        Ok(Moments { mean: columns.iter().map(|column| column.mean).collect(), covariance })
    }

    /// Σ pᵣ·λᵣ²·H: what the kernels add to the covariance of axes that do not bend.
    fn of_open_kernels(&self) -> Vec<f64> {
        let Some((rows, law)) = self.kernels else {
            return vec![0.0; self.centres.dimensions().pow(2)];
        };
        let stretch = match &rows.scales {
            Some(scales) => self.mean_of(|row| scales[row].powi(2)),
            None => 1.0,
        };
        let mut covariance = rows.kernel.bandwidth().covariance();
        covariance.iter_mut().for_each(|entry| *entry *= stretch * law.variance());
        covariance
    }

    fn mean_of(&self, of_row: impl Fn(usize) -> f64) -> f64 {
        let mut total = RunningSum::default();
        self.shares.iter().enumerate().for_each(|(row, share)| total.add(share * of_row(row)));
        total.total()
    }

    /// Σ pᵣ·aᵣ·bᵣ, with `products` as scratch space.
    fn mean_product(&self, a: &[f64], b: &[f64], products: &mut Vec<f64>) -> f64 {
        products.clear();
        products.extend(self.shares.iter().zip(a).zip(b).map(|((share, a), b)| share * a * b));
        sum(products)
    }
}

fn too_wide() -> Error {
    let problem = "the variance is too large for a float; use larger units, or on a log axis a \
                   narrower `bandwidth`";
    Error::new(ErrorKind::TooLarge, problem)
}
