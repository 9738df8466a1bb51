//! The covariance of the bulk of the data, which outliers and far clusters do not stretch.
//!
//! It is half the covariance of the differences between rows, without the differences that are
//! far longer than the short ones. On normal data next to none is left out.

use kde_core::{ErrorKind, Result, Sample};
use kde_kernels::BandwidthMatrix;

use crate::frame::{Frame, Matrix, inverse, round};
use crate::summary::{chance, quantiles};
use crate::{Problem, Spread};

/// The share of the pairs that count as short, and the normal deviate of that share. Pairs within
/// clusters make up as much if there are up to six clusters of equal weight.
const SHORT: (f64, f64) = (0.15, -1.036);
/// The distance within which that share of the pairs of a standard normal lie.
const SHORT_DISTANCE: f64 = 0.2675;
/// The normal deviate of the share of the pairs that is kept from normal data.
const KEPT: f64 = 3.7;

/// With fewer rows, the shortest pairs may be chance.
const ROWS_FOR_MANY_CLUSTERS: usize = 200;

/// The frame that whitens the bulk. It refuses what has no `spread`, as the normal rules do.
pub(crate) fn frame(
    problem: &Problem<'_>,
    spread: &Spread,
    probe: &Sample,
    steps: &[f64],
) -> Result<Frame> {
    let centre = probe.points().middle();
    match (trimmed(probe, spread, steps, problem.diagonal), spread.matrix()) {
        (Some(bulk), Ok(_)) => Ok(Frame::whitening(centre, &bulk)),
        (None, Ok(whole)) => Ok(Frame::whitening(centre, &whole)),
        (Some(bulk), Err(error)) if error.kind() == ErrorKind::NoSpread => {
            // One row that is far out on two axes makes them look collinear.
            let mut sizes = bulk.deviations().iter().zip(&spread.deviations);
            let has_outlier = sizes.any(|(bulk, whole)| *whole > 1e3 * bulk);
            if has_outlier { Ok(Frame::whitening(centre, &bulk)) } else { Err(error) }
        }
        (_, Err(error)) => Err(error),
    }
}

/// `None` if the covariance of all the rows serves as well, or if the bulk's is singular.
fn trimmed(
    probe: &Sample,
    spread: &Spread,
    steps: &[f64],
    diagonal: bool,
) -> Option<BandwidthMatrix> {
    let points = probe.points();
    let d = probe.dimensions();
    if probe.len() < 2 * d + 4 {
        return None;
    }
    let pairs = pairs(probe.len());
    let weights = probe.weights().map(|w| pairs.iter().map(|&(i, j)| w[i] * w[j]).collect());
    let weights: Option<Vec<f64>> = weights;
    let short = |sizes: &[f64], power| short(sizes, power, weights.as_deref(), probe.len());
    let difference = |axis, k: usize| points.row(pairs[k].0)[axis] - points.row(pairs[k].1)[axis];
    let mut differences = Matrix::from_fn(d, pairs.len(), difference);
    let mut scales = spread.deviations.clone();
    for (mut row, scale) in differences.row_iter_mut().zip(&mut scales) {
        let distances: Vec<f64> = row.iter().map(|difference| difference.abs()).collect();
        *scale = short(&distances, 1).map_or(*scale, |q| q / SHORT_DISTANCE);
        row.apply(|difference| *difference = (*difference / *scale).clamp(-1e100, 1e100));
    }
    let chi_squared = |deviate: f64| {
        let ninth = 2.0 / (9.0 * d as f64);
        (1.0 - ninth + deviate * ninth.sqrt()).powi(3)
    };
    let mut factor = round(d, 1.0);
    for pass in 0..if (2..=8).contains(&d) { 3 } else { 1 } {
        let whitened = (pass > 0).then(|| inverse(&factor) * &differences);
        let columns = whitened.as_ref().unwrap_or(&differences).as_slice().chunks_exact(d);
        let squares: Vec<f64> = columns.map(|z| z.iter().map(|z| z * z).sum()).collect();
        let longest = short(&squares, 2)? * chi_squared(KEPT) / chi_squared(SHORT.1);
        let weight = |k: usize| weights.as_ref().map_or(1.0, |weights| weights[k]);
        let kept = |k: usize| if squares[k] <= longest { weight(k) } else { 0.0 };
        let mut scatter = scatter(&differences, kept, diagonal);
        for axis in 0..d {
            // The short pairs may all share one value of a discrete axis.
            let variance = scatter[(axis, axis)].max((steps[axis] / scales[axis]).powi(2) / 12.0);
            scatter[(axis, axis)] = if variance > 1e-12 { variance } else { 1.0 };
        }
        let is_like_whole = |axis: usize| {
            (0.8..1.25)
                .contains(&(scatter[(axis, axis)].sqrt() * scales[axis] / spread.deviations[axis]))
        };
        if (0..d).all(is_like_whole)
            && (d > 8 || pass == 0 && squares.iter().all(|&s| s <= longest))
        {
            return None;
        }
        factor = scatter.cholesky()?.unpack();
    }
    let bulk = Frame::scaling(Vec::new(), scales).bandwidth(&factor).ok()?;
    (bulk.least_free_share().0 > 1e-12).then_some(bulk)
}

/// Half the weighted mean of the columns' outer products.
fn scatter(differences: &Matrix, weight: impl Fn(usize) -> f64, diagonal: bool) -> Matrix {
    let mut weighted = differences.clone();
    let mut total = 0.0;
    for (k, column) in weighted.as_mut_slice().chunks_exact_mut(differences.nrows()).enumerate() {
        let weight = weight(k);
        column.iter_mut().for_each(|entry| *entry *= weight);
        total += 2.0 * weight;
    }
    if diagonal || differences.nrows() == 1 {
        let variances = weighted.row_iter().zip(differences.row_iter()).map(|(a, b)| a.dot(&b));
        return Matrix::from_partial_diagonal(
            differences.nrows(),
            differences.nrows(),
            &variances.map(|variance| variance / total).collect::<Vec<_>>(),
        );
    }
    weighted * differences.transpose() / total
}

/// Pairs each row with a few others, at random.
fn pairs(rows: usize) -> Vec<(usize, usize)> {
    let count = (2 * rows).clamp(512, rows.max(2048));
    let lag = |k: usize| 1 + (chance(k) * (rows - 1) as f64) as usize;
    (0..count).map(|k| (k % rows, (k + lag(k)) % rows)).collect()
}

/// The size below which the short ones lie, among those above 0. A size is a `power` of a distance.
fn short(sizes: &[f64], power: i32, weights: Option<&[f64]>, rows: usize) -> Option<f64> {
    let positive = |values: &[f64]| -> Vec<f64> {
        values.iter().zip(sizes).filter(|(_, size)| **size > 0.0).map(|(value, _)| *value).collect()
    };
    let sizes = positive(sizes);
    let weights = weights.map(positive);
    if sizes.is_empty() {
        return None;
    }
    let [shortest, short] = quantiles(sizes, weights.as_deref(), [0.1 * SHORT.0, SHORT.0]);
    // In one cloud, a tenth as many pairs are at least a tenth as long. If they are far shorter,
    // there are many clusters, and only the shortest pairs lie within them.

    let has_many_clusters = rows >= ROWS_FOR_MANY_CLUSTERS && 40f64.powi(power) * shortest < short;
    Some(if has_many_clusters { 3f64.powi(power) * shortest } else { short })
        .filter(|size| size.is_normal())
}
