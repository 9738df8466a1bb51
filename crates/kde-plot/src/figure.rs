//! An SVG document, and its rendering as PNG. Places are in pixels, from the top left.

use std::fmt::{Arguments, Write};
use std::path::Path;

use kde_table::failure::{Failure, Result};
use kde_table::words::printable;
use resvg::{tiny_skia, usvg};

use crate::palette::{INK, Pen};

const FONT: &[u8] = include_bytes!("../font/DejaVuSans-subset.ttf");

/// The pixels of a PNG for each of the drawing, so that it is sharp on a dense screen.
const SHARPNESS: f32 = 2.0;

/// The formats of a picture.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum PictureFormat {
    Svg,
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

/// Which part of a text lies at its place.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Anchor {
    Start,
    Middle,
    End,
    /// The middle, with the text running upwards.
    Upright,
}

/// A picture.
#[derive(Debug, Clone)]
pub struct Figure {
    width: f64,
    height: f64,
    body: String,
}

impl Figure {
    pub(crate) fn new(width: f64, height: f64) -> Self {
        Self { width: width.ceil(), height: height.ceil(), body: String::new() }
    }

    /// Adds an element. Users' text goes through [`Self::text`] alone.
    pub(crate) fn add(&mut self, element: Arguments<'_>) {
        _ = writeln!(self.body, "{element}");
    }

    pub(crate) fn text(&mut self, (x, y): (f64, f64), anchor: Anchor, size: f64, text: &str) {
        let text = printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
        let (anchor, turn) = match anchor {
            Anchor::Start => ("start", String::new()),
            Anchor::Middle => ("middle", String::new()),
            Anchor::End => ("end", String::new()),
            Anchor::Upright => ("middle", format!(r#" transform="rotate(-90 {x:.1} {y:.1})""#)),
        };
        let baseline = y + 0.35 * size;
        self.add(format_args!(r#"<text x="{x:.1}" y="{baseline:.1}" font-size="{size}" text-anchor="{anchor}"{turn}>{text}</text>"#));
    }

    pub(crate) fn stroke(&mut self, path: &str, Pen { colour, dashes, width }: Pen) {
        self.add(format_args!(r#"<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width}" stroke-dasharray="{dashes}"/>"#));
    }

    pub(crate) fn fill(&mut self, path: &str, colour: &str, opacity: f64) {
        self.add(format_args!(r#"<path d="{path}" fill="{colour}" fill-opacity="{opacity}"/>"#));
    }

    pub(crate) fn segment(&mut self, from: (f64, f64), to: (f64, f64), pen: Pen) {
        self.stroke(&path([from, to]), pen);
    }

    /// The bytes of its file.
    pub fn encode(&self, format: PictureFormat) -> Result<Vec<u8>> {
        let Self { width, height, body } = self;
        let svg = format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="DejaVu Sans, Verdana, sans-serif" fill="{INK}" fill-rule="evenodd" stroke-linejoin="round">
<rect width="{width}" height="{height}" fill="white"/>
{body}</svg>
"#
        );
        match format {
            PictureFormat::Svg => Ok(svg.into_bytes()),
            PictureFormat::Png => self
                .render(&svg)
                .map_err(|error| Failure::input(format!("cannot draw the picture: {error}"))),
        }
    }

    fn render(&self, svg: &str) -> Result<Vec<u8>, Box<dyn std::error::Error>> {
        let font = usvg::FontdbResolver::new(|| {
            let mut fonts = usvg::fontdb::Database::new();
            fonts.load_font_data(FONT.to_vec());
            fonts
        });
        let tree = usvg::Tree::from_str(
            svg,
            &usvg::Options::default(),
            &usvg::Resolvers { font: &font, ..Default::default() },
        )?;
        let pixels = |length: f64| (length as f32 * SHARPNESS) as u32;
        let mut image = tiny_skia::Pixmap::new(pixels(self.width), pixels(self.height))
            .ok_or("it has no area")?;
        resvg::render(
            &tree,
            tiny_skia::Transform::from_scale(SHARPNESS, SHARPNESS),
            &mut image.as_mut(),
        );
        Ok(image.encode_png()?)
    }
}

/// The path through `points`, with a gap at each NaN.
pub(crate) fn path(points: impl IntoIterator<Item = (f64, f64)>) -> String {
    let mut path = String::new();
    let mut command = 'M';
    for (x, y) in points {
        if x.is_nan() || y.is_nan() {
            command = 'M';
        } else {
            // Renderers lose their way with points that are very far off.
            _ = write!(path, "{command}{:.1} {:.1}", x.clamp(-1e5, 1e5), y.clamp(-1e5, 1e5));
            command = 'L';
        }
    }
    path
}

/// About how wide `text` is, erring on the wide side.
pub(crate) fn text_width(text: &str, size: f64) -> f64 {
    printable(text).chars().map(|c| if c > '\u{2e80}' { 1.0 } else { 0.64 }).sum::<f64>() * size
}
