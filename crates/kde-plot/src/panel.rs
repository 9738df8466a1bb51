//! A panel as marks: its layers, its frame and its labels. Lengths are in points.

use kde::picture::{Axis, Colour, ColourScale, Layer, Notation, Panel, Pen, Surface};

use crate::canvas::{Anchor, Image, Mark, Point, Polylines, Rectangle};
use crate::figure::{FRAME_PEN, Figure, LABEL_SIZE, TICK_SIZE, fitted, text_width};
use crate::ticks::{TickMark, ticks};

/// The length of a tick, and the distance from the frame to the tick's label.
pub const TICK_LENGTH: f64 = 4.0;
pub const TICK_LABEL_GAP: f64 = 7.0;
/// The room between the ticks' labels and the middle of the axis's name.
const NAME_GAP: f64 = 16.0;
/// The usual least distance between ticks. An axis of any length may have [`FEW_TICKS`].
const VERTICAL_TICK_SPACING: f64 = 50.0;
const HORIZONTAL_TICK_SPACING: f64 = 64.0;
const FEW_TICKS: usize = 5;
/// The least room between the labels of two ticks.
const LABEL_CLEARANCE: f64 = 8.0;
/// The widest that the name of a group or a category may be.
const WIDEST_NAME: f64 = 170.0;
const GRID_PEN: Pen = Pen::solid(Colour::hex(0xececec), 0.8);
const RUG_HEIGHT: f64 = 8.0;
const RUG_WIDTH: f64 = 0.6;
/// The colours of dots. The eye tells no more apart on so small an area.
const DOT_SHADES: f64 = 63.0;
/// The size of a text on a panel, and its distance from its place.
const NOTE_SIZE: f64 = 10.5;
const NOTE_GAP: f64 = 6.0;

/// The ticks of a vertical axis of this `height`.
pub fn vertical_ticks(axis: &Axis, height: f64) -> Vec<TickMark> {
    let most = match axis.notation {
        Notation::Named(_) => (height / TICK_SIZE) as usize,
        _ => ((height / VERTICAL_TICK_SPACING) as usize).max(FEW_TICKS),
    };
    let fit =
        |tick: TickMark| TickMark { label: fitted(&tick.label, TICK_SIZE, WIDEST_NAME), ..tick };
    ticks(axis, most).into_iter().map(fit).collect()
}

/// The ticks along the bottom of a panel.
struct BottomTicks {
    ticks: Vec<TickMark>,
    /// Whether their labels run upwards, as names must if they are too long to stand side by side.
    are_upright: bool,
}

impl BottomTicks {
    /// As many as leave room between their labels, on an axis of this `width`.
    fn new(axis: &Axis, width: f64) -> Self {
        let are_apart = |ticks: &Vec<TickMark>| {
            ticks.windows(2).all(|pair| {
                let shares = axis.extent.share(pair[1].value) - axis.extent.share(pair[0].value);
                let widths: f64 = pair.iter().map(|tick| text_width(&tick.label, TICK_SIZE)).sum();
                shares * width >= widths / 2.0 + LABEL_CLEARANCE
            })
        };
        if let Notation::Named(_) = axis.notation {
            let ticks = vertical_ticks(axis, width);
            return Self { are_upright: !are_apart(&ticks), ticks };
        }
        let most = ((width / HORIZONTAL_TICK_SPACING) as usize).max(FEW_TICKS);
        let fitting = (2..=most).rev().map(|most| ticks(axis, most)).find(are_apart);
        match fitting {
            Some(ticks) => Self { ticks, are_upright: false },
            None => Self { ticks: ticks(axis, FEW_TICKS), are_upright: true },
        }
    }

    /// The distance from the frame to the middle of the axis's name.
    fn name_distance(&self) -> f64 {
        let height = if self.are_upright { widest(&self.ticks) } else { TICK_SIZE };
        TICK_LABEL_GAP + height + NAME_GAP
    }
}

