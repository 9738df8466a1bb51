//! The weighted mean and covariance of a sample.

use fearless_simd::{dispatch, prelude::*};
use kde_core::simd::{Aligned, dot};
use kde_core::summation::{RunningSum, sum};
use kde_core::{Control, Error, ErrorKind, Result, Sample};
use kde_kernels::BandwidthMatrix;

/// An axis is collinear when the others explain all but this share of its variance.
const COLLINEAR: f64 = 1e-13;
const BLOCK: usize = 256;
const WAY_OUT: &str = "give a bandwidth as a number instead of a rule";

/// The centre and the spread of a sample, as standard deviations and correlations.
#[derive(Debug, Clone)]
pub struct Spread {
    /// The weighted mean.
    pub mean: Vec<f64>,
    /// Each axis's standard deviation, with the weighted form of the divisor n − 1.
    pub deviations: Vec<f64>,
    /// Row after row. `None` if only the diagonal was asked for.
    pub correlation: Option<Vec<f64>>,
    /// The least and the greatest value on each axis.
    pub ranges: Vec<(f64, f64)>,
}

/// Sums of w·u and w·u·uᵀ, for u = (x − centre)/range, which cannot overflow.
struct Products<'a> {
    sample: &'a Sample,
    centre: &'a [f64],
    shrinks: &'a [f64],
    diagonal: bool,
    firsts: Vec<RunningSum>,
    seconds: Vec<RunningSum>,
}

impl Spread {
    /// Fails on one row, a constant axis, or, for a full matrix, no more rows than axes.
    pub fn new(sample: &Sample, diagonal: bool, control: &Control) -> Result<Self> {
        let (rows, d) = (sample.len(), sample.dimensions());
        let needed = if diagonal { 2 } else { d + 1 };
        if rows < needed {
            let problem = format!(
                "a bandwidth rule needs at least {needed} rows of weight above 0 in dimension {d}, \
                 and there are {rows}; {WAY_OUT}"
            );
            return Err(Error::new(ErrorKind::TooFewRows, problem));
        }
        let ranges = sample.points().ranges();
        if let Some(axis) = ranges.iter().position(|(low, high)| low == high) {
            let problem = format!(
                "every value is {}, so the column is constant and has no spread; \
                 leave it out, or {WAY_OUT}",
                ranges[axis].0
            );
            return Err(Error::new(ErrorKind::NoSpread, problem).on_axis(axis));
        }
        let mut spread = Self::about(sample, sample.points().middle(), ranges, diagonal, control)?;
        // Weights can put the mean far from the middle row, and the products then cancel.
        if sample.weights().is_some() {
            spread = Self::about(sample, spread.mean, spread.ranges, diagonal, control)?;
        }
        match spread.deviations.iter().position(|deviation| !deviation.is_normal()) {
            None => Ok(spread),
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

    fn about(
        sample: &Sample,
        centre: Vec<f64>,
        ranges: Vec<(f64, f64)>,
        diagonal: bool,
        control: &Control,
    ) -> Result<Self> {
        let (d, total) = (sample.dimensions(), sample.total_weight());
        let shrinks: Vec<f64> = ranges.iter().map(|(low, high)| (high - low).recip()).collect();
        let zeros = |count: usize| vec![RunningSum::default(); count];
        let (firsts, seconds) = (zeros(d), zeros(if diagonal { d } else { d * d }));
        let mut sums =
            Products { sample, centre: &centre, shrinks: &shrinks, diagonal, firsts, seconds };
        dispatch!(control.level(), simd => sums.add_all(simd, control))?;
        let shift = |i: usize| sums.firsts[i].total() / total;
        let scatter = |i: usize, j: usize| {
            let index = if diagonal { i } else { i.max(j) * d + i.min(j) };
            sums.seconds[index].total() - total * shift(i.max(j)) * shift(i.min(j))
        };
        let divisor = sample.weights().map_or(total - 1.0, |weights| {
            let mut products = sample.weights_of_others();
            products.iter_mut().zip(weights).for_each(|(others, weight)| *others *= weight);
            sum(&products) / total
        });
        let sizes: Vec<f64> = (0..d).map(|i| scatter(i, i).sqrt()).collect();
        let correlate = |k: usize| scatter(k / d, k % d) / (sizes[k / d] * sizes[k % d]);
        Ok(Self {
            mean: (0..d).map(|i| centre[i] + shift(i) / shrinks[i]).collect(),
            deviations: (0..d).map(|i| sizes[i] / divisor.sqrt() / shrinks[i]).collect(),
            correlation: (!diagonal).then(|| (0..d * d).map(correlate).collect()),
            ranges,
        })
    }
}

impl Products<'_> {
    #[inline(always)]
    fn add_all<S: Simd>(&mut self, simd: S, control: &Control) -> Result<()> {
        let d = self.centre.len();
        let mut buffer = Aligned::zeros((d + 2) * BLOCK);
        let (weights, rest) = buffer.split_at_mut(BLOCK);
        let (weighted, columns) = rest.split_at_mut(BLOCK);
        weights.fill(1.0);
        for (block, rows) in self.sample.points().coordinates().chunks(d * BLOCK).enumerate() {
            control.check()?;
            let count = rows.len() / d;
            if let Some(all) = self.sample.weights() {
                weights[..count].copy_from_slice(&all[block * BLOCK..][..count]);
            }
            weights[count..].fill(0.0);
            // A stride that the compiler knows lets it vectorise the transposition.
            match d {
                1 => self.transpose(rows, 1, columns),
                2 => self.transpose(rows, 2, columns),
                _ => self.transpose(rows, d, columns),
            }
            for (i, column) in columns.chunks_exact(BLOCK).enumerate() {
                for ((product, u), weight) in weighted.iter_mut().zip(column).zip(&*weights) {
                    *product = u * weight;
                }
                self.firsts[i].add(dot(simd, column, weights));
                for j in if self.diagonal { i..=i } else { 0..=i } {
                    let product = dot(simd, weighted, &columns[j * BLOCK..][..BLOCK]);
                    self.seconds[if self.diagonal { i } else { i * d + j }].add(product);
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn transpose(&self, rows: &[f64], d: usize, columns: &mut [f64]) {
        for axis in 0..d {
            let (centre, shrink) = (self.centre[axis], self.shrinks[axis]);
            for (u, row) in columns[axis * BLOCK..][..BLOCK].iter_mut().zip(rows.chunks_exact(d)) {
                *u = (row[axis] - centre) * shrink;
            }
        }
    }
}
