//! From a grid to other points. Interpolated values carry no bound on their error.

use kde_core::{Error, ErrorKind, Grid, Points, Result};

/// How the corners of a grid's cell are weighed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Interpolation {
    /// Linearly along each axis in turn.
    Multilinear,
    /// By the inverse square of their distance, measured in the cell's sides.
    InverseDistance,
}

/// Estimates `values`, which lie on `grid`, at each point from the corners of its cell.
///
/// A point outside the grid gets the value at the nearest place on it. Corners that are NaN are
/// left out. The result keeps no accuracy promise: its error depends on the grid.
pub fn interpolate(
    grid: &Grid,
    values: &[f64],
    points: Points<'_>,
    how: Interpolation,
) -> Result<Vec<f64>> {
    if values.len() != grid.len() {
        let problem =
            format!("there are {} values for {} nodes; give one each", values.len(), grid.len());
        return Err(Error::new(ErrorKind::Dimension, problem));
    }
    // Each corner's node, the product of its shares, and its squared distance.
    let mut corners: Vec<(usize, f64, f64)> = Vec::new();
    let at_point = |point: &[f64]| {
        corners.clear();
        corners.push((0, 1.0, 0.0));
        for (nodes, &x) in grid.axes().iter().zip(point) {
            let below = nodes.partition_point(|&node| node <= x).max(1) - 1;
            let above = nodes.get(below + 1).filter(|&&node| node > nodes[below]);
            let share = above.map(|above| ((x - nodes[below]) / (above - nodes[below])).max(0.0));
            for corner in 0..corners.len() {
                let (node, weight, squared) = corners[corner];
                let node = node * nodes.len() + below;
                let own = share.unwrap_or(0.0);
                corners[corner] = (node, weight * (1.0 - own), squared + own * own);
                corners
                    .extend(share.map(|_| (node + 1, weight * own, squared + (1.0 - own).powi(2))));
            }
        }
        let mut sum = 0.0;
        let mut total = 0.0;
        for &(node, product, squared) in corners.iter().filter(|corner| !values[corner.0].is_nan())
        {
            let weight = match how {
                Interpolation::Multilinear => product,
                Interpolation::InverseDistance => (squared + 1e-100).recip(),
            };
            sum = sum + weight * values[node];
            total = total + weight;
        }
        sum / total
    };
    Ok(points.expect_dimensions(grid.dimensions())?.rows().map(at_point).collect())
}
