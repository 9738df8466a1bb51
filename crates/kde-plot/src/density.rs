//! Pictures of densities: curves, a map, or a grid of pairs.

use kde::Grid;
use kde::front_end::picture::{
    AxisExtent, CONTOUR_MASSES, CURVE_NODES, Layer, MAP_NODES, PAIR_NODES, Picture, map_axes,
};
use kde_table::axis::NamedAxis;
use kde_table::failure::Result;
use kde_table::output::LOG_DEPTH;

use crate::canvas::Colour;
use crate::chart::{self, CURVE_SIZE, MAP_SIZE};
use crate::estimates::Estimates;
use crate::figure::Figure;
use crate::host::Host;
use crate::legend::Legend;
use crate::palette::{INK, Pen, groups_shown};
use crate::panel::{Panel, RUG_ROW};
use crate::scale::{AxisScale, HEADROOM};
use crate::surface::SampledSurface;

/// More panels than these across would be too small to read.
const MOST_PAIR_AXES: usize = 6;
/// With more groups, rugs and the shading under curves would only clutter.
const MOST_RUGS: usize = 7;
/// The pixels between the rugs and the curves.
const RUG_GAP: f64 = 4.0;
const SHADING_OPACITY: f64 = 0.14;
const DOT_OPACITY: f64 = 0.35;

/// Draws the estimates, or their logs, over the grid that the user `asked` for, if any.
pub fn density(
    estimates: &Estimates<'_>,
    asked: Option<&Grid>,
    log: bool,
    host: &dyn Host,
) -> Result<Figure> {
    let masses: &[f64] = if estimates.axes.len() == 1 { &[] } else { &CONTOUR_MASSES };
    DensityPainter { log, ..DensityPainter::new(estimates, asked, masses, host) }.draw()
}

/// Draws the estimates with the regions that hold the `masses`.
pub fn regions(estimates: &Estimates<'_>, masses: &[f64], host: &dyn Host) -> Result<Figure> {
    let domain = estimates.models[0].domain();
    if (0..estimates.axes.len()).any(|axis| domain.is_log_axis(axis)) {
        host.note(
            "on a log axis the picture shows the regions that are smallest in ln x, and the table \
             those in x",
        );
    } else if estimates.axes.len() > 2 {
        host.note("the picture shows the regions of each axis and of each pair alone");
    }
    DensityPainter::new(estimates, None, masses, host).draw()
}

/// What a panel shows of one axis.
struct CurvePanel {
    axis: usize,
    /// The curve of each group.
    layers: Vec<Layer>,
    /// The vertical scale.
    scale: AxisScale,
    /// The number of rugs below the curves.
    rugs: usize,
}

/// One group's density over a map, with the levels of its contours.
struct ContouredSurface {
    surface: SampledSurface,
    levels: Vec<f64>,
}

/// The values that a map is coloured by, and the scale of the colours.
struct HeatMap {
    surface: SampledSurface,
    scale: AxisScale,
}

/// What a panel shows of two axes.
struct MapPanel {
    /// The axis across, and the one upwards.
    axes: [usize; 2],
    groups: Vec<ContouredSurface>,
    /// With groups there is none, and their rows are drawn as dots instead.
    heat: Option<HeatMap>,
}

struct DensityPainter<'a> {
    estimates: &'a Estimates<'a>,
    picture: Picture<'a>,
    /// The number of groups that are drawn.
    shown: usize,
    /// The extent of each axis that is drawn, and the same with its name.
    extents: Vec<AxisExtent>,
    scales: Vec<AxisScale>,
    /// Whether the logs of the densities are drawn.
    log: bool,
    /// The shares that contours enclose.
    masses: &'a [f64],
}

impl<'a> DensityPainter<'a> {
    fn new(
        estimates: &'a Estimates<'a>,
        asked: Option<&Grid>,
        masses: &'a [f64],
        host: &dyn Host,
    ) -> Self {
        let axes = estimates.axes.len().min(MOST_PAIR_AXES);
        if axes < estimates.axes.len() {
            host.note(&format!(
                "the picture shows the first {axes} axes; --columns sets their order"
            ));
        }
        let shown = groups_shown(estimates.models.len(), host);
        let picture = estimates.picture(host);
        let extents = picture.extents(axes, asked);
        let scales = estimates.scales(&extents);
        Self { estimates, picture, shown, extents, scales, log: false, masses }
    }

    fn draw(&self) -> Result<Figure> {
        match self.scales.len() {
            1 => self.curves(),
            2 => self.map(),
            _ => self.pairs(),
        }
    }

    fn curves(&self) -> Result<Figure> {
        let has_rugs = self.shown <= MOST_RUGS && self.estimates.data.is_some();
        let rugs = if has_rugs { self.shown } else { 0 };
        let curves = self.curve_panel(0, rugs, CURVE_SIZE.height)?;
        let legend = self.legend(INK);
        Ok(chart::single(CURVE_SIZE, &self.scales[0], &curves.scale, None, &legend, |panel| {
            self.draw_curves(panel, &curves);
        }))
    }

    fn map(&self) -> Result<Figure> {
        let map = self.map_panel(map_axes(self.estimates.is_sphere()), MAP_NODES)?;
        let [x, y] = map.axes.map(|axis| &self.scales[axis]);
        let z = map.heat.as_ref().map(|heat| &heat.scale);
        Ok(chart::single(MAP_SIZE, x, y, z, &self.map_legend(), |panel| self.draw_map(panel, &map)))
    }

