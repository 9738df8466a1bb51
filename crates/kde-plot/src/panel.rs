//! A framed rectangle of a figure, drawn on in the data's units.

use std::collections::HashSet;

use kde_table::words::shortened;

pub use crate::canvas::Rectangle as Frame;
use crate::canvas::{Anchor, Colour, Mark, Path};
use crate::figure::{Figure, text_width};
use crate::palette::{self, FAINT, INK, Pen};
use crate::scale::{Scale, Tick};
use crate::surface::Surface;

pub const TICK_SIZE: f64 = 12.0;
pub const LABEL_SIZE: f64 = 14.0;

/// The colours of a heat map.
pub const SHADES: usize = 32;

/// The ticks of an upright axis that is `height` pixels high.
pub fn upright_ticks(scale: &Scale, height: f64) -> Vec<Tick> {
    scale.ticks(((height / 50.0) as usize).max(4))
}

/// The pixels that the widest label takes.
pub fn widest(ticks: &[Tick]) -> f64 {
    ticks.iter().map(|(_, label)| text_width(label, TICK_SIZE)).fold(0.0, f64::max)
}

/// What is drawn on it is cut off at its frame, until [`Self::close`].
pub struct Panel<'a> {
    figure: &'a mut Figure,
    frame: Frame,
    /// The number in the figure of the first mark that the frame cuts off.
    first_mark: usize,
    pub x: &'a Scale,
    pub y: &'a Scale,
}

impl<'a> Panel<'a> {
    pub fn open(figure: &'a mut Figure, frame: Frame, x: &'a Scale, y: &'a Scale) -> Self {
        let first_mark = figure.mark_count();
        let panel = Self { figure, frame, first_mark, x, y };
        let uprights =
            panel.level_ticks().into_iter().map(|(at, _)| [(x.share(at), 0.0), (x.share(at), 1.0)]);
        let levels = upright_ticks(y, frame.height)
            .into_iter()
            .map(|(at, _)| [(0.0, y.share(at)), (1.0, y.share(at))]);
        let lines: Path = uprights
            .chain(levels)
            .map(|ends| Path::through(ends.map(|end| frame.at(end))))
            .collect();
        panel.figure.stroke(lines, Pen::solid(FAINT, 1.0));
        panel
    }

    /// As many ticks along the bottom as leave room between their labels.
    fn level_ticks(&self) -> Vec<Tick> {
        let is_roomy = |ticks: &Vec<Tick>| {
            ticks.windows(2).all(|pair| {
                let distance =
                    (self.x.share(pair[1].0) - self.x.share(pair[0].0)) * self.frame.width;
                2.0 * distance
                    >= text_width(&pair[0].1, TICK_SIZE) + text_width(&pair[1].1, TICK_SIZE) + 16.0
            })
        };
        let most = ((self.frame.width / 64.0) as usize).max(4);
        (2..=most)
            .rev()
            .map(|most| self.x.ticks(most))
            .find(is_roomy)
            .unwrap_or_else(|| self.x.ticks(2))
    }

    fn pixel(&self, (x, y): (f64, f64)) -> (f64, f64) {
        self.frame.at((self.x.share(x), self.y.share(y)))
    }

    pub fn line(&mut self, x: &[f64], y: &[f64], pen: Pen) {
        let line = Path::through(x.iter().zip(y).map(|(&x, &y)| self.pixel((x, y))));
        self.figure.stroke(line, pen);
    }

    /// Shades between two curves, wherever both have values.
    pub fn band(&mut self, x: &[f64], low: &[f64], high: &[f64], colour: Colour, opacity: f64) {
        let nodes: Vec<_> = (0..x.len()).collect();
        let outline = |run: &[usize]| {
            let there = run.iter().map(|&node| (x[node], low[node]));
            let back = run.iter().rev().map(|&node| (x[node], high[node]));
            Path::through(there.chain(back).map(|point| self.pixel(point)))
        };
        let band: Path =
            nodes.split(|&node| low[node].is_nan() || high[node].is_nan()).map(outline).collect();
        self.figure.fill(band, colour, opacity);
    }

