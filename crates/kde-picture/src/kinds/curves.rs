//! The curves of all groups on one pair of axes.

use kde_core::Result;

use super::regions::{REGION_OPACITY, filled_legend};
use crate::description::{Axis, Layer, Panel, Picture, Swatch};
use crate::extent::AxisExtent;
use crate::palette::MOST_COLOURS;
use crate::sampling::{SampledCurve, levels};
use crate::scene::{Group, Scene};

/// The top of a panel of densities, as a share of the highest.
pub(super) const HEADROOM: f64 = 1.06;
/// How far below its highest value a log density is still drawn. Far tails would flatten the rest.
const LOG_DEPTH: f64 = 15.0;
const SHADING_OPACITY: f64 = 0.16;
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
            is_filled: self.options.fill.unwrap_or(are_few && masses.is_empty()),
            has_rug: self.marks_rows(are_few),
            width: 2.0,
        };
        let panel = self.curve_panel(0, &style)?;
        let mut picture = Picture::new(vec![panel], Picture::CURVE_PANEL, self.options);
        picture.legend.extend(self.group_legend(Swatch::Line));
        picture.legend.extend(filled_legend(&masses, self.legend_colour()));
        Ok(picture)
    }

    /// The panel of each group's density along one axis.
    pub(super) fn curve_panel(&self, axis: usize, style: &CurveStyle<'_>) -> Result<Panel> {
        let curves = self.each_group(|group| {
            let curve = self.curve(group, axis, style.pixels)?;
            let levels = levels(&curve.model, style.masses, &self.subject.control)?;
            Ok((curve, levels))
        })?;
        let y = self.density_axis(axis, curves.iter().flat_map(|(curve, _)| &curve.values));
        let mut areas = Vec::new();
        let mut lines = Vec::new();
        for (group, (curve, levels)) in self.groups.iter().zip(&curves) {
            if style.is_filled && !self.options.log {
                areas.push(self.shading(group, curve, &y, f64::NEG_INFINITY, SHADING_OPACITY));
            }
            areas.extend(
                levels.iter().map(|&level| self.shading(group, curve, &y, level, REGION_OPACITY)),
            );
            let heights: Vec<_> =
                curve.values.iter().map(|&value| self.height(value, &y)).collect();
            let pen = group.pen.with_width(style.width);
            lines.push(Layer::curve(&curve.nodes, &heights, pen, group.label.clone()));
            if let Some(rows) = self.own_rows(group).filter(|_| style.has_rug) {
                let values = rows.rug(axis, &self.axes[axis].extent, RUG_RESOLUTION * style.pixels);
                areas.push(Layer::Rug { values, colour: group.pen.colour });
            }
        }
        areas.append(&mut lines);
        Ok(Panel::new(self.axes[axis].clone(), y, areas))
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
    fn shading(
        &self,
        group: &Group<'_>,
        curve: &SampledCurve,
        y: &Axis,
        level: f64,
        opacity: f64,
    ) -> Layer {
        let top = |&value: &f64| if value >= level { self.height(value, y) } else { f64::NAN };
        let tops: Vec<_> = curve.values.iter().map(top).collect();
        let foot = vec![if self.options.log { y.extent.low } else { 0.0 }; tops.len()];
        Layer::band(&curve.nodes, &foot, &tops, group.pen.colour.with_opacity(opacity))
    }
}