    /// Each axis's own density on the diagonal, and each pair's below it.
    fn pairs(&self) -> Result<Figure> {
        let count = self.scales.len();
        let curves = (0..count).map(|axis| self.curve_panel(axis, 0, chart::pair_side(count)));
        let curves = curves.collect::<Result<Vec<_>>>()?;
        let diagonal: Vec<_> = curves.iter().map(|curves| &curves.scale).collect();
        chart::pairs(&self.scales, &diagonal, &self.map_legend(), |panel, row, column| {
            match column == row {
                true => self.draw_curves(panel, &curves[row]),
                false => self.draw_map(panel, &self.map_panel([column, row], PAIR_NODES)?),
            }
            Ok(())
        })
    }

    fn is_grouped(&self) -> bool {
        self.estimates.groups().is_some()
    }

    fn legend(&self, contour_colour: Colour) -> Legend {
        let mut legend = Legend::of_groups(self.estimates.groups(), self.shown);
        if !self.masses.is_empty() {
            legend.contours(self.masses, Pen::solid(contour_colour, 1.0));
        }
        legend
    }

    /// Contours are white on a heat map.
    fn map_legend(&self) -> Legend {
        self.legend(if self.is_grouped() { INK } else { Colour::WHITE })
    }

    /// The layer of each group that is shown, on `axes` in rising order.
    fn layers(&self, axes: &[usize], nodes: usize, masses: &[f64]) -> Result<Vec<Layer>> {
        let layer = |group| {
            let layer = self.picture.layer(group, axes, &self.extents, nodes, masses);
            layer.map_err(|error| (self.estimates.blame)(group, &error))
        };
        (0..self.shown).map(layer).collect()
    }

    /// A density as it is drawn.
    fn drawn(&self, density: f64) -> f64 {
        if self.log { density.max(0.0).ln() } else { density }
    }

    /// The scale of `values`, which are [`drawn`](Self::drawn) densities on these `axes`.
    fn value_scale<'v>(&self, values: impl Iterator<Item = &'v f64>, axes: &[usize]) -> AxisScale {
        let unit = self.picture.unit(axes, &self.extents);
        if !self.log {
            let axis = NamedAxis::number(format!("density{unit}"));
            return AxisScale::around(axis, values.copied().chain([0.0]));
        }
        let mut scale =
            AxisScale::around(NamedAxis::number(format!("log density{unit}")), values.copied());
        scale.extent.low = scale.low.max(scale.high - LOG_DEPTH);
        scale
    }

    /// The curves along an axis, in a panel of this `height` with room below them for `rugs`.
    fn curve_panel(&self, axis: usize, rugs: usize, height: f64) -> Result<CurvePanel> {
        let masses = if self.scales.len() == 1 { self.masses } else { &[] };
        let mut layers = self.layers(&[axis], CURVE_NODES, masses)?;
        for value in layers.iter_mut().flat_map(|layer| &mut layer.values) {
            *value = self.drawn(*value);
        }
        let scale = self.value_scale(layers.iter().flat_map(|layer| &layer.values), &[axis]);
        let rug_share = (rugs as f64 * RUG_ROW + RUG_GAP) / height;
        let scale = scale.stretched(-HEADROOM * rug_share / (1.0 - rug_share), HEADROOM);
        Ok(CurvePanel { axis, layers, scale, rugs })
    }

    fn draw_curves(&self, panel: &mut Panel<'_>, curves: &CurvePanel) {
        let nodes = self.scales[curves.axis].nodes(CURVE_NODES);
        for (group, Layer { values, levels }) in curves.layers.iter().enumerate() {
            let pen = Pen::of_group(group);
            if !self.log && self.shown <= MOST_RUGS {
                panel.band(&nodes, &[0.0; CURVE_NODES], values, pen.colour, SHADING_OPACITY);
            }
            panel.line(&nodes, values, pen);
            // A region of one axis is drawn as the chords under the curve at its level.
            for (&mass, &level) in self.masses.iter().zip(levels) {
                let chords: Vec<_> =
                    values.iter().map(|&y| if y >= level { level } else { f64::NAN }).collect();
                panel.line(&nodes, &chords, pen.for_contour(mass));
            }
            if group < curves.rugs {
                let rows = self.estimates.rows(group, curves.axis);
                panel.rug(rows.into_iter(), curves.rugs - 1 - group, pen.colour);
            }
        }
    }

    fn map_panel(&self, axes: [usize; 2], nodes: usize) -> Result<MapPanel> {
        let [x, y] = axes;
        let contoured = |Layer { values, levels }| ContouredSurface {
            surface: SampledSurface::new(nodes, values).transposed_if(x > y),
            levels,
        };
        let layers = self.layers(&[x.min(y), x.max(y)], nodes, self.masses)?;
        let groups: Vec<_> = layers.into_iter().map(contoured).collect();
        let heat = (!self.is_grouped()).then(|| {
            let surface = groups[0].surface.map(|density| self.drawn(density));
            let scale = self.value_scale(surface.values().iter(), &axes);
            HeatMap { surface, scale }
        });
        Ok(MapPanel { axes, groups, heat })
    }

    fn draw_map(&self, panel: &mut Panel<'_>, map: &MapPanel) {
        if let Some(heat) = &map.heat {
            panel.heat(&heat.surface, &heat.scale);
        } else {
            for group in 0..self.shown {
                let [x, y] = map.axes.map(|axis| self.estimates.rows(group, axis));
                panel.dots(x.into_iter().zip(y), Pen::of_group(group).colour, DOT_OPACITY);
            }
        }
        for (group, ContouredSurface { surface, levels }) in map.groups.iter().enumerate() {
            let pen = match map.heat {
                Some(_) => Pen::solid(Colour::WHITE, 1.0),
                None => Pen::of_group(group),
            };
            panel.contours(surface, self.masses, levels, pen);
        }
    }
}
