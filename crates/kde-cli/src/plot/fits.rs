//! Pictures of a regression, of a reduced set, of a selector's criterion, and of plain curves.

use kde::{Grid, Kde};

use super::chart::{self, Legend, SQUARE, WIDE};
use super::density::{CURVE_NODES, MAP_NODES, add_masses, contour_pen};
use super::figure::Figure;
use super::palette::{GREY, INK, Pen};
use super::scale::Scale;
use super::surface::Surface;
use crate::axis::Axis;
use crate::failure::{Failure, Result};
use crate::input::Dataset;

/// The standard errors on each side of a 95% band.
const BAND_ERRORS: f64 = 1.96;

/// A regression's values at the nodes of a grid. NaN leaves a gap.
#[derive(Debug, Clone)]
pub struct Prediction {
    /// The estimate at each node.
    pub estimates: Vec<f64>,
    /// Its standard error, for the band of a curve.
    pub standard_errors: Option<Vec<f64>>,
}

/// Draws the regression of `data.responses[response]`: over one axis a curve with its 95% band,
/// and over two a heat map. `predict` is called once, with a grid over the data.
pub fn regression(
    data: &Dataset,
    response: usize,
    predict: impl FnOnce(&Grid) -> Result<Prediction>,
) -> Result<Figure> {
    let (axis, responses) = &data.responses[response];
    let scales: Vec<_> = data
        .axes
        .iter()
        .enumerate()
        .map(|(at, axis)| Scale::around(axis.clone(), data.column(at)))
        .collect();
    let grid = |nodes| {
        Grid::from_axes(scales.iter().map(|scale| scale.nodes(nodes)).collect())
            .map_err(|error| data.blame(&error))
    };
    let mut legend = Legend::default();
    match &scales[..] {
        [x] => {
            let Prediction { estimates, standard_errors } = predict(&grid(CURVE_NODES)?)?;
            let edge = |sign: f64, errors: &[f64]| {
                estimates
                    .iter()
                    .zip(errors)
                    .map(|(y, error)| y + sign * BAND_ERRORS * error)
                    .collect::<Vec<_>>()
            };
            let band = standard_errors.map(|errors| (edge(-1.0, &errors), edge(1.0, &errors)));
            // Across a gap in the data a fit can swing far, and must not flatten all the rest.
            let rows = Scale::around(axis.clone(), responses.iter().copied());
            let edges = band.iter().flat_map(|(low, high)| low.iter().chain(high));
            let shown =
                estimates.iter().chain(edges).filter(|y| (-0.25..=1.25).contains(&rows.share(**y)));
            let y = Scale::around(axis.clone(), shown.chain(responses).copied()).padded();
            let (pen, nodes) = (Pen::of_series(0), x.nodes(CURVE_NODES));
            legend.entry("estimate", pen);
            band.iter().for_each(|_| legend.entry("95% band", Pen::solid("#bfdcec", 12.0)));
            Ok(chart::single(WIDE, &x.clone().padded(), &y, None, &legend, |panel| {
                panel.dots(data.column(0).zip(responses.iter().copied()), GREY, 0.7);
                band.iter().for_each(|(low, high)| panel.band(&nodes, low, high, pen.colour, 0.25));
                panel.line(&nodes, &estimates, pen);
            }))
        }
        [x, y] => {
            let surface = Surface {
                across: MAP_NODES,
                upwards: MAP_NODES,
                values: predict(&grid(MAP_NODES)?)?.estimates,
            };
            let rows = Scale::around(axis.clone(), responses.iter().copied());
            let z = Scale::around(
                axis.clone(),
                surface.values.iter().map(|value| value.clamp(rows.low, rows.high)),
            );
            Ok(chart::single(SQUARE, x, y, Some(&z), &legend, |panel| {
                panel.heat(&surface, &z);
                panel.dots(data.column(0).zip(data.column(1)), "white", 0.6);
            }))
        }
        _ => Err(Failure::call(
            "--plot draws a regression on one or two axes; choose fewer --columns",
        )),
    }
}

/// Draws the kept rows of the reduced estimate `small` over the `data`, with areas that follow
/// their weights. In one and two dimensions its density is drawn too; above, the first two axes.
pub fn reduced(axes: &[Axis], data: Option<&Dataset>, small: &Kde) -> kde::Result<Figure> {
    let (rows, weights) = (small.data()?, small.weights()?);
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
    let (x, pen, accent) = (scale(0)?, Pen::of_series(0), Pen::of_series(1).colour);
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
    let mut surface = None;
    if axes.len() == 2 {
        let values =
            small.density(&Grid::from_axes(vec![x.nodes(MAP_NODES), y.nodes(MAP_NODES)])?)?;
        surface = Some(Surface { across: MAP_NODES, upwards: MAP_NODES, values });
        add_masses(&mut legend, pen);
    }
    Ok(chart::single(SQUARE, &x, &y, None, &legend, |panel| {
        panel.dots(all(0).zip(all(1)), GREY, 0.45);
        for surface in surface.iter() {
            surface
                .mass_levels(&x, &y)
                .into_iter()
                .for_each(|(mass, level)| panel.contour(surface, level, contour_pen(pen, mass)));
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
    let (mut legend, mark) = (Legend::default(), Pen { dashes: "5 4", ..Pen::solid(INK, 1.2) });
    legend.entry(&format!("chosen: {}", crate::words::rounded(chosen)), mark);
    chart::single(WIDE, &x, &y, None, &legend, |panel| {
        panel.line(&[chosen; 2], &[y.low, y.high], mark);
        panel.line(bandwidths, scores, Pen::of_series(0));
    })
}
