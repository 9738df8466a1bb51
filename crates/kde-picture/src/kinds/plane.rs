//! Pictures of two axes: heat maps, contours and scatters.

use kde_core::{Error, Points, Result};

use super::FEW_FACETS;
use super::regions::{ContourStyle, Region, USUAL_MASSES, line_legend, line_width};
use crate::colour_scale::{ColourMap, ColourScale, Spacing};
use crate::description::{Axis, Layer, Picture, Point};
use crate::extent::AxisExtent;
use crate::palette::{Colour, INK, Pen};
use crate::scene::{Group, Scene};

/// Contours of more parts than these would hide a heat map, so by default it drops the outer ones.
pub(super) const MOST_RINGS: usize = 90;
/// Nor has it on a panel so many bandwidths long, where a contour about one kernel would cover it.
const LONGEST_CONTOURED: f64 = 500.0;
/// The contours of several groups are filled by default up to this number.
const MOST_FILLED_GROUPS: usize = 4;
/// Nor are they filled if more than this share of their area is shared, where the colours would mix.
const MOST_OVERLAP: f64 = 0.35;
/// That share is measured at so many places along each side.
const OVERLAP_PROBES: usize = 48;
/// The diameters of a scatter's dots, for a few hundred and for very many.
const LARGEST_DOT: f64 = 7.0;
const SMALLEST_DOT: f64 = 3.0;
/// Between those, the dots would cover this share of the panel if none overlapped.
const DOT_COVER: f64 = 0.12;
/// Of a scatter's rows in one square of this side, in points, only the first gets a dot.
const SCATTER_SPACING: f64 = 1.2;

