//! Pictures of a regression: curves with their bands, or a heat map.

use std::ops::RangeInclusive;

use kde::Grid;
use kde::picture::{
    Axis, AxisExtent, Colour, ColourMap, ColourScale, GREY, Layer, LegendEntry, LegendSection,
    MOST_PENS, Notation, Options, Panel, Pen, Picture, Point, Spacing, Surface, Swatch,
};
use kde_table::Listener;
use kde_table::axis::NamedAxis;
use kde_table::failure::{Failure, Result};
use kde_table::input::Dataset;

/// The nodes of a curve, and the cells along each side of a map.
const CURVE_NODES: usize = 641;
const MAP_CELLS: usize = 160;
/// The standard errors on each side of a 95% band: the normal distribution's 97.5% quantile.
const BAND_ERRORS: f64 = 1.96;
const BAND_OPACITY: f64 = 0.25;
const DOT_DIAMETER: f64 = 3.5;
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
    rows: Vec<Point>,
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

/// Describes the first response of [`regression_rows`]: over one axis each group's curve with its
/// 95% band, and over two a heat map. `predict` gets a group, and a grid over its rows.
pub fn regression(
    data: &Dataset,
    is_sphere: bool,
    options: &Options,
    listener: &dyn Listener,
    predict: impl Fn(usize, &Grid) -> Result<Prediction>,
) -> Result<Picture> {
    let predict =
        |group, axes| predict(group, &Grid::from_axes(axes).map_err(|error| data.blame(&error))?);
    match data.axes.len() {
        1 => curves(data, options, listener, &predict),
        _ => map(data, is_sphere, options, &predict),
    }
}

fn named(axis: &NamedAxis, extent: AxisExtent) -> Axis {
    Axis { name: axis.name.clone(), extent, notation: Notation::Values(axis.kind) }
}

/// `whole`, with any ends that the `options` give this axis.
fn asked_extent(whole: AxisExtent, axis: usize, options: &Options) -> AxisExtent {
    let asked = options.ranges.get(axis).copied().unwrap_or_default();
    AxisExtent::new(asked.low.unwrap_or(whole.low), asked.high.unwrap_or(whole.high))
}

fn map(
    data: &Dataset,
    is_sphere: bool,
    options: &Options,
    predict: Predictor<'_>,
) -> Result<Picture> {
    let (response, values) = &data.responses[0];
    let observed = AxisExtent::around(values.iter().copied());
    let extents =
        [0, 1].map(|axis| asked_extent(AxisExtent::around(data.column(axis)), axis, options));
    let estimates = predict(0, extents.map(|extent| extent.centres(MAP_CELLS)).into())?.estimates;
    let shown = estimates.iter().map(|value| value.clamp(observed.low, observed.high));
    let colours = ColourScale {
        axis: named(response, AxisExtent::around(shown)),
        spacing: Spacing::Linear,
        map: options.colour_map.unwrap_or(ColourMap::VIRIDIS),
    };
    let [x, y] = if is_sphere { [1, 0] } else { [0, 1] };
    let surface = Surface::of_grid(estimates, [MAP_CELLS; 2], x == 0);
    let mut layers = vec![Layer::Cells { surface, is_smooth: true }];
    if options.rug != Some(false) {
        let rows = data.column(x).zip(data.column(y)).map(Point::from);
        let paint = Colour::WHITE.with_opacity(0.6);
        layers.push(Layer::dots(rows, [extents[x], extents[y]], DOT_DIAMETER, paint));
    }
    let panel =
        Panel::new(named(&data.axes[x], extents[x]), named(&data.axes[y], extents[y]), layers);
    Ok(Picture {
        colours: Some(colours),
        ..Picture::new(vec![panel], Picture::PLANE_PANEL, options)
    })
}

impl RegressionCurve {
    fn of_group(data: &Dataset, group: usize, predict: Predictor<'_>) -> Result<Self> {
        let (_, responses) = &data.responses[0];
        let point = |row: usize| [data.coordinates[row], responses[row]];
        let rows: Vec<_> = match &data.groups {
            Some(groups) => groups.members[group].iter().copied().map(point).collect(),
            None => (0..data.len()).map(point).collect(),
        };
        let nodes = AxisExtent::around(rows.iter().map(|&[x, _]| x)).nodes(CURVE_NODES);
        let Prediction { estimates, standard_errors } = predict(group, vec![nodes.clone()])?;
        let edge = |errors: &[f64], reach: f64| {
            estimates.iter().zip(errors).map(|(y, error)| y + reach * error).collect()
        };
        let band = standard_errors
            .map(|errors| [-BAND_ERRORS, BAND_ERRORS].map(|reach| edge(&errors, reach)));
        Ok(Self { rows, nodes, estimates, band })
    }
}

fn curves(
    data: &Dataset,
    options: &Options,
    listener: &dyn Listener,
    predict: Predictor<'_>,
) -> Result<Picture> {
    let groups = data.groups.as_ref();
    let count = groups.map_or(1, |groups| groups.labels.len());
    if count > MOST_PENS {
        listener.note(&format!("the picture shows the first {MOST_PENS} groups"));
    }
    let curves =
        (0..count.min(MOST_PENS)).map(|group| RegressionCurve::of_group(data, group, predict));
    let curves = curves.collect::<Result<Vec<_>>>()?;

    let (response, values) = &data.responses[0];
    let observed = AxisExtent::around(values.iter().copied());
    let drawn = curves
        .iter()
        .flat_map(|curve| curve.band.iter().flatten().flatten().chain(&curve.estimates));
    let followed = drawn.filter(|&&y| FOLLOWED.contains(&observed.share(y)));
    let y = AxisExtent::around(followed.chain(values).copied()).padded();
    let x = asked_extent(AxisExtent::around(data.column(0)).padded(), 0, options);

    let mut layers = Vec::new();
    let mut fits = Vec::new();
    let mut entries = Vec::new();
    for (group, RegressionCurve { rows, nodes, estimates, band }) in curves.iter().enumerate() {
        let pen = Pen::of_group(group);
        let paint =
            if groups.is_some() { pen.colour.with_opacity(0.45) } else { GREY.with_opacity(0.7) };
        if options.rug != Some(false) {
            layers.push(Layer::dots(rows.iter().copied(), [x, y], DOT_DIAMETER, paint));
        }
        if let Some([low, high]) = band {
            fits.push(Layer::band(nodes, low, high, pen.colour.with_opacity(BAND_OPACITY)));
        }
        fits.push(Layer::curve(nodes, estimates, pen, None));
        let label = groups.map_or("estimate", |groups| &groups.labels[group]);
        entries.push(LegendEntry::new(label, Swatch::Line(pen)));
    }
    if curves.iter().any(|curve| curve.band.is_some()) {
        let colour = if groups.is_some() { GREY } else { Pen::of_group(0).colour };
        entries
            .push(LegendEntry::new("95% band", Swatch::Patch(colour.with_opacity(BAND_OPACITY))));
    }
    layers.append(&mut fits);
    let panel = Panel::new(named(&data.axes[0], x), named(response, y), layers);
    let title = groups.map(|groups| groups.name.clone()).unwrap_or_default();
    let legend = vec![LegendSection { title, entries }];
    Ok(Picture { legend, ..Picture::new(vec![panel], Picture::CURVE_PANEL, options) })
}
