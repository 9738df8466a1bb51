//! Decorrelates the open axes, so that the period need not be a large box about a thin diagonal.

use std::array::from_fn;

use kde_core::{Error, ErrorKind, Result};
use kde_fourier::{MOST_AXES, PhaseMap};
use kde_space::Edge;

use crate::chunks::{AllRows, RowPlacement, RunsQuery};
use crate::period::{AxisMatrix, AxisVector, GapMap, Shear, decorrelate};
use crate::rows::WeightedRows;

/// A column is collinear with others if they leave no more than this share of its variance, which
/// is then rounding.
const COLLINEAR_SHARE: f64 = 1e-13;
/// A shear must shrink the volume to at most this share.
const WORTHWHILE_VOLUME: f64 = 0.5;

/// Shears the open axes if that at least halves the volume to cover; otherwise none, since a
/// sum along the data's own axes is quicker on grids. Fails on collinear axes.
///
/// The `rows` and `ranges` are squeezed by the `gaps`. With `all`, the rows are a subsample of
/// them.
pub fn choose_shear(
    rows: WeightedRows,
    all: Option<AllRows>,
    gaps: &[GapMap],
    ranges: &[(f64, f64)],
    edges: &[Edge],
) -> Result<Shear> {
    let dimensions = ranges.len();
    let phases = PhaseMap::identity();
    let mut shear = Shear { phases, ranges: ranges.to_vec() };
    if dimensions == 1 {
        return Ok(shear);
    }
    let (mean, covariance) = match all {
        Some(all) if gaps.iter().all(|gaps| gaps.runs.is_empty()) => {
            let padded = |values: &[f64]| from_fn(|axis| *values.get(axis).unwrap_or(&0.0));
            let line = |axis: usize| all.scatter.chunks(dimensions).nth(axis).unwrap_or(&[]);
            (padded(all.mean), from_fn(|axis| padded(line(axis))))
        }
        _ => moments(rows, ranges),
    };
    let among = |wanted: fn(Edge) -> bool| -> Vec<usize> {
        (0..dimensions).filter(|&axis| wanted(edges[axis])).collect()
    };
    let not_periodic = among(|edge| !matches!(edge, Edge::Periodic(..)));
    let (_, unexplained) = decorrelate(&covariance, &not_periodic);
    if let Some(&axis) = not_periodic.iter().find(|&&axis| !(unexplained[axis] > COLLINEAR_SHARE)) {
        let problem = "the column is collinear with those before it, so the rows have no \
                       density; drop it, or use a fixed kernel with a given bandwidth";
        return Err(Error::new(ErrorKind::NoSpread, problem).on_axis(axis));
    }
    let open = among(|edge| edge == Edge::Open);
    let (matrix, unexplained) = decorrelate(&covariance, &open);
    if unexplained.iter().product::<f64>().sqrt() > WORTHWHILE_VOLUME {
        return Ok(shear);
    }
    let width = |axis: usize| ranges[axis].1 - ranges[axis].0;
    for &axis in &open {
        shear.phases.centre[axis] = mean[axis];
        for other in 0..axis {
            shear.phases.matrix[axis][other] = matrix[axis][other] * width(axis) / width(other);
        }
        let extent = |gaps: &[GapMap]| {
            let placing = RowPlacement { gaps: gaps.to_vec(), phases: shear.phases.clone() };
            RunsQuery::range(placing, axis)
        };
        shear.ranges[axis] = match all {
            _ if axis == open[0] => (ranges[axis].0 - mean[axis], ranges[axis].1 - mean[axis]),
            Some(all) => (all.runs)(extent(gaps))?[0].into(),
            None => extent(&[]).answer(rows.points)[0].into(),
        };
    }
    Ok(shear)
}

/// The mean, and the covariance in units of the ranges, which cannot overflow.
fn moments(rows: WeightedRows, ranges: &[(f64, f64)]) -> (AxisVector, AxisMatrix) {
    let mut mean = [0.0; MOST_AXES];
    let mut covariance = [[0.0; MOST_AXES]; MOST_AXES];
    let unit: Vec<f64> = ranges.iter().map(|(low, high)| 1.0 / (high - low)).collect();
    let points = || rows.points.rows().enumerate();
    for (a, &(low, high)) in ranges.iter().enumerate() {
        let sum: f64 = points().map(|(row, x)| rows.weight(row) * ((x[a] - low) * unit[a])).sum();
        mean[a] = low + sum / rows.total_weight * (high - low);
        for b in 0..=a {
            let offset = |x: &[f64], axis: usize| (x[axis] - mean[axis]) * unit[axis];
            let products = points().map(|(row, x)| rows.weight(row) * offset(x, a) * offset(x, b));
            covariance[a][b] = products.sum();
            covariance[b][a] = covariance[a][b];
        }
    }
    (mean, covariance)
}
