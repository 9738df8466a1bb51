//! The product as a [`Density`].

use std::sync::{Arc, OnceLock};

use kde_core::{Control, Error, Grid, Points, Result, Scale, Tolerance};
use kde_density::{Context, Density, Model, RowDensity};
use kde_engine::{At, Skipped, Sources, Targets};
use kde_kernels::ScaledKernel;
use kde_space::Space;

use crate::SPHERE_AXES;
use crate::factor::Factor;
use crate::tree::ProductTree;

/// A point that is summed over the tree costs about as much as this many rows of a map.
const ROWS_FOR_A_POINT: usize = 1000;

/// A density on the sphere together with further axes.
#[derive(Debug)]
pub struct SphereProduct {
    /// The rows on all the axes. Their kernel only states the profile and the user's bandwidths:
    /// it is in kilometres and they are in radians, so it must never be summed over them.
    all: RowDensity,
    pub(crate) sphere: Factor,
    pub(crate) further: Factor,
    /// Built by the first call at scattered points.
    tree: OnceLock<ProductTree>,
}

impl SphereProduct {
    /// The model of `all` the rows, whose kernel is flat and in the user's units.
    pub fn model(all: RowDensity, space: Space) -> Result<Model> {
        let stated = all.kernel.clone();
        let bandwidth = stated.bandwidth();
        if !bandwidth.is_diagonal() || bandwidth.deviations()[0] != bandwidth.deviations()[1] {
            return Err(Error::unsupported(
                "give one `bandwidth` for the sphere, in kilometres, and then one for each other axis",
            ));
        }
        let sphere_axes: Vec<usize> = (0..SPHERE_AXES).collect();
        let further_axes: Vec<usize> = (SPHERE_AXES..space.dimensions()).collect();
        let round =
            ScaledKernel::radial(stated.kernel().clone(), bandwidth.of_axes(&sphere_axes)?)?;
        let flat = stated.with_bandwidth(bandwidth.of_axes(&further_axes)?)?;
        let sphere = Factor::new(&all, &space, sphere_axes, round)?;
        let further = Factor::new(&all, &space, further_axes, flat)?;
        let product = Self { all, sphere, further, tree: OnceLock::new() };
        Ok(Model::new(Arc::new(product), space).with_user_kernel(stated))
    }

    /// The density on a grid, as one map for each node of the further axes.
    fn stack_of_maps(&self, grid: &Grid, context: Context<'_>) -> Result<Vec<f64>> {
        let (map_axes, further_axes) = grid.axes().split_at(SPHERE_AXES);
        let map = Grid::from_axes(map_axes.to_vec())?;
        let layers = Grid::from_axes(further_axes.to_vec())?;
        let quiet = context.control.quiet();
        // A map's default atol is a share of its own peak, which is at most the whole grid's.
        let on_sphere = self.sphere.context(context.tolerance, &quiet);
        let task = context.control.task("maps", layers.len());
        let mut values = vec![0.0; grid.len()];
        for (layer, point) in layers.coordinates().chunks_exact(further_axes.len()).enumerate() {
            if let Some(slice) = self.sphere.given(&self.further, point, &quiet)? {
                let factor = slice.log_density.exp();
                let densities = slice.rows.evaluate(At::Grid(&map), Scale::Plain, on_sphere)?;
                for (value, density) in
                    values[layer..].iter_mut().step_by(layers.len()).zip(densities)
                {
                    *value = factor * density;
                }
            }
            task.advance(1)?;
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
        let sample = self.all.sample();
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

impl Density for SphereProduct {
    fn evaluate(&self, at: At<'_>, scale: Scale, context: Context<'_>) -> Result<Vec<f64>> {
        let sample = self.all.sample();
        at.evaluate(Sources::Rows(sample), |targets, skipped| {
            let nodes;
            let points = match targets {
                Targets::Grid(grid) => {
                    let map_nodes = grid.axes()[0].len() * grid.axes()[1].len();
                    // A map drops the rows whose weights underflow, which logs would show.
                    if scale == Scale::Plain && map_nodes * ROWS_FOR_A_POINT >= sample.len() {
                        return self.stack_of_maps(grid, context);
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

    fn default_ranges(&self, context: Context<'_>) -> Vec<(f64, f64)> {
        let of_factor = |factor: &Factor| {
            factor.rows.default_ranges(factor.context(context.tolerance, context.control))
        };
        [of_factor(&self.sphere), of_factor(&self.further)].concat()
    }

    fn decline(&self, feature: &str) -> Error {
        Error::unsupported(format!(
            "{feature} cannot be had on the sphere together with other axes; take the map at \
             given values of those axes, or the marginal of the latitude and the longitude"
        ))
    }

    fn source_rows(&self) -> Option<&RowDensity> {
        Some(&self.all)
    }

    fn at_rows(&self, at: At<'_>, scale: Scale, context: Context<'_>) -> Result<Vec<f64>> {
        let space = context.space;
        let rows = self.all.user_data(space);
        space.evaluate(at, &rows, scale, context.tolerance, |placed, tolerance| {
            self.evaluate(placed, scale, Context { tolerance, ..context })
        })
    }

    fn effective_size(&self, context: Context<'_>) -> Result<f64> {
        self.sphere.rows.effective_size(self.sphere.context(context.tolerance, context.control))
    }

    fn draw(
        &self,
        count: usize,
        uniform: &mut dyn FnMut() -> f64,
        control: &Control,
    ) -> Result<Vec<f64>> {
        self.draws(count, [uniform().to_bits(), uniform().to_bits()], control)
    }
}
