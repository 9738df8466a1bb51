//! Pictures that set groups against one another: a ratio, and the most probable group.

use kde_core::{Error, Grid, Result};
use kde_estimators::Groups;

use super::plane::MOST_RINGS;
use super::regions::percent;
use crate::colour_scale::{ColourMap, ColourScale, Spacing};
use crate::description::{Axis, Layer, LegendEntry, LegendSection, Panel, Picture, Point, Swatch};
use crate::extent::AxisExtent;
use crate::palette::{Colour, INK, Paint, Pen};
use crate::sampling::{levels, loosened, with_log_jacobian};
use crate::scene::Scene;

/// The cells along the longer side of a map, and of its p-values, which cost far more.
const CELLS: f64 = 320.0;
const TESTED_CELLS: f64 = 110.0;
/// A ratio is shown within the regions that hold the first of these shares of each group. Beyond all
/// of those it compares the tails of two or three kernels, and may have any size. So it does where the
/// regions break up into specks about single rows, and a map then takes the next share.
const SUPPORTED_MASSES: [f64; 4] = [0.99, 0.97, 0.95, 0.9];
/// Classes are shown further out, so that hardly a row lies beyond them.
const CLASSIFIED_MASS: f64 = 0.998;
/// The colours reach as far each way as this share of the shown ratios do.
const COLOURED_SHARE: f64 = 0.97;
/// But from a ratio of about 1.1 to one of 12. The log falls without limit where a group has no rows.
const LEAST_REACH: f64 = 0.1;
const MOST_REACH: f64 = 2.5;
/// A note tells if more of a map than this lies beyond those.
const PATCHY_SHARE: f64 = 0.2;
/// The p-value below which a ratio counts as raised.
const SIGNIFICANCE: f64 = 0.05;
const SIGNIFICANT_PEN: Pen = Pen::solid(INK, 1.6);
const SIGNIFICANT_PAINT: Paint = Colour::hex(0xd55e00).with_opacity(0.25);
const UNSUPPORTED: Paint = Colour::hex(0xdddddd).with_opacity(1.0);
const EVEN_PEN: Pen = Pen { colour: INK, dashes: &[5.0, 4.0], width: 0.9 };
const CLASS_OPACITY: f64 = 0.24;

