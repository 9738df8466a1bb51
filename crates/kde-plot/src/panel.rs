//! A framed rectangle of a figure, drawn on in the data's units. Lengths are in pixels.

use std::collections::HashSet;

use kde_table::words::shortened;

use crate::canvas::{Anchor, Colour, Mark, Polylines, Rectangle};
use crate::figure::{Figure, LABEL_SIZE, TICK_SIZE, text_width};
use crate::palette::{self, FAINT, INK, Pen, SHADES};
use crate::scale::AxisScale;
use crate::surface::SampledSurface;
use crate::ticks::{TickMark, ticks};

/// The length of a tick, and the distance from a vertical axis to the tick's label.
pub const TICK_LENGTH: f64 = 4.0;
pub const TICK_LABEL_GAP: f64 = 7.0;
/// The distances below the frame of the middle of a tick's label, and of the axis's name.
const TICK_LABEL_DROP: f64 = 14.0;
const NAME_DROP: f64 = 37.0;
/// The usual least distance between ticks. An axis of any length may have [`FEW_TICKS`].
const VERTICAL_TICK_SPACING: f64 = 50.0;
const HORIZONTAL_TICK_SPACING: f64 = 64.0;
const FEW_TICKS: usize = 4;
/// The least room between the labels of two ticks.
const LABEL_CLEARANCE: f64 = 8.0;
/// The mean width of a character in a name, in ems.
const CHARACTER_WIDTH: f64 = 0.6;

/// The height of one row of a rug, and the part of it that is left blank.
pub const RUG_ROW: f64 = 9.0;
const RUG_BLANK: f64 = 2.0;
/// The positions of a rug's strokes in each pixel.
const RUG_RESOLUTION: usize = 2;
/// Of the dots in one square of this side only the first is drawn, which bounds the file's size.
const DOT_CELL: f64 = 2.0;

/// The ticks of a vertical axis of this `height`.
pub fn vertical_ticks(scale: &AxisScale, height: f64) -> Vec<TickMark> {
    ticks(scale, ((height / VERTICAL_TICK_SPACING) as usize).max(FEW_TICKS))
}

/// Which axes of a panel get their ticks and names.
pub struct AxisLabels {
    pub bottom: bool,
    /// For the vertical axis, the distance of its name from the frame.
    pub left: Option<f64>,
}

/// What is drawn on it is cut off at its frame, until [`Self::close`].
pub struct Panel<'a> {
    figure: &'a mut Figure,
    frame: Rectangle,
    /// The number in the figure of the first mark that the frame cuts off.
    first_mark: usize,
    x: &'a AxisScale,
    y: &'a AxisScale,
}

impl<'a> Panel<'a> {
    /// Starts a panel with a faint line at each tick.
    pub fn open(
        figure: &'a mut Figure,
        frame: Rectangle,
        x: &'a AxisScale,
        y: &'a AxisScale,
    ) -> Self {
        let first_mark = figure.mark_count();
        let panel = Self { figure, frame, first_mark, x, y };
        let across = panel.horizontal_ticks().into_iter().map(|tick| x.share(tick.value));
        let upwards = vertical_ticks(y, frame.height).into_iter().map(|tick| y.share(tick.value));
        let lines: Polylines = across
            .map(|share| [(share, 0.0), (share, 1.0)])
            .chain(upwards.map(|share| [(0.0, share), (1.0, share)]))
            .map(|ends| Polylines::through(ends.map(|end| frame.at(end))))
            .collect();
        panel.figure.stroke(lines, Pen::solid(FAINT, 1.0));
        panel
    }

    /// As many ticks along the bottom as leave room between their labels.
    fn horizontal_ticks(&self) -> Vec<TickMark> {
        let are_apart = |pair: &[TickMark]| {
            let shares = self.x.share(pair[1].value) - self.x.share(pair[0].value);
            let widths =
                text_width(&pair[0].label, TICK_SIZE) + text_width(&pair[1].label, TICK_SIZE);
            shares * self.frame.width >= widths / 2.0 + LABEL_CLEARANCE
        };
        let most = ((self.frame.width / HORIZONTAL_TICK_SPACING) as usize).max(FEW_TICKS);
        let mut candidates = (2..=most).rev().map(|most| ticks(self.x, most));
        candidates.find(|ticks| ticks.windows(2).all(are_apart)).unwrap_or_else(|| ticks(self.x, 2))
    }

    fn pixel(&self, (x, y): (f64, f64)) -> (f64, f64) {
        self.frame.at((self.x.share(x), self.y.share(y)))
    }

    pub fn line(&mut self, x: &[f64], y: &[f64], pen: Pen) {
        let line = Polylines::through(x.iter().zip(y).map(|(&x, &y)| self.pixel((x, y))));
        self.figure.stroke(line, pen);
    }

    /// Shades between two curves, wherever both have values.
    pub fn band(&mut self, x: &[f64], low: &[f64], high: &[f64], colour: Colour, opacity: f64) {
        let nodes: Vec<_> = (0..x.len()).collect();
        let outline = |run: &[usize]| {
            let there = run.iter().map(|&node| (x[node], low[node]));
            let back = run.iter().rev().map(|&node| (x[node], high[node]));
            Polylines::through(there.chain(back).map(|point| self.pixel(point)))
        };
        let band: Polylines =
            nodes.split(|&node| low[node].is_nan() || high[node].is_nan()).map(outline).collect();
        self.figure.fill(band, colour, opacity);
    }

