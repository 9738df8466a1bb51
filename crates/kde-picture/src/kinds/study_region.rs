//! The study region of a map: its outline, the cells that lie outside it, and the shape of a kernel
//! within it.

use kde_core::Result;
use kde_estimators::Kde;

use crate::description::{Layer, Point};
use crate::marginal::{PanelFit, with_covariance};
use crate::options::Kind;
use crate::palette::{INK, Pen};
use crate::scene::Scene;
use crate::subject::Subject;
use crate::surface::Surface;

const OUTLINE_PEN: Pen = Pen::solid(INK, 1.3);

/// A kernel draws streaks on a map if it is more than so many times as long as it is wide.
const STREAKY_SHAPE: f64 = 2.5;
/// Fewer rows than these leave such a shape to chance, as to how a few towns happen to lie.
const FEWEST_SHAPING_ROWS: f64 = 200.0;

/// The variances along and across the kernel of a `model` of two axes in a study region.
fn principal_variances(model: &Kde) -> Option<[f64; 2]> {
    model.region()?;
    let [across, tilt, _, upwards] = model.covariance().ok()?[..] else { return None };
    // The eigenvalues of the covariance are the mean of its diagonal, ± this gap.
    let mean = 0.5 * (across + upwards);
    let gap = (0.5 * (across - upwards)).hypot(tilt);
    Some([mean + gap, mean - gap])
}

/// How many times as long as it is wide a kernel of these variances is.
fn elongation([along, across]: [f64; 2]) -> f64 {
    (along / across).sqrt()
}

impl Subject<'_> {
    /// The models of a picture of this `kind`, where each streaky kernel of few rows has given way to
    /// the round one of the same area.
    pub(super) fn without_streaks(&self, kind: Kind) -> Result<Vec<Kde>> {
        let mut models = self.models.to_vec();
        let mut has_changed = false;
        for model in &mut models {
            let Some(variances @ [along, across]) = principal_variances(model) else { continue };
            if elongation(variances) > STREAKY_SHAPE
                && model.effective_size()? < FEWEST_SHAPING_ROWS
            {
                let variance = (along * across).sqrt();
                let round = vec![variance, 0.0, 0.0, variance];
                let plain = PanelFit::default();
                *model = with_covariance(model, &[0, 1], round, plain, self.control.quiet())?;
                has_changed = true;
            }
        }
        // A ratio has a kernel of its own, and these only tell where it has too few rows.
        if has_changed && kind != Kind::Ratio {
            self.control.note(
                "`auto` gave few rows a long kernel, which would draw streaks, so the picture has \
                 a round one of the same area; `isotropic=True` gives other results a round one too",
            );
        }
        Ok(models)
    }
}

impl Scene<'_> {
    /// Tells if a kernel is far from round, since the map's streaks would be taken for the data's.
    pub(super) fn note_streaks(&self, kind: Kind) {
        // A ratio's kernel has about the shape of the largest group's.
        let most_rows = self.groups.iter().filter_map(|group| group.model.row_count()).max();
        let models = self.groups.iter().map(|group| &group.model);
        let drawn = models.filter(|model| kind != Kind::Ratio || model.row_count() == most_rows);
        let longest = drawn.filter_map(principal_variances).map(elongation).fold(0.0, f64::max);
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
