//! A drawing as anti-aliased pixels.

use tiny_skia::{
    FillRule, IntRect, LineJoin, Paint, PathBuilder, Pixmap, Stroke, StrokeDash, Transform,
};

use super::font::Font;
use super::mark::{
    Anchor, Colour, Drawing, Label, Mark, PathStep, Point, Polylines, Rectangle, drawable,
};
use super::png;

/// The pixels of a PNG along each pixel of the drawing, so that it is sharp on a dense screen.
const PIXEL_RATIO: f32 = 2.0;

/// The PNG file of a drawing, or `None` if the drawing has no area.
pub fn to_png(drawing: &Drawing) -> Option<Vec<u8>> {
    rasterise(drawing).map(|image| png::encode(&image))
}

fn rasterise(drawing: &Drawing) -> Option<Pixmap> {
    let pixels = |length: f64| (length as f32 * PIXEL_RATIO) as u32;
    let mut image = Pixmap::new(pixels(drawing.width), pixels(drawing.height))?;
    image.fill(tiny_skia::Color::WHITE);
    let to_image = Transform::from_scale(PIXEL_RATIO, PIXEL_RATIO);
    let mut painter = Painter { image, to_image, font: &Font::embedded(), ink: drawing.ink };
    painter.paint_all(&drawing.marks);
    Some(painter.image)
}

/// Paints marks on an image. Its methods return `None` where a mark covers nothing.
struct Painter<'a> {
    image: Pixmap,
    /// From the drawing's coordinates to the image's pixels.
    to_image: Transform,
    font: &'a Font,
    ink: Colour,
}

impl Painter<'_> {
    fn paint_all(&mut self, marks: &[Mark]) {
        for mark in marks {
            self.paint(mark);
        }
    }

    fn paint(&mut self, mark: &Mark) -> Option<()> {
        match mark {
            Mark::Stroke { path, colour, width, dashes } => {
                self.stroke(&polylines(path)?, *colour, *width, dashes);
            }
            Mark::Fill { path, colour, opacity } => {
                self.fill(&polylines(path)?, FillRule::EvenOdd, *colour, *opacity);
            }
            Mark::Dots { centres, diameter, colour, opacity } => {
                self.fill(&circles(centres, diameter / 2.0)?, FillRule::Winding, *colour, *opacity);
            }
            Mark::Disc { centre, radius, colour, opacity } => {
                let circle = circles(&[*centre], *radius)?;
                self.fill(&circle, FillRule::Winding, *colour, *opacity);
                self.stroke(&circle, Colour::WHITE, 1.0, &[]);
            }
            Mark::Text(text) => self.text(text)?,
            Mark::Clipped { frame, marks } => self.clipped(*frame, marks)?,
        }
        Some(())
    }

    fn fill(&mut self, path: &tiny_skia::Path, rule: FillRule, colour: Colour, opacity: f64) {
        self.image.fill_path(path, &solid(colour, opacity), rule, self.to_image, None);
    }

    fn stroke(&mut self, path: &tiny_skia::Path, colour: Colour, width: f64, dashes: &[f64]) {
        let stroke = Stroke {
            width: width as f32,
            line_join: LineJoin::Round,
            dash: StrokeDash::new(dashes.iter().map(|&length| length as f32).collect(), 0.0),
            ..Stroke::default()
        };
        self.image.stroke_path(path, &solid(colour, 1.0), &stroke, self.to_image, None);
    }

    fn text(&mut self, text: &Label) -> Option<()> {
        let line = self.font.typeset(&text.content, text.size as f32)?;
        let (x, y) = text.place;
        let before_anchor = match text.anchor {
            Anchor::Start => 0.0,
            Anchor::Middle | Anchor::Upright => line.width / 2.0,
            Anchor::End => line.width,
        };
        let mut placing =
            Transform::from_translate(x as f32 - before_anchor, text.baseline() as f32);
        if text.anchor == Anchor::Upright {
            placing = placing.post_rotate_at(-90.0, x as f32, y as f32);
        }
        self.fill(&line.outline.transform(placing)?, FillRule::Winding, self.ink, 1.0);
        Some(())
    }

    /// Paints on a copy of the frame's pixels and puts that back, which is faster than a mask.
    fn clipped(&mut self, frame: Rectangle, marks: &[Mark]) -> Option<()> {
        let Rectangle { left, top, width, height } = frame;
        let area =
            tiny_skia::Rect::from_xywh(left as f32, top as f32, width as f32, height as f32)?;
        let whole = IntRect::from_xywh(0, 0, self.image.width(), self.image.height())?;
        let area = area.transform(self.to_image)?.round()?.intersect(&whole)?;
        let mut part = Painter {
            image: self.image.clone_rect(area)?,
            to_image: self.to_image.post_translate(-area.x() as f32, -area.y() as f32),
            ..*self
        };
        part.paint_all(marks);

        let rows =
            self.image.pixels_mut().chunks_mut(whole.width() as usize).skip(area.y() as usize);
        for (row, painted) in rows.zip(part.image.pixels().chunks(area.width() as usize)) {
            row[area.left() as usize..area.right() as usize].copy_from_slice(painted);
        }
        Some(())
    }
}

fn solid(Colour([red, green, blue]): Colour, opacity: f64) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, (opacity * 255.0).round() as u8);
    paint
}

fn polylines(path: &Polylines) -> Option<tiny_skia::Path> {
    let mut builder = PathBuilder::new();
    for step in &path.steps {
        match *step {
            PathStep::MoveTo((x, y)) => builder.move_to(x as f32, y as f32),
            PathStep::LineTo((x, y)) => builder.line_to(x as f32, y as f32),
            PathStep::Close => builder.close(),
        }
    }
    builder.finish()
}

fn circles(centres: &[Point], radius: f64) -> Option<tiny_skia::Path> {
    let mut builder = PathBuilder::new();
    for (x, y) in centres.iter().copied().filter_map(drawable) {
        builder.push_circle(x as f32, y as f32, radius as f32);
    }
    builder.finish()
}
