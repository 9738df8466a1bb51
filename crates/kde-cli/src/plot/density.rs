//! Pictures of densities: curves, a map, or a grid of pairs.

use kde::{Bandwidth, Domain, Grid, Kde, Points};

use super::chart::{self, FOOT, Legend, MARGIN, SQUARE, WIDE};
use super::figure::Figure;
use super::palette::{INK, MOST_SERIES, Pen};
use super::panel::{Frame, Panel, RUG_ROW};
use super::scale::Scale;
use super::surface::{MASSES, Surface};
use super::view::usual_scale;
use crate::axis::Axis;
use crate::failure::Result;
use crate::fitted::Fitted;
use crate::options::Targets;
use crate::output::LOG_DEPTH;
use crate::report::Reporter;

/// The nodes of a curve, of each side of a map, and of each side of one of the pairs.
pub(super) const CURVE_NODES: usize = 641;
pub(super) const MAP_NODES: usize = 161;
const PAIR_NODES: usize = 81;

const MOST_PAIR_AXES: usize = 6;
const MOST_RUGS: usize = 7;

/// The estimates that are drawn.
struct Subject<'a> {
    fitted: &'a Fitted,
    series: usize,
    scales: Vec<Scale>,
    log: bool,
    reporter: &'a Reporter,
}

/// The values of a heat map, and the scale of its colours.
type Colours = (Surface, Scale);

/// Draws the estimates, or their logs, over the ranges of `targets` if those are a grid.
pub fn density(
    fitted: &Fitted,
    targets: Option<&Targets<'_>>,
    log: bool,
    reporter: &Reporter,
) -> Result<Figure> {
    let shown = fitted.axes.len().min(MOST_PAIR_AXES);
    if shown < fitted.axes.len() {
        reporter
            .note(&format!("the picture shows the first {shown} axes; --columns sets their order"));
    }
    if fitted.models.len() > MOST_SERIES {
        reporter.note(&format!("the picture shows the first {MOST_SERIES} groups"));
    }
    // The corners of a grid in many dimensions are too many to lay.
    let whole = if shown < fitted.axes.len() { Vec::new() } else { fitted.ranges(&[])? };
    let scale = |axis: usize| {
        let scale = match targets {
            Some(Targets::Grid(grid)) => {
                Scale::around(fitted.axes[axis].clone(), grid.axes()[axis].iter().copied())
            }
            _ => usual_scale(fitted, axis, whole.get(axis).copied(), reporter),
        };
        Scale {
            is_latitude: fitted.is_sphere() && axis == 0,
            ..scale.logarithmic(fitted.is_log(axis))
        }
    };
    let scales = (0..shown).map(scale).collect();
    let subject =
        Subject { fitted, series: fitted.models.len().min(MOST_SERIES), scales, log, reporter };
    match shown {
        1 => subject.curves(),
        2 => subject.map(),
        _ => subject.pairs(),
    }
}

/// The pen of the contour that encloses `mass`: the more it holds, the thinner.
pub(super) fn contour_pen(pen: Pen, mass: f64) -> Pen {
    Pen { width: [0.7, 1.3, 2.2][MASSES.iter().position(|&own| own == mass).unwrap_or(0)], ..pen }
}

