//! The corner plot: each axis's own density on the diagonal, and each pair's regions below it.

use kde_core::Result;

use super::curves::CurveStyle;
use super::regions::ContourStyle;
use crate::description::{Notation, Panel, Picture};
use crate::marginal::MOST_SHARED_AXES;
use crate::sampling::deviation;
use crate::scene::Scene;

/// The masses within one and two standard deviations of a normal mean, as posteriors are reported.
const CORNER_MASSES: [f64; 2] = [0.95, 0.68];
/// The side of the whole grid in points, which panels of the sizes between these share.
const GRID_SIDE: f64 = 720.0;
const SMALLEST_PANEL: f64 = 130.0;
const LARGEST_PANEL: f64 = 260.0;
/// A curve is sampled for a screen that has so many pixels to a point.
const CURVE_DETAIL: usize = 2;
/// A note tells of a kernel that widens a panel's density by more than this share.
const NOTED_WIDENING: f64 = 0.1;
/// The share of a normal density that lies more than one standard deviation below its mean.
const LOWER_TAIL: f64 = 0.1587;

impl Scene<'_> {
    pub(super) fn corner(&self) -> Result<Picture> {
        self.note_widening();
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

    /// Tells if the marginals of a model of many axes are much wider than its rows.
    fn note_widening(&self) {
        let group = &self.groups[0];
        let dimensions = group.model.dimensions();
        let Some(rows) = self.own_rows(group) else { return };
        if dimensions <= MOST_SHARED_AXES || self.options.panel_fit.rescales(&group.model) {
            return;
        }
        let widening = |axis: usize| {
            let is_log = self.axes[axis].extent.is_log;
            let quantiles = rows.quantiles(axis, |x| if is_log { x.ln() } else { x });
            let spread = (quantiles.at(1.0 - LOWER_TAIL) - quantiles.at(LOWER_TAIL)) / 2.0;
            let bandwidth = deviation(&group.model, axis, || 0.0)?;
            (spread > 0.0).then(|| (bandwidth / spread).hypot(1.0) - 1.0)
        };
        let continuous = (0..self.axes.len()).filter(|&axis| !self.is_discrete(&[axis]));
        let most = continuous.filter_map(widening).fold(0.0, f64::max);
        if most > NOTED_WIDENING {
            self.subject.control.note(&format!(
                "the kernel of all {dimensions} axes makes the panels up to {:.0}% wider than the \
                 rows; draw fewer columns, or narrow it, as with `adjust=0.5`",
                100.0 * most
            ));
        }
    }
}
