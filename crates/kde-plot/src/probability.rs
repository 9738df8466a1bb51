//! Pictures of a probability at each point, such as the cdf: curves, or a heat map.

use kde::front_end::picture::{AxisExtent, CURVE_NODES, map_axes};
use kde::{At, Grid, Kde};
use kde_table::axis::NamedAxis;
use kde_table::failure::{Failure, Result};

use crate::chart::{self, CURVE_SIZE, MAP_SIZE};
use crate::estimates::Estimates;
use crate::figure::Figure;
use crate::host::Host;
use crate::legend::Legend;
use crate::palette::{Pen, groups_shown};
use crate::scale::AxisScale;
use crate::surface::SampledSurface;

/// The nodes of each side of a map. A cdf costs far more at each than a density, and is smoother.
const MAP_NODES: usize = 81;

/// Fails unless so many `groups` on so many axes have a picture.
pub fn check_probability(dimensions: usize, groups: usize) -> Result<()> {
    match (dimensions, groups) {
        (1, _) | (2, 1) => Ok(()),
        _ => Err(Failure::call(
            "--plot draws a probability on one or two axes, and groups on one; choose fewer --columns",
        )),
    }
}

/// Draws what `evaluate` gives, called `name`, over the grid that the user `asked` for, if any.
pub fn probability(
    estimates: &Estimates<'_>,
    asked: Option<&Grid>,
    name: &str,
    evaluate: fn(&Kde, At<'_>) -> kde::Result<Vec<f64>>,
    host: &dyn Host,
) -> Result<Figure> {
    let scales = estimates.scales(&estimates.picture(host).extents(estimates.axes.len(), asked));
    let values = |group: usize, nodes: usize| {
        let model = estimates.models[group].with_control(host.control().quiet());
        let grid = Grid::from_axes(scales.iter().map(|scale| scale.nodes(nodes)).collect());
        grid.and_then(|grid| evaluate(&model, At::Grid(&grid)))
            .map_err(|error| (estimates.blame)(group, &error))
    };
    let shares = AxisScale { axis: NamedAxis::number(name), extent: AxisExtent::new(0.0, 1.0) };
    if scales.len() == 2 {
        let [x, y] = map_axes(estimates.is_sphere());
        let surface = SampledSurface::new(MAP_NODES, values(0, MAP_NODES)?).transposed_if(x > y);
        let legend = Legend::default();
        return Ok(chart::single(
            MAP_SIZE,
            &scales[x],
            &scales[y],
            Some(&shares),
            &legend,
            |panel| {
                panel.heat(&surface, &shares);
            },
        ));
    }
    let shown = groups_shown(estimates.models.len(), host);
    let curves = (0..shown).map(|group| values(group, CURVE_NODES)).collect::<Result<Vec<_>>>()?;
    let nodes = scales[0].nodes(CURVE_NODES);
    let legend = Legend::of_groups(estimates.groups(), shown);
    Ok(chart::single(CURVE_SIZE, &scales[0], &shares.padded(), None, &legend, |panel| {
        for (group, curve) in curves.iter().enumerate() {
            panel.line(&nodes, curve, Pen::of_group(group));
        }
    }))
}
