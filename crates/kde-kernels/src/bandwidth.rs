//! The checked covariance of a kernel.

use kde_core::{Error, ErrorKind, Result, memory};
use nalgebra::DMatrix;

/// The covariance H of a kernel, in the data's units: symmetric and positive definite.
///
/// It is held as standard deviations and correlations, so that axes of very different sizes
/// neither overflow nor lose digits.
#[derive(Debug, Clone, PartialEq)]
pub struct BandwidthMatrix {
    deviations: Vec<f64>,
    /// `None` for a diagonal matrix. A kernel with correlations is *tilted* against the axes.
    tilt: Option<Correlation>,
    /// The matrix as the user wrote it, to hand back digit for digit.
    given: Option<Vec<f64>>,
}

/// The correlations, their lower Cholesky factor and its inverse, each row after row.
#[derive(Debug, Clone, PartialEq)]
struct Correlation {
    correlation: Vec<f64>,
    factor: Vec<f64>,
    inverse: Vec<f64>,
}

impl BandwidthMatrix {
    /// A diagonal matrix from the standard deviation of each axis. Fails unless each is above 0.
    pub fn from_deviations(deviations: &[f64]) -> Result<Self> {
        Self::owning(deviations.to_vec())
    }

    fn owning(deviations: Vec<f64>) -> Result<Self> {
        if deviations.is_empty() {
            return Err(Error::new(ErrorKind::Dimension, "a bandwidth needs at least one axis"));
        }
        // Beyond these, the reciprocal or the kernel's reach would overflow.
        if let Some(axis) = deviations.iter().position(|h| !(1e-300..=1e300).contains(h)) {
            let problem = format!(
                "the bandwidth is {:?}; it must be above 0 and finite (from 1e-300 to 1e300)",
                deviations[axis]
            );
            return Err(Error::new(ErrorKind::Bandwidth, problem).on_axis(axis));
        }
        Ok(Self { deviations, tilt: None, given: None })
    }

    /// A full matrix, row after row. Fails unless it is square, symmetric and positive definite.
    pub fn from_covariance(covariance: &[f64]) -> Result<Self> {
        let d = covariance.len().isqrt();
        if d == 0 || d * d != covariance.len() {
            let problem = format!("{} values do not make a square covariance", covariance.len());
            return Err(Error::new(ErrorKind::Dimension, problem));
        }
        if let Some(value) = covariance.iter().find(|value| !value.is_finite()) {
            let problem = format!("the covariance holds {value}; every entry must be finite");
            return Err(Error::new(ErrorKind::Bandwidth, problem));
        }
        if let Some(axis) = (0..d).find(|axis| covariance[axis * (d + 1)] <= 0.0) {
            return Err(not_positive_definite(axis));
        }
        let deviations: Vec<f64> = (0..d).map(|axis| covariance[axis * (d + 1)].sqrt()).collect();
        let entry =
            |index: usize| covariance[index] / deviations[index / d] / deviations[index % d];
        let correlation: Vec<f64> = (0..d * d).map(entry).collect();
        let matrix = Self::from_correlation(&deviations, &correlation)?;
        Ok(Self { given: Some(covariance.to_vec()), ..matrix })
    }

    /// The number of axes.
    pub fn dimensions(&self) -> usize {
        self.deviations.len()
    }

    /// The standard deviation along each axis.
    pub fn deviations(&self) -> &[f64] {
        &self.deviations
    }

    /// The matrix, row after row. It has d² entries, even if it is diagonal.
    pub fn covariance(&self) -> Vec<f64> {
        let entry = |i: usize, j: usize| self.deviations[i] * self.deviations[j];
        self.given.clone().unwrap_or_else(|| self.dense(self.correlation(), entry))
    }
}

#[doc(hidden)]
impl BandwidthMatrix {
    /// [`Self::covariance`], or an error where that would not fit in memory.
    pub fn checked_covariance(&self) -> Result<Vec<f64>> {
        memory::check_matrices(1, self.dimensions(), "the covariance")?;
        Ok(self.covariance())
    }

    /// Fails on the first axis that the ones before it explain fully, or more than fully.
    pub fn from_correlation(deviations: &[f64], correlation: &[f64]) -> Result<Self> {
        let diagonal = Self::from_deviations(deviations)?;
        let d = deviations.len();
        if correlation.len() != d * d {
            let problem = format!("{} correlations do not fit {d} axes", correlation.len());
            return Err(Error::new(ErrorKind::Dimension, problem));
        }
        let pairs = (0..d).flat_map(|i| (0..i).map(move |j| (i, j)));
        let entries = |(i, j): (usize, usize)| (correlation[i * d + j], correlation[j * d + i]);
        let is_asymmetric = |(below, above): (f64, f64)| !((below - above).abs() <= 1e-9);
        if let Some((i, j)) = pairs.clone().find(|&pair| is_asymmetric(entries(pair))) {
            let problem = format!(
                "the covariance is not symmetric: entries ({i}, {j}) and ({j}, {i}) must be equal"
            );
            return Err(Error::new(ErrorKind::Bandwidth, problem));
        }
        if pairs.map(entries).all(|(below, _)| below == 0.0) {
            return Ok(diagonal);
        }
        Ok(Self { tilt: Some(Correlation::new(correlation, d)?), ..diagonal })
    }

