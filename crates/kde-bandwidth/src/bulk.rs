//! A robust covariance: that of the bulk of the data, which outliers and far clusters do not
//! stretch.
//!
//! For independent rows, Cov(x) = ½·E[δδᵀ] with δ = xᵢ − xⱼ. The estimate here takes that mean over
//! random pairs, and trims those whose Mahalanobis distance is far above a low quantile of the
//! distances. That quantile falls among the pairs within clusters. The cut is placed by the χ²
//! distribution, so that next to nothing is trimmed from normal data.

use kde_core::{ErrorKind, Result, Sample};
use kde_kernels::BandwidthMatrix;
use kde_pair_sums::matrix::{DenseMatrix, cholesky, lower_inverse, scaled_identity};
use kde_pair_sums::{LARGEST_COORDINATE, StandardFrame};
use kde_statistics::SampleCovariance;
use kde_statistics::quantiles::{SHORT_PAIR_DISTANCE, SHORT_PAIR_SHARE, quantiles};
use kde_statistics::splitmix::uniform_at;

use crate::input::SelectorInput;

/// The standard normal quantile at [`SHORT_PAIR_SHARE`].
const SHORT_Z_SCORE: f64 = -1.036;
/// The standard normal quantile at the share of the pairs of normal data that is kept, 0.9999.
const KEPT_Z_SCORE: f64 = 3.7;
/// From two axes up to this many, the trimming is repeated in the metric of the last estimate.
const MOST_ITERATED_AXES: usize = 8;
const ITERATIONS: usize = 3;
/// The plain covariance serves if each trimmed deviation has a ratio to the plain one in this
/// range.
const ALIKE: std::ops::Range<f64> = 0.8..1.25;
/// A variance under this, in units of the squared scale, counts as 0.
const NULL_VARIANCE: f64 = 1e-12;
/// A column whose deviation is this many times that of its bulk has far outliers or clusters.
pub(crate) const STRETCHED: f64 = 1e3;
/// The limits on the number of pairs, which is otherwise twice that of the rows. Every row is in
/// one.
const FEWEST_PAIRS: usize = 512;
const MOST_PAIRS: usize = 2048;
/// The probability of the lower quantile that detects many clusters.
const SHORTEST_PAIR_SHARE: f64 = 0.1 * SHORT_PAIR_SHARE;
/// In one cloud, a quantile of the distances at a tenth of the probability is at least a tenth as
/// long. If it is over this many times shorter, there are many clusters, and the short distance is
/// taken as a multiple of that lower quantile. Both factors are empirical.
const MANY_CLUSTERS_RATIO: f64 = 40.0;
const MANY_CLUSTERS_MULTIPLE: f64 = 3.0;
/// With fewer rows, the shortest pairs may be short by chance.
const ROWS_FOR_MANY_CLUSTERS: usize = 200;

/// The frame that whitens the bulk. It refuses singular data, as the normal reference rules do.
pub(crate) fn frame(input: &SelectorInput<'_>) -> Result<StandardFrame> {
    let SelectorInput { problem, covariance, probe, ties, .. } = input;
    let centre = probe.points().middle();
    match (trimmed(probe, covariance, &ties.steps, problem.diagonal), covariance.matrix()) {
        (Some(bulk), Ok(_)) => Ok(StandardFrame::whitening(centre, &bulk)),
        (None, Ok(plain)) => Ok(StandardFrame::whitening(centre, &plain)),
        (Some(bulk), Err(error)) if error.kind() == ErrorKind::NoSpread => {
            // One row that is far out on two axes makes them look collinear.
            let mut sizes = bulk.deviations().iter().zip(&covariance.deviations);
            let has_outlier = sizes.any(|(bulk, plain)| *plain > STRETCHED * bulk);
            if has_outlier { Ok(StandardFrame::whitening(centre, &bulk)) } else { Err(error) }
        }
        (_, Err(error)) => Err(error),
    }
}

