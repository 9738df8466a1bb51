//! Pictures of densities: curves, a map, or a grid of pairs.

use kde::{Bandwidth, Domain, Grid, Kde, Points};
use kde_table::axis::Axis;
use kde_table::failure::Result;
use kde_table::output::LOG_DEPTH;
use kde_table::words::rounded;

use crate::canvas::Colour;
use crate::chart::{self, FOOT, Legend, MARGIN, SQUARE, WIDE};
use crate::estimates::Estimates;
use crate::estimates::Host;
use crate::figure::Figure;
use crate::palette::{INK, Pen, series_shown};
use crate::panel::{Frame, Panel, RUG_ROW};
use crate::scale::Scale;
use crate::surface::Surface;
use crate::view;

/// The nodes of a curve, of each side of a map, and of each side of one of the pairs.
pub(crate) const CURVE_NODES: usize = 641;
pub(crate) const MAP_NODES: usize = 161;
const PAIR_NODES: usize = 81;

/// The shares of the mass that contours enclose unless the user chooses, from the outside in.
pub(crate) const MASSES: [f64; 3] = [0.95, 0.8, 0.5];

const MOST_PAIR_AXES: usize = 6;
const MOST_RUGS: usize = 7;

/// The estimates that are drawn.
struct Subject<'a> {
    fitted: &'a Estimates<'a>,
    series: usize,
    scales: Vec<Scale>,
    log: bool,
    /// The shares that contours enclose.
    masses: &'a [f64],
    reporter: &'a dyn Host,
}

/// One group's density along some axes, at nodes that are even in the picture.
///
/// On a log axis it is the density of the log, so that area in the picture is still mass.
struct Layer {
    values: Vec<f64>,
    /// The level that encloses each of the masses, if those were asked for and can be had.
    levels: Vec<f64>,
}

/// A group's surface, with the levels of its contours.
type Relief = (Surface, Vec<f64>);

/// The values of a heat map, and the scale of its colours.
type Colours = (Surface, Scale);

/// Draws the estimates, or their logs, over the `window` of `--range` if there is one.
pub fn density(
    fitted: &Estimates<'_>,
    window: Option<&Grid>,
    log: bool,
    reporter: &dyn Host,
) -> Result<Figure> {
    let masses: &[f64] = if fitted.axes.len() == 1 { &[] } else { &MASSES };
    Subject { log, ..Subject::new(fitted, window, masses, reporter) }.draw()
}

/// Draws the estimates with the regions that hold the `masses`.
pub fn regions(fitted: &Estimates<'_>, masses: &[f64], reporter: &dyn Host) -> Result<Figure> {
    if (0..fitted.axes.len()).any(|axis| fitted.is_log(axis)) {
        reporter.note("on a log axis the picture shows the regions that are smallest in ln x, and the table those in x");
    } else if fitted.axes.len() > 2 {
        reporter.note("the picture shows the regions of each axis and of each pair alone");
    }
    Subject::new(fitted, None, masses, reporter).draw()
}

/// The pen of the contour that encloses `mass`: the more it holds, the thinner.
pub(crate) fn contour_pen(pen: Pen, mass: f64) -> Pen {
    Pen { width: (5.5 + 33.0 * (1.0 - mass)).round() / 10.0, ..pen }
}

pub(crate) fn add_masses(legend: &mut Legend, masses: &[f64], pen: Pen) {
    let mut rising = masses.to_vec();
    rising.sort_by(f64::total_cmp);
    legend.title("mass inside");
    for mass in rising {
        legend.entry(&format!("{}%", rounded(100.0 * mass)), contour_pen(pen, mass));
    }
}

