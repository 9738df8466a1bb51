//! The study region of a map: its outline, and the cells that lie outside it.

use crate::description::{Layer, Point};
use crate::palette::{INK, Pen};
use crate::scene::Scene;
use crate::surface::Surface;

const OUTLINE_PEN: Pen = Pen::solid(INK, 1.3);

impl Scene<'_> {
    /// The rings of the region, on a panel of the first two axes.
    fn region_rings(&self) -> Option<Vec<Vec<Point>>> {
        let region = self.subject.models[0].region()?;
        // The region's longitudes may be a whole turn from the picture's.
        let (west, east) = region.bounds()[0];
        let middle = 0.5 * (west + east);
        let shift = self.axes[self.plane_axes()[0]].extent.wrap(middle) - middle;
        let shifted = |ring: &Vec<Point>| ring.iter().map(|&[x, y]| [x + shift, y]).collect();
        Some(region.polygons().iter().flatten().map(shifted).collect())
    }

    /// The outline, if there is a region.
    pub(super) fn region_outline(&self) -> Option<Layer> {
        Some(Layer::Lines { lines: self.region_rings()?, pen: OUTLINE_PEN })
    }

    /// The `surface`, with no value in the cells outside the region.
    pub(super) fn within_region(&self, surface: Surface) -> Surface {
        let Some(region) = self.subject.models[0].region() else { return surface };
        let [x, y] = self.extents(self.plane_axes());
        let across = x.centres(surface.columns);
        let upwards = y.centres(surface.rows);
        let is_sphere = self.is_sphere();
        surface.map(|cell, value| {
            let point = [across[cell % across.len()], upwards[cell / across.len()]];
            let is_inside = region.contains(if is_sphere { region.wrapped(point) } else { point });
            if is_inside { value } else { f64::NAN }
        })
    }
}
