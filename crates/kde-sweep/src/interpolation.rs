//! From a grid to other points. Interpolated values carry no bound on their error.

use kde_core::{Error, ErrorKind, Grid, Points, Result};

/// Keeps the weight of a corner finite for a point that lies on it.
const LEAST_SQUARED_DISTANCE: f64 = 1e-100;

/// A corner of a point's cell, along the axes that have been taken so far.
#[derive(Clone, Copy)]
struct CellCorner {
    node: usize,
    /// Its multilinear weight.
    weight: f64,
    /// From the point, in the cell's sides.
    squared_distance: f64,
}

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
    let mut corners: Vec<CellCorner> = Vec::new();
    let at_point = |point: &[f64]| {
        corners.clear();
        corners.push(CellCorner { node: 0, weight: 1.0, squared_distance: 0.0 });
        for (nodes, &x) in grid.axes().iter().zip(point) {
            let below = nodes.partition_point(|&node| node <= x).max(1) - 1;
            let above = nodes.get(below + 1).filter(|&&node| node > nodes[below]);
            // How far x is across its cell. Past the last node there is no upper corner.
            let fraction =
                above.map(|above| ((x - nodes[below]) / (above - nodes[below])).max(0.0));
            let t = fraction.unwrap_or(0.0);
            for index in 0..corners.len() {
                let CellCorner { node, weight, squared_distance } = corners[index];
                let node = node * nodes.len() + below;
                corners[index] = CellCorner {
                    node,
                    weight: weight * (1.0 - t),
                    squared_distance: squared_distance + t * t,
                };
                corners.extend(fraction.map(|_| CellCorner {
                    node: node + 1,
                    weight: weight * t,
                    squared_distance: squared_distance + (1.0 - t).powi(2),
                }));
            }
        }
        let mut sum = 0.0;
        let mut total = 0.0;
        for corner in corners.iter().filter(|corner| !values[corner.node].is_nan()) {
            let weight = match how {
                Interpolation::Multilinear => corner.weight,
                Interpolation::InverseDistance => {
                    (corner.squared_distance + LEAST_SQUARED_DISTANCE).recip()
                }
            };
            sum += weight * values[corner.node];
            total += weight;
        }
        sum / total
    };
    Ok(points.expect_dimensions(grid.dimensions())?.rows().map(at_point).collect())
}
