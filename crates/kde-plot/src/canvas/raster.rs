//! A drawing as anti-aliased pixels.

use kde::picture::Colour;
use tiny_skia::{
    FillRule, IntRect, LineJoin, Paint, PathBuilder, Pixmap, Stroke, StrokeDash, Transform,
};

use super::font::Font;
use super::mark::{
    Anchor, Drawing, Image, Label, Mark, PathStep, Point, Polylines, Rectangle, drawable,
};
use super::png;

/// The pixels to a point, unless a size is given, so that a PNG is sharp on a dense screen.
const PIXEL_RATIO: f64 = 2.0;

/// The PNG file of a drawing, or `None` if the drawing has no area.
pub fn to_png(drawing: &Drawing) -> Option<Vec<u8>> {
    rasterise(drawing).map(|image| png::encode(&image))
}

fn rasterise(drawing: &Drawing) -> Option<Pixmap> {
    let usual = [drawing.width, drawing.height].map(|length| (length * PIXEL_RATIO) as u32);
    let [width, height] = drawing.pixels.unwrap_or(usual);
    let mut image = Pixmap::new(width, height)?;
    image.fill(tiny_skia::Color::WHITE);
    let ratio = (f64::from(width) / drawing.width) as f32;
    let to_image = Transform::from_scale(ratio, ratio);
    let mut painter = Painter { image, to_image, font: Font::embedded(), ink: drawing.ink };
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
            Mark::Image(image) => self.cells(image)?,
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

    /// The pixels of the image that a frame covers.
    fn area(&self, Rectangle { left, top, width, height }: Rectangle) -> Option<IntRect> {
        let area =
            tiny_skia::Rect::from_xywh(left as f32, top as f32, width as f32, height as f32)?;
        let whole = IntRect::from_xywh(0, 0, self.image.width(), self.image.height())?;
        area.transform(self.to_image)?.round()?.intersect(&whole)
    }

    /// Interpolates the shades, and not their colours, so that each pixel has a colour of the scale.
    fn cells(&mut self, image: &Image) -> Option<()> {
        let area = self.area(image.frame)?;
        let across = Tap::along(area.width() as usize, image.columns, image.is_smooth);
        let down = Tap::along(area.height() as usize, image.rows(), image.is_smooth);
        let width = self.image.width() as usize;
        let lines = self.image.data_mut().chunks_mut(4 * width).skip(area.y() as usize);
        for (line, row) in lines.zip(&down) {
            let [near, far] = [row.near, row.far].map(|row| &image.shades[row * image.columns..]);
            let pixels = &mut line.as_chunks_mut::<4>().0[area.x() as usize..];
            for (pixel, column) in pixels.iter_mut().zip(&across) {
                let corners =
                    [near[column.near], near[column.far], far[column.near], far[column.far]];
                let [nearest, beside, over, opposite] = corners;
                let mut shade = nearest;
                if nearest.max(beside).max(over).max(opposite) != Image::BLANK {
                    let in_near_row = column.mix(f32::from(nearest), f32::from(beside));
                    let in_far_row = column.mix(f32::from(over), f32::from(opposite));
                    shade = (row.mix(in_near_row, in_far_row) + 0.5) as u8;
                }
                if let Some(&Colour([red, green, blue])) = image.palette.get(usize::from(shade)) {
                    *pixel = [red, green, blue, u8::MAX];
                }
            }
        }
        Some(())
    }

    /// Paints on a copy of the frame's pixels and puts that back, which is faster than a mask.
    fn clipped(&mut self, frame: Rectangle, marks: &[Mark]) -> Option<()> {
        let area = self.area(frame)?;
        let width = self.image.width() as usize;
        let mut part = Painter {
            image: self.image.clone_rect(area)?,
            to_image: self.to_image.post_translate(-area.x() as f32, -area.y() as f32),
            ..*self
        };
        part.paint_all(marks);

        let rows = self.image.pixels_mut().chunks_mut(width).skip(area.y() as usize);
        for (row, painted) in rows.zip(part.image.pixels().chunks(area.width() as usize)) {
            row[area.left() as usize..area.right() as usize].copy_from_slice(painted);
        }
        Some(())
    }
}

/// The two cells that a pixel lies between, along one side of an image.
struct Tap {
    near: usize,
    far: usize,
    /// The weight of the farther cell.
    weight: f32,
}

impl Tap {
    fn along(pixels: usize, cells: usize, is_smooth: bool) -> Vec<Self> {
        let tap = |pixel: usize| {
            let place = (pixel as f32 + 0.5) * cells as f32 / pixels as f32;
            let near = (place as usize).min(cells - 1);
            let offset = place - near as f32 - 0.5;
            let far = if offset < 0.0 { near.saturating_sub(1) } else { (near + 1).min(cells - 1) };
            Self { near, far, weight: if is_smooth { offset.abs() } else { 0.0 } }
        };
        (0..pixels).map(tap).collect()
    }

    fn mix(&self, near: f32, far: f32) -> f32 {
        near + self.weight * (far - near)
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
