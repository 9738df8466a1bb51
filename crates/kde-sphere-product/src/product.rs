//! The plain sum of the products of the two kernels, at points and on grids.

use std::sync::OnceLock;

use kde_core::{Control, Grid, Points, Result, Scale, Tolerance};
use kde_density::{Context, Density};
use kde_engine::{At, Skipped, Sources, Targets};

use crate::SPHERE_AXES;
use crate::factor::Factor;
use crate::tree::ProductTree;

/// A point that is summed over the tree costs about as much as this many rows of a map.
const ROWS_FOR_A_POINT: usize = 1000;

/// The two factors, which have the same rows and weights.
#[derive(Debug)]
pub(crate) struct Product {
    pub sphere: Factor,
    pub further: Factor,
    /// Built by the first call at scattered points.
    tree: OnceLock<ProductTree>,
}

impl Product {
    pub fn new(sphere: Factor, further: Factor) -> Self {
        Self { sphere, further, tree: OnceLock::new() }
    }

    /// The density or its log at `at`. `sources` are the rows on all the axes, with any weights.
    pub fn evaluate(
        &self,
        at: At<'_>,
        sources: Sources<'_>,
        scale: Scale,
        context: Context<'_>,
    ) -> Result<Vec<f64>> {
        at.evaluate(sources, |targets, skipped| {
            let nodes;
            let points = match targets {
                Targets::Grid(grid) => {
                    let map_nodes = grid.axes()[0].len() * grid.axes()[1].len();
                    if map_nodes * ROWS_FOR_A_POINT >= self.sphere.rows.sample().len() {
                        return self.stack_of_maps(grid, scale, context);
                    }
                    nodes = grid.coordinates();
                    Points::trusted(&nodes, grid.dimensions())
                }
                Targets::Points(points) | Targets::Sources(points) => points,
            };
            let mut values =
                self.log_densities(points, skipped, context.tolerance, context.control)?;
            if scale == Scale::Plain {
                values.iter_mut().for_each(|value| *value = value.exp());
            }
            Ok(values)
        })
    }

    /// The density or its log on a grid, as one map for each node of the further axes.
    fn stack_of_maps(&self, grid: &Grid, scale: Scale, context: Context<'_>) -> Result<Vec<f64>> {
        let (map_axes, further_axes) = grid.axes().split_at(SPHERE_AXES);
        let map = Grid::from_axes(map_axes.to_vec())?;
        let layers = Grid::from_axes(further_axes.to_vec())?;
        let quiet = context.control.quiet();
        // A map's default atol is a share of its own peak, which is at most the whole grid's.
        let on_sphere = self.sphere.context(context.tolerance, &quiet);
        let task = context.control.task("maps", layers.len());
        let nothing = if scale == Scale::Log { f64::NEG_INFINITY } else { 0.0 };
        let mut values = vec![nothing; grid.len()];
        // The nodes whose logs would show the rows that a map leaves out.
        let mut faint_nodes = Vec::new();
        let mut faint_points = Vec::new();
        for (layer, point) in layers.coordinates().chunks_exact(further_axes.len()).enumerate() {
            if let Some(slice) = self.sphere.given(&self.further, point, &quiet)? {
                let factor = slice.log_density.exp();
                let faint = slice.log_left_out - f64::EPSILON.ln();
                let on_map = slice.rows.evaluate(At::Grid(&map), scale, on_sphere)?;
                for (cell, value) in on_map.into_iter().enumerate() {
                    let node = cell * layers.len() + layer;
                    match scale {
                        Scale::Plain => values[node] = factor * value,
                        Scale::Log if value >= faint => values[node] = slice.log_density + value,
                        Scale::Log => {
                            let width = map_axes[1].len();
                            faint_nodes.push(node);
                            faint_points.push(map_axes[0][cell / width]);
                            faint_points.push(map_axes[1][cell % width]);
                            faint_points.extend_from_slice(point);
                        }
                    }
                }
            }
            task.advance(1)?;
        }
        if !faint_nodes.is_empty() {
            let points = Points::trusted(&faint_points, grid.dimensions());
            let logs =
                self.log_densities(points, Skipped::None, context.tolerance, context.control)?;
            faint_nodes.into_iter().zip(logs).for_each(|(node, log)| values[node] = log);
        }
        Ok(values)
    }

    fn log_densities(
        &self,
        targets: Points<'_>,
        skipped: Skipped<'_>,
        tolerance: Tolerance,
        control: &Control,
    ) -> Result<Vec<f64>> {
        let tree = match self.tree.get() {
            Some(tree) => tree,
            None => {
                let built = ProductTree::new(&self.sphere, &self.further, control)?;
                self.tree.get_or_init(|| built)
            }
        };
        let sample = self.sphere.rows.sample();
        let mut logs = tree.log_sums(targets, skipped, tolerance.rtol(), control)?;
        let log_peak = self.sphere.rows.kernel.log_peak() + self.further.rows.kernel.log_peak();
        let others = skipped.row(0).map(|_| sample.weights_of_others());
        for (target, log) in logs.iter_mut().enumerate() {
            let left = skipped.row(target).zip(others.as_ref()).map(|(row, others)| others[row]);
            *log += log_peak - left.unwrap_or(sample.total_weight()).ln();
        }
        Ok(logs)
    }
}
