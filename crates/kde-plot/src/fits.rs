//! Pictures of a reduced set and of a selector's criterion.

use kde::{Grid, Kde};
use kde_table::axis::Axis;
use kde_table::input::Dataset;

use crate::chart::{self, Legend, SQUARE, WIDE};
use crate::density::{CURVE_NODES, MAP_NODES, MASSES, add_masses, contour_pen};
use crate::figure::Figure;
use crate::palette::{GREY, INK, Pen};
use crate::scale::Scale;
use crate::surface::Surface;

/// Draws the kept rows of the reduced estimate `small` over the `data`, with areas that follow
/// their weights. In one and two dimensions its density is drawn too; above, the first two axes.
pub fn reduced(axes: &[Axis], data: Option<&Dataset>, small: &Kde) -> kde::Result<Figure> {
    let rows = small.data()?;
    let weights = small.weights()?;
    let heaviest = weights.iter().copied().fold(0.0, f64::max);
    let kept = || {
        rows.chunks(axes.len())
            .zip(weights.iter().map(|weight| 2.0 + 7.0 * (weight / heaviest).sqrt()))
    };
    let all = |axis: usize| data.into_iter().flat_map(move |data| data.column(axis));
    let scale = |axis: usize| {
        let reach = 3.0 * small.bandwidth()?[axis];
        let ends = kept().flat_map(|(row, _)| [row[axis] - reach, row[axis] + reach]);
        Ok(Scale::around(axes[axis].clone(), all(axis).chain(ends)))
    };
    let x = scale(0)?;
    let pen = Pen::of_series(0);
    let accent = Pen::of_series(1).colour;
    let mut legend = Legend::default();
    data.iter().for_each(|_| legend.entry("rows", Pen::solid(GREY, 3.0)));
    legend.entry(&format!("{} kept, by weight", weights.len()), Pen::solid(accent, 8.0));
    if axes.len() == 1 {
        let nodes = x.nodes(CURVE_NODES);
        let curve = small.density(&Grid::from_axes(vec![nodes.clone()])?)?;
        let y = Scale::around(Axis::number("density"), curve.iter().copied().chain([0.0]));
        let y = Scale { low: y.at(-0.07), high: y.at(1.05), ..y };
        legend.entry("their density", pen);
        return Ok(chart::single(WIDE, &x, &y, None, &legend, |panel| {
            panel.rug(all(0), 0, GREY);
            panel.line(&nodes, &curve, pen);
            kept().for_each(|(row, radius)| panel.disc((row[0], 0.0), radius, accent));
        }));
    }
    let y = scale(1)?;
    let mut map = None;
    if axes.len() == 2 {
        let values =
            small.density(&Grid::from_axes(vec![x.nodes(MAP_NODES), y.nodes(MAP_NODES)])?)?;
        let surface = Surface { across: MAP_NODES, upwards: MAP_NODES, values };
        map = Some((surface, small.picture_levels(&MASSES)?));
        add_masses(&mut legend, &MASSES, pen);
    }
    Ok(chart::single(SQUARE, &x, &y, None, &legend, |panel| {
        panel.dots(all(0).zip(all(1)), GREY, 0.45);
        if let Some((surface, levels)) = &map {
            for (&mass, &level) in MASSES.iter().zip(levels) {
                panel.contour(surface, level, contour_pen(pen, mass));
            }
        }
        kept().for_each(|(row, radius)| panel.disc((row[0], row[1]), radius, accent));
    }))
}

/// Draws a selector's `scores`, called `name`, over rising `bandwidths` on a log axis called
/// `along`, with a mark at the `chosen` one.
pub fn criterion(
    along: &str,
    name: &str,
    bandwidths: &[f64],
    scores: &[f64],
    chosen: f64,
) -> Figure {
    let x = Scale::around(Axis::number(along), bandwidths.iter().copied().chain([chosen]))
        .logarithmic(true);
    let y = Scale::around(Axis::number(name), scores.iter().copied()).padded();
    let mut legend = Legend::default();
    let mark = Pen { dashes: &[5.0, 4.0], ..Pen::solid(INK, 1.2) };
    legend.entry(&format!("chosen: {}", kde_table::words::rounded(chosen)), mark);
    chart::single(WIDE, &x, &y, None, &legend, |panel| {
        panel.line(&[chosen; 2], &[y.low, y.high], mark);
        panel.line(bandwidths, scores, Pen::of_series(0));
    })
}