fn domain_of_axes(whole: &Domain, axes: &[usize]) -> Domain {
    axes.iter().enumerate().fold(Domain::new(), |part, (at, &axis)| {
        let part = if whole.is_log_axis(axis) { part.log_axis(at) } else { part };
        match whole.ends(axis) {
            (low, high) if whole.is_periodic(axis) => part.periodic(at, low, high),
            (low, high) if low.is_finite() || high.is_finite() => part.bounds(at, low, high),
            _ => part,
        }
    })
}

impl<'a> Subject<'a> {
    fn new(
        fitted: &'a Estimates<'a>,
        window: Option<&Grid>,
        masses: &'a [f64],
        reporter: &'a dyn Host,
    ) -> Self {
        let shown = fitted.axes.len().min(MOST_PAIR_AXES);
        if shown < fitted.axes.len() {
            reporter.note(&format!(
                "the picture shows the first {shown} axes; --columns sets their order"
            ));
        }
        let series = series_shown(fitted.models.len(), reporter);
        let scales = view::scales(fitted, shown, window, reporter);
        Self { fitted, series, scales, log: false, masses, reporter }
    }

    fn draw(&self) -> Result<Figure> {
        match self.scales.len() {
            1 => self.curves(),
            2 => self.map(),
            _ => self.pairs(),
        }
    }

    /// With `nodes` along each of the `axes`, which must be in rising order.
    fn layer(&self, group: usize, axes: &[usize], nodes: usize, masses: &[f64]) -> Result<Layer> {
        let evaluate = || {
            let grid =
                Grid::from_axes(axes.iter().map(|&axis| self.scales[axis].nodes(nodes)).collect())?;
            let mut model =
                self.marginal(group, axes)?.with_control(self.reporter.control().quiet());
            if let Some(wider) = model.widened_for(&grid)? {
                self.reporter.note("the kernel is too narrow for the picture to show, so it is drawn wider; `kde density --range` draws a part in detail");
                model = wider;
            }
            let mut values = model.density(&grid)?;
            for (value, node) in values.iter_mut().zip(grid.coordinates().chunks(axes.len())) {
                let logs = axes.iter().zip(node).filter(|&(&axis, _)| self.scales[axis].is_log);
                *value *= logs.map(|(_, x)| x).product::<f64>();
            }
            let levels = model.picture_levels(masses).unwrap_or_else(|error| {
                self.reporter.note(&format!("the picture has no contours: {}", error.problem()));
                Vec::new()
            });
            Ok(Layer { values, levels })
        };
        evaluate().map_err(|error| self.fitted.blame_group(group, &error))
    }

    /// The estimate of some of the axes, which must be in rising order.
    fn marginal(&self, group: usize, axes: &[usize]) -> kde::Result<Kde> {
        let model = &self.fitted.models[group];
        let all = self.fitted.axes.len();
        if axes.len() == all {
            return Ok(model.clone());
        }
        model.marginal(axes).or_else(|_| {
            self.reporter.note("this kernel has no exact marginals, so each panel is an estimate of its own axes, with their bandwidths");
            let kernel = model.kernel()?;
            let data = model.data()?;
            let weights = model.weights()?;
            let scales = model.scales()?;
            let rows: Vec<_> = data.chunks(all).flat_map(|row| axes.iter().map(|&axis| row[axis])).collect();
            let covariance = model.covariance()?;
            let part = axes.iter().flat_map(|row| axes.iter().map(|column| covariance[row * all + column]).collect::<Vec<_>>());
            Kde::builder()
                .kernel(kernel.kernel().clone())
                .shape(kernel.shape())
                .bandwidth(Bandwidth::Covariance(part.collect()))
                .weights(&weights[..])
                .scales(scales.iter().any(|&scale| scale != 1.0).then_some(&scales[..]))
                .domain(domain_of_axes(&model.domain(), axes))
                .control(self.reporter.control())
                .fit(Points::new(&rows, axes.len())?)
        })
    }