impl Scene<'_> {
    /// The groups as the library compares them, at the accuracy of a picture.
    fn compared(&self) -> Result<Groups> {
        let groups = self.subject.groups.ok_or_else(|| {
            Error::unsupported("this picture compares groups; name their column with `by`")
        })?;
        let tolerance = loosened(groups.models()[0].tolerance())?;
        Ok(groups.with_tolerance(tolerance).running_under(self.subject.control.quiet()))
    }

    /// A grid over the picture, with so many `cells` along the longer side of a plane.
    fn grid(&self, cells: f64) -> Result<Grid> {
        if self.axes.len() == 1 {
            return self.curve_grid();
        }
        let size = self.plane_layout(1).size;
        self.plane_grid(size.map(|side| (cells * side / size[0].max(size[1])).ceil() as usize))
    }

    /// The log of one group's density over that of all the others, and where it is raised.
    pub(super) fn ratio(&self) -> Result<Picture> {
        let groups = self.compared()?;
        let case = self.options.case.as_deref().ok_or_else(|| {
            Error::unsupported("a ratio needs the group of its numerator; name it with `case`")
        })?;
        let grid = self.grid(CELLS)?;
        let ratios = groups.ratio(case, &grid)?;
        let support = self.ratio_support(&grid)?;
        let tested = self.grid(TESTED_CELLS)?;
        let p_values = match self.options.permutations {
            0 => None,
            count => Some(groups.ratio_p_values(case, &tested, count, self.options.seed)?),
        };
        let others = match groups.labels() {
            [first, second] => {
                if first == case {
                    second
                } else {
                    first
                }
            }
            _ => "the others",
        };
        let name = format!("log ratio of {case} to {others}");
        let mut picture = match self.axes.len() {
            1 => self.ratio_curve(name, &grid.axes()[0], ratios, &support, p_values.as_deref()),
            _ => self.ratio_map(name, &grid, ratios, support, p_values.map(|all| (&tested, all))),
        };
        picture.legend.retain(|section| !section.entries.is_empty());
        Ok(picture)
    }

    /// The [`Self::support`] of the first of [`SUPPORTED_MASSES`] that is not speckled, or of the last.
    fn ratio_support(&self, grid: &Grid) -> Result<Vec<f64>> {
        let is_speckled = |support: &[f64]| {
            self.axes.len() == 2 && self.unsupported(grid, support.to_vec()).len() > MOST_RINGS
        };
        let mut mass = SUPPORTED_MASSES[0];
        let mut support = self.support(grid, mass)?;
        for &less in &SUPPORTED_MASSES[1..] {
            if !is_speckled(&support) {
                break;
            }
            mass = less;
            support = self.support(grid, mass)?;
        }
        if mass < SUPPORTED_MASSES[0] {
            self.subject.control.note(&format!(
                "in the tails the ratio is that of single rows, so the picture shows it only where \
                 {} of a group lies; a wider bandwidth shows more, as with `adjust=3`",
                percent(mass)
            ));
        }
        Ok(support)
    }

    /// At each node, the most by which a group's density exceeds its level of this `mass`, as a factor.
    fn support(&self, grid: &Grid, mass: f64) -> Result<Vec<f64>> {
        let extents: Vec<_> = self.axes.iter().map(|axis| axis.extent).collect();
        let by_group = self.each_group(|group| {
            let model = group.model.with_tolerance(loosened(group.model.tolerance())?);
            let level = levels(&model, &[mass], &self.subject.control.quiet())?;
            let Some(level) = level.first() else { return Ok(vec![f64::MAX; grid.len()]) };
            Ok(with_log_jacobian(model.density(grid)?, grid, &extents, level.recip()))
        })?;
        let most = |node: usize| by_group.iter().map(|own| own[node]).fold(0.0, f64::max);
        Ok((0..grid.len()).map(most).collect())
    }

    /// The rings about the part of a map that lacks [`Self::support`].
    fn unsupported(&self, grid: &Grid, support: Vec<f64>) -> Vec<Vec<Point>> {
        let lack = self.within_region(self.surface(grid, support).map(|_, support| -support));
        lack.outline(-1.0, self.extents(self.plane_axes())).rings()
    }

    /// An area of this `paint` over that part, if there is any.
    fn cover(&self, grid: &Grid, support: Vec<f64>, paint: Paint) -> Option<Layer> {
        let rings = self.unsupported(grid, support);
        (!rings.is_empty()).then_some(Layer::Area { rings, paint })
    }

    fn ratio_curve(
        &self,
        name: String,
        nodes: &[f64],
        mut ratios: Vec<f64>,
        support: &[f64],
        p_values: Option<&[f64]>,
    ) -> Picture {
        for (ratio, &support) in ratios.iter_mut().zip(support) {
            *ratio = if support >= 1.0 && ratio.is_finite() { *ratio } else { f64::NAN };
        }
        let x = self.axes[0].clone();
        let followed = ratios.iter().map(|ratio| ratio.clamp(-2.0 * MOST_REACH, 2.0 * MOST_REACH));
        let y = AxisExtent::around(followed.chain([0.0])).stretched(-0.05, 1.05);
        let even = vec![[x.extent.low, 0.0], [x.extent.high, 0.0]];
        let mut layers = vec![Layer::Lines { lines: vec![even], pen: EVEN_PEN }];
        let mut entries = Vec::new();
        if let Some(p_values) = p_values {
            let raised =
                |(&ratio, &p): (&f64, &f64)| if p <= SIGNIFICANCE { ratio } else { f64::NAN };
            let tops: Vec<_> = ratios.iter().zip(p_values).map(raised).collect();
            layers.push(Layer::band(nodes, &vec![0.0; nodes.len()], &tops, SIGNIFICANT_PAINT));
            entries.push(significance_entry(Swatch::Patch(SIGNIFICANT_PAINT)));
        }
        layers.push(Layer::curve(nodes, &ratios, Pen::of_group(0), None));
        let panel = Panel::new(x, Axis::of_numbers(name, y), layers);
        let legend = vec![LegendSection { title: String::new(), entries }];
        Picture { legend, ..Picture::new(vec![panel], Picture::CURVE_PANEL, self.options) }
    }

    fn ratio_map(
        &self,
        name: String,
        grid: &Grid,
        ratios: Vec<f64>,
        support: Vec<f64>,
        p_values: Option<(&Grid, Vec<f64>)>,
    ) -> Picture {
        let layout = self.plane_layout(1);
        let extents = self.extents(layout.axes);
        let shown =
            ratios.iter().zip(&support).filter(|&(ratio, &own)| own >= 1.0 && ratio.is_finite());
        let mut sizes: Vec<_> = shown.map(|(ratio, _)| ratio.abs()).collect();
        sizes.sort_unstable_by(f64::total_cmp);
        let usual =
            sizes.get((COLOURED_SHARE * sizes.len() as f64) as usize).copied().unwrap_or(1.0);
        let reach = usual.clamp(LEAST_REACH, MOST_REACH);
        let beyond = sizes.iter().filter(|&&size| size > MOST_REACH).count();
        if beyond as f64 > PATCHY_SHARE * sizes.len() as f64 {
            self.subject.control.note(
                "much of the ratio lies beyond its colours, where one side has no rows nearby; \
                 unless the groups do lie apart, widen the bandwidth, as with `adjust=2`",
            );
        }

        let surface =
            self.surface(grid, ratios).map(|_, ratio| ratio.clamp(-2.0 * reach, 2.0 * reach));
        let mut layers = vec![Layer::Cells { surface, is_smooth: true }];
        let mut entries = Vec::new();
        if let Some((tested, p_values)) = p_values {
            let raised =
                self.surface(tested, p_values).map(|_, p| -p).outline(-SIGNIFICANCE, extents);
            layers.push(Layer::Lines { lines: raised.lines(), pen: SIGNIFICANT_PEN });
            entries.push(significance_entry(Swatch::Line(SIGNIFICANT_PEN)));
        }
        if let Some(cover) = self.cover(grid, support, UNSUPPORTED) {
            layers.push(cover);
            entries.push(LegendEntry::new("too few rows", Swatch::Patch(UNSUPPORTED)));
        }
        if self.marks_rows(false) {
            let case = self.groups.iter().filter(|group| group.label == self.options.case);
            layers.extend(
                case.filter_map(|group| self.row_dots(group, layout.axes, layout.size, INK)),
            );
        }
        let mut picture = self.plane_picture(&layout, vec![layers]);
        picture.legend.push(LegendSection { title: String::new(), entries });
        picture.colours = Some(ColourScale {
            axis: Axis::of_numbers(name, AxisExtent::new(-reach, reach)),
            spacing: Spacing::Linear,
            map: self.options.colour_map.unwrap_or(ColourMap::BLUE_RED),
        });
        picture
    }

    /// Over one axis each group's probability, and over two the area in which it is the most probable.
    pub(super) fn classes(&self) -> Result<Picture> {
        let groups = self.compared()?;
        let grid = self.grid(CELLS)?;
        let probabilities = groups.probabilities(&grid, self.options.priors)?;
        let by_node = || probabilities.chunks_exact(groups.len());
        let mut layers = Vec::new();
        let mut picture = if let [x] = &self.axes[..] {
            for group in &self.groups {
                let own: Vec<_> = by_node().map(|all| all[group.index]).collect();
                layers.push(Layer::curve(&grid.axes()[0], &own, group.pen, group.label.clone()));
                layers.extend(self.rug(group, 0, own.len()).filter(|_| self.marks_rows(true)));
            }
            let y = Axis::of_numbers("probability", AxisExtent::new(0.0, 1.0).padded());
            Picture::new(vec![Panel::new(x.clone(), y, layers)], Picture::CURVE_PANEL, self.options)
        } else {
            let layout = self.plane_layout(1);
            let support = self.support(&grid, CLASSIFIED_MASS)?;
            let mut borders = Vec::new();
            let mut rings = 0;
            for group in &self.groups {
                // In logs the lead is nearly linear across a border, so the line is smooth.
                let lead = |all: &[f64]| {
                    let others = all.iter().enumerate().filter(|&(index, _)| index != group.index);
                    let rival = others.map(|(_, &own)| own).fold(f64::MIN_POSITIVE, f64::max);
                    (all[group.index] + f64::MIN_POSITIVE).ln() - rival.ln()
                };
                let leads = self.surface(&grid, by_node().map(lead).collect());
                let outline = leads.outline(f64::MIN_POSITIVE, self.extents(layout.axes));
                let paint = group.pen.colour.with_opacity(CLASS_OPACITY);
                layers.push(Layer::Area { rings: outline.rings(), paint });
                borders.push(Layer::Lines { lines: outline.lines(), pen: Pen::solid(INK, 0.8) });
                rings += outline.ring_count();
            }
            if rings <= MOST_RINGS {
                layers.append(&mut borders);
            }
            // Far from all rows, the winner is only the group with the widest kernel.
            layers.extend(self.cover(&grid, support, Colour::WHITE.with_opacity(1.0)));
            if self.marks_rows(true) {
                layers.extend(self.group_dots(layout.axes, layout.size, 0.0));
            }
            self.plane_picture(&layout, vec![layers])
        };
        picture.legend.extend(self.group_legend(|pen| match self.axes.len() {
            1 => Swatch::Line(pen),
            _ => Swatch::Patch(pen.colour.with_opacity(0.6)),
        }));
        Ok(picture)
    }
}

fn significance_entry(swatch: Swatch) -> LegendEntry {
    LegendEntry::new(format!("raised, p ≤ {}", percent(SIGNIFICANCE)), swatch)
}