impl Scene<'_> {
    /// A panel of colours for each group, under its contours.
    pub(super) fn heat_maps(&self) -> Result<Picture> {
        let layout = self.plane_layout(self.groups.len());
        let has_room = self.groups.len() <= FEW_FACETS;
        let mut masses = self.options.masses(if has_room { &USUAL_MASSES } else { &[] });
        let is_smooth = !self.is_discrete(&layout.axes);
        let mut maps = self.each_group(|group| {
            if !is_smooth {
                return Ok((self.discrete_cells(group, layout.axes)?, Vec::new()));
            }
            let plane = self.plane(group, layout.axes, layout.pixels)?;
            let is_wanted = self.options.levels.is_some() || plane.bandwidths < LONGEST_CONTOURED;
            let regions =
                self.regions(&plane, layout.axes, if is_wanted { &masses } else { &[] })?;
            Ok((self.within_region(plane.into_cells()), regions))
        })?;
        let is_tangled = |regions: &[Region]| {
            regions.iter().map(|region| region.outline.ring_count()).sum::<usize>() > MOST_RINGS
        };
        while self.options.levels.is_none() && maps.iter().any(|(_, regions)| is_tangled(regions)) {
            let outermost = masses.remove(0);
            maps.iter_mut().for_each(|(_, regions)| regions.retain(|own| own.mass != outermost));
        }
        // A panel without contours beside others with them would seem to hold less.
        if self.options.levels.is_none() && maps.iter().any(|(_, regions)| regions.is_empty()) {
            maps.iter_mut().for_each(|(_, regions)| regions.clear());
        }
        if maps.iter().all(|(_, regions)| regions.is_empty()) {
            masses.clear();
        }
        let values: Vec<_> = maps.iter().map(|(cells, _)| &cells.values[..]).collect();
        let map = self.options.colour_map.unwrap_or(ColourMap::SEA);
        let name = self.value_name(&layout.axes);
        let colours = ColourScale::of_densities(name, &values, self.spacing(), map);

        let ink_on = |value: f64| if colours.colour(value).is_dark() { Colour::WHITE } else { INK };
        let mut panels = Vec::new();
        for (group, (surface, regions)) in self.groups.iter().zip(maps) {
            let mut layers = vec![Layer::Cells { surface, is_smooth }];
            if self.marks_rows(false) {
                layers.extend(self.row_dots(group, layout.axes, layout.size, ink_on(0.0)));
            }
            for (rank, region) in regions.iter().enumerate() {
                let width = line_width(rank, regions.len());
                layers.push(region.line(Pen::solid(ink_on(region.level), width)));
            }
            panels.push(layers);
        }
        let mut picture = self.plane_picture(&layout, panels);
        picture.legend.extend(line_legend(&masses, INK));
        picture.colours = Some(colours);
        Ok(picture)
    }

    fn spacing(&self) -> Option<Spacing> {
        self.options.colour_scale.or(self.options.log.then_some(Spacing::Log))
    }

    /// One panel with the regions of every group.
    pub(super) fn contours(&self) -> Result<Picture> {
        let layout = self.plane_layout(1);
        let usual: &[f64] = if self.groups.len() > 1 { &[0.95, 0.5] } else { &USUAL_MASSES };
        let mut style = ContourStyle {
            size: layout.size,
            pixels: layout.pixels,
            masses: &self.options.masses(usual),
            is_filled: self.options.fill.unwrap_or(self.groups.len() <= MOST_FILLED_GROUPS),
            has_dots: self.marks_rows(true),
        };
        let layers = if self.is_discrete(&layout.axes) {
            self.discrete_layers(layout.axes)?
        } else {
            let by_group = self.regions_by_group(layout.axes, &style)?;
            if self.options.fill.is_none() && overlap(&by_group) > MOST_OVERLAP {
                style.is_filled = false;
            }
            self.region_layers(layout.axes, &by_group, &style)
        };
        let mut picture = self.plane_picture(&layout, vec![layers]);
        picture.legend = self.contour_legend(&style);
        Ok(picture)
    }

    /// A panel of rows for each group, with the densest on top.
    pub(super) fn scatters(&self) -> Result<Picture> {
        let layout = self.plane_layout(self.groups.len());
        let masses = self.options.masses(&[]);
        let spots = layout.size.map(|side| (side / SCATTER_SPACING) as usize);
        let scatters = self.each_group(|group| self.scored_rows(group, layout.axes, spots))?;
        let densities = scatters.iter().flatten().map(|(_, density)| *density);
        let colours = self.scatter_colours(densities.collect(), layout.axes);

        let most = scatters.iter().map(Vec::len).max().unwrap_or(0).max(1);
        let diameter = (DOT_COVER * layout.size[0] * layout.size[1] / most as f64).sqrt();
        let diameter = (diameter.clamp(SMALLEST_DOT, LARGEST_DOT) * 10.0).round() / 10.0;
        let mut panels = Vec::new();
        for (group, rows) in self.groups.iter().zip(scatters) {
            let (points, values) = rows.into_iter().unzip();
            let mut layers = vec![Layer::ColouredDots { points, values, diameter }];
            if !masses.is_empty() {
                let plane = self.plane(group, layout.axes, layout.pixels)?;
                let regions = self.regions(&plane, layout.axes, &masses)?;
                let pen = |rank| Pen::solid(INK, line_width(rank, masses.len()));
                layers.extend(regions.iter().enumerate().map(|(rank, own)| own.line(pen(rank))));
            }
            panels.push(layers);
        }
        let mut picture = self.plane_picture(&layout, panels);
        picture.legend.extend(line_legend(&masses, INK));
        picture.colours = Some(colours);
        Ok(picture)
    }

    /// The rows that get a dot, each with the density there, from the lowest up.
    fn scored_rows(
        &self,
        group: &Group<'_>,
        axes: [usize; 2],
        spots: [usize; 2],
    ) -> Result<Vec<(Point, f64)>> {
        let rows = self.own_rows(group).ok_or_else(|| {
            Error::unsupported(
                "a scatter shows the rows of the data, and this model has none of its own; \
                 use `kind=heatmap`",
            )
        })?;
        let extents = self.extents(axes);
        let points = rows.dots(axes, extents, spots);
        if points.is_empty() {
            return Ok(Vec::new());
        }
        // `axes` is its own inverse.
        let targets: Vec<f64> = points.iter().flat_map(|point| axes.map(|at| point[at])).collect();
        let densities = group.model.density(Points::new(&targets, 2)?)?;
        let scored = |(point, density): (Point, f64)| {
            let on_log_axes = (0..2).filter(|&side| extents[side].is_log);
            (point, group.factor * density * on_log_axes.map(|side| point[side]).product::<f64>())
        };
        let mut scored: Vec<_> = points.into_iter().zip(densities).map(scored).collect();
        scored.sort_by(|(_, a), (_, b)| a.total_cmp(b));
        Ok(scored)
    }

    /// A linear scale, or a log scale if that would give most dots the same colour.
    fn scatter_colours(&self, mut densities: Vec<f64>, axes: [usize; 2]) -> ColourScale {
        /// The share of the peak below which dots are hard to tell apart on a linear scale.
        const DIM: f64 = 0.06;
        densities.retain(|&density| density > 0.0);
        densities.sort_by(f64::total_cmp);
        let all = AxisExtent::around(densities.iter().copied());
        let is_dim = densities.get(densities.len() / 2).is_some_and(|&half| half < DIM * all.high);
        let spacing = self.spacing().unwrap_or(if is_dim { Spacing::Log } else { Spacing::Linear });
        let extent = match spacing {
            Spacing::Log => all.logarithmic(true),
            _ => AxisExtent::new(0.0, all.high),
        };
        ColourScale {
            axis: Axis::of_numbers(self.value_name(&axes), extent),
            spacing: if spacing == Spacing::Log && !extent.is_log {
                Spacing::Linear
            } else {
                spacing
            },
            map: self.options.colour_map.unwrap_or(ColourMap::VIRIDIS),
        }
    }
}

/// Of the area within any group's outermost region, the share that lies within several.
fn overlap(by_group: &[Vec<Region>]) -> f64 {
    let outermost: Vec<_> = by_group.iter().filter_map(|regions| regions.first()).collect();
    if outermost.len() < 2 {
        return 0.0;
    }
    let shares = AxisExtent::new(0.0, 1.0).centres(OVERLAP_PROBES);
    let probes = shares.iter().flat_map(|&x| shares.iter().map(move |&y| [x, y]));
    let depth = |probe| outermost.iter().filter(|region| region.outline.encloses(probe)).count();
    let depths: Vec<_> = probes.map(depth).filter(|&depth| depth > 0).collect();
    depths.iter().filter(|&&depth| depth > 1).count() as f64 / depths.len().max(1) as f64
}