    /// The scale of the `values`, which become logs if those are asked for.
    fn value_scale(&self, mut values: Vec<&mut Vec<f64>>, axes: &[usize]) -> Scale {
        let logs = axes.iter().map(|&axis| &self.scales[axis]).filter(|scale| scale.is_log);
        let mut per: String =
            logs.map(|scale| format!(" per unit of ln {}", scale.axis.name)).collect();
        if self.fitted.is_sphere() {
            per += " per km²";
        }
        if !self.log {
            return Scale::around(
                Axis::number(format!("density{per}")),
                values.iter().flat_map(|values| values.iter()).copied().chain([0.0]),
            );
        }
        values
            .iter_mut()
            .flat_map(|values| values.iter_mut())
            .for_each(|value| *value = value.max(0.0).ln());
        let scale = Scale::around(
            Axis::number(format!("log density{per}")),
            values.iter().flat_map(|values| values.iter()).copied(),
        );
        Scale { low: scale.low.max(scale.high - LOG_DEPTH), ..scale }
    }

    fn is_grouped(&self) -> bool {
        self.fitted.groups().is_some()
    }

    /// Contours are drawn in white where they lie `on_heat`.
    fn legend(&self, on_heat: bool) -> Legend {
        let mut legend = Legend::of_groups(self.fitted.groups(), self.series);
        if !self.masses.is_empty() {
            add_masses(
                &mut legend,
                self.masses,
                Pen::solid(if on_heat { Colour::WHITE } else { INK }, 1.0),
            );
        }
        legend
    }

    /// Each group's curve along an axis, and their scale, with room below for `rugs`.
    fn along(&self, axis: usize, rugs: usize, height: f64) -> Result<(Vec<Layer>, Scale)> {
        let masses = if self.scales.len() == 1 { self.masses } else { &[] };
        let mut curves = (0..self.series)
            .map(|group| self.layer(group, &[axis], CURVE_NODES, masses))
            .collect::<Result<Vec<_>>>()?;
        let y =
            self.value_scale(curves.iter_mut().map(|curve| &mut curve.values).collect(), &[axis]);
        let room = (rugs as f64 * RUG_ROW + 4.0) / height;
        Ok((curves, Scale { low: y.at(-1.05 * room / (1.0 - room)), high: y.at(1.05), ..y }))
    }

    fn draw_curves(&self, panel: &mut Panel<'_>, axis: usize, curves: &[Layer], rugs: usize) {
        let nodes = self.scales[axis].nodes(CURVE_NODES);
        for (group, Layer { values: curve, levels }) in curves.iter().enumerate() {
            let pen = Pen::of_series(group);
            if !self.log && self.series <= MOST_RUGS {
                panel.band(&nodes, &[0.0; CURVE_NODES], curve, pen.colour, 0.14);
            }
            panel.line(&nodes, curve, pen);
            for (&mass, &level) in self.masses.iter().zip(levels) {
                let chord: Vec<_> =
                    curve.iter().map(|&y| if y >= level { level } else { f64::NAN }).collect();
                panel.line(&nodes, &chord, contour_pen(pen, mass));
            }
            if group < rugs {
                panel.rug(self.fitted.rows(group, axis).into_iter(), rugs - 1 - group, pen.colour);
            }
        }
    }

    fn curves(&self) -> Result<Figure> {
        let rugs =
            if self.series <= MOST_RUGS && self.fitted.data.is_some() { self.series } else { 0 };
        let (curves, y) = self.along(0, rugs, WIDE.1)?;
        Ok(chart::single(WIDE, &self.scales[0], &y, None, &self.legend(false), |panel| {
            self.draw_curves(panel, 0, &curves, rugs)
        }))
    }

