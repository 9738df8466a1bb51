//! The corner plot: each axis's own density on the diagonal, and each pair's regions below it.

use kde_core::Result;

use super::curves::CurveStyle;
use super::regions::ContourStyle;
use crate::description::{Notation, Panel, Picture};
use crate::scene::Scene;

/// The masses within one and two standard deviations of a normal mean, as posteriors are reported.
const CORNER_MASSES: [f64; 2] = [0.95, 0.68];
/// The side of the whole grid in points, which panels of the sizes between these share.
const GRID_SIDE: f64 = 720.0;
const SMALLEST_PANEL: f64 = 130.0;
const LARGEST_PANEL: f64 = 260.0;
/// A curve is sampled for a screen that has so many pixels to a point.
const CURVE_DETAIL: usize = 2;

impl Scene<'_> {
    pub(super) fn corner(&self) -> Result<Picture> {
        let count = self.axes.len();
        let size = [(GRID_SIDE / count as f64).clamp(SMALLEST_PANEL, LARGEST_PANEL).round(); 2];
        let pixels = self.options.pixels(size, [count; 2]);
        let masses = self.options.masses(&CORNER_MASSES);
        let contours = ContourStyle {
            size,
            pixels: [pixels[0].min(pixels[1]); 2],
            masses: &masses,
            is_filled: self.options.fill.unwrap_or(true),
            has_dots: self.marks_rows(false),
        };
        let shades_regions = contours.is_filled && self.groups.len() == 1;
        let curves = CurveStyle {
            pixels: CURVE_DETAIL * pixels[0],
            masses: if shades_regions { &masses } else { &[] },
            is_filled: contours.is_filled && !shades_regions,
            has_rug: contours.has_dots,
            width: 1.5,
        };
        let panel = |(row, column): (usize, usize)| {
            let mut panel = match row == column {
                true => self.curve_panel(row, &curves)?,
                false => Panel::new(
                    self.axes[column].clone(),
                    self.axes[row].clone(),
                    self.contour_layers([column, row], &contours)?,
                ),
            };
            if row == column {
                panel.y.name.clear();
                panel.y.notation = Notation::Blank;
            }
            Ok(Panel { row, column, ..panel })
        };
        let places = (0..count).flat_map(|row| (0..=row).map(move |column| (row, column)));
        let panels = self.subject.control.map("drawing", places, panel)?;
        let mut picture = Picture::new(panels, size, self.options);
        picture.legend = self.contour_legend(&contours);
        Ok(picture)
    }
}
