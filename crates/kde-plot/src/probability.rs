//! Pictures of a probability at each point, such as the cdf: curves, or a heat map.

use kde::{At, Grid, Kde};
use kde_table::axis::Axis;
use kde_table::failure::{Failure, Result};

use crate::chart::{self, Legend, SQUARE, WIDE};
use crate::density::CURVE_NODES;
use crate::estimates::Estimates;
use crate::estimates::Host;
use crate::figure::Figure;
use crate::palette::{Pen, series_shown};
use crate::scale::Scale;
use crate::surface::Surface;
use crate::view;

/// The nodes of each side of a map. A cdf costs far more at each than a density, and is smoother.
const MAP_NODES: usize = 81;

/// Fails if a picture is asked for that so many `groups` on these axes do not have.
pub fn check_probability(is_drawn: bool, axes: &[Axis], groups: usize) -> Result<()> {
    match (is_drawn, axes.len(), groups) {
        (false, ..) | (_, 1, _) | (_, 2, 1) => Ok(()),
        _ => Err(Failure::call(
            "--plot draws a probability on one or two axes, and groups on one; choose fewer --columns",
        )),
    }
}

/// Draws what `evaluate` gives, called `name`, over the `window` of `--range` if there is one.
pub fn probability(
    fitted: &Estimates<'_>,
    window: Option<&Grid>,
    name: &str,
    evaluate: impl Fn(&Kde, At<'_>) -> kde::Result<Vec<f64>>,
    reporter: &dyn Host,
) -> Result<Figure> {
    let scales = view::scales(fitted, fitted.axes.len(), window, reporter);
    let values = |group: usize, nodes: usize| {
        let model = fitted.models[group].with_control(reporter.control().quiet());
        let grid = Grid::from_axes(scales.iter().map(|scale| scale.nodes(nodes)).collect());
        grid.and_then(|grid| evaluate(&model, At::Grid(&grid)))
            .map_err(|error| fitted.blame_group(group, &error))
    };
    let shares = Scale::new(Axis::number(name), (0.0, 1.0));
    if let [first, second] = &scales[..] {
        let surface =
            Surface { across: MAP_NODES, upwards: MAP_NODES, values: values(0, MAP_NODES)? };
        let (x, y, surface) = match fitted.is_sphere() {
            true => (second, first, surface.transposed()),
            false => (first, second, surface),
        };
        return Ok(chart::single(SQUARE, x, y, Some(&shares), &Legend::default(), |panel| {
            panel.heat(&surface, &shares)
        }));
    }
    let series = series_shown(fitted.models.len(), reporter);
    let curves = (0..series).map(|group| values(group, CURVE_NODES)).collect::<Result<Vec<_>>>()?;
    let nodes = scales[0].nodes(CURVE_NODES);
    let legend = Legend::of_groups(fitted.groups(), series);
    Ok(chart::single(WIDE, &scales[0], &shares.padded(), None, &legend, |panel| {
        for (group, curve) in curves.iter().enumerate() {
            panel.line(&nodes, curve, Pen::of_series(group));
        }
    }))
}
