//! The smallest regions that hold given masses, as lines and fills, and their legend.

use kde_core::Result;

use crate::description::{Layer, LegendEntry, LegendSection, Swatch};
use crate::extent::AxisExtent;
use crate::palette::{Colour, INK, Pen};
use crate::sampling::SampledPlane;
use crate::scene::{Group, Scene};
use crate::surface::Outline;

/// The shares of the mass that contours enclose by default.
pub(super) const USUAL_MASSES: [f64; 3] = [0.95, 0.8, 0.5];
/// Each filled region covers this share of what lies below it, so inner ones are darker.
pub(super) const REGION_OPACITY: f64 = 0.24;
/// The widths of the outermost and of the innermost contour, where width tells them apart.
const THINNEST: f64 = 0.6;
const THICKEST: f64 = 1.7;
/// The width of a line around a fill.
const RIM_WIDTH: f64 = 0.9;
/// The diameter of a dot on a lone panel, and on one that is narrower than `SMALL_PANEL`.
const DOT_DIAMETER: f64 = 3.2;
const SMALL_DOT_DIAMETER: f64 = 2.2;
const SMALL_PANEL: f64 = 300.0;
const DOT_OPACITY: f64 = 0.7;
/// How far a group's dots are darkened, so that they stand out on the fills of the others.
const DOT_SHADE: f64 = 0.35;
/// Of the rows in one square of this side, in points, only the first gets a dot.
const DOT_SPACING: f64 = 1.5;

/// One region of a panel.
pub(super) struct Region {
    pub mass: f64,
    pub level: f64,
    pub outline: Outline,
}

impl Region {
    pub fn line(&self, pen: Pen) -> Layer {
        Layer::Contour { mass: self.mass, level: self.level, lines: self.outline.lines(), pen }
    }
}

/// How the contours of one panel are drawn.
pub(super) struct ContourStyle<'a> {
    pub size: [f64; 2],
    pub pixels: [usize; 2],
    /// From the outside in.
    pub masses: &'a [f64],
    pub is_filled: bool,
    pub has_dots: bool,
}

