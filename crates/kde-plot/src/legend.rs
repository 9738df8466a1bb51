//! The column beside a figure that tells what the pens stand for.

use kde_table::input::Groups;
use kde_table::words::{rounded, shortened};

use crate::canvas::{Anchor, Colour};
use crate::figure::{Figure, MARGIN, TICK_SIZE, text_width};
use crate::palette::Pen;

/// The height of a row, in pixels.
const ROW_HEIGHT: f64 = 20.0;
/// The length of a pen's sample, and the distance from its start to its label.
const SAMPLE_LENGTH: f64 = 26.0;
const LABEL_INDENT: f64 = 32.0;
/// A white sample lies on this stroke, in a dark colour of the heat map.
const BACKING: Pen = Pen::solid(Colour::hex(0x3b528b), 14.0);
/// The most characters of a title, and of a label.
const TITLE_LENGTH: usize = 32;
const LABEL_LENGTH: usize = 28;

/// A title, or with a pen an entry.
#[derive(Debug)]
struct LegendRow {
    text: String,
    pen: Option<Pen>,
}

impl LegendRow {
    fn indent(&self) -> f64 {
        if self.pen.is_some() { LABEL_INDENT } else { 0.0 }
    }
}

/// What the pens stand for.
#[derive(Debug, Default)]
pub struct Legend {
    rows: Vec<LegendRow>,
}

impl Legend {
    /// An entry for each of the first `shown` groups, if there are groups.
    pub fn of_groups(groups: Option<&Groups>, shown: usize) -> Self {
        let mut legend = Self::default();
        if let Some(Groups { name, labels, .. }) = groups {
            legend.title(name);
            (0..shown).for_each(|group| legend.entry(&labels[group], Pen::of_group(group)));
        }
        legend
    }

    /// Starts a section, after an empty row unless it is the first.
    fn title(&mut self, title: &str) {
        if !self.rows.is_empty() {
            self.rows.push(LegendRow { text: String::new(), pen: None });
        }
        self.rows.push(LegendRow { text: shortened(title, TITLE_LENGTH), pen: None });
    }

    pub fn entry(&mut self, label: &str, pen: Pen) {
        self.rows.push(LegendRow { text: shortened(label, LABEL_LENGTH), pen: Some(pen) });
    }

    /// A section for the contours that enclose the `masses`.
    pub fn contours(&mut self, masses: &[f64], pen: Pen) {
        let mut rising = masses.to_vec();
        rising.sort_by(f64::total_cmp);
        self.title("mass inside");
        for mass in rising {
            self.entry(&format!("{}%", rounded(100.0 * mass)), pen.for_contour(mass));
        }
    }

    pub fn width(&self) -> f64 {
        let width = |row: &LegendRow| text_width(&row.text, TICK_SIZE) + row.indent() + MARGIN;
        self.rows.iter().map(width).fold(0.0, f64::max)
    }

    pub fn height(&self) -> f64 {
        self.rows.len() as f64 * ROW_HEIGHT
    }

    /// Draws it from the top of the figure down, `left` pixels from the left edge.
    pub fn draw(&self, figure: &mut Figure, left: f64) {
        for (index, row) in self.rows.iter().enumerate() {
            let y = MARGIN + (index as f64 + 0.4) * ROW_HEIGHT;
            if let Some(pen) = row.pen {
                if pen.colour == Colour::WHITE {
                    figure.segment((left, y), (left + SAMPLE_LENGTH, y), BACKING);
                }
                figure.segment((left, y), (left + SAMPLE_LENGTH, y), pen);
            }
            figure.text((left + row.indent(), y), Anchor::Start, TICK_SIZE, &row.text);
        }
    }
}
