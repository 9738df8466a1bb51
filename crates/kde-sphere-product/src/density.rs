//! The product as a [`Density`].

use std::sync::{Arc, OnceLock};

use kde_core::{Control, Error, Result, Scale};
use kde_density::{Context, Density, EdgeCorrection, MapOptions, Model, RegionDensity, RowDensity};
use kde_distribution::draw_in_region;
use kde_engine::{At, Sources};
use kde_kernels::ScaledKernel;
use kde_space::Space;

use crate::SPHERE_AXES;
use crate::factor::Factor;
use crate::product::Product;

/// A density on the sphere together with further axes.
#[derive(Debug)]
pub struct SphereProduct {
    /// The rows on all the axes. Their kernel only states the profile and the user's bandwidths:
    /// it is in kilometres and they are in radians, so it must never be summed over them.
    all: RowDensity,
    /// With the weights that were given, and no region.
    pub(crate) plain: Product,
    /// The marginal of the sphere, if there is a study region. The further kernel integrates to 1,
    /// so this density's edge correction is also the product's.
    pub(crate) in_region: Option<Arc<RegionDensity>>,
    /// With each weight divided by c. Built by the first call of [`Self::summed`] that needs it.
    divided: OnceLock<Product>,
}

impl SphereProduct {
    /// The model of `all` the rows, whose kernel is flat and in the user's units, within the region
    /// of `map` if that has one.
    pub fn model(all: RowDensity, space: Space, map: &MapOptions) -> Result<Model> {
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
        let in_region = map.region.clone().map(|region| {
            RegionDensity::new(sphere.rows.clone(), region, map.edge.unwrap_or_default())
        });
        let in_region = in_region.transpose()?.map(Arc::new);
        let plain = Product::new(sphere, further);
        let product = Self { all, plain, in_region, divided: OnceLock::new() };
        Ok(Model::new(Arc::new(product), space).with_user_kernel(stated))
    }

    /// The map of all times together, if there is a study region.
    pub fn region_density(&self) -> Option<&RegionDensity> {
        self.in_region.as_deref()
    }

    /// The sum to which the density is proportional, but for the factor of the correction by target.
    pub(crate) fn summed(&self, control: &Control) -> Result<&Product> {
        let Some(map) = self.region_density().filter(|map| map.edge() == EdgeCorrection::Row)
        else {
            return Ok(&self.plain);
        };
        if let Some(known) = self.divided.get() {
            return Ok(known);
        }
        let sample = map.summed(control)?.sample();
        let weights: Vec<f64> = (0..sample.len()).map(|row| sample.weight(row)).collect();
        let Product { sphere, further, .. } = &self.plain;
        let built = Product::new(sphere.reweighted(&weights)?, further.reweighted(&weights)?);
        Ok(self.divided.get_or_init(|| built))
    }
}

impl Density for SphereProduct {
    fn evaluate(&self, at: At<'_>, scale: Scale, context: Context<'_>) -> Result<Vec<f64>> {
        let summed = self.summed(context.control)?;
        let sources = Sources::Rows(self.all.sample());
        let sum = |tolerance| summed.evaluate(at, sources, scale, Context { tolerance, ..context });
        match &self.in_region {
            Some(map) => map.corrected(at, scale, context, sum),
            None => sum(context.tolerance),
        }
    }

    fn default_ranges(&self, context: Context<'_>) -> Vec<(f64, f64)> {
        let of_factor = |factor: &Factor| {
            factor.rows.default_ranges(factor.context(context.tolerance, context.control))
        };
        let of_sphere = match &self.in_region {
            Some(map) => map.chart().ranges().to_vec(),
            None => of_factor(&self.plain.sphere),
        };
        [of_sphere, of_factor(&self.plain.further)].concat()
    }

    fn has_unit_mass(&self) -> bool {
        self.region_density().is_none_or(Density::has_unit_mass)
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
        let sphere = &self.plain.sphere;
        sphere.rows.effective_size(sphere.context(context.tolerance, context.control))
    }

    fn draw(
        &self,
        count: usize,
        uniform: &mut dyn FnMut() -> f64,
        control: &Control,
    ) -> Result<Vec<f64>> {
        let summed = self.summed(control)?;
        let seeds = [uniform().to_bits(), uniform().to_bits()];
        let Some(map) = &self.in_region else { return summed.draws(count, seeds, control) };
        let candidates = |count, seed: u64| summed.draws(count, [seed, seed ^ seeds[1]], control);
        draw_in_region(map, self.all.sample().dimensions(), count, seeds[0], &candidates, control)
    }
}
