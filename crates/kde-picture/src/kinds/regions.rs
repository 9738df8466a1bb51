//! The smallest regions that hold given masses, as lines and fills, and their legend.

use kde_core::Result;

use crate::description::{Layer, LegendEntry, LegendSection, Swatch};
use crate::extent::AxisExtent;
use crate::palette::{Colour, INK, LIGHTEST_AREA, LIGHTEST_LINE, Paint, Pen};
use crate::sampling::SampledPlane;
use crate::scene::{Group, Scene};
use crate::surface::Outline;

/// The shares of the mass that contours enclose by default.
pub(super) const USUAL_MASSES: [f64; 3] = [0.95, 0.8, 0.5];
/// Each filled region covers this share of what lies below it, so inner ones are darker.
const REGION_OPACITY: f64 = 0.24;
/// The widths of the outermost and of the innermost contour, where width tells them apart.
const THINNEST: f64 = 0.6;
const THICKEST: f64 = 1.7;
/// The width of a line around a fill.
const RIM_WIDTH: f64 = 0.9;
/// How far the line around a colour map's fill is darkened.
const RIM_SHADE: f64 = 0.3;
/// Without a fill to help it, a contour is so many times as wide as on a heat map.
const BARE_LINE_FACTOR: f64 = 1.4;
/// The diameter of a dot on a lone panel, and on one that is narrower than `SMALL_PANEL`.
const DOT_DIAMETER: f64 = 3.2;
const SMALL_DOT_DIAMETER: f64 = 2.2;
const SMALL_PANEL: f64 = 300.0;
const DOT_OPACITY: f64 = 0.7;
/// How far dots are darkened, so that they stand out on the fills.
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

    /// Every group's contours on one panel.
    pub(super) fn contour_layers(
        &self,
        axes: [usize; 2],
        style: &ContourStyle<'_>,
    ) -> Result<Vec<Layer>> {
        if self.is_discrete(&axes) {
            return self.discrete_layers(axes);
        }
        Ok(self.region_layers(axes, &self.regions_by_group(axes, style)?, style))
    }

    /// Each group's regions over two continuous axes.
    pub(super) fn regions_by_group(
        &self,
        axes: [usize; 2],
        style: &ContourStyle<'_>,
    ) -> Result<Vec<Vec<Region>>> {
        self.each_group(|group| {
            self.regions(&self.plane(group, axes, style.pixels)?, axes, style.masses)
        })
    }

    /// The layers of those regions. Fills come first, then rows, and lines last.
    pub(super) fn region_layers(
        &self,
        axes: [usize; 2],
        by_group: &[Vec<Region>],
        style: &ContourStyle<'_>,
    ) -> Vec<Layer> {
        let mut fills = Vec::new();
        let mut lines = Vec::new();
        for (group, regions) in self.groups.iter().zip(by_group) {
            for (rank, region) in regions.iter().enumerate() {
                let count = regions.len();
                let mut pen = self.bare_pen(group.pen, rank, count);
                if style.is_filled {
                    let mapped = self.mapped_paint(rank, count);
                    let own = group.pen.colour.with_opacity(self.fill_opacity(rank, count));
                    let paint = mapped.unwrap_or(own);
                    fills.push(Layer::Area { rings: region.outline.rings(), paint });
                    let shade = if mapped.is_some() { RIM_SHADE } else { 0.0 };
                    pen = Pen { colour: paint.colour.towards(INK, shade), width: RIM_WIDTH, ..pen };
                }
                lines.push(region.line(pen));
            }
        }
        let shade = if style.is_filled { DOT_SHADE } else { 0.0 };
        let dots =
            if style.has_dots { self.group_dots(axes, style.size, shade) } else { Vec::new() };
        [fills, dots, lines].into_iter().flatten().collect()
    }

    /// The colour that a colour map gives a lone estimate's region of this `rank` from the outside.
    fn mapped_colour(&self, rank: usize, count: usize, lightest: f64) -> Option<Colour> {
        (self.groups.len() == 1).then_some(self.options.mapped_colours(count, lightest)?[rank])
    }

    fn mapped_paint(&self, rank: usize, count: usize) -> Option<Paint> {
        Some(self.mapped_colour(rank, count, LIGHTEST_AREA)?.with_opacity(1.0))
    }

    /// The pen of a contour without a fill, for the group that has this `pen`.
    fn bare_pen(&self, pen: Pen, rank: usize, count: usize) -> Pen {
        let colour = self.mapped_colour(rank, count, LIGHTEST_LINE).unwrap_or(pen.colour);
        let width = (BARE_LINE_FACTOR * line_width(rank, count) * 100.0).round() / 100.0;
        Pen { colour, width, ..pen }
    }

    /// The paint of a group's region under a curve.
    pub(super) fn shading_paint(&self, group: &Group<'_>, rank: usize, count: usize) -> Paint {
        self.mapped_paint(rank, count).unwrap_or(group.pen.colour.with_opacity(REGION_OPACITY))
    }

    /// The legend of those regions.
    pub(super) fn shading_legend(&self, masses: &[f64]) -> Option<LegendSection> {
        mass_legend(masses, |rank| {
            let opacity = 1.0 - (1.0 - REGION_OPACITY).powi(rank as i32 + 1);
            let own = self.legend_colour().with_opacity(opacity);
            Swatch::Patch(self.mapped_paint(rank, masses.len()).unwrap_or(own))
        })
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

    /// Every group's rows, in its colour darkened by `shade`. Those of a small group go on top, where
    /// those of a large one cannot hide them.
    pub(super) fn group_dots(&self, axes: [usize; 2], size: [f64; 2], shade: f64) -> Vec<Layer> {
        let mut groups: Vec<_> = self.groups.iter().collect();
        groups.sort_by_key(|group| std::cmp::Reverse(group.model.row_count()));
        let dots = |group: &Group<'_>| {
            self.row_dots(group, axes, size, group.pen.colour.towards(INK, shade))
        };
        groups.into_iter().filter_map(dots).collect()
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
                Swatch::Patch(
                    self.mapped_paint(rank, count).unwrap_or(colour.with_opacity(1.0 - clear)),
                )
            }),
            false => mass_legend(style.masses, |rank| {
                Swatch::Line(self.bare_pen(Pen::solid(colour, RIM_WIDTH), rank, count))
            }),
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
