//! The layout of a figure: its panels, a colour bar and a legend.

use kde_table::input::Groups;
use kde_table::words::shortened;

use crate::canvas::{Anchor, Colour};
use crate::figure::{Figure, text_width};
use crate::palette::{self, INK, Pen};
use crate::panel::{Frame, LABEL_SIZE, Panel, SHADES, TICK_SIZE, upright_ticks, widest};
use crate::scale::Scale;

pub const MARGIN: f64 = 18.0;

/// The room below a panel for its ticks and its name.
pub const FOOT: f64 = 56.0;

/// The size of a panel of curves, and of a map.
pub const WIDE: (f64, f64) = (640.0, 400.0);
pub const SQUARE: (f64, f64) = (560.0, 500.0);

const LEGEND_ROW: f64 = 20.0;
const BAR_WIDTH: f64 = 16.0;

/// What the pens stand for.
#[derive(Debug, Default)]
pub struct Legend(Vec<(String, Option<Pen>)>);

impl Legend {
    pub fn title(&mut self, title: &str) {
        if !self.0.is_empty() {
            self.0.push((String::new(), None));
        }
        self.0.push((shortened(title, 32), None));
    }

    pub fn entry(&mut self, label: &str, pen: Pen) {
        self.0.push((shortened(label, 28), Some(pen)));
    }

    /// An entry for each of the first `series` groups, if there are groups.
    pub fn of_groups(groups: Option<&Groups>, series: usize) -> Self {
        let mut legend = Self::default();
        if let Some(Groups { name, labels, .. }) = groups {
            legend.title(name);
            (0..series).for_each(|group| legend.entry(&labels[group], Pen::of_series(group)));
        }
        legend
    }

    pub fn width(&self) -> f64 {
        let width = |(label, pen): &(String, Option<Pen>)| {
            text_width(label, TICK_SIZE) + if pen.is_some() { 32.0 } else { 0.0 } + MARGIN
        };
        self.0.iter().map(width).fold(0.0, f64::max)
    }

    pub fn height(&self) -> f64 {
        self.0.len() as f64 * LEGEND_ROW
    }

    pub fn draw(&self, figure: &mut Figure, left: f64) {
        for (row, (label, pen)) in self.0.iter().enumerate() {
            let height = MARGIN + (row as f64 + 0.4) * LEGEND_ROW;
            if let Some(pen) = *pen {
                if pen.colour == Colour::WHITE {
                    figure.segment(
                        (left, height),
                        (left + 26.0, height),
                        Pen { width: 14.0, ..Pen::solid(Colour::hex(0x3b528b), 0.0) },
                    );
                }
                figure.segment((left, height), (left + 26.0, height), pen);
            }
            figure.text(
                (left + if pen.is_some() { 32.0 } else { 0.0 }, height),
                Anchor::Start,
                TICK_SIZE,
                label,
            );
        }
    }
}

/// The pixels between a panel and the name of its upright axis.
pub fn name_distance(y: &Scale, height: f64) -> f64 {
    widest(&upright_ticks(y, height)) + 22.0
}

/// A figure of one panel, which `draw` fills. With `z` it has a colour bar.
pub fn single(
    (width, height): (f64, f64),
    x: &Scale,
    y: &Scale,
    z: Option<&Scale>,
    legend: &Legend,
    draw: impl FnOnce(&mut Panel<'_>),
) -> Figure {
    let distance = name_distance(y, height);
    let frame = Frame { left: (distance + MARGIN).round(), top: MARGIN, width, height };
    let bar = Frame { left: frame.left + width + MARGIN, width: BAR_WIDTH, ..frame };
    let legend_left = bar.left + z.map_or(0.0, |z| BAR_WIDTH + name_distance(z, height) + MARGIN);
    // The last label of the bottom axis may stick out.
    let total = (legend_left + legend.width()).max(bar.left + MARGIN);
    let mut figure = Figure::new(total, MARGIN + (height + FOOT).max(legend.height()));
    let mut panel = Panel::open(&mut figure, frame, x, y);
    draw(&mut panel);
    panel.close(true, Some(distance));
    if let Some(z) = z {
        colour_bar(&mut figure, bar, z);
    }
    legend.draw(&mut figure, legend_left);
    figure
}

fn colour_bar(figure: &mut Figure, frame: Frame, z: &Scale) {
    for shade in 0..SHADES {
        figure.fill(
            frame.outline(shade as f64 / SHADES as f64, 1.0),
            palette::heat(shade as f64 / (SHADES - 1) as f64),
            1.0,
        );
    }
    let pen = Pen::solid(INK, 1.0);
    figure.stroke(frame.outline(0.0, 1.0), pen);
    for (value, label) in upright_ticks(z, frame.height) {
        let (side, height) = frame.at((1.0, z.share(value)));
        figure.segment((side, height), (side + 4.0, height), pen);
        figure.text((side + 7.0, height), Anchor::Start, TICK_SIZE, &label);
    }
    let (side, middle) = frame.at((1.0, 0.5));
    figure.text(
        (side + name_distance(z, frame.height) - 4.0, middle),
        Anchor::Upright,
        LABEL_SIZE,
        &shortened(&z.axis.name, 64),
    );
}
