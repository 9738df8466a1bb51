//! Pictures of a regression: curves with their bands, or a heat map.

use kde::Grid;
use kde_table::failure::{Failure, Result};
use kde_table::input::Dataset;

use crate::canvas::Colour;
use crate::chart::{self, Legend, SQUARE, WIDE};
use crate::density::{CURVE_NODES, MAP_NODES};
use crate::estimates::Host;
use crate::figure::Figure;
use crate::palette::{GREY, Pen, series_shown};
use crate::scale::Scale;
use crate::surface::Surface;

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

/// One group's fit over one axis.
struct Curve {
    rows: Vec<(f64, f64)>,
    nodes: Vec<f64>,
    estimates: Vec<f64>,
    /// The lower and the upper edge.
    band: Option<[Vec<f64>; 2]>,
}

/// Fails if a picture is asked for that a regression of `data` does not have.
pub fn check_regression(is_drawn: bool, data: Option<&Dataset>) -> Result<()> {
    if is_drawn { regression_rows(data).map(drop) } else { Ok(()) }
}

/// The table of a regression, if that can be drawn.
pub fn regression_rows(data: Option<&Dataset>) -> Result<&Dataset> {
    let data =
        data.ok_or_else(|| Failure::call("--plot draws the rows too, so it needs their table"))?;
    match (data.axes.len(), &data.groups) {
        (1, _) | (2, None) => Ok(data),
        _ => Err(Failure::call(
            "--plot draws a regression on one or two axes, and groups on one; choose fewer --columns",
        )),
    }
}

/// Draws the first response of [`regression_rows`]: over one axis each group's curve with its 95%
/// band, and over two a heat map. `predict` gets a group, and a grid over its rows.
pub fn regression(
    data: &Dataset,
    reporter: &dyn Host,
    predict: impl Fn(usize, &Grid) -> Result<Prediction>,
) -> Result<Figure> {
    let predict =
        |group, axes| predict(group, &Grid::from_axes(axes).map_err(|error| data.blame(&error))?);
    let scale = |axis: usize| Scale::around(data.axes[axis].clone(), data.column(axis));
    let (axis, responses) = &data.responses[0];
    let seen = Scale::around(axis.clone(), responses.iter().copied());
    if data.axes.len() == 2 {
        let [x, y] = [0, 1].map(scale);
        let values = predict(0, vec![x.nodes(MAP_NODES), y.nodes(MAP_NODES)])?.estimates;
        let z = Scale::around(
            axis.clone(),
            values.iter().map(|value| value.clamp(seen.low, seen.high)),
        );
        let surface = Surface { across: MAP_NODES, upwards: MAP_NODES, values };
        return Ok(chart::single(SQUARE, &x, &y, Some(&z), &Legend::default(), |panel| {
            panel.heat(&surface, &z);
            panel.dots(data.column(0).zip(data.column(1)), Colour::WHITE, 0.6);
        }));
    }

    let groups = data.groups.as_ref();
    let series = series_shown(groups.map_or(1, |groups| groups.labels.len()), reporter);
    let curve = |group: usize| {
        let point = |row: usize| (data.coordinates[row], responses[row]);
        let rows: Vec<_> = match groups {
            Some(groups) => groups.members[group].iter().copied().map(point).collect(),
            None => (0..data.len()).map(point).collect(),
        };
        let nodes =
            Scale::around(data.axes[0].clone(), rows.iter().map(|row| row.0)).nodes(CURVE_NODES);
        let Prediction { estimates, standard_errors } = predict(group, vec![nodes.clone()])?;
        let edge = |errors: &[f64], reach: f64| {
            estimates.iter().zip(errors).map(|(y, error)| y + reach * error).collect()
        };
        let band = standard_errors
            .map(|errors| [-BAND_ERRORS, BAND_ERRORS].map(|reach| edge(&errors, reach)));
        Ok(Curve { rows, nodes, estimates, band })
    };
    let curves = (0..series).map(curve).collect::<Result<Vec<_>>>()?;
    // Across a gap in the data a fit can swing far, and must not flatten all the rest.
    let drawn = curves
        .iter()
        .flat_map(|curve| curve.band.iter().flatten().flatten().chain(&curve.estimates));
    let shown = drawn.filter(|&&y| (-0.25..=1.25).contains(&seen.share(y)));
    let y = Scale::around(axis.clone(), shown.chain(responses).copied()).padded();
    let mut legend = Legend::of_groups(groups, series);
    if groups.is_none() {
        legend.entry("estimate", Pen::of_series(0));
    }
    if curves.iter().any(|curve| curve.band.is_some()) {
        legend.entry(
            "95% band",
            Pen::solid(
                if groups.is_some() { Colour::hex(0xd9d9d9) } else { Colour::hex(0xbfdcec) },
                12.0,
            ),
        );
    }
    Ok(chart::single(WIDE, &scale(0).padded(), &y, None, &legend, |panel| {
        for (group, curve) in curves.iter().enumerate() {
            let (colour, opacity) =
                groups.map_or((GREY, 0.7), |_| (Pen::of_series(group).colour, 0.45));
            panel.dots(curve.rows.iter().copied(), colour, opacity);
        }
        for (group, Curve { nodes, estimates, band, .. }) in curves.iter().enumerate() {
            let pen = Pen::of_series(group);
            band.iter().for_each(|[low, high]| panel.band(nodes, low, high, pen.colour, 0.25));
            panel.line(nodes, estimates, pen);
        }
    }))
}
