//! Marginals, conditionals and draws. Each treats the sphere as a whole.

use std::sync::Arc;

use kde_core::{Control, Error, ErrorKind, Result};
use kde_density::{Model, RowDensity};
use kde_distribution::{check_conditions, check_kept_axes, draw_with_rows};
use kde_space::Space;

use crate::factor::Factor;
use crate::{SPHERE_AXES, SphereProduct};

impl SphereProduct {
    /// The marginal of the sphere, or of some further `axes`. `model` is this density's own.
    pub fn marginal_model(&self, model: &Model, axes: &[usize]) -> Result<Model> {
        check_kept_axes(model, axes)?;
        if axes.iter().copied().eq(0..model.dimensions()) {
            return Ok(model.clone());
        }
        let alone = |factor: &Factor| factor.model(model, factor.rows.clone());
        if let Some(factor) = [&self.sphere, &self.further].into_iter().find(|own| own.axes == axes)
        {
            return Ok(alone(factor));
        }
        let further: Option<Vec<_>> =
            axes.iter().map(|axis| axis.checked_sub(SPHERE_AXES)).collect();
        let further = further.ok_or_else(|| {
            Error::unsupported(
                "a marginal keeps just the latitude and the longitude, in that order, or neither",
            )
        })?;
        kde_distribution::marginal(&alone(&self.further), &further)
    }

    /// The map at given values of all the further axes, or their density at a given place.
    pub fn conditional_model(&self, model: &Model, conditions: &[(usize, f64)]) -> Result<Model> {
        check_conditions(model, conditions)?;
        let mut conditions = conditions.to_vec();
        conditions.sort_by_key(|&(axis, _)| axis);
        let (kept, fixed) = match conditions.iter().map(|&(axis, _)| axis).collect::<Vec<_>>() {
            axes if axes.is_empty() => return Ok(model.clone()),
            axes if axes == self.further.axes => (&self.sphere, &self.further),
            axes if axes == self.sphere.axes => (&self.further, &self.sphere),
            _ => {
                return Err(Error::unsupported(
                    "give values for both the latitude and the longitude, or for all the other axes",
                ));
            }
        };
        let point: Vec<f64> =
            conditions.iter().map(|&(axis, x)| model.space().place(axis, x)).collect();
        let slice = kept.given(fixed, &point, &model.control().quiet())?.ok_or_else(|| {
            let problem = "no row is within the kernel's reach of the given value, so there is no \
                           conditional density; give one nearer the data, or widen the `bandwidth`";
            Error::new(ErrorKind::OutsideDomain, problem).on_axis(conditions[0].0)
        })?;
        Ok(kept.model(model, Arc::new(slice.rows)))
    }

    /// Draws in the kernel's coordinates. Each is one row, moved on the sphere and on the further
    /// axes independently, with one of the `seeds` each.
    pub(crate) fn draws(
        &self,
        count: usize,
        seeds: [u64; 2],
        control: &Control,
    ) -> Result<Vec<f64>> {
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
    /// A model of some `rows` on this factor's axes, with the names and options of the `whole`.
    fn model(&self, whole: &Model, rows: Arc<RowDensity>) -> Model {
        let derived = whole.derive(rows, self.space.clone(), &self.axes, whole.notes.clone());
        derived.with_user_kernel(self.user_kernel.clone())
    }
}
