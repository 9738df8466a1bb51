//! The layout of a figure: its panels, a colour bar and a legend. Lengths are in pixels.

use kde_table::words::shortened;

use crate::canvas::{Anchor, Rectangle};
use crate::figure::{Figure, LABEL_SIZE, MARGIN, TICK_SIZE, text_width};
use crate::legend::Legend;
use crate::palette::{self, INK, Pen, SHADES};
use crate::panel::{AxisLabels, Panel, TICK_LABEL_GAP, TICK_LENGTH, vertical_ticks};
use crate::scale::AxisScale;

/// The room below a panel for its ticks and its name.
const FOOT: f64 = 56.0;
/// The room beside a vertical axis for its tick marks and its name, apart from the ticks' labels.
const NAME_ROOM: f64 = 22.0;
const BAR_WIDTH: f64 = 16.0;
/// The most characters in the name of a colour bar.
const BAR_NAME_LENGTH: usize = 64;
/// The gap between the panels of a grid.
const GAP: f64 = 14.0;

/// The size of a panel.
#[derive(Debug, Clone, Copy)]
pub struct PanelSize {
    pub width: f64,
    pub height: f64,
}

/// The size of a panel of curves.
pub const CURVE_SIZE: PanelSize = PanelSize { width: 640.0, height: 400.0 };
/// The size of a map.
pub const MAP_SIZE: PanelSize = PanelSize { width: 560.0, height: 500.0 };

/// The distance between a panel and the name of its vertical axis.
fn name_distance(y: &AxisScale, height: f64) -> f64 {
    let ticks = vertical_ticks(y, height);
    ticks.iter().map(|tick| text_width(&tick.label, TICK_SIZE)).fold(0.0, f64::max) + NAME_ROOM
}

/// A figure of one panel, which `draw` fills. With `z` it has a colour bar.
pub fn single(
    PanelSize { width, height }: PanelSize,
    x: &AxisScale,
    y: &AxisScale,
    z: Option<&AxisScale>,
    legend: &Legend,
    draw: impl FnOnce(&mut Panel<'_>),
) -> Figure {
    let distance = name_distance(y, height);
    let frame = Rectangle { left: (distance + MARGIN).round(), top: MARGIN, width, height };
    let bar = Rectangle { left: frame.left + width + MARGIN, width: BAR_WIDTH, ..frame };
    let legend_left = bar.left + z.map_or(0.0, |z| BAR_WIDTH + name_distance(z, height) + MARGIN);
    // The last label of the bottom axis may stick out.
    let total_width = (legend_left + legend.width()).max(bar.left + MARGIN);
    let mut figure = Figure::new(total_width, MARGIN + (height + FOOT).max(legend.height()));
    let mut panel = Panel::open(&mut figure, frame, x, y);
    draw(&mut panel);
    panel.close(AxisLabels { bottom: true, left: Some(distance) });
    if let Some(z) = z {
        colour_bar(&mut figure, bar, z);
    }
    legend.draw(&mut figure, legend_left);
    figure
}

/// The side of each panel in a grid of pairs of so many `axes`.
pub fn pair_side(axes: usize) -> f64 {
    if axes <= 4 { 210.0 } else { 170.0 }
}

/// A lower triangle of square panels, each of which `draw` fills from its row and its column.
///
/// Column c has `scales[c]` across. Row r has `scales[r]` upwards, except on the diagonal, which
/// has `diagonal[r]`.
pub fn pairs<E>(
    scales: &[AxisScale],
    diagonal: &[&AxisScale],
    legend: &Legend,
    mut draw: impl FnMut(&mut Panel<'_>, usize, usize) -> Result<(), E>,
) -> Result<Figure, E> {
    let count = scales.len();
    let side = pair_side(count);
    let first_column = scales[1..].iter().chain([diagonal[0]]);
    let distance = first_column.map(|scale| name_distance(scale, side)).fold(0.0, f64::max);
    let left = |column: usize| (distance + MARGIN).round() + column as f64 * (side + GAP);
    let top = |row: usize| MARGIN + row as f64 * (side + GAP);
    // The legend goes in the empty upper triangle if it fits there.
    let legend_fits = legend.height() < top(count - 1) - MARGIN;
    let legend_left = left(if legend_fits { count - 1 } else { count });
    let mut figure = Figure::new(
        (left(count) + MARGIN).max(legend_left + legend.width()),
        (top(count) - GAP + FOOT).max(legend.height() + MARGIN),
    );
    for row in 0..count {
        for column in 0..=row {
            let frame = Rectangle { left: left(column), top: top(row), width: side, height: side };
            let y = if column == row { diagonal[row] } else { &scales[row] };
            let mut panel = Panel::open(&mut figure, frame, &scales[column], y);
            draw(&mut panel, row, column)?;
            let left = (column == 0).then_some(distance);
            panel.close(AxisLabels { bottom: row == count - 1, left });
        }
    }
    legend.draw(&mut figure, legend_left);
    Ok(figure)
}

fn colour_bar(figure: &mut Figure, frame: Rectangle, z: &AxisScale) {
    for shade in 0..SHADES {
        figure.fill(frame.outline(shade as f64 / SHADES as f64, 1.0), palette::shade(shade), 1.0);
    }
    let pen = Pen::solid(INK, 1.0);
    figure.stroke(frame.outline(0.0, 1.0), pen);
    for tick in vertical_ticks(z, frame.height) {
        let (right, y) = frame.at((1.0, z.share(tick.value)));
        figure.segment((right, y), (right + TICK_LENGTH, y), pen);
        figure.text((right + TICK_LABEL_GAP, y), Anchor::Start, TICK_SIZE, &tick.label);
    }
    let (right, middle) = frame.at((1.0, 0.5));
    let place = (right + name_distance(z, frame.height) - TICK_LENGTH, middle);
    figure.text(place, Anchor::Upright, LABEL_SIZE, &shortened(&z.axis.name, BAR_NAME_LENGTH));
}