impl Scene<'_> {
    /// The regions of a `plane` over the `axes` across and upwards.
    pub(super) fn regions(
        &self,
        plane: &SampledPlane,
        axes: [usize; 2],
        masses: &[f64],
    ) -> Result<Vec<Region>> {
        let extents: [AxisExtent; 2] = self.extents(axes);
        let levels = plane.source.levels(masses, &self.subject.control)?;
        let region = |(&mass, level): (&f64, f64)| {
            Ok(Region { mass, level, outline: plane.fine.outline(level, extents) })
        };
        self.subject.control.quiet().map("contours", masses.iter().zip(levels), region)
    }

    /// Every group's contours on one panel. Fills come first, then rows, and lines last.
    pub(super) fn contour_layers(
        &self,
        axes: [usize; 2],
        style: &ContourStyle<'_>,
    ) -> Result<Vec<Layer>> {
        if self.is_discrete(&axes) {
            return self.discrete_layers(axes);
        }
        let by_group = self.each_group(|group| {
            self.regions(&self.plane(group, axes, style.pixels)?, axes, style.masses)
        })?;
        let mut fills = Vec::new();
        let mut dots = Vec::new();
        let mut lines = Vec::new();
        for (group, regions) in self.groups.iter().zip(by_group) {
            for (rank, region) in regions.iter().enumerate() {
                let mut width = line_width(rank, regions.len());
                if style.is_filled {
                    let paint =
                        group.pen.colour.with_opacity(self.fill_opacity(rank, regions.len()));
                    fills.push(Layer::Area { rings: region.outline.rings(), paint });
                    width = RIM_WIDTH;
                }
                lines.push(region.line(group.pen.with_width(width)));
            }
            if style.has_dots {
                let shade = if self.groups.len() > 1 { DOT_SHADE } else { 0.0 };
                let colour = group.pen.colour.towards(INK, shade);
                dots.extend(self.row_dots(group, axes, style.size, colour));
            }
        }
        Ok([fills, dots, lines].into_iter().flatten().collect())
    }

    /// The opacity of the region of this `rank` from the outside, among `count`. Groups stay light,
    /// so that each shows through the others.
    fn fill_opacity(&self, rank: usize, count: usize) -> f64 {
        /// The opacity that the fills of a lone estimate add up to at its middle.
        const DARKEST: f64 = 0.75;
        const DARKEST_OF_GROUPS: f64 = 0.5;
        let darkest = if self.groups.len() > 1 { DARKEST_OF_GROUPS } else { DARKEST };
        let total = |regions: usize| darkest * (regions as f64 / count.max(2) as f64).powf(1.3);
        1.0 - (1.0 - total(rank + 1)) / (1.0 - total(rank))
    }

    /// The rows of a group on a panel of this `size`, if they are the user's own.
    pub(super) fn row_dots(
        &self,
        group: &Group<'_>,
        axes: [usize; 2],
        size: [f64; 2],
        colour: Colour,
    ) -> Option<Layer> {
        let spots = size.map(|side| (side / DOT_SPACING) as usize);
        let rows = self.own_rows(group).filter(|_| !self.is_discrete(&axes))?;
        let points = rows.dots(axes, self.extents(axes), spots);
        let diameter = if size[0] < SMALL_PANEL { SMALL_DOT_DIAMETER } else { DOT_DIAMETER };
        Some(Layer::Dots { points, diameter, paint: colour.with_opacity(DOT_OPACITY) })
    }

    /// The colour in which the legend shows the regions.
    pub(super) fn legend_colour(&self) -> Colour {
        if self.groups.len() > 1 { INK } else { self.groups[0].pen.colour }
    }

    /// The legend of [`Self::contour_layers`].
    pub(super) fn contour_legend(&self, style: &ContourStyle<'_>) -> Vec<LegendSection> {
        let count = style.masses.len();
        let colour = self.legend_colour();
        let regions = match style.is_filled {
            true => mass_legend(style.masses, |rank| {
                let clear: f64 =
                    (0..=rank).map(|rank| 1.0 - self.fill_opacity(rank, count)).product();
                Swatch::Patch(colour.with_opacity(1.0 - clear))
            }),
            false => line_legend(style.masses, colour),
        };
        let group_swatch = |pen: Pen| match style.is_filled {
            true => Swatch::Patch(pen.colour.with_opacity(0.75)),
            false => Swatch::Line(pen),
        };
        let continuous = self.steps.iter().filter(|steps| steps.is_none()).count();
        let regions = regions.filter(|_| continuous > usize::from(self.steps.len() == 2));
        self.group_legend(group_swatch).into_iter().chain(regions).collect()
    }
}

/// The width of the contour of this `rank` from the outside, among `count`.
pub(super) fn line_width(rank: usize, count: usize) -> f64 {
    let share = if count > 1 { rank as f64 / (count - 1) as f64 } else { 0.5 };
    ((THINNEST + share * (THICKEST - THINNEST)) * 100.0).round() / 100.0
}

/// The legend of contours that their widths tell apart.
pub(super) fn line_legend(masses: &[f64], colour: Colour) -> Option<LegendSection> {
    mass_legend(masses, |rank| Swatch::Line(Pen::solid(colour, line_width(rank, masses.len()))))
}

/// The legend of regions that are each filled with [`REGION_OPACITY`].
pub(super) fn filled_legend(masses: &[f64], colour: Colour) -> Option<LegendSection> {
    let opacity = |rank: usize| 1.0 - (1.0 - REGION_OPACITY).powi(rank as i32 + 1);
    mass_legend(masses, |rank| Swatch::Patch(colour.with_opacity(opacity(rank))))
}

/// An entry for each of the `masses`, from the inside out. `swatch` gets the rank from the outside.
fn mass_legend(masses: &[f64], swatch: impl Fn(usize) -> Swatch) -> Option<LegendSection> {
    let entry = |(rank, &mass): (usize, &f64)| LegendEntry::new(percent(mass), swatch(rank));
    let entries: Vec<_> = masses.iter().enumerate().rev().map(entry).collect();
    (!entries.is_empty()).then(|| LegendSection { title: "mass inside".into(), entries })
}

/// A share as a percentage, without the digits that come from rounding.
pub(super) fn percent(share: f64) -> String {
    format!("{}%", (share * 1e8).round() / 1e6)
}
