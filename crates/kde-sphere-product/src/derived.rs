//! Marginals, conditionals and draws. Each treats the sphere as a whole.

use std::sync::Arc;

use kde_core::{Control, Error, ErrorKind, Result};
use kde_density::{Density, Model, RegionDensity};
use kde_distribution::{check_conditions, check_kept_axes, draw_with_rows};
use kde_space::Space;

use crate::factor::Factor;
use crate::product::Product;
use crate::{SPHERE_AXES, SphereProduct};

impl SphereProduct {
    /// The marginal of the sphere, or of some further `axes`. `model` is this density's own.
    pub fn marginal_model(&self, model: &Model, axes: &[usize]) -> Result<Model> {
        check_kept_axes(model, axes)?;
        if axes.iter().copied().eq(0..model.dimensions()) {
            return Ok(model.clone());
        }
        let Product { sphere, further, .. } = &self.plain;
        if sphere.axes == axes {
            return Ok(match &self.in_region {
                Some(map) => sphere.model(model, map.clone()),
                None => sphere.model(model, sphere.rows.clone()),
            });
        }
        if !self.has_unit_mass() {
            return Err(Error::unsupported(
                "within a region, a marginal of the further axes needs `edge=row`",
            ));
        }
        let alone = further.model(model, further.rows.clone());
        if further.axes == axes {
            return Ok(alone);
        }
        let further: Option<Vec<_>> =
            axes.iter().map(|axis| axis.checked_sub(SPHERE_AXES)).collect();
        let further = further.ok_or_else(|| {
            Error::unsupported(
                "a marginal keeps just the latitude and the longitude, in that order, or neither",
            )
        })?;
        kde_distribution::marginal(&alone, &further)
    }

    /// The map at given values of all the further axes, or their density at a given place.
    pub fn conditional_model(&self, model: &Model, conditions: &[(usize, f64)]) -> Result<Model> {
        check_conditions(model, conditions)?;
        let mut conditions = conditions.to_vec();
        conditions.sort_by_key(|&(axis, _)| axis);
        let control = &model.control().quiet();
        let Product { sphere, further, .. } = &self.plain;
        let (kept, fixed) = match conditions.iter().map(|&(axis, _)| axis).collect::<Vec<_>>() {
            axes if axes.is_empty() => return Ok(model.clone()),
            axes if axes == further.axes => (sphere, further),
            axes if axes == sphere.axes => {
                let summed = self.summed(control)?;
                (&summed.further, &summed.sphere)
            }
            _ => {
                return Err(Error::unsupported(
                    "give values for both the latitude and the longitude, or for all the other axes",
                ));
            }
        };
        let point: Vec<f64> =
            conditions.iter().map(|&(axis, x)| model.space().place(axis, x)).collect();
        let is_map = kept.axes == sphere.axes;
        if !is_map && self.region_density().is_some_and(|map| !map.chart().contains(&point)) {
            let problem =
                "the given place is outside the region, so there is no conditional density";
            return Err(Error::new(ErrorKind::OutsideDomain, problem));
        }
        let slice = kept.given(fixed, &point, control)?.ok_or_else(|| {
            let problem = "no row is within the kernel's reach of the given value, so there is no \
                           conditional density; give one nearer the data, or widen the `bandwidth`";
            Error::new(ErrorKind::OutsideDomain, problem).on_axis(conditions[0].0)
        })?;
        let rows = Arc::new(slice.rows);
        let density: Arc<dyn Density> = match self.region_density().filter(|_| is_map) {
            Some(map) => Arc::new(RegionDensity::new(rows, map.region().clone(), map.edge())?),
            None => rows,
        };
        Ok(kept.model(model, density))
    }
}

impl Product {
    /// Draws in the kernel's coordinates. Each is one row, moved on the sphere and on the further
    /// axes independently, with one of the `seeds` each.
    pub fn draws(&self, count: usize, seeds: [u64; 2], control: &Control) -> Result<Vec<f64>> {
        let Self { sphere, further, .. } = self;
        let d = further.axes.len();
        let (places, rows) = draw_with_rows(&sphere.rows, &sphere.space, count, seeds[0], control)?;
        let centred = further.kernel_about(&vec![0.0; d])?;
        let (offsets, _) = draw_with_rows(&centred, &Space::open(d), count, seeds[1], control)?;
        let mut points = Vec::with_capacity(count * (SPHERE_AXES + d));
        for (draw, &row) in rows.iter().enumerate() {
            points.extend_from_slice(&places[draw * SPHERE_AXES..][..SPHERE_AXES]);
            let centre = further.rows.sample().points().row(row);
            let moved = |axis: usize| centre[axis] + offsets[draw * d + axis];
            points.extend((0..d).map(|axis| further.space.edges()[axis].fold(moved(axis))));
        }
        Ok(points)
    }
}

impl Factor {
    /// A model of a `density` on this factor's axes, with the names and options of the `whole`.
    fn model(&self, whole: &Model, density: Arc<dyn Density>) -> Model {
        let derived = whole.derive(density, self.space.clone(), &self.axes, whole.notes.clone());
        derived.with_user_kernel(self.user_kernel.clone())
    }
}
