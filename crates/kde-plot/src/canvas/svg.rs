//! A drawing as SVG, with places to a tenth of a pixel. Text stays text, in the viewer's fonts.

use std::fmt::{Display, Formatter, Result};

use base64::prelude::{BASE64_STANDARD, Engine};
use kde::picture::Colour;

use super::mark::{Anchor, Drawing, Image, Label, Mark, PathStep, Polylines, Rectangle, drawable};
use super::png;

/// The SVG document of a drawing.
pub fn to_svg(drawing: &Drawing) -> String {
    Svg(drawing).to_string()
}

/// Displays a part of a drawing in SVG's syntax.
struct Svg<T>(T);

impl Display for Svg<&Drawing> {
    fn fmt(&self, out: &mut Formatter<'_>) -> Result {
        let Drawing { width, height, pixels, ink, marks } = self.0;
        let [across, upwards] = pixels.map_or([*width, *height], |pixels| pixels.map(f64::from));
        let ink = Svg(ink);
        writeln!(
            out,
            r#"<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" width="{across}" height="{upwards}" viewBox="0 0 {width} {height}" font-family="DejaVu Sans, Verdana, sans-serif" fill="{ink}" fill-rule="evenodd" stroke-linejoin="round">"#
        )?;
        writeln!(out, r#"<rect width="{width}" height="{height}" fill="white"/>"#)?;
        marks.iter().try_for_each(|mark| Svg(mark).fmt(out))?;
        writeln!(out, "</svg>")
    }
}

impl Display for Svg<&Mark> {
    fn fmt(&self, out: &mut Formatter<'_>) -> Result {
        match self.0 {
            Mark::Stroke { path, colour, width, dashes } => {
                let dashes: Vec<_> = dashes.iter().map(f64::to_string).collect();
                let dashes = if dashes.is_empty() { "none".to_owned() } else { dashes.join(" ") };
                writeln!(
                    out,
                    r#"<path d="{}" fill="none" stroke="{}" stroke-width="{width}" stroke-dasharray="{dashes}"/>"#,
                    Svg(path),
                    Svg(colour)
                )
            }
            Mark::Fill { path, colour, opacity } => {
                writeln!(
                    out,
                    r#"<path d="{}" fill="{}" fill-opacity="{opacity:.3}"/>"#,
                    Svg(path),
                    Svg(colour)
                )
            }
            Mark::Dots { centres, diameter, colour, opacity } => {
                // A tiny stroke with round caps takes fewer bytes than a circle.
                write!(out, r#"<path d=""#)?;
                for (x, y) in centres.iter().copied().filter_map(drawable) {
                    write!(out, "M{x:.1} {y:.1}h.1")?;
                }
                writeln!(
                    out,
                    r#"" stroke="{}" stroke-opacity="{opacity}" stroke-width="{diameter}" stroke-linecap="round"/>"#,
                    Svg(colour)
                )
            }
            Mark::Image(image) => Svg(image).fmt(out),
            Mark::Text(text) => Svg(text).fmt(out),
            Mark::Clipped { frame, marks } => {
                let id = format!("frame-{:.0}-{:.0}", frame.left, frame.top);
                let outline = Svg(&frame.outline());
                writeln!(
                    out,
                    r#"<clipPath id="{id}"><path d="{outline}"/></clipPath><g clip-path="url(#{id})">"#
                )?;
                marks.iter().try_for_each(|mark| Svg(mark).fmt(out))?;
                writeln!(out, "</g>")
            }
        }
    }
}

impl Display for Svg<&Image> {
    fn fmt(&self, out: &mut Formatter<'_>) -> Result {
        let Rectangle { left, top, width, height } = self.0.frame;
        let style = if self.0.is_smooth { "" } else { r#" style="image-rendering:pixelated""# };
        let file = BASE64_STANDARD.encode(png::encode_indexed(self.0));
        writeln!(
            out,
            r#"<image x="{left}" y="{top}" width="{width}" height="{height}" preserveAspectRatio="none"{style} xlink:href="data:image/png;base64,{file}"/>"#
        )
    }
}

impl Display for Svg<&Label> {
    fn fmt(&self, out: &mut Formatter<'_>) -> Result {
        let Label { place: (x, y), anchor, size, content } = self.0;
        let baseline = self.0.baseline();
        let side = match anchor {
            Anchor::Start => "start",
            Anchor::Middle | Anchor::Upright => "middle",
            Anchor::End => "end",
        };
        write!(
            out,
            r#"<text x="{x:.1}" y="{baseline:.1}" font-size="{size}" text-anchor="{side}""#
        )?;
        if *anchor == Anchor::Upright {
            write!(out, r#" transform="rotate(-90 {x:.1} {y:.1})""#)?;
        }
        let escaped = content.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
        writeln!(out, ">{escaped}</text>")
    }
}

impl Display for Svg<&Polylines> {
    fn fmt(&self, out: &mut Formatter<'_>) -> Result {
        let steps = &self.0.steps;
        // The last step that was written.
        let mut last = 0;
        for (index, step) in steps.iter().enumerate() {
            match step {
                PathStep::LineTo(_) if steps.get(last..=index + 1).is_some_and(is_straight) => {
                    continue;
                }
                PathStep::MoveTo((x, y)) => write!(out, "M{x:.1} {y:.1}")?,
                PathStep::LineTo((x, y)) => write!(out, "L{x:.1} {y:.1}")?,
                PathStep::Close => write!(out, "Z")?,
            }
            last = index;
        }
        Ok(())
    }
}

/// Whether one line from the first of some `steps` to the last would look the same as all of them.
fn is_straight(steps: &[PathStep]) -> bool {
    /// How far a point may lie from that line, which is half the precision of the file.
    const TOLERANCE: f64 = 0.05;
    /// Longer runs would save little, and each step of a run is checked against all of it.
    const LONGEST_RUN: usize = 32;
    let [PathStep::MoveTo(from) | PathStep::LineTo(from), between @ .., PathStep::LineTo(to)] =
        steps
    else {
        return false;
    };
    let [across, down] = [to.0 - from.0, to.1 - from.1];
    let squared_length = across * across + down * down;
    let is_near = |step: &PathStep| {
        let PathStep::LineTo((x, y)) = step else { return false };
        let share =
            (((x - from.0) * across + (y - from.1) * down) / squared_length).clamp(0.0, 1.0);
        (from.0 + share * across - x).hypot(from.1 + share * down - y) <= TOLERANCE
    };
    between.len() <= LONGEST_RUN && between.iter().all(is_near)
}

impl Display for Svg<&Colour> {
    fn fmt(&self, out: &mut Formatter<'_>) -> Result {
        match *self.0 {
            Colour::WHITE => write!(out, "white"),
            Colour([red, green, blue]) => write!(out, "#{red:02x}{green:02x}{blue:02x}"),
        }
    }
}