    /// A short stroke for each value, in row `row` from the bottom. Those that coincide count once.
    pub fn rug(&mut self, values: impl Iterator<Item = f64>, row: usize, colour: Colour) {
        let last = RUG_RESOLUTION * self.frame.width as usize;
        let mut is_taken = vec![false; last + 1];
        let shares = values.map(|value| self.x.share(self.x.wrap(value)));
        for share in shares.filter(|share| (0.0..=1.0).contains(share)) {
            is_taken[(share * last as f64).round() as usize] = true;
        }
        let foot = self.frame.top + self.frame.height - RUG_BLANK - RUG_ROW * row as f64;
        let stroke = |position: usize| {
            let x = self.frame.left + position as f64 / RUG_RESOLUTION as f64;
            Polylines::through([(x, foot), (x, foot - RUG_ROW + RUG_BLANK)])
        };
        let strokes: Polylines =
            (0..=last).filter(|&position| is_taken[position]).map(stroke).collect();
        self.figure.stroke(strokes, Pen::solid(colour, 0.7));
    }

    /// A dot for each point.
    pub fn dots(&mut self, points: impl Iterator<Item = (f64, f64)>, colour: Colour, opacity: f64) {
        let mut taken = HashSet::new();
        let pixels = points
            .map(|(x, y)| self.pixel((self.x.wrap(x), self.y.wrap(y))))
            .filter(|&(x, y)| taken.insert(((x / DOT_CELL) as i32, (y / DOT_CELL) as i32)));
        self.figure.add(Mark::Dots { centres: pixels.collect(), diameter: 3.5, colour, opacity });
    }

    pub fn disc(&mut self, centre: (f64, f64), radius: f64, colour: Colour) {
        let centre = self.pixel(centre);
        self.figure.add(Mark::Disc { centre, radius, colour, opacity: 0.85 });
    }

    fn outlines(&self, surface: &SampledSurface, level: f64) -> Polylines {
        let ring =
            |ring: Vec<_>| Polylines::through(ring.into_iter().map(|point| self.frame.at(point)));
        surface.outlines(level).into_iter().map(ring).collect()
    }

    /// Colours the surface by the scale `z`. Where it has no value, nothing is drawn.
    ///
    /// Each shade fills all that lies above its level, over the shades below it.
    pub fn heat(&mut self, surface: &SampledSurface, z: &AxisScale) {
        let is_known = surface.map(|value| if value.is_nan() { 0.0 } else { 1.0 });
        let known = self.outlines(&is_known, 0.5);
        self.figure.fill(known, palette::shade(0), 1.0);
        for shade in 1..SHADES {
            let above = self.outlines(surface, z.at(shade as f64 / SHADES as f64));
            self.figure.fill(above, palette::shade(shade), 1.0);
        }
    }

    /// The contour at each of the `levels`, which enclose the `masses`.
    pub fn contours(&mut self, surface: &SampledSurface, masses: &[f64], levels: &[f64], pen: Pen) {
        for (&mass, &level) in masses.iter().zip(levels) {
            let outlines = self.outlines(surface, level);
            self.figure.stroke(outlines, pen.for_contour(mass));
        }
    }

    /// Draws the frame, and the `labels` around it.
    pub fn close(self, labels: AxisLabels) {
        let horizontal_ticks = self.horizontal_ticks();
        let Self { figure, frame, first_mark, x, y } = self;
        let pen = Pen::solid(INK, 1.0);
        let name = |scale: &AxisScale, room: f64| {
            shortened(&scale.axis.name, (room / (CHARACTER_WIDTH * LABEL_SIZE)) as usize)
        };
        figure.clip(first_mark, frame);
        figure.stroke(frame.outline(0.0, 1.0), pen);
        if labels.bottom {
            for TickMark { value, label } in horizontal_ticks {
                let (across, foot) = frame.at((x.share(value), 0.0));
                figure.segment((across, foot), (across, foot + TICK_LENGTH), pen);
                figure.text((across, foot + TICK_LABEL_DROP), Anchor::Middle, TICK_SIZE, &label);
            }
            let (middle, foot) = frame.at((0.5, 0.0));
            let name = name(x, frame.width);
            figure.text((middle, foot + NAME_DROP), Anchor::Middle, LABEL_SIZE, &name);
        }
        if let Some(distance) = labels.left {
            for TickMark { value, label } in vertical_ticks(y, frame.height) {
                let (left, height) = frame.at((0.0, y.share(value)));
                figure.segment((left - TICK_LENGTH, height), (left, height), pen);
                figure.text((left - TICK_LABEL_GAP, height), Anchor::End, TICK_SIZE, &label);
            }
            let (left, middle) = frame.at((0.0, 0.5));
            let name = name(y, frame.height);
            figure.text((left - distance, middle), Anchor::Upright, LABEL_SIZE, &name);
        }
    }
}