    /// What a panel shows of two axes: each group's surface, and without groups, the colours.
    fn over(&self, axes: [usize; 2], nodes: usize) -> Result<(Vec<Relief>, Option<Colours>)> {
        let surface = |values| Surface { across: nodes, upwards: nodes, values };
        let rising = [axes[0].min(axes[1]), axes[0].max(axes[1])];
        let relief = |group| {
            let Layer { values, levels } = self.layer(group, &rising, nodes, self.masses)?;
            Ok((
                if axes == rising { surface(values) } else { surface(values).transposed() },
                levels,
            ))
        };
        let reliefs = (0..self.series).map(relief).collect::<Result<Vec<_>>>()?;
        let heat = (!self.is_grouped()).then(|| {
            let mut values = reliefs[0].0.values.clone();
            let z = self.value_scale(vec![&mut values], &axes);
            (surface(values), z)
        });
        Ok((reliefs, heat))
    }

    fn draw_map(
        &self,
        panel: &mut Panel<'_>,
        [x, y]: [usize; 2],
        reliefs: &[Relief],
        heat: Option<&(Surface, Scale)>,
    ) {
        match heat {
            Some((surface, z)) => panel.heat(surface, z),
            None => (0..self.series).for_each(|group| {
                panel.dots(
                    self.fitted.rows(group, x).into_iter().zip(self.fitted.rows(group, y)),
                    Pen::of_series(group).colour,
                    0.35,
                );
            }),
        }
        for (group, (surface, levels)) in reliefs.iter().enumerate() {
            let pen =
                if heat.is_some() { Pen::solid(Colour::WHITE, 1.0) } else { Pen::of_series(group) };
            for (&mass, &level) in self.masses.iter().zip(levels) {
                panel.contour(surface, level, contour_pen(pen, mass));
            }
        }
    }

    fn map(&self) -> Result<Figure> {
        let axes @ [x, y] = if self.fitted.is_sphere() { [1, 0] } else { [0, 1] };
        let (surfaces, heat) = self.over(axes, MAP_NODES)?;
        let z = heat.as_ref().map(|(_, z)| z);
        let legend = self.legend(!self.is_grouped());
        Ok(chart::single(SQUARE, &self.scales[x], &self.scales[y], z, &legend, |panel| {
            self.draw_map(panel, axes, &surfaces, heat.as_ref())
        }))
    }

    /// Each axis's own density on the diagonal, and each pair's below it.
    fn pairs(&self) -> Result<Figure> {
        const GAP: f64 = 14.0;
        let count = self.scales.len();
        let legend = self.legend(!self.is_grouped());
        let side = if count <= 4 { 210.0 } else { 170.0 };
        let diagonal =
            (0..count).map(|axis| self.along(axis, 0, side)).collect::<Result<Vec<_>>>()?;
        let uprights = self.scales[1..].iter().chain([&diagonal[0].1]);
        let distance = uprights.map(|scale| chart::name_distance(scale, side)).fold(0.0, f64::max);
        let left = |column: usize| (distance + MARGIN).round() + column as f64 * (side + GAP);
        let top = |row: usize| MARGIN + row as f64 * (side + GAP);
        let legend_left =
            if legend.height() < top(count - 1) - MARGIN { left(count - 1) } else { left(count) };
        let mut figure = Figure::new(
            (left(count) + MARGIN).max(legend_left + legend.width()),
            (top(count) - GAP + FOOT).max(legend.height() + MARGIN),
        );
        for (row, (curves, own_scale)) in diagonal.iter().enumerate() {
            for column in 0..=row {
                let frame = Frame { left: left(column), top: top(row), width: side, height: side };
                let y = if column == row { own_scale } else { &self.scales[row] };
                let mut panel = Panel::open(&mut figure, frame, &self.scales[column], y);
                if column == row {
                    self.draw_curves(&mut panel, row, curves, 0);
                } else {
                    let (surfaces, heat) = self.over([column, row], PAIR_NODES)?;
                    self.draw_map(&mut panel, [column, row], &surfaces, heat.as_ref());
                }
                panel.close(row == count - 1, (column == 0).then_some(distance));
            }
        }
        legend.draw(&mut figure, legend_left);
        Ok(figure)
    }
}