pub(super) fn add_masses(legend: &mut Legend, pen: Pen) {
    legend.title("mass inside");
    MASSES
        .into_iter()
        .rev()
        .for_each(|mass| legend.entry(&format!("{:.0}%", 100.0 * mass), contour_pen(pen, mass)));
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

impl Subject<'_> {
    /// One group's density along some of the axes, at nodes that are even in the picture.
    ///
    /// On a log axis it is the density of the log, so that area in the picture is still mass.
    fn values(&self, group: usize, axes: &[usize], nodes: usize) -> Result<Vec<f64>> {
        let evaluate = || {
            let grid =
                Grid::from_axes(axes.iter().map(|&axis| self.scales[axis].nodes(nodes)).collect())?;
            let mut values = self.marginal(group, axes)?.density(&grid)?;
            for (value, node) in values.iter_mut().zip(grid.coordinates().chunks(axes.len())) {
                let logs = axes.iter().zip(node).filter(|&(&axis, _)| self.scales[axis].is_log);
                *value *= logs.map(|(_, x)| x).product::<f64>();
            }
            Ok(values)
        };
        evaluate().map_err(|error| self.fitted.blame_group(group, &error))
    }

    /// The estimate of some of the axes, which must be in rising order.
    fn marginal(&self, group: usize, axes: &[usize]) -> kde::Result<Kde> {
        let (model, all) = (&self.fitted.models[group], self.fitted.axes.len());
        if axes.len() == all {
            return Ok(model.clone());
        }
        model.marginal(axes).or_else(|_| {
            self.reporter.note("this kernel has no exact marginals, so each panel is an estimate of its own axes, with their bandwidths");
            let (kernel, data, weights, scales) = (model.kernel()?, model.data()?, model.weights()?, model.scales()?);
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
    fn value_scale(&self, values: &mut [Vec<f64>], axes: &[usize]) -> Scale {
        let logs = axes.iter().map(|&axis| &self.scales[axis]).filter(|scale| scale.is_log);
        let mut per: String =
            logs.map(|scale| format!(" per unit of ln {}", scale.axis.name)).collect();
        if self.fitted.is_sphere() {
            per += " per km²";
        }
        if !self.log {
            return Scale::around(
                Axis::number(format!("density{per}")),
                values.iter().flatten().copied().chain([0.0]),
            );
        }
        values.iter_mut().flatten().for_each(|value| *value = value.max(0.0).ln());
        let scale = Scale::around(
            Axis::number(format!("log density{per}")),
            values.iter().flatten().copied(),
        );
        Scale { low: scale.low.max(scale.high - LOG_DEPTH), ..scale }
    }

    fn is_grouped(&self) -> bool {
        self.fitted.groups().is_some()
    }

    fn legend(&self, has_contours: bool) -> Legend {
        let mut legend = Legend::default();
        if let Some(groups) = self.fitted.groups() {
            legend.title(&groups.name);
            (0..self.series)
                .for_each(|group| legend.entry(&groups.labels[group], Pen::of_series(group)));
        }
        if has_contours {
            add_masses(&mut legend, Pen::solid(if self.is_grouped() { INK } else { "white" }, 1.0));
        }
        legend
    }

    /// Each group's curve along an axis, and their scale, with room below for `rugs`.
    fn along(&self, axis: usize, rugs: usize, height: f64) -> Result<(Vec<Vec<f64>>, Scale)> {
        let mut curves = (0..self.series)
            .map(|group| self.values(group, &[axis], CURVE_NODES))
            .collect::<Result<Vec<_>>>()?;
        let y = self.value_scale(&mut curves, &[axis]);
        let room = (rugs as f64 * RUG_ROW + 4.0) / height;
        Ok((curves, Scale { low: y.at(-1.05 * room / (1.0 - room)), high: y.at(1.05), ..y }))
    }

    fn draw_curves(&self, panel: &mut Panel<'_>, axis: usize, curves: &[Vec<f64>], rugs: usize) {
        let nodes = self.scales[axis].nodes(CURVE_NODES);
        for (group, curve) in curves.iter().enumerate() {
            let pen = Pen::of_series(group);
            if !self.log && self.series <= MOST_RUGS {
                panel.band(&nodes, &[0.0; CURVE_NODES], curve, pen.colour, 0.14);
            }
            panel.line(&nodes, curve, pen);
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
    fn over(&self, axes: [usize; 2], nodes: usize) -> Result<(Vec<Surface>, Option<Colours>)> {
        let surface = |values| Surface { across: nodes, upwards: nodes, values };
        let rising = [axes[0].min(axes[1]), axes[0].max(axes[1])];
        let turn = |values: Vec<f64>| match axes == rising {
            true => values,
            false => {
                (0..values.len()).map(|node| values[node % nodes * nodes + node / nodes]).collect()
            }
        };
        let surfaces = (0..self.series)
            .map(|group| self.values(group, &rising, nodes).map(turn).map(surface))
            .collect::<Result<Vec<_>>>()?;
        let heat = (!self.is_grouped()).then(|| {
            let mut values = [surfaces[0].values.clone()];
            let z = self.value_scale(&mut values, &axes);
            (surface(std::mem::take(&mut values[0])), z)
        });
        Ok((surfaces, heat))
    }

    fn draw_map(
        &self,
        panel: &mut Panel<'_>,
        [x, y]: [usize; 2],
        surfaces: &[Surface],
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
        for (group, surface) in surfaces.iter().enumerate() {
            let pen = if heat.is_some() { Pen::solid("white", 1.0) } else { Pen::of_series(group) };
            for (mass, level) in surface.mass_levels(panel.x, panel.y) {
                panel.contour(surface, level, contour_pen(pen, mass));
            }
        }
    }

    fn map(&self) -> Result<Figure> {
        let axes @ [x, y] = if self.fitted.is_sphere() { [1, 0] } else { [0, 1] };
        let (surfaces, heat) = self.over(axes, MAP_NODES)?;
        let (z, legend) = (heat.as_ref().map(|(_, z)| z), self.legend(true));
        Ok(chart::single(SQUARE, &self.scales[x], &self.scales[y], z, &legend, |panel| {
            self.draw_map(panel, axes, &surfaces, heat.as_ref())
        }))
    }

    /// Each axis's own density on the diagonal, and each pair's below it.
    fn pairs(&self) -> Result<Figure> {
        const GAP: f64 = 14.0;
        let (count, legend) = (self.scales.len(), self.legend(true));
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
