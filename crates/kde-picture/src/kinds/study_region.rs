//! The study region of a map: its outline, and the cells that lie outside it.

use crate::description::{Layer, Point};
use crate::palette::{INK, Pen};
use crate::scene::{Group, Scene};
use crate::surface::Surface;

const OUTLINE_PEN: Pen = Pen::solid(INK, 1.3);

/// A note tells of a kernel on a map that is more than so many times as long as it is wide.
const STREAKY_SHAPE: f64 = 2.5;

impl Scene<'_> {
    /// Tells if a kernel is far from round, since the map's streaks would be taken for the data's.
    pub(super) fn note_streaks(&self) {
        let shape = |group: &Group<'_>| {
            group.model.region()?;
            let [across, tilt, _, upwards] = group.model.covariance().ok()?[..] else {
                return None;
            };
            // The eigenvalues of the covariance are the mean of its diagonal, ± this gap.
            let mean = 0.5 * (across + upwards);
            let gap = (0.5 * (across - upwards)).hypot(tilt);
            Some(((mean + gap) / (mean - gap)).sqrt())
        };
        let longest = self.groups.iter().filter_map(shape).fold(0.0, f64::max);
        if longest > STREAKY_SHAPE {
            self.subject.control.note(&format!(
                "a kernel of this map is {longest:.1} times as long as it is wide, which draws \
                 streaks; `isotropic=True` has a rule choose a round one"
            ));
        }
    }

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
