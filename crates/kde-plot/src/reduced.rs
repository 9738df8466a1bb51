//! The picture of a reduced set.

use kde::front_end::picture::{CONTOUR_MASSES, CURVE_NODES, MAP_NODES};
use kde::{Grid, Kde};
use kde_table::axis::NamedAxis;
use kde_table::input::Dataset;

use crate::chart::{self, CURVE_SIZE, MAP_SIZE};
use crate::figure::Figure;
use crate::legend::Legend;
use crate::palette::{GREY, Pen};
use crate::scale::{AxisScale, HEADROOM};
use crate::surface::SampledSurface;

/// A kept row of weight w is a disc of radius `LEAST_RADIUS + RADIUS_RANGE·√(w / max w)` pixels.
const LEAST_RADIUS: f64 = 2.0;
const RADIUS_RANGE: f64 = 7.0;
/// The bandwidths that are shown beyond each kept row.
const REACH: f64 = 3.0;
/// The room below the curve for the discs and the rug, as a share of the curve's height.
const FOOTROOM: f64 = 0.07;
const DOT_OPACITY: f64 = 0.45;

/// Draws the kept rows of the `reduced` estimate over the `data`, with areas that follow their
/// weights. In one and two dimensions its density is drawn too; above, the first two axes.
pub fn reduced(axes: &[NamedAxis], data: Option<&Dataset>, reduced: &Kde) -> kde::Result<Figure> {
    let rows = reduced.data()?;
    let weights = reduced.weights()?;
    let heaviest = weights.iter().copied().fold(0.0, f64::max);
    let radius = |weight: &f64| LEAST_RADIUS + RADIUS_RANGE * (weight / heaviest).sqrt();
    let kept = || rows.chunks(axes.len()).zip(weights.iter().map(radius));
    let all = |axis: usize| data.into_iter().flat_map(move |data| data.column(axis));
    let scale = |axis: usize| -> kde::Result<_> {
        let reach = REACH * reduced.bandwidth()?[axis];
        let ends = kept().flat_map(|(row, _)| [row[axis] - reach, row[axis] + reach]);
        Ok(AxisScale::around(axes[axis].clone(), all(axis).chain(ends)))
    };
    let x = scale(0)?;
    let pen = Pen::of_group(0);
    let accent = Pen::of_group(1).colour;
    let mut legend = Legend::default();
    if data.is_some() {
        legend.entry("rows", Pen::solid(GREY, 3.0));
    }
    legend.entry(&format!("{} kept, by weight", weights.len()), Pen::solid(accent, 8.0));

    if axes.len() == 1 {
        let nodes = x.nodes(CURVE_NODES);
        let curve = reduced.density(&Grid::from_axes(vec![nodes.clone()])?)?;
        let y = AxisScale::around(NamedAxis::number("density"), curve.iter().copied().chain([0.0]));
        let y = y.stretched(-FOOTROOM, HEADROOM);
        legend.entry("their density", pen);
        return Ok(chart::single(CURVE_SIZE, &x, &y, None, &legend, |panel| {
            panel.rug(all(0), 0, GREY);
            panel.line(&nodes, &curve, pen);
            kept().for_each(|(row, radius)| panel.disc((row[0], 0.0), radius, accent));
        }));
    }

    let y = scale(1)?;
    let mut contours = None;
    if axes.len() == 2 {
        let grid = Grid::from_axes(vec![x.nodes(MAP_NODES), y.nodes(MAP_NODES)])?;
        let surface = SampledSurface::new(MAP_NODES, reduced.density(&grid)?);
        contours = Some((surface, reduced.picture_levels(&CONTOUR_MASSES)?));
        legend.contours(&CONTOUR_MASSES, pen);
    }
    Ok(chart::single(MAP_SIZE, &x, &y, None, &legend, |panel| {
        panel.dots(all(0).zip(all(1)), GREY, DOT_OPACITY);
        if let Some((surface, levels)) = &contours {
            panel.contours(surface, &CONTOUR_MASSES, levels, pen);
        }
        kept().for_each(|(row, radius)| panel.disc((row[0], row[1]), radius, accent));
    }))
}
