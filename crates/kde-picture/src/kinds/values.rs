//! Pictures of a probability at each point, such as the cdf: curves, or a heat map.

use kde_core::{Error, Grid, Result};
use kde_estimators::Kde;

use crate::colour_scale::{ColourMap, ColourScale, Spacing};
use crate::description::{Axis, Layer, Panel, Picture, Swatch};
use crate::extent::AxisExtent;
use crate::options::Options;
use crate::palette::MOST_PENS;
use crate::scene::{Room, Scene};
use crate::subject::Subject;
use crate::surface::Surface;

/// The cells along each side of a map. A cdf costs far more at each than a density, and is smoother.
const CELLS: usize = 96;

/// Gives a model's values on a grid.
type Evaluator<'a> = &'a dyn Fn(&Kde, &Grid) -> Result<Vec<f64>>;

impl Subject<'_> {
    /// Fails unless a result other than the density has a picture on so many axes.
    pub fn check_result(dimensions: usize, options: &Options) -> Result<()> {
        if let Some(kind) = options.kind {
            return Err(Error::unsupported(format!(
                "this result has one kind of picture; leave out `kind={}`",
                kind.name()
            )));
        }
        match dimensions {
            1 | 2 => Ok(()),
            _ => Err(Error::unsupported(
                "this result is drawn on one or two axes; choose fewer with `columns`",
            )),
        }
    }

    /// The picture of what `evaluate` gives, which is called `name` and lies between 0 and 1.
    pub fn probability(
        &self,
        name: &str,
        evaluate: Evaluator<'_>,
        options: &Options,
    ) -> Result<Picture> {
        Self::check_result(self.columns.len(), options)?;
        let room = Room::for_groups(MOST_PENS, "draw the others apart");
        let scene = Scene::new(self, options, room)?;
        scene.require_continuous("this result")?;
        let shares = Axis::of_numbers(name, AxisExtent::new(0.0, 1.0));
        match scene.axes.len() {
            1 => scene.probability_curves(shares, evaluate),
            _ => scene.probability_maps(shares, evaluate),
        }
    }
}

impl Scene<'_> {
    fn probability_curves(&self, mut y: Axis, evaluate: Evaluator<'_>) -> Result<Picture> {
        let grid = self.curve_grid()?;
        let layers = self.each_group(|group| {
            let values = evaluate(&group.model, &grid)?;
            Ok(Layer::curve(&grid.axes()[0], &values, group.pen, group.label.clone()))
        })?;
        y.extent = y.extent.padded();
        let panel = Panel::new(self.axes[0].clone(), y, layers);
        let mut picture = Picture::new(vec![panel], Picture::CURVE_PANEL, self.options);
        picture.legend.extend(self.group_legend(Swatch::Line));
        Ok(picture)
    }

    fn probability_maps(&self, axis: Axis, evaluate: Evaluator<'_>) -> Result<Picture> {
        let layout = self.plane_layout(self.groups.len());
        let grid = self.plane_grid([CELLS; 2])?;
        let panels = self.each_group(|group| {
            let surface = self.within_region(self.surface(&grid, evaluate(&group.model, &grid)?));
            Ok(vec![Layer::Cells { surface, is_smooth: true }])
        })?;
        let mut picture = self.plane_picture(&layout, panels);
        let map = self.options.colour_map.unwrap_or(ColourMap::SEA);
        picture.colours = Some(ColourScale { axis, spacing: Spacing::Linear, map });
        Ok(picture)
    }

    /// A node for each pixel of a lone panel of curves.
    pub(super) fn curve_grid(&self) -> Result<Grid> {
        let pixels = self.options.pixels(Picture::CURVE_PANEL, [1, 1])[0];
        Grid::from_axes(vec![self.axes[0].extent.nodes(pixels + 1)])
    }

    /// The middles of so many `cells` across and upwards, as a grid of the models' two axes.
    pub(super) fn plane_grid(&self, cells: [usize; 2]) -> Result<Grid> {
        let sides = self.plane_axes();
        let centres = |axis: usize| self.axes[axis].extent.centres(cells[sides[axis]]);
        Grid::from_axes(vec![centres(0), centres(1)])
    }

    /// The `values` on a [`Self::plane_grid`].
    pub(super) fn surface(&self, grid: &Grid, values: Vec<f64>) -> Surface {
        let counts = [0, 1].map(|axis| grid.axes()[axis].len());
        Surface::of_grid(values, counts, self.plane_axes()[0] == 0)
    }
}