    /// The correlations row after row, or `None` for a diagonal matrix.
    pub fn correlation(&self) -> Option<&[f64]> {
        self.tilt.as_ref().map(|tilt| &tilt.correlation[..])
    }

    /// Whether [`Self::from_covariance`] made it, so that its covariance rebuilds the same bits.
    /// Otherwise the deviations and the correlation do.
    pub fn is_given_as_covariance(&self) -> bool {
        self.given.is_some()
    }

    pub fn is_diagonal(&self) -> bool {
        self.tilt.is_none()
    }

    /// The same deviations without the correlations.
    #[must_use]
    pub fn diagonal(&self) -> Self {
        Self { deviations: self.deviations.clone(), tilt: None, given: None }
    }

    /// Multiplies every standard deviation by `factor`.
    pub fn scaled(&self, factor: f64) -> Result<Self> {
        if factor == 1.0 {
            return Ok(self.clone());
        }
        let deviations: Vec<f64> = self.deviations.iter().map(|h| h * factor).collect();
        Ok(Self { tilt: self.tilt.clone(), ..Self::owning(deviations)? })
    }

    /// The block of the given axes, in that order: the bandwidth of a Gaussian's marginal.
    pub fn of_axes(&self, axes: &[usize]) -> Result<Self> {
        let deviations: Vec<f64> = axes.iter().map(|&axis| self.deviations[axis]).collect();
        let Some(full) = self.correlation() else { return Self::from_deviations(&deviations) };
        let d = self.dimensions();
        let block = axes.iter().flat_map(|i| axes.iter().map(move |j| full[i * d + j]));
        Self::from_correlation(&deviations, &block.collect::<Vec<_>>())
    }

    /// The lower triangular L with H = LLᵀ, row after row.
    pub fn factor(&self) -> Vec<f64> {
        self.dense(self.tilt.as_ref().map(|tilt| &tilt.factor[..]), |i, _| self.deviations[i])
    }

    /// L⁻¹, row after row. It takes a difference of coordinates to standard deviations.
    pub fn inverse_factor(&self) -> Vec<f64> {
        let inverse = self.tilt.as_ref().map(|tilt| &tilt.inverse[..]);
        self.dense(inverse, |_, j| self.deviations[j].recip())
    }

    /// The least share of an axis's variance that the axes before it leave unexplained, and
    /// that axis.
    pub fn least_free_share(&self) -> (f64, usize) {
        let d = self.dimensions();
        let share = |i: usize| self.tilt.as_ref().map_or(1.0, |t| t.factor[i * (d + 1)].powi(2));
        (0..d).map(|axis| (share(axis), axis)).fold((1.0, 0), |a, b| if b.0 < a.0 { b } else { a })
    }

    /// ln √det H.
    pub fn log_volume(&self) -> f64 {
        let d = self.dimensions();
        let pivot = |i: usize| self.tilt.as_ref().map_or(1.0, |tilt| tilt.factor[i * (d + 1)]);
        let logs: Vec<f64> = (0..d).map(|i| (self.deviations[i] * pivot(i)).ln()).collect();
        kde_core::summation::sum(&logs)
    }

    /// `unit`, or the identity, with each entry multiplied by `scale(row, column)`.
    fn dense(&self, unit: Option<&[f64]>, scale: impl Fn(usize, usize) -> f64) -> Vec<f64> {
        let d = self.dimensions();
        let entry = |k: usize| match unit.map_or(f64::from(k / d == k % d), |unit| unit[k]) {
            0.0 => 0.0,
            value => value * scale(k / d, k % d),
        };
        (0..d * d).map(entry).collect()
    }
}

impl Correlation {
    fn new(correlation: &[f64], d: usize) -> Result<Self> {
        // Its three matrices, their transposes, and the whitening of a kernel.
        memory::check_matrices(7, d, "a full bandwidth matrix")?;
        let entry = |i: usize, j: usize| match i == j {
            true => 1.0,
            false => correlation[i.max(j) * d + i.min(j)],
        };
        // A smaller pivot is only the rounding of the entries.
        let least_pivot = (4.0 * d as f64 * f64::EPSILON).sqrt();
        let factor_of = |size: usize| {
            let factor = DMatrix::from_fn(size, size, entry).cholesky()?.unpack();
            factor.diagonal().iter().all(|&pivot| pivot > least_pivot).then_some(factor)
        };
        let inverted = factor_of(d).and_then(|factor| {
            Some((factor.solve_lower_triangular(&DMatrix::identity(d, d))?, factor))
        });
        let Some((inverse, factor)) = inverted else {
            let sizes: Vec<usize> = (1..d).collect();
            return Err(not_positive_definite(sizes.partition_point(|&n| factor_of(n).is_some())));
        };
        let by_rows = |matrix: DMatrix<f64>| matrix.transpose().as_slice().to_vec();
        let correlation = by_rows(DMatrix::from_fn(d, d, entry));
        Ok(Self { correlation, factor: by_rows(factor), inverse: by_rows(inverse) })
    }
}

fn not_positive_definite(axis: usize) -> Error {
    let problem = "the covariance is not positive definite; each variance must be above 0, \
                   and the correlations weaker than perfect";
    Error::new(ErrorKind::Bandwidth, problem).on_axis(axis)
}
