//! What the pens and the paints stand for, in a row or in a column.

use kde::picture::{LegendSection, Swatch};
use kde_table::words::shortened;

use crate::canvas::{Anchor, Point, Rectangle};
use crate::figure::{Figure, TICK_SIZE, text_width};

pub const ROW_HEIGHT: f64 = 20.0;
/// The size of a swatch, and the distance from its start to its label.
const SWATCH_WIDTH: f64 = 20.0;
const SWATCH_HEIGHT: f64 = 11.0;
const LABEL_INDENT: f64 = 26.0;
const DOT_DIAMETER: f64 = 7.0;
/// The room after each item of a row, and the further room before each section but the first.
const ITEM_GAP: f64 = 12.0;
const SECTION_GAP: f64 = 12.0;
/// The most characters of a title or a label.
const LONGEST: usize = 32;

/// A title, or with a swatch an entry.
struct Item<'a> {
    text: String,
    swatch: Option<&'a Swatch>,
    /// The further room before it.
    gap: f64,
}

impl Item<'_> {
    fn indent(&self) -> f64 {
        if self.swatch.is_some() { LABEL_INDENT } else { 0.0 }
    }

    fn width(&self) -> f64 {
        self.indent() + text_width(&self.text, TICK_SIZE)
    }

    fn draw(&self, figure: &mut Figure, (left, top): Point) {
        let y = top + ROW_HEIGHT / 2.0;
        match self.swatch {
            Some(&Swatch::Line(pen)) => figure.segment((left, y), (left + SWATCH_WIDTH, y), pen),
            Some(&Swatch::Dot(paint)) => {
                figure.dots(vec![(left + SWATCH_WIDTH / 2.0, y)], DOT_DIAMETER, paint);
            }
            Some(&Swatch::Patch(paint)) => {
                let top = y - SWATCH_HEIGHT / 2.0;
                let patch = Rectangle { left, top, width: SWATCH_WIDTH, height: SWATCH_HEIGHT };
                figure.fill(patch.outline(), paint);
            }
            None => {}
        }
        figure.text((left + self.indent(), y), Anchor::Start, TICK_SIZE, &self.text);
    }
}

pub struct Legend<'a> {
    items: Vec<Item<'a>>,
}

impl<'a> Legend<'a> {
    pub fn new(sections: &'a [LegendSection]) -> Self {
        let mut items = Vec::new();
        for LegendSection { title, entries } in sections {
            let first = items.len();
            let item =
                |text: &str, swatch| Item { text: shortened(text, LONGEST), swatch, gap: 0.0 };
            items.extend((!title.is_empty()).then(|| item(title, None)));
            items.extend(entries.iter().map(|entry| item(&entry.label, Some(&entry.swatch))));
            if let Some(item) = items.get_mut(first).filter(|_| first > 0) {
                item.gap = SECTION_GAP;
            }
        }
        Self { items }
    }

    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    pub fn row_width(&self) -> f64 {
        self.items.iter().map(|item| item.gap + item.width() + ITEM_GAP).sum::<f64>() - ITEM_GAP
    }

    pub fn column_size(&self) -> [f64; 2] {
        let width = self.items.iter().map(Item::width).fold(0.0, f64::max);
        [width, self.items.iter().map(|item| item.gap + ROW_HEIGHT).sum()]
    }

    /// Draws it as a row, from its top left corner.
    pub fn draw_row(&self, figure: &mut Figure, (mut left, top): Point) {
        for item in &self.items {
            item.draw(figure, (left + item.gap, top));
            left += item.gap + item.width() + ITEM_GAP;
        }
    }

    /// Draws it as a column, from its top left corner.
    pub fn draw_column(&self, figure: &mut Figure, (left, mut top): Point) {
        for item in &self.items {
            item.draw(figure, (left, top + item.gap));
            top += item.gap + ROW_HEIGHT;
        }
    }
}
