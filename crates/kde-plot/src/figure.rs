//! A picture as it is drawn, and the formats of its file.

use std::path::Path;

use kde_table::failure::{Failure, Result};
use kde_table::words::printable;

use crate::canvas::{self, Anchor, Colour, Drawing, Label, Mark, Point, Polylines, Rectangle};
use crate::palette::{INK, Pen};

/// The pixels around a figure, and between its parts.
pub(crate) const MARGIN: f64 = 18.0;
/// The font size of ticks' labels and of the legend.
pub(crate) const TICK_SIZE: f64 = 12.0;
/// The font size of an axis's name.
pub(crate) const LABEL_SIZE: f64 = 14.0;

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
                "--plot {}: the name must end in .svg or .png",
                path.display()
            ))),
        }
    }
}

/// A picture. Places are in pixels, from the top left.
#[derive(Debug, Clone)]
pub struct Figure {
    drawing: Drawing,
}

impl Figure {
    pub(crate) fn new(width: f64, height: f64) -> Self {
        let drawing =
            Drawing { width: width.ceil(), height: height.ceil(), ink: INK, marks: Vec::new() };
        Self { drawing }
    }

    /// Adds a mark. Users' text goes through [`Self::text`] alone.
    pub(crate) fn add(&mut self, mark: Mark) {
        self.drawing.marks.push(mark);
    }

    pub(crate) fn mark_count(&self) -> usize {
        self.drawing.marks.len()
    }

    /// Cuts off at `frame` all marks from number `first` on.
    pub(crate) fn clip(&mut self, first: usize, frame: Rectangle) {
        let marks = self.drawing.marks.split_off(first);
        self.add(Mark::Clipped { frame, marks });
    }

    pub(crate) fn text(&mut self, place: Point, anchor: Anchor, size: f64, text: &str) {
        self.add(Mark::Text(Label { place, anchor, size, content: printable(text) }));
    }

    pub(crate) fn stroke(&mut self, path: Polylines, Pen { colour, dashes, width }: Pen) {
        self.add(Mark::Stroke { path, colour, width, dashes: dashes.to_vec() });
    }

    pub(crate) fn fill(&mut self, path: Polylines, colour: Colour, opacity: f64) {
        self.add(Mark::Fill { path, colour, opacity });
    }

    pub(crate) fn segment(&mut self, from: Point, to: Point, pen: Pen) {
        self.stroke(Polylines::through([from, to]), pen);
    }

    /// The bytes of its file.
    pub fn encode(&self, format: PictureFormat) -> Result<Vec<u8>> {
        match format {
            PictureFormat::Svg => Ok(canvas::to_svg(&self.drawing).into_bytes()),
            PictureFormat::Png => canvas::to_png(&self.drawing)
                .ok_or_else(|| Failure::input("cannot draw the picture: it has no area")),
        }
    }
}

/// About how wide `text` is, erring on the wide side.
pub(crate) fn text_width(text: &str, size: f64) -> f64 {
    /// The CJK scripts start here. Their characters are a full em wide.
    const FIRST_WIDE: char = '\u{2e80}';
    /// The width in ems that is allowed for any other character, which is about that of a digit.
    const NARROW: f64 = 0.64;
    printable(text).chars().map(|c| if c > FIRST_WIDE { 1.0 } else { NARROW }).sum::<f64>() * size
}