/// The bulk's covariance, or `None` if the plain one serves as well or the bulk's is singular.
fn trimmed(
    probe: &Sample,
    covariance: &SampleCovariance,
    steps: &[f64],
    diagonal: bool,
) -> Option<BandwidthMatrix> {
    let points = probe.points();
    let d = probe.dimensions();
    if probe.len() < 2 * d + 4 {
        return None;
    }
    let pairs = random_pairs(probe.len());
    let weights: Option<Vec<f64>> =
        probe.weights().map(|w| pairs.iter().map(|&[i, j]| w[i] * w[j]).collect());
    let short = |sizes: &[f64], power| short_size(sizes, power, weights.as_deref(), probe.len());
    let difference = |axis, k: usize| {
        let [i, j] = pairs[k];
        points.row(i)[axis] - points.row(j)[axis]
    };
    let mut differences = DenseMatrix::from_fn(d, pairs.len(), difference);
    // First a robust scale for each axis alone.
    let mut scales = covariance.deviations.clone();
    for (mut row, scale) in differences.row_iter_mut().zip(&mut scales) {
        let distances: Vec<f64> = row.iter().map(|difference| difference.abs()).collect();
        *scale = short(&distances, 1).map_or(*scale, |q| q / SHORT_PAIR_DISTANCE);
        row.apply(|difference| {
            *difference = (*difference / *scale).clamp(-LARGEST_COORDINATE, LARGEST_COORDINATE)
        });
    }
    // The quantile of χ²/d at the probability of a normal quantile, by Wilson and Hilferty.
    let chi_squared = |z_score: f64| {
        let ninth = 2.0 / (9.0 * d as f64);
        (1.0 - ninth + z_score * ninth.sqrt()).powi(3)
    };
    let mut factor = scaled_identity(d, 1.0);
    let iterations = if (2..=MOST_ITERATED_AXES).contains(&d) { ITERATIONS } else { 1 };
    for iteration in 0..iterations {
        let whitened = (iteration > 0).then(|| lower_inverse(&factor) * &differences);
        let columns = whitened.as_ref().unwrap_or(&differences).as_slice().chunks_exact(d);
        let squares: Vec<f64> = columns.map(|z| z.iter().map(|z| z * z).sum()).collect();
        let longest = short(&squares, 2)? * chi_squared(KEPT_Z_SCORE) / chi_squared(SHORT_Z_SCORE);
        let weight = |k: usize| weights.as_ref().map_or(1.0, |weights| weights[k]);
        let kept = |k: usize| if squares[k] <= longest { weight(k) } else { 0.0 };
        let mut scatter = half_scatter(&differences, kept, diagonal);
        for axis in 0..d {
            // The kept pairs may all share one value of a discrete axis. Rounding adds step²/12.
            let variance = scatter[(axis, axis)].max((steps[axis] / scales[axis]).powi(2) / 12.0);
            scatter[(axis, axis)] = if variance > NULL_VARIANCE { variance } else { 1.0 };
        }
        let is_like_plain = |axis: usize| {
            let ratio = scatter[(axis, axis)].sqrt() * scales[axis] / covariance.deviations[axis];
            ALIKE.contains(&ratio)
        };
        let is_untrimmed = iteration == 0 && squares.iter().all(|&square| square <= longest);
        if (0..d).all(is_like_plain) && (d > MOST_ITERATED_AXES || is_untrimmed) {
            return None;
        }
        factor = cholesky(scatter)?;
    }
    let bulk = StandardFrame::scaling(Vec::new(), scales).bandwidth(&factor).ok()?;
    let (least_residual_share, _) = bulk.least_free_share();
    (least_residual_share > NULL_VARIANCE).then_some(bulk)
}

/// Half the weighted mean of the columns' outer products.
fn half_scatter(
    differences: &DenseMatrix,
    weight: impl Fn(usize) -> f64,
    diagonal: bool,
) -> DenseMatrix {
    let d = differences.nrows();
    let mut weighted = differences.clone();
    let mut total = 0.0;
    for (k, column) in weighted.as_mut_slice().chunks_exact_mut(d).enumerate() {
        let weight = weight(k);
        column.iter_mut().for_each(|entry| *entry *= weight);
        total += 2.0 * weight;
    }
    if diagonal || d == 1 {
        let variances = weighted.row_iter().zip(differences.row_iter()).map(|(a, b)| a.dot(&b));
        let variances: Vec<f64> = variances.map(|variance| variance / total).collect();
        return DenseMatrix::from_partial_diagonal(d, d, &variances);
    }
    weighted * differences.transpose() / total
}

/// Pairs each row with a few others, at random.
fn random_pairs(rows: usize) -> Vec<[usize; 2]> {
    let count = (2 * rows).clamp(FEWEST_PAIRS, rows.max(MOST_PAIRS));
    let lag = |k: usize| 1 + (uniform_at(k) * (rows - 1) as f64) as usize;
    (0..count).map(|k| [k % rows, (k + lag(k)) % rows]).collect()
}

/// The low quantile of the `sizes` above 0, each of which is a distance to this `power`.
fn short_size(sizes: &[f64], power: i32, weights: Option<&[f64]>, rows: usize) -> Option<f64> {
    let positive = |values: &[f64]| -> Vec<f64> {
        values.iter().zip(sizes).filter(|(_, size)| **size > 0.0).map(|(value, _)| *value).collect()
    };
    let sizes = positive(sizes);
    let weights = weights.map(positive);
    if sizes.is_empty() {
        return None;
    }
    let [shortest, short] =
        quantiles(sizes, weights.as_deref(), [SHORTEST_PAIR_SHARE, SHORT_PAIR_SHARE]);
    let has_many_clusters =
        rows >= ROWS_FOR_MANY_CLUSTERS && MANY_CLUSTERS_RATIO.powi(power) * shortest < short;
    Some(if has_many_clusters { MANY_CLUSTERS_MULTIPLE.powi(power) * shortest } else { short })
        .filter(|size| size.is_normal())
}
