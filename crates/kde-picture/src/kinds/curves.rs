//! The curves of all groups on one pair of axes.

use kde_core::{Grid, Result};
use kde_estimators::Coverage;

use super::regions::percent;
use crate::description::{Axis, Layer, LegendEntry, LegendSection, Panel, Picture, Swatch};
use crate::extent::AxisExtent;
use crate::palette::{MOST_COLOURS, Paint};
use crate::sampling::{SampledCurve, with_log_jacobian};
use crate::scene::{Group, Scene};

/// The top of a panel of densities, as a share of the highest.
pub(super) const HEADROOM: f64 = 1.06;
/// How far below its highest value a log density is still drawn. Far tails would flatten the rest.
const LOG_DEPTH: f64 = 15.0;
const SHADING_OPACITY: f64 = 0.16;
const BAND_OPACITY: f64 = 0.25;
/// The places of a rug's strokes in each pixel.
const RUG_RESOLUTION: usize = 2;

/// How the curves of one panel are drawn.
pub(super) struct CurveStyle<'a> {
    pub pixels: usize,
    /// The regions that hold these masses are shaded under each curve.
    pub masses: &'a [f64],
    pub is_filled: bool,
    pub has_rug: bool,
    pub width: f64,
}

impl Scene<'_> {
    pub(super) fn curves(&self) -> Result<Picture> {
        let are_few = self.groups.len() <= MOST_COLOURS;
        let masses = self.options.masses(&[]);
        let style = CurveStyle {
            pixels: self.options.pixels(Picture::CURVE_PANEL, [1, 1])[0],
            masses: &masses,
            is_filled: self
                .options
                .fill
                .unwrap_or(are_few && masses.is_empty() && self.options.band.is_none()),
            has_rug: self.marks_rows(are_few),
            width: 2.0,
        };
        let panel = self.curve_panel(0, &style)?;
        let mut picture = Picture::new(vec![panel], Picture::CURVE_PANEL, self.options);
        picture.legend.extend(self.group_legend(Swatch::Line));
        if self.is_discrete(&[0]) {
            return Ok(picture);
        }
        picture.legend.extend(self.shading_legend(&masses));
        if let Some((level, coverage)) = self.options.band {
            let words =
                if matches!(coverage, Coverage::Pointwise) { "band" } else { "simultaneous band" };
            let swatch = Swatch::Patch(self.legend_colour().with_opacity(BAND_OPACITY));
            let entries = vec![LegendEntry::new(format!("{} {words}", percent(level)), swatch)];
            picture.legend.push(LegendSection { title: String::new(), entries });
        }
        Ok(picture)
    }

    /// The panel of each group's density along one axis.
    pub(super) fn curve_panel(&self, axis: usize, style: &CurveStyle<'_>) -> Result<Panel> {
        if let Some(steps) = &self.steps[axis] {
            return self.bar_panel(axis, steps);
        }
        let curves = self.each_group(|group| {
            let curve = self.curve(group, axis, style.pixels)?;
            let levels = curve.source.levels(style.masses, &self.subject.control)?;
            let band = self.band(&curve)?;
            Ok((curve, levels, band))
        })?;
        let values = curves
            .iter()
            .flat_map(|(curve, _, band)| band.iter().flatten().flatten().chain(&curve.values));
        let y = self.density_axis(axis, values);
        let heights = |values: &[f64]| -> Vec<f64> {
            values.iter().map(|&value| self.height(value, &y)).collect()
        };
        let mut areas = Vec::new();
        let mut lines = Vec::new();
        for (group, (curve, levels, band)) in self.groups.iter().zip(&curves) {
            if let Some([lower, upper]) = band {
                let paint = group.pen.colour.with_opacity(BAND_OPACITY);
                areas.push(Layer::band(&curve.nodes, &heights(lower), &heights(upper), paint));
            }
            if style.is_filled && !self.options.log {
                let paint = group.pen.colour.with_opacity(SHADING_OPACITY);
                areas.push(self.shading(curve, &y, f64::NEG_INFINITY, paint));
            }
            for (rank, &level) in levels.iter().enumerate() {
                let paint = self.shading_paint(group, rank, levels.len());
                areas.push(self.shading(curve, &y, level, paint));
            }
            let pen = group.pen.with_width(style.width);
            lines.push(Layer::curve(
                &curve.nodes,
                &heights(&curve.values),
                pen,
                group.label.clone(),
            ));
            if style.has_rug {
                areas.extend(self.rug(group, axis, style.pixels));
            }
        }
        areas.append(&mut lines);
        Ok(Panel::new(self.axes[axis].clone(), y, areas))
    }

    /// A group's rows along an axis of so many `pixels`, if they are the user's own.
    pub(super) fn rug(&self, group: &Group<'_>, axis: usize, pixels: usize) -> Option<Layer> {
        let values =
            self.own_rows(group)?.rug(axis, &self.axes[axis].extent, RUG_RESOLUTION * pixels);
        Some(Layer::Rug { values, colour: group.pen.colour })
    }

    /// The lower and the upper limit about the curve of a lone axis, if a band is asked for.
    fn band(&self, curve: &SampledCurve) -> Result<Option<[Vec<f64>; 2]>> {
        let (Some((level, coverage)), [axis]) = (self.options.band, &self.axes[..]) else {
            return Ok(None);
        };
        let grid = Grid::from_axes(vec![curve.nodes.clone()])?;
        let band = curve.source.model.band(&grid, level, coverage)?;
        let shown = |limits| with_log_jacobian(limits, &grid, &[axis.extent], curve.source.factor);
        Ok(Some([band.lower, band.upper].map(shown)))
    }

    /// The axis of the densities along `axis`, which starts at 0 unless some of the `values` lie below.
    fn density_axis<'v>(&self, axis: usize, values: impl Iterator<Item = &'v f64>) -> Axis {
        let name = self.value_name(&[axis]);
        if !self.options.log {
            let extent = AxisExtent::around(values.copied().chain([0.0]));
            return Axis::of_numbers(name, extent.stretched(0.0, HEADROOM));
        }
        let mut extent = AxisExtent::around(values.map(|value| value.ln()));
        extent.low = extent.low.max(extent.high - LOG_DEPTH);
        Axis::of_numbers(format!("log {name}"), extent.stretched(0.0, HEADROOM))
    }

    /// Where a density lies on the axis `y`. The log of 0 lies well below the panel.
    fn height(&self, density: f64, y: &Axis) -> f64 {
        if self.options.log { density.ln().max(y.extent.at(-1.0)) } else { density }
    }

    /// The area under the parts of a curve that reach `level`.
    fn shading(&self, curve: &SampledCurve, y: &Axis, level: f64, paint: Paint) -> Layer {
        let top = |&value: &f64| if value >= level { self.height(value, y) } else { f64::NAN };
        let tops: Vec<_> = curve.values.iter().map(top).collect();
        let foot = vec![if self.options.log { y.extent.low } else { 0.0 }; tops.len()];
        Layer::band(&curve.nodes, &foot, &tops, paint)
    }
}
