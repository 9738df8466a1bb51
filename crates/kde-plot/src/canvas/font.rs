//! Lays out a label in the embedded subset of DejaVu Sans.
//!
//! The subset has Latin, Greek and Cyrillic, which need no shaping: each character is one glyph,
//! set from left to right with pair kerning. A character that the font lacks is shown as a box.

use std::sync::LazyLock;

use tiny_skia::{PathBuilder, Transform};
use ttf_parser::gpos::{PairAdjustment, PositioningSubtable};
use ttf_parser::{Face, GlyphId, OutlineBuilder, Tag};
use unicode_normalization::UnicodeNormalization;

const FILE: &[u8] = include_bytes!("../../font/DejaVuSans-subset.ttf");

/// Every font has its box for a missing character first.
const MISSING_GLYPH: GlyphId = GlyphId(0);

pub struct Font {
    face: Face<'static>,
    /// The tables of the OpenType feature `kern`.
    kerning: Vec<PairAdjustment<'static>>,
}

/// A line of text in pixels. It starts at the origin, on its baseline, and y runs downwards.
pub struct TypesetLine {
    pub outline: tiny_skia::Path,
    /// The sum of the glyphs' advances.
    pub width: f32,
}

/// About how wide `text` is. A character that the font lacks may be a full em wide in another.
pub fn width_in_ems(text: &str) -> f64 {
    let face = &Font::embedded().face;
    let advance = |character: char| face.glyph_hor_advance(face.glyph_index(character)?);
    let units = text.chars().map(|character| advance(character).unwrap_or(face.units_per_em()));
    units.map(f64::from).sum::<f64>() / f64::from(face.units_per_em())
}

impl Font {
    pub fn embedded() -> &'static Self {
        static EMBEDDED: LazyLock<Font> = LazyLock::new(|| {
            let face = Face::parse(FILE, 0).expect("the embedded font is valid");
            Font { kerning: kerning_tables(&face), face }
        });
        &EMBEDDED
    }

    /// Sets `text` at `size` pixels to the em, or gives `None` if it is blank. As in SVG, spaces at
    /// the ends are dropped, and a run of them counts as one.
    pub fn typeset(&self, text: &str, size: f32) -> Option<TypesetLine> {
        let words: Vec<_> = text.split(' ').filter(|word| !word.is_empty()).collect();
        let mut outlines = Outlines { path: PathBuilder::new(), pen: 0.0 };
        let mut previous = None;
        // The font has letters with their accents, and no combining accents.
        for glyph in words.join(" ").nfc().filter_map(|character| self.glyph(character)) {
            outlines.pen += f32::from(previous.map_or(0, |left| self.kern(left, glyph)));
            self.face.outline_glyph(glyph, &mut outlines);
            outlines.pen += f32::from(self.face.glyph_hor_advance(glyph).unwrap_or(0));
            previous = Some(glyph);
        }
        let scale = size / f32::from(self.face.units_per_em());
        let outline = outlines.path.finish()?.transform(Transform::from_scale(scale, -scale))?;
        Some(TypesetLine { outline, width: outlines.pen * scale })
    }

    /// The glyph of a character, or `None` for one that is never seen.
    fn glyph(&self, character: char) -> Option<GlyphId> {
        let shown = match character {
            // The soft hyphen, joiners, marks of direction, and variation selectors.
            '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{fe00}'..='\u{fe0f}' => return None,
            _ if character.is_whitespace() => ' ',
            _ => character,
        };
        Some(self.face.glyph_index(shown).unwrap_or(MISSING_GLYPH))
    }

    /// What to add to the advance of `left` when `right` follows it, in font units.
    fn kern(&self, left: GlyphId, right: GlyphId) -> i16 {
        let adjustment = |table: &PairAdjustment<'_>| {
            let index = table.coverage().get(left)?;
            let (of_left, _) = match table {
                PairAdjustment::Format1 { sets, .. } => sets.get(index)?.get(right)?,
                PairAdjustment::Format2 { classes: (lefts, rights), matrix, .. } => {
                    matrix.get((lefts.get(left), rights.get(right)))?
                }
            };
            Some(of_left.x_advance).filter(|&advance| advance != 0)
        };
        self.kerning.iter().find_map(adjustment).unwrap_or(0)
    }
}

fn kerning_tables(face: &Face<'static>) -> Vec<PairAdjustment<'static>> {
    let Some(positioning) = face.tables().gpos else { return Vec::new() };
    let features = positioning.features.into_iter();
    features
        .filter(|feature| feature.tag == Tag::from_bytes(b"kern"))
        .flat_map(|feature| feature.lookup_indices)
        .filter_map(|index| positioning.lookups.get(index))
        .flat_map(|lookup| lookup.subtables.into_iter::<PositioningSubtable<'_>>())
        .filter_map(|table| match table {
            PositioningSubtable::Pair(pairs) => Some(pairs),
            _ => None,
        })
        .collect()
}

/// Gathers the outlines of glyphs in font units, each shifted right by `pen`.
struct Outlines {
    path: PathBuilder,
    pen: f32,
}

impl OutlineBuilder for Outlines {
    fn move_to(&mut self, x: f32, y: f32) {
        self.path.move_to(self.pen + x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.path.line_to(self.pen + x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.path.quad_to(self.pen + x1, y1, self.pen + x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.path.cubic_to(self.pen + x1, y1, self.pen + x2, y2, self.pen + x, y);
    }

    fn close(&mut self) {
        self.path.close();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pairs_are_kerned_and_spaces_collapse() {
        let font = Font::embedded();
        let width = |text| font.typeset(text, 12.0).unwrap().width;
        assert!(width("AV") < width("A") + width("V") - 0.5);
        assert_eq!(width("11"), 2.0 * width("1"));
        assert_eq!(width(" a   b "), width("a b"));
        assert!(font.typeset(" ", 12.0).is_none());
    }

    #[test]
    fn accents_are_composed_and_invisible_characters_take_no_room() {
        let font = Font::embedded();
        let outline = |text| font.typeset(text, 12.0).unwrap().outline;
        assert_eq!(outline("e\u{301}"), outline("é"));
        assert_eq!(outline("5\u{202f}k\u{200d}g"), outline("5 kg"));
    }
}
