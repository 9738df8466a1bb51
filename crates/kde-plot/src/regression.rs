//! Pictures of a regression: curves with their bands, or a heat map.

use std::ops::RangeInclusive;

use kde::Grid;
use kde::front_end::picture::{AxisExtent, CURVE_NODES, MAP_NODES, map_axes};
use kde_table::failure::{Failure, Result};
use kde_table::input::Dataset;

use crate::canvas::Colour;
use crate::chart::{self, CURVE_SIZE, MAP_SIZE};
use crate::figure::Figure;
use crate::host::Host;
use crate::legend::Legend;
use crate::palette::{GREY, Pen, groups_shown};
use crate::scale::AxisScale;
use crate::surface::SampledSurface;

/// The standard errors on each side of a 95% band: the normal distribution's 97.5% quantile.
const BAND_ERRORS: f64 = 1.96;
const BAND_OPACITY: f64 = 0.25;
/// The band's sample in the legend: grey for groups, and otherwise the band's own colour on white.
const GROUPS_BAND: Pen = Pen::solid(Colour::hex(0xd9d9d9), 12.0);
const SINGLE_BAND: Pen = Pen::solid(Colour::hex(0xbfdcec), 12.0);
/// Across a gap in the data a fit can swing far, and must not flatten all the rest. So the scale
/// follows it only within these shares of the responses' range.
const FOLLOWED: RangeInclusive<f64> = -0.25..=1.25;

/// A regression's values at the nodes of a grid. NaN leaves a gap.
#[derive(Debug, Clone)]
pub struct Prediction {
    /// The estimate at each node.
    pub estimates: Vec<f64>,
    /// Its standard error, for the band of a curve.
    pub standard_errors: Option<Vec<f64>>,
}

/// Gives one group's prediction on the grid that has these nodes along each axis.
type Predictor<'a> = &'a dyn Fn(usize, Vec<Vec<f64>>) -> Result<Prediction>;

/// One group's fit over one axis.
struct RegressionCurve {
    /// The predictor and the response of each row.
    rows: Vec<(f64, f64)>,
    nodes: Vec<f64>,
    estimates: Vec<f64>,
    /// The lower and the upper edge.
    band: Option<[Vec<f64>; 2]>,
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
    is_sphere: bool,
    host: &dyn Host,
    predict: impl Fn(usize, &Grid) -> Result<Prediction>,
) -> Result<Figure> {
    let predict =
        |group, axes| predict(group, &Grid::from_axes(axes).map_err(|error| data.blame(&error))?);
    match data.axes.len() {
        1 => curves(data, host, &predict),
        _ => map(data, is_sphere, &predict),
    }
}

fn predictor_scale(data: &Dataset, axis: usize) -> AxisScale {
    AxisScale::around(data.axes[axis].clone(), data.column(axis))
}

fn map(data: &Dataset, is_sphere: bool, predict: Predictor<'_>) -> Result<Figure> {
    let (response, values) = &data.responses[0];
    let observed = AxisExtent::around(values.iter().copied());
    let scales = [0, 1].map(|axis| predictor_scale(data, axis));
    let nodes = scales.iter().map(|scale| scale.nodes(MAP_NODES)).collect();
    let estimates = predict(0, nodes)?.estimates;
    let clamped = estimates.iter().map(|value| value.clamp(observed.low, observed.high));
    let z = AxisScale::around(response.clone(), clamped);
    let [x, y] = map_axes(is_sphere);
    let surface = SampledSurface::new(MAP_NODES, estimates).transposed_if(x > y);
    Ok(chart::single(MAP_SIZE, &scales[x], &scales[y], Some(&z), &Legend::default(), |panel| {
        panel.heat(&surface, &z);
        panel.dots(data.column(x).zip(data.column(y)), Colour::WHITE, 0.6);
    }))
}

impl RegressionCurve {
    fn of_group(data: &Dataset, group: usize, predict: Predictor<'_>) -> Result<Self> {
        let (_, responses) = &data.responses[0];
        let point = |row: usize| (data.coordinates[row], responses[row]);
        let rows: Vec<_> = match &data.groups {
            Some(groups) => groups.members[group].iter().copied().map(point).collect(),
            None => (0..data.len()).map(point).collect(),
        };
        let nodes = AxisExtent::around(rows.iter().map(|&(x, _)| x)).nodes(CURVE_NODES);
        let Prediction { estimates, standard_errors } = predict(group, vec![nodes.clone()])?;
        let edge = |errors: &[f64], reach: f64| {
            estimates.iter().zip(errors).map(|(y, error)| y + reach * error).collect()
        };
        let band = standard_errors
            .map(|errors| [-BAND_ERRORS, BAND_ERRORS].map(|reach| edge(&errors, reach)));
        Ok(Self { rows, nodes, estimates, band })
    }
}

fn curves(data: &Dataset, host: &dyn Host, predict: Predictor<'_>) -> Result<Figure> {
    let groups = data.groups.as_ref();
    let shown = groups_shown(groups.map_or(1, |groups| groups.labels.len()), host);
    let curves = (0..shown).map(|group| RegressionCurve::of_group(data, group, predict));
    let curves = curves.collect::<Result<Vec<_>>>()?;

    let (response, values) = &data.responses[0];
    let observed = AxisExtent::around(values.iter().copied());
    let drawn = curves
        .iter()
        .flat_map(|curve| curve.band.iter().flatten().flatten().chain(&curve.estimates));
    let followed = drawn.filter(|&&y| FOLLOWED.contains(&observed.share(y)));
    let y = AxisScale::around(response.clone(), followed.chain(values).copied()).padded();
    let x = predictor_scale(data, 0).padded();

    let mut legend = Legend::of_groups(groups, shown);
    if groups.is_none() {
        legend.entry("estimate", Pen::of_group(0));
    }
    if curves.iter().any(|curve| curve.band.is_some()) {
        legend.entry("95% band", if groups.is_some() { GROUPS_BAND } else { SINGLE_BAND });
    }
    Ok(chart::single(CURVE_SIZE, &x, &y, None, &legend, |panel| {
        for (group, curve) in curves.iter().enumerate() {
            let rows = curve.rows.iter().copied();
            match groups {
                Some(_) => panel.dots(rows, Pen::of_group(group).colour, 0.45),
                None => panel.dots(rows, GREY, 0.7),
            }
        }
        for (group, RegressionCurve { nodes, estimates, band, .. }) in curves.iter().enumerate() {
            let pen = Pen::of_group(group);
            if let Some([low, high]) = band {
                panel.band(nodes, low, high, pen.colour, BAND_OPACITY);
            }
            panel.line(nodes, estimates, pen);
        }
    }))
}