    /// A short stroke for each value, in row `row` from the bottom. Those that coincide count once.
    pub fn rug(&mut self, values: impl Iterator<Item = f64>, row: usize, colour: Colour) {
        let mut is_taken = vec![false; 2 * self.frame.width as usize + 1];
        for share in values
            .map(|value| self.x.share(self.x.wrap(value)))
            .filter(|share| (0.0..=1.0).contains(share))
        {
            is_taken[(share * 2.0 * self.frame.width.floor()).round() as usize] = true;
        }
        let foot = self.frame.top + self.frame.height - 2.0 - RUG_ROW * row as f64;
        let places = (0..is_taken.len())
            .filter(|&at| is_taken[at])
            .map(|at| self.frame.left + at as f64 / 2.0);
        let strokes: Path =
            places.map(|x| Path::through([(x, foot), (x, foot - RUG_ROW + 2.0)])).collect();
        self.figure.stroke(strokes, Pen::solid(colour, 0.7));
    }

    /// A dot for each point. Those in one square of two pixels count once, which bounds the file.
    pub fn dots(&mut self, points: impl Iterator<Item = (f64, f64)>, colour: Colour, opacity: f64) {
        let mut taken = HashSet::new();
        let pixels = points
            .map(|(x, y)| self.pixel((self.x.wrap(x), self.y.wrap(y))))
            .filter(|&(x, y)| taken.insert(((x / 2.0) as i32, (y / 2.0) as i32)));
        self.figure.add(Mark::Dots { centres: pixels.collect(), diameter: 3.5, colour, opacity });
    }

    pub fn disc(&mut self, centre: (f64, f64), radius: f64, colour: Colour) {
        let centre = self.pixel(centre);
        self.figure.add(Mark::Disc { centre, radius, colour, opacity: 0.85 });
    }

    fn outlines(&self, surface: &Surface, level: f64) -> Path {
        let ring = |ring: Vec<_>| Path::through(ring.into_iter().map(|point| self.frame.at(point)));
        surface.outlines(level).into_iter().map(ring).collect()
    }

    /// Colours the surface by the scale `z`. Where it has no value, nothing is drawn.
    pub fn heat(&mut self, surface: &Surface, z: &Scale) {
        let is_known =
            surface.values.iter().map(|value| if value.is_nan() { 0.0 } else { 1.0 }).collect();
        let known = self.outlines(&Surface { values: is_known, ..*surface }, 0.5);
        self.figure.fill(known, palette::heat(0.0), 1.0);
        for shade in 1..SHADES {
            let above = self.outlines(surface, z.at(shade as f64 / SHADES as f64));
            self.figure.fill(above, palette::heat(shade as f64 / (SHADES - 1) as f64), 1.0);
        }
    }

    pub fn contour(&mut self, surface: &Surface, level: f64, pen: Pen) {
        let outlines = self.outlines(surface, level);
        self.figure.stroke(outlines, pen);
    }

    /// Draws the frame. `bottom` asks for that axis's labels, and `left` for the other's, with
    /// its name that many pixels from the frame.
    pub fn close(self, bottom: bool, left: Option<f64>) {
        let level_ticks = self.level_ticks();
        let Self { figure, frame, first_mark, x, y } = self;
        let pen = Pen::solid(INK, 1.0);
        let name = |scale: &Scale, room: f64| {
            shortened(&scale.axis.name, (room / (0.6 * LABEL_SIZE)) as usize)
        };
        figure.clip(first_mark, frame);
        figure.stroke(frame.outline(0.0, 1.0), pen);
        if bottom {
            for (value, label) in level_ticks {
                let (across, foot) = frame.at((x.share(value), 0.0));
                figure.segment((across, foot), (across, foot + 4.0), pen);
                figure.text((across, foot + 14.0), Anchor::Middle, TICK_SIZE, &label);
            }
            let (middle, foot) = frame.at((0.5, 0.0));
            figure.text((middle, foot + 37.0), Anchor::Middle, LABEL_SIZE, &name(x, frame.width));
        }
        if let Some(distance) = left {
            for (value, label) in upright_ticks(y, frame.height) {
                let (side, height) = frame.at((0.0, y.share(value)));
                figure.segment((side - 4.0, height), (side, height), pen);
                figure.text((side - 7.0, height), Anchor::End, TICK_SIZE, &label);
            }
            let (side, middle) = frame.at((0.0, 0.5));
            figure.text(
                (side - distance, middle),
                Anchor::Upright,
                LABEL_SIZE,
                &name(y, frame.height),
            );
        }
    }
}

/// The pixels that one row of a rug takes.
pub const RUG_ROW: f64 = 9.0;
