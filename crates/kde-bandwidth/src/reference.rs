//! The normal reference rules, which take the data for normal, and the scalings that other rules
//! borrow from them.

use std::f64::consts::FRAC_1_SQRT_2;

use kde_core::{Error, Result, Sample};
use kde_kernels::BandwidthMatrix;
use kde_statistics::quantiles::axis_quartiles;
use kde_statistics::{Census, SampleCovariance};

use crate::full_table::interquartile_range;
use crate::problem::BandwidthProblem;

/// With fewer effective rows there is not one whole pair, and every selector falls back on
/// `silverman`.
pub(crate) const FEWEST_ROWS: f64 = 2.5;
/// The constants of R's `bw.nrd0`: its factor, and its rounded interquartile range of a normal.
const NRD0_FACTOR: f64 = 0.9;
const NRD0_INTERQUARTILE_RANGE: f64 = 1.34;

/// All that `scott`, `silverman` and `href` need to know of the rows.
pub(crate) trait SecondMoments {
    fn dimensions(&self) -> usize;
    /// The effective number of rows.
    fn count(&self) -> f64;
    fn covariance(&self, diagonal: bool) -> Result<SampleCovariance>;
    /// The least and the greatest value on each axis.
    fn ranges(&self) -> Vec<(f64, f64)>;
}

impl SecondMoments for Census {
    fn dimensions(&self) -> usize {
        self.ranges.len()
    }

    fn count(&self) -> f64 {
        self.effective_len()
    }

    fn covariance(&self, diagonal: bool) -> Result<SampleCovariance> {
        SampleCovariance::of(self, diagonal)
    }

    fn ranges(&self) -> Vec<(f64, f64)> {
        self.ranges.clone()
    }
}

impl SecondMoments for BandwidthProblem<'_> {
    fn dimensions(&self) -> usize {
        self.sample.dimensions()
    }

    fn count(&self) -> f64 {
        BandwidthProblem::count(self)
    }

    fn covariance(&self, diagonal: bool) -> Result<SampleCovariance> {
        BandwidthProblem::covariance(self, diagonal)
    }

    fn ranges(&self) -> Vec<(f64, f64)> {
        BandwidthProblem::ranges(self)
    }
}

pub(crate) fn scott(rows: &dyn SecondMoments, diagonal: bool) -> Result<BandwidthMatrix> {
    shrunk_covariance(rows, diagonal, 1.0)
}

pub(crate) fn silverman(rows: &dyn SecondMoments, diagonal: bool) -> Result<BandwidthMatrix> {
    shrunk_covariance(rows, diagonal, (rows.dimensions() as f64 + 2.0) / 4.0)
}

/// The covariance, with each deviation times (n·`count_factor`)^(−1/(d+4)).
fn shrunk_covariance(
    rows: &dyn SecondMoments,
    diagonal: bool,
    count_factor: f64,
) -> Result<BandwidthMatrix> {
    let power = -1.0 / (rows.dimensions() as f64 + 4.0);
    rows.covariance(diagonal)?.matrix()?.scaled((rows.count() * count_factor).powf(power))
}

pub(crate) fn nrd0(problem: &BandwidthProblem<'_>) -> Result<BandwidthMatrix> {
    let covariance = problem.covariance(true)?;
    let factor = NRD0_FACTOR * problem.count().powf(-0.2);
    let along = |(axis, &deviation)| {
        Ok(factor * robust_deviation(problem, axis, deviation, NRD0_INTERQUARTILE_RANGE)?)
    };
    BandwidthMatrix::from_deviations(
        &covariance.deviations.iter().enumerate().map(along).collect::<Result<Vec<_>>>()?,
    )
}

pub(crate) fn href(rows: &dyn SecondMoments) -> Result<BandwidthMatrix> {
    let d = rows.dimensions();
    if d != 2 {
        return Err(Error::unsupported(format!(
            "the href rule serves two dimensions, and the data have {d}; use scott with `isotropic`"
        )));
    }
    let deviations = rows.covariance(true)?.deviations;
    let pooled = deviations[0].hypot(deviations[1]) * FRAC_1_SQRT_2;
    BandwidthMatrix::from_deviations(&[pooled * rows.count().powf(-1.0 / 6.0); 2])
}

/// The lesser of the deviation and the interquartile range over `divisor`, unless that is 0.
pub(crate) fn robust_deviation(
    problem: &BandwidthProblem<'_>,
    axis: usize,
    deviation: f64,
    divisor: f64,
) -> Result<f64> {
    let sample = problem.sample;
    let range = if let Some(whole) = problem.whole {
        interquartile_range(whole, sample, axis)?
    } else {
        let [low, high] = axis_quartiles(sample, axis);
        high - low
    };
    Ok(if range.is_normal() { deviation.min(range / divisor) } else { deviation })
}

/// (4/((d + 2)·n))^(1/(d+4)): the asymptotically best bandwidth for n = `count` standard normal
/// rows.
pub(crate) fn normal_reference_factor(count: f64, dimensions: usize) -> f64 {
    let d = dimensions as f64;
    (count * (d + 2.0) / 4.0).powf(-1.0 / (d + 4.0))
}

/// The factor that takes a bandwidth chosen for a `few` of the rows to one for `count` rows.
pub(crate) fn shrinkage(few: &Sample, count: f64) -> f64 {
    (few.effective_len() / count).powf(1.0 / (few.dimensions() as f64 + 4.0))
}

/// The isotropic kernel with the volume of `matrix`.
pub(crate) fn of_equal_volume(matrix: BandwidthMatrix) -> Result<BandwidthMatrix> {
    let deviations = matrix.deviations();
    if matrix.is_diagonal() && deviations.iter().all(|&deviation| deviation == deviations[0]) {
        return Ok(matrix);
    }
    let deviation = (matrix.log_volume() / deviations.len() as f64).exp();
    BandwidthMatrix::from_deviations(&vec![deviation; deviations.len()])
}
