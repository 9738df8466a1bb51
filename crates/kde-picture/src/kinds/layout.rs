//! The size and the shape of panels of two axes.

use std::ops::RangeInclusive;

use crate::description::{Layer, Panel, Picture};
use crate::options::{Aspect, Kind};
use crate::scene::Scene;

/// The box, in points, that a map's panels fill as far as their shape lets them.
const MAP_ROOM: [f64; 2] = [780.0, 580.0];
/// The same for the panels of several groups.
const FACET_ROOM: [f64; 2] = [960.0, 860.0];
/// The heights over widths that a panel may have. A thinner one could not hold its labels.
const SHAPES: RangeInclusive<f64> = 0.05..=20.0;
/// Axes that only seem to be a map's are drawn to scale if that gives a shape in this range.
const LIKELY_SHAPES: RangeInclusive<f64> = 0.2..=5.0;

/// Names that mark the axes of a flat map.
const EASTINGS: [&str; 6] = ["x", "east", "easting", "utm_x", "x_coord", "utm-easting"];
const NORTHINGS: [&str; 6] = ["y", "north", "northing", "utm_y", "y_coord", "utm-northing"];
const LONGITUDES: [&str; 4] = ["lon", "long", "lng", "longitude"];
const LATITUDES: [&str; 2] = ["lat", "latitude"];

/// A grid of panels that all show the same two axes.
pub(super) struct PlaneLayout {
    /// The axis across, and the one upwards.
    pub axes: [usize; 2],
    /// The size of a panel in points, and in pixels.
    pub size: [f64; 2],
    pub pixels: [usize; 2],
    columns: usize,
    keeps_shape: bool,
}

impl Scene<'_> {
    /// The layout of so many `panels`.
    pub(super) fn plane_layout(&self, panels: usize) -> PlaneLayout {
        let axes = self.plane_axes();
        let shape = self.shape_to_scale(axes);
        let [width, height] = Picture::PLANE_PANEL;
        let height_over_width = shape.unwrap_or(height / width);
        let room = match (panels, shape) {
            (1, None) => Picture::PLANE_PANEL,
            (1, Some(_)) => MAP_ROOM,
            _ => FACET_ROOM,
        };
        let width_with = |columns: usize| {
            let rows = panels.div_ceil(columns);
            (room[0] / columns as f64).min(room[1] / rows as f64 / height_over_width)
        };
        // Up to three panels stand in a row, and more in the grid that makes them largest.
        let largest = (1..=panels).max_by(|&a, &b| width_with(a).total_cmp(&width_with(b)));
        let columns = if panels <= 3 { panels } else { largest.unwrap_or(1) };
        let size = [width_with(columns), width_with(columns) * height_over_width].map(f64::round);
        let mut pixels = self.options.pixels(size, [columns, panels.div_ceil(columns)]);
        if shape.is_some() {
            let across = (pixels[0] as f64).min(pixels[1] as f64 / height_over_width);
            pixels =
                [across, across * height_over_width].map(|side| (side.round() as usize).max(2));
        }
        PlaneLayout { axes, size, pixels, columns, keeps_shape: shape.is_some() }
    }

    /// The height over the width of a panel that is drawn to scale, or `None` if it need not be.
    fn shape_to_scale(&self, axes: [usize; 2]) -> Option<f64> {
        let [x, y] = axes.map(|axis| &self.axes[axis]);
        let is_one_of = |name: &str, names: &[&str]| {
            let name = name.to_lowercase();
            let last_word = name.rsplit(['_', '-', ' ', '.']).next().unwrap_or_default();
            names.contains(&&*name) || names.contains(&last_word)
        };
        let are_degrees = self.is_sphere()
            || is_one_of(&x.name, &LONGITUDES)
                && is_one_of(&y.name, &LATITUDES)
                && y.extent.at(0.5).abs() < 90.0;
        let shrinking = if are_degrees { y.extent.at(0.5).to_radians().cos() } else { 1.0 };
        let shape = y.extent.length() / (x.extent.length() * shrinking);
        let model = &self.groups[0].model;
        let is_round = matches!(model.bandwidth(), Ok([across, upwards]) if across == upwards);
        let seems_a_map = x.notation == y.notation
            && !(x.extent.is_log || y.extent.is_log)
            && (are_degrees
                || is_round
                || is_one_of(&x.name, &EASTINGS) && is_one_of(&y.name, &NORTHINGS));
        let shape = match self.options.aspect {
            Some(Aspect::Auto) => return None,
            Some(Aspect::Ratio(ratio)) => ratio * shape,
            None if self.options.kind == Some(Kind::Map) => shape,
            None if self.is_discrete(&axes) => return None,
            None if self.is_sphere() || model.region().is_some() => {
                return SHAPES.contains(&shape).then_some(shape);
            }
            None => return (seems_a_map && LIKELY_SHAPES.contains(&shape)).then_some(shape),
        };
        if !SHAPES.contains(&shape) {
            self.subject.control.note(
                "drawn to scale, the picture would be a thin strip, so it is not; `range` can \
                 make its sides more alike",
            );
            return None;
        }
        Some(shape)
    }

    /// The picture with one panel for each list of `layers`. Several are headed by their groups.
    pub(super) fn plane_picture(&self, layout: &PlaneLayout, layers: Vec<Vec<Layer>>) -> Picture {
        let are_facets = layers.len() > 1;
        let [x, y] = layout.axes.map(|axis| &self.axes[axis]);
        let outlined = |own: Vec<Layer>| own.into_iter().chain(self.region_outline()).collect();
        let panel = |(place, layers): (usize, Vec<Layer>)| Panel {
            row: place / layout.columns,
            column: place % layout.columns,
            heading: self.groups[place].label.clone().filter(|_| are_facets),
            ..Panel::new(x.clone(), y.clone(), outlined(layers))
        };
        let panels = layers.into_iter().enumerate().map(panel).collect();
        Picture {
            keeps_shape: layout.keeps_shape,
            ..Picture::new(panels, layout.size, self.options)
        }
    }
}
