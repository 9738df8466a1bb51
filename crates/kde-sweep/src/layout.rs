//! Axes and grids that follow the rows, so that few nodes are wasted.

use kde_core::{Error, ErrorKind, Grid, Points, Result};
use kde_kernels::BandwidthMatrix;
use nalgebra::DMatrix;

use crate::order::{falling_order, rising_order};

/// The QR iteration converges in a few steps for each axis. This only stops one that never would.
const MOST_EIGEN_STEPS: usize = 10_000;

/// A rotation onto the eigenvectors of a covariance, widest first.
///
/// It keeps volumes, so a density of rotated rows at rotated points needs no correction.
#[derive(Debug, Clone, PartialEq)]
pub struct PrincipalAxes {
    origin: Vec<f64>,
    /// One unit vector after another.
    directions: Vec<f64>,
    deviations: Vec<f64>,
}

// The constructors are `#[inline]` so that the eigensolver is compiled only in programs that use
// it.
impl PrincipalAxes {
    /// The principal axes of some rows, about their mean.
    #[inline]
    pub fn of_rows(data: Points<'_>) -> Result<Self> {
        expect_rows(data)?;
        let mean = mean(data);
        let d = data.dimensions();
        // The covariance, its eigenvectors, and the directions.
        kde_core::memory::check_matrices(3, d, "the principal axes")?;
        let mut covariance = DMatrix::zeros(d, d);
        for row in data.rows() {
            for (i, j) in (0..d).flat_map(|i| (0..d).map(move |j| (i, j))) {
                covariance[(i, j)] += (row[i] - mean[i]) * (row[j] - mean[j]) / data.len() as f64;
            }
        }
        Self::new(mean, covariance)
    }

    /// The axes of a kernel's covariance, given row after row, about the middle of `data`.
    ///
    /// On rotated rows, [`deviations`](Self::deviations) are then that full bandwidth matrix.
    #[inline]
    pub fn of_bandwidth(covariance: &[f64], data: Points<'_>) -> Result<Self> {
        let d = BandwidthMatrix::from_covariance(covariance)?.dimensions();
        expect_rows(data.expect_dimensions(d)?)?;
        Self::new(mean(data), DMatrix::from_row_slice(d, d, covariance))
    }

    #[inline]
    fn new(origin: Vec<f64>, covariance: DMatrix<f64>) -> Result<Self> {
        let is_finite = covariance.iter().all(|entry| entry.is_finite());
        let eigen = is_finite
            .then(|| covariance.try_symmetric_eigen(f64::EPSILON, MOST_EIGEN_STEPS))
            .flatten();
        let Some(eigen) = eigen else {
            let problem = "the covariance is beyond the range of a float; rescale the rows";
            return Err(Error::new(ErrorKind::NotFinite, problem));
        };
        let order = falling_order(eigen.eigenvalues.as_slice());
        let directions = eigen.eigenvectors.select_columns(&order).as_slice().to_vec();
        let deviations =
            order.iter().map(|&axis| eigen.eigenvalues[axis].max(0.0).sqrt()).collect();
        Ok(Self { origin, directions, deviations })
    }

    /// The standard deviation along each new axis.
    pub fn deviations(&self) -> &[f64] {
        &self.deviations
    }

    /// The coordinates of `points` on the new axes, row after row.
    pub fn rotate(&self, points: Points<'_>) -> Result<Vec<f64>> {
        let along = |row: &[f64], direction: &[f64]| {
            row.iter()
                .zip(&self.origin)
                .zip(direction)
                .map(|((x, origin), part)| (x - origin) * part)
                .sum()
        };
        let d = self.origin.len();
        let along = &along;
        let rows = points.expect_dimensions(d)?.rows();
        Ok(rows
            .flat_map(|row| self.directions.chunks(d).map(move |axis| along(row, axis)))
            .collect())
    }
}

/// A grid of about `nodes` nodes, whose lines are evenly spaced quantiles of each axis.
///
/// An axis has lines in proportion to its standard deviation, so the axes should share a unit, as
/// principal axes do. One that has a single line, at its median, drops out of an interpolation.
pub fn quantile_grid(data: Points<'_>, nodes: usize) -> Result<Grid> {
    expect_rows(data)?;
    if !(1..=Grid::MAX_NODES).contains(&nodes) {
        return Err(Error::parameter(
            "the number of nodes",
            nodes,
            &format!("from 1 to {}", Grid::MAX_NODES),
        ));
    }
    let deviations = deviations(data);
    let last = (data.len() - 1) as f64;
    let mut order = rising_order(&deviations);
    order.retain(|&axis| deviations[axis] > 0.0);
    let mut counts = vec![1; data.dimensions()];
    let mut left = nodes as f64;
    // Narrowest first, so that the wide axes make up for what the narrow ones round.
    for (done, &axis) in order.iter().enumerate() {
        let wider: f64 =
            order[done..].iter().map(|&other| (deviations[other] / deviations[axis]).ln()).sum();
        let count = ((left.ln() - wider) / (order.len() - done) as f64).exp().round();
        counts[axis] = (count as usize).clamp(1, data.len());
        left /= counts[axis] as f64;
    }
    let lines = |(axis, &count): (usize, &usize)| {
        let column = sorted_column(data, axis);
        let share = |line: usize| if count == 1 { 0.5 } else { line as f64 / (count - 1) as f64 };
        let mut lines: Vec<f64> =
            (0..count).map(|line| column[(share(line) * last).round() as usize]).collect();
        lines.dedup();
        lines
    };
    Grid::from_axes(counts.iter().enumerate().map(lines).collect())
}

fn expect_rows(data: Points<'_>) -> Result<()> {
    match data.is_empty() {
        true => Err(Error::new(ErrorKind::TooFewRows, "there are no rows; give at least one")),
        false => Ok(()),
    }
}

/// The mean of each axis, summed about its middle so that an offset costs no digits.
fn mean(data: Points<'_>) -> Vec<f64> {
    let of_axis = |(axis, middle): (usize, f64)| {
        middle + data.rows().map(|row| row[axis] - middle).sum::<f64>() / data.len() as f64
    };
    data.middle().into_iter().enumerate().map(of_axis).collect()
}

/// The standard deviation of each axis.
pub(crate) fn deviations(data: Points<'_>) -> Vec<f64> {
    let of_axis = |(axis, mean): (usize, f64)| {
        let squares: f64 = data.rows().map(|row| (row[axis] - mean).powi(2)).sum();
        (squares / data.len() as f64).min(f64::MAX).sqrt()
    };
    mean(data).into_iter().enumerate().map(of_axis).collect()
}

/// One axis's values, in rising order.
pub(crate) fn sorted_column(data: Points<'_>, axis: usize) -> Vec<f64> {
    let mut column: Vec<f64> = data.rows().map(|row| row[axis]).collect();
    column.sort_unstable_by(f64::total_cmp);
    column
}
