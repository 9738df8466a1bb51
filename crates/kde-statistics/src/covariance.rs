//! The weighted mean and covariance of a sample.

use kde_core::{Control, Error, ErrorKind, Result, Sample};
use kde_kernels::BandwidthMatrix;

use crate::census::Census;

/// An axis is collinear when the others explain all but this share of its variance.
const COLLINEAR: f64 = 1e-13;
/// The remedy that every refusal here offers.
const WAY_OUT: &str = "give a bandwidth as a number instead of a rule";

/// The mean and the covariance of a sample. The covariance is held as standard deviations and
/// correlations, so that it cannot overflow.
#[derive(Debug, Clone)]
pub struct SampleCovariance {
    /// The weighted mean.
    pub mean: Vec<f64>,
    /// Each axis's standard deviation. The divisor is Σw − Σw²/Σw, which is n − 1 without weights.
    pub deviations: Vec<f64>,
    /// Row after row. `None` if only the diagonal was asked for.
    pub correlation: Option<Vec<f64>>,
    /// The least and the greatest value on each axis.
    pub ranges: Vec<(f64, f64)>,
}

impl SampleCovariance {
    /// Fails on one row, a constant axis, or, for a full matrix, no more rows than axes.
    pub fn new(sample: &Sample, diagonal: bool, control: &Control) -> Result<Self> {
        check_count(sample.written_len() as u64, sample.dimensions(), diagonal)?;
        Self::of(&Census::new(sample, diagonal, control)?, diagonal)
    }

    /// As [`Self::new`]. Without `diagonal`, the census must have its whole scatter.
    pub fn of(census: &Census, diagonal: bool) -> Result<Self> {
        let d = census.dimensions();
        let ranges = census.ranges.clone();
        check_count(census.rows, d, diagonal)?;
        if let Some(axis) = ranges.iter().position(|(low, high)| low == high) {
            let problem =
                format!("the column is constant, so it has no spread; leave it out, or {WAY_OUT}");
            return Err(Error::new(ErrorKind::NoSpread, problem).on_axis(axis));
        }
        let divisor = census.pairs / census.total;
        let inverse_ranges = census.inverse_ranges();
        let root_scatters: Vec<f64> = (0..d).map(|i| census.scatter_along(i).sqrt()).collect();
        let correlate =
            |k: usize| census.scatter[k] / (root_scatters[k / d] * root_scatters[k % d]);
        let covariance = Self {
            mean: census.mean(),
            deviations: (0..d)
                .map(|i| root_scatters[i] / divisor.sqrt() / inverse_ranges[i])
                .collect(),
            correlation: (!diagonal).then(|| (0..d * d).map(correlate).collect()),
            ranges,
        };
        match covariance.deviations.iter().position(|deviation| !deviation.is_normal()) {
            None => Ok(covariance),
            Some(axis) => {
                let problem = format!("the spread is beyond the range of a float; {WAY_OUT}");
                Err(Error::new(ErrorKind::NoSpread, problem).on_axis(axis))
            }
        }
    }

    /// The covariance. Fails on an axis that is collinear with those before it.
    pub fn matrix(&self) -> Result<BandwidthMatrix> {
        let diagonal = BandwidthMatrix::from_deviations(&self.deviations)?;
        let Some(correlation) = &self.correlation else { return Ok(diagonal) };
        let axis = match BandwidthMatrix::from_correlation(&self.deviations, correlation) {
            Ok(matrix) if matrix.least_free_share().0 > COLLINEAR => return Ok(matrix),
            Ok(matrix) => matrix.least_free_share().1,
            Err(error) => error.axis().unwrap_or(0),
        };
        let problem = format!(
            "the column is collinear with those before it, so the covariance is singular; \
             leave it out, or {WAY_OUT}"
        );
        Err(Error::new(ErrorKind::NoSpread, problem).on_axis(axis))
    }
}

fn check_count(rows: u64, d: usize, diagonal: bool) -> Result<()> {
    let needed = if diagonal { 2 } else { d as u64 + 1 };
    if rows >= needed {
        return Ok(());
    }
    let problem = format!(
        "a bandwidth rule needs at least {needed} rows of weight above 0 in dimension {d}, \
         and there are {rows}; {WAY_OUT}"
    );
    Err(Error::new(ErrorKind::TooFewRows, problem))
}