fn widest(ticks: &[TickMark]) -> f64 {
    ticks.iter().map(|tick| text_width(&tick.label, TICK_SIZE)).fold(0.0, f64::max)
}

/// The distance between a panel and the middle of the name of its vertical axis.
pub fn name_distance(axis: &Axis, height: f64) -> f64 {
    TICK_LABEL_GAP + widest(&vertical_ticks(axis, height)) + NAME_GAP
}

/// The room below a panel for the ticks and the name of its axis.
pub fn foot(axis: &Axis, width: f64) -> f64 {
    BottomTicks::new(axis, width).name_distance() + LABEL_SIZE / 2.0
}

/// Which axes of a panel get their labels.
pub struct AxisLabels {
    pub bottom: bool,
    /// For the vertical axis, the distance of its name from the frame.
    pub left: Option<f64>,
}

/// Draws one panel in its frame.
pub struct PanelPainter<'a> {
    pub panel: &'a Panel,
    pub frame: Rectangle,
    pub colours: Option<&'a ColourScale>,
    /// How far the label of a tick along the bottom may stick out to either side.
    pub overhang: f64,
}

impl PanelPainter<'_> {
    fn place(&self, [x, y]: [f64; 2]) -> Point {
        self.frame.at((self.panel.x.extent.share(x), self.panel.y.extent.share(y)))
    }

    fn places(&self, points: &[[f64; 2]]) -> Vec<Point> {
        points.iter().map(|&point| self.place(point)).collect()
    }

    fn path(&self, lines: &[Vec<[f64; 2]>]) -> Polylines {
        lines.iter().map(|line| Polylines::through(self.places(line))).collect()
    }

    /// Draws the layers and the frame. One that `is_open` has two sides, and faint lines at its ticks.
    pub fn draw(&self, figure: &mut Figure, is_open: bool) {
        let Panel { x, y, layers, .. } = self.panel;
        let frame = self.frame;
        if is_open {
            let across = BottomTicks::new(x, frame.width).ticks.into_iter();
            let upwards = vertical_ticks(y, frame.height).into_iter();
            let lines = across
                .map(|tick| [0.0, 1.0].map(|end| (x.extent.share(tick.value), end)))
                .chain(upwards.map(|tick| [0.0, 1.0].map(|end| (end, y.extent.share(tick.value)))));
            let lines = lines.map(|ends| Polylines::through(ends.map(|end| frame.at(end))));
            figure.stroke(lines.collect(), GRID_PEN);
        }
        figure.clipped(frame, |figure| layers.iter().for_each(|layer| self.layer(figure, layer)));
        let two_sides = [(0.0, 1.0), (0.0, 0.0), (1.0, 0.0)].map(|corner| frame.at(corner));
        figure.stroke(
            if is_open { Polylines::through(two_sides) } else { frame.outline() },
            FRAME_PEN,
        );
    }

    fn layer(&self, figure: &mut Figure, layer: &Layer) {
        match layer {
            Layer::Curve { points, pen, .. } => {
                figure.stroke(Polylines::through(self.places(points)), *pen);
            }
            Layer::Lines { lines, pen } | Layer::Contour { lines, pen, .. } => {
                figure.stroke(self.path(lines), *pen);
            }
            Layer::Area { rings, paint } => figure.fill(self.path(rings), *paint),
            Layer::Cells { surface, is_smooth } => {
                let image = self.colours.map(|scale| self.image(surface, scale, *is_smooth));
                image.into_iter().for_each(|image| figure.add(Mark::Image(image)));
            }
            Layer::Dots { points, diameter, paint } => {
                figure.dots(self.places(points), *diameter, *paint);
            }
            Layer::ColouredDots { points, values, diameter } => {
                let Some(scale) = self.colours else { return };
                let shade = |value: &f64| (scale.share(*value) * DOT_SHADES).round() / DOT_SHADES;
                let mut first = 0;
                for alike in values.chunk_by(|a, b| shade(a) == shade(b)) {
                    let paint = scale.map.colour(shade(&alike[0])).with_opacity(1.0);
                    figure.dots(self.places(&points[first..][..alike.len()]), *diameter, paint);
                    first += alike.len();
                }
            }
            Layer::Rug { values, colour } => {
                let stroke = |&value: &f64| {
                    let (x, foot) = self.frame.at((self.panel.x.extent.share(value), 0.0));
                    Polylines::through([(x, foot), (x, foot - RUG_HEIGHT)])
                };
                figure.stroke(values.iter().map(stroke).collect(), Pen::solid(*colour, RUG_WIDTH));
            }
            Layer::Text { place, text } => {
                let (x, y) = self.place(*place);
                let room = self.frame.left + self.frame.width - x - NOTE_GAP;
                let fits = text_width(text, NOTE_SIZE) < room;
                let (x, anchor) =
                    if fits { (x + NOTE_GAP, Anchor::Start) } else { (x - NOTE_GAP, Anchor::End) };
                figure.text(
                    (x, (y - NOTE_GAP).max(self.frame.top + NOTE_GAP)),
                    anchor,
                    NOTE_SIZE,
                    text,
                );
            }
        }
    }

    fn image(&self, surface: &Surface, scale: &ColourScale, is_smooth: bool) -> Image {
        let shade = |&value: &f64| match value.is_nan() {
            true => Image::BLANK,
            false => (scale.share(value) * (Image::SHADES - 1) as f64 + 0.5) as u8,
        };
        let from_the_top = surface.values.chunks(surface.columns).rev().flatten();
        Image {
            frame: self.frame,
            columns: surface.columns,
            shades: from_the_top.map(shade).collect(),
            palette: scale.map.colours(Image::SHADES),
            is_smooth,
        }
    }

    /// Draws the ticks, and the `labels` that are asked for.
    pub fn label(&self, figure: &mut Figure, labels: AxisLabels) {
        let Panel { x, y, .. } = self.panel;
        let frame = self.frame;
        let bottom = BottomTicks::new(x, frame.width);
        for TickMark { value, label } in &bottom.ticks {
            let (across, foot) = frame.at((x.extent.share(*value), 0.0));
            figure.segment((across, foot), (across, foot + TICK_LENGTH), FRAME_PEN);
            let half = text_width(label, TICK_SIZE) / 2.0;
            let room = (across - frame.left).min(frame.left + frame.width - across) + self.overhang;
            let top = foot + TICK_LABEL_GAP;
            if labels.bottom && bottom.are_upright {
                figure.text((across, top + half), Anchor::Upright, TICK_SIZE, label);
            } else if labels.bottom && half <= room {
                figure.text((across, top + TICK_SIZE / 2.0), Anchor::Middle, TICK_SIZE, label);
            }
        }
        if labels.bottom {
            let (middle, foot) = frame.at((0.5, 0.0));
            let name = fitted(&x.name, LABEL_SIZE, frame.width + 2.0 * self.overhang);
            figure.text((middle, foot + bottom.name_distance()), Anchor::Middle, LABEL_SIZE, &name);
        }
        for TickMark { value, label } in vertical_ticks(y, frame.height) {
            let (left, height) = frame.at((0.0, y.extent.share(value)));
            figure.segment((left - TICK_LENGTH, height), (left, height), FRAME_PEN);
            if labels.left.is_some() {
                figure.text((left - TICK_LABEL_GAP, height), Anchor::End, TICK_SIZE, &label);
            }
        }
        if let Some(distance) = labels.left {
            let (left, middle) = frame.at((0.0, 0.5));
            let name = fitted(&y.name, LABEL_SIZE, frame.height + 2.0 * self.overhang);
            figure.text((left - distance, middle), Anchor::Upright, LABEL_SIZE, &name);
        }
    }
}
