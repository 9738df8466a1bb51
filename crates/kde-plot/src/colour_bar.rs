//! The bar beside a figure that tells what the colours stand for.

use kde::picture::{ColourScale, Spacing};

use crate::canvas::{Anchor, Image, Mark, Point, Rectangle};
use crate::figure::{FRAME_PEN, Figure, LABEL_SIZE, TICK_SIZE, fitted, text_width};
use crate::panel::{TICK_LABEL_GAP, TICK_LENGTH, vertical_ticks};
use crate::ticks::{TickMark, root_ticks};

/// The greatest height of a bar.
pub const TALLEST: f64 = 580.0;
const BAR_WIDTH: f64 = 14.0;
/// The room between the ticks' labels and the middle of the name.
const NAME_GAP: f64 = 14.0;
/// The least distance between the ticks of a scale of square roots.
const ROOT_TICK_SPACING: f64 = 36.0;

fn ticks(scale: &ColourScale, height: f64) -> Vec<TickMark> {
    match scale.spacing {
        Spacing::Sqrt => root_ticks(scale.axis.extent.high, ROOT_TICK_SPACING / height),
        _ => vertical_ticks(&scale.axis, height),
    }
}

/// The distance from the left of a bar of this `height` to the middle of its name.
fn name_distance(scale: &ColourScale, height: f64) -> f64 {
    let widths = ticks(scale, height).into_iter().map(|tick| text_width(&tick.label, TICK_SIZE));
    BAR_WIDTH + TICK_LABEL_GAP + widths.fold(0.0, f64::max) + NAME_GAP
}

/// The width of a bar with its labels.
pub fn width(scale: &ColourScale, height: f64) -> f64 {
    name_distance(scale, height) + LABEL_SIZE / 2.0
}

pub fn draw(figure: &mut Figure, scale: &ColourScale, (left, top): Point, height: f64) {
    let frame = Rectangle { left, top, width: BAR_WIDTH, height };
    figure.add(Mark::Image(Image {
        frame,
        columns: 1,
        shades: (0..Image::BLANK).rev().collect(),
        palette: scale.map.colours(Image::SHADES),
        is_smooth: true,
    }));
    figure.stroke(frame.outline(), FRAME_PEN);
    for tick in ticks(scale, height) {
        let (right, y) = frame.at((1.0, scale.share(tick.value)));
        figure.segment((right, y), (right + TICK_LENGTH, y), FRAME_PEN);
        figure.text((right + TICK_LABEL_GAP, y), Anchor::Start, TICK_SIZE, &tick.label);
    }
    let place = (left + name_distance(scale, height), top + height / 2.0);
    figure.text(place, Anchor::Upright, LABEL_SIZE, &fitted(&scale.axis.name, LABEL_SIZE, height));
}
