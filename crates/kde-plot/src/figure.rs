//! A picture as it is drawn, and the formats of its file.

use std::path::Path;

use kde::picture::{INK, Paint, Pen, Picture};
use kde_table::failure::{Failure, Result};
use kde_table::words::{printable, shortened};

use crate::canvas::{self, Anchor, Drawing, Label, Mark, Point, Polylines, Rectangle};
use crate::chart;

/// The font size of ticks' labels and of the legend.
pub(crate) const TICK_SIZE: f64 = 12.0;
/// The font size of an axis's name.
pub(crate) const LABEL_SIZE: f64 = 13.5;
/// The pen of frames and ticks.
pub(crate) const FRAME_PEN: Pen = Pen::solid(INK, 0.9);

/// The formats of a picture.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PictureFormat {
    /// Vector graphics, with text as text.
    Svg,
    /// Pixels, with text in a font of our own.
    Png,
}

impl PictureFormat {
    /// The format that a file's name asks for.
    pub fn of(path: &Path) -> Result<Self> {
        match &*kde_table::output::extension(path) {
            "svg" => Ok(Self::Svg),
            "png" => Ok(Self::Png),
            _ => Err(Failure::call(format!(
                "{}: the name of a picture must end in .svg or .png",
                path.display()
            ))),
        }
    }

    /// The bytes of a picture's file.
    pub fn encode(self, picture: &Picture) -> Result<Vec<u8>> {
        let drawing = chart::draw(picture)?.drawing;
        match self {
            Self::Svg => Ok(canvas::to_svg(&drawing).into_bytes()),
            Self::Png => canvas::to_png(&drawing)
                .ok_or_else(|| Failure::input("cannot draw the picture: it has no area")),
        }
    }
}

/// A picture's marks. Places are in points, from the top left.
#[derive(Debug, Clone)]
pub(crate) struct Figure {
    drawing: Drawing,
}

impl Figure {
    /// An empty figure of this size, whose file has so many `pixels` if those are given.
    pub fn new([width, height]: [f64; 2], pixels: Option<[u32; 2]>) -> Self {
        Self { drawing: Drawing { width, height, pixels, ink: INK, marks: Vec::new() } }
    }

    /// Adds a mark. Users' text goes through [`Self::text`] alone.
    pub fn add(&mut self, mark: Mark) {
        self.drawing.marks.push(mark);
    }

    /// Adds what `draw` draws, cut off at `frame`.
    pub fn clipped(&mut self, frame: Rectangle, draw: impl FnOnce(&mut Self)) {
        let first = self.drawing.marks.len();
        draw(self);
        let marks = self.drawing.marks.split_off(first);
        self.add(Mark::Clipped { frame, marks });
    }

    pub fn text(&mut self, place: Point, anchor: Anchor, size: f64, text: &str) {
        if !text.is_empty() {
            self.add(Mark::Text(Label { place, anchor, size, content: printable(text) }));
        }
    }

    pub fn stroke(&mut self, path: Polylines, Pen { colour, dashes, width }: Pen) {
        self.add(Mark::Stroke { path, colour, width, dashes: dashes.to_vec() });
    }

    pub fn fill(&mut self, path: Polylines, Paint { colour, opacity }: Paint) {
        self.add(Mark::Fill { path, colour, opacity });
    }

    pub fn dots(&mut self, centres: Vec<Point>, diameter: f64, Paint { colour, opacity }: Paint) {
        self.add(Mark::Dots { centres, diameter, colour, opacity });
    }

    pub fn segment(&mut self, from: Point, to: Point, pen: Pen) {
        self.stroke(Polylines::through([from, to]), pen);
    }
}

/// How wide `text` is.
pub(crate) fn text_width(text: &str, size: f64) -> f64 {
    canvas::width_in_ems(&printable(text)) * size
}

/// `text`, cut short if it is wider than `room`.
pub(crate) fn fitted(text: &str, size: f64, room: f64) -> String {
    /// No character is narrower, in ems, but for those that are never seen.
    const NARROWEST: f64 = 0.25;
    let most = text.chars().count().min((room / size / NARROWEST) as usize);
    let mut candidates = (2..=most).rev().map(|most| shortened(text, most));
    candidates.find(|text| text_width(text, size) <= room).unwrap_or_else(|| shortened(text, 2))
}
