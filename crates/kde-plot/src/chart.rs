//! The layout of a figure: its title, its panels, a colour bar and a legend. Lengths are in points.
//!
//! ```text
//! title
//!         legend, if it fits in one row
//!         heading      heading
//! name  1 ┌────────┐   ┌────────┐   ┌┐ 1   legend,
//!       0 └────────┘   └────────┘   └┘ 0   if it does not
//!         0   name 1   0   name 1
//! ```

use kde::picture::{Notation, Panel, Picture};
use kde_table::failure::{Failure, Result};

use crate::canvas::{Anchor, Rectangle};
use crate::colour_bar;
use crate::figure::{Figure, LABEL_SIZE, fitted};
use crate::legend::{self, Legend};
use crate::panel::{self, AxisLabels, PanelPainter};

/// The room around a figure, and between its parts.
const MARGIN: f64 = 14.0;
/// The room for a label that sticks out past the end of the bottom axis.
const OVERHANG: f64 = 12.0;
/// The gap between the panels of a grid.
const GAP: f64 = 10.0;
const TITLE_SIZE: f64 = 17.0;
const TITLE_ROOM: f64 = 30.0;
const HEADING_ROOM: f64 = 20.0;
/// A smaller panel shows nothing.
const SMALLEST_PANEL: f64 = 16.0;

/// Where the legend goes.
#[derive(Clone, Copy, PartialEq)]
enum LegendPlace {
    /// In a row above the panels.
    Above,
    /// In the empty upper triangle of a corner plot.
    Corner,
    /// In a column to the right.
    Beside,
}

/// The lengths of a figure's parts, for one size of panel.
struct Layout {
    panel: [f64; 2],
    /// From a panel of the first column to the middle of its axis's name.
    name_distance: f64,
    heading: f64,
    /// The room on each side of the grid of panels.
    left: f64,
    right: f64,
    top: f64,
    bottom: f64,
    /// The size of the grid, with its gaps and headings.
    grid: [f64; 2],
    bar_width: f64,
    legend_place: LegendPlace,
}

impl Layout {
    fn new(picture: &Picture, legend: &Legend<'_>, panel: [f64; 2]) -> Self {
        let [columns, rows] = picture.shape().map(|count| count as f64);
        let panels = || picture.panels.iter();
        let has_headings = panels().any(|panel| panel.heading.is_some());
        let heading = if has_headings { HEADING_ROOM } else { 0.0 };
        let grid = [columns * (panel[0] + GAP) - GAP, rows * (panel[1] + heading + GAP) - GAP];
        let first_column = panels().filter(|own| own.column == 0);
        let distances = first_column.map(|own| panel::name_distance(&own.y, panel[1]));
        let name_distance = distances.fold(0.0, f64::max);
        let foot = panels().map(|own| panel::foot(&own.x, panel[0])).fold(0.0, f64::max);
        let bar_height = grid[1].min(colour_bar::TALLEST);
        let bar = picture.colours.as_ref().map(|scale| colour_bar::width(scale, bar_height));
        let bar_width = bar.map_or(0.0, |width| MARGIN + width);

        let is_triangle = columns > 1.0 && panels().all(|own| own.column <= own.row);
        let free = (columns / 2.0).floor();
        let [legend_width, legend_height] = legend.column_size();
        let legend_place = match () {
            () if is_triangle
                && legend_width < free * panel[0]
                && legend_height < free * panel[1] =>
            {
                LegendPlace::Corner
            }
            () if legend.row_width() <= grid[0] + bar_width => LegendPlace::Above,
            () => LegendPlace::Beside,
        };
        let is_above = legend_place == LegendPlace::Above && !legend.is_empty();
        let beside = if legend_place == LegendPlace::Beside { MARGIN + legend_width } else { 0.0 };
        let title = if picture.title.is_some() { TITLE_ROOM } else { 0.0 };
        Self {
            panel,
            name_distance,
            heading,
            left: (MARGIN + LABEL_SIZE / 2.0 + name_distance).round(),
            right: (MARGIN + (bar_width + beside).max(OVERHANG)).round(),
            top: MARGIN + title + if is_above { legend::ROW_HEIGHT + GAP / 2.0 } else { 0.0 },
            bottom: (MARGIN + foot).round(),
            grid,
            bar_width,
            legend_place,
        }
    }

    fn size(&self) -> [f64; 2] {
        [self.left + self.grid[0] + self.right, self.top + self.grid[1] + self.bottom]
    }

    /// The layout whose figure is no larger than `size`.
    fn within(picture: &Picture, legend: &Legend<'_>, size: [f64; 2]) -> Result<Self> {
        /// The margins depend on the ticks, and those on the panel. So many rounds settle both.
        const ROUNDS: usize = 3;
        let shape = picture.shape();
        let natural = picture.panel_size;
        let mut layout = Self::new(picture, legend, natural);
        for _ in 0..ROUNDS {
            let spare = |side: usize| (size[side] - layout.size()[side]) / shape[side] as f64;
            let mut panel = [0, 1].map(|side| layout.panel[side] + spare(side));
            if picture.keeps_shape || shape[0] == shape[1] && natural[0] == natural[1] {
                let factor = (panel[0] / natural[0]).min(panel[1] / natural[1]);
                panel = natural.map(|side| factor * side);
            }
            layout = Self::new(picture, legend, panel.map(|side| side.floor().max(1.0)));
        }
        match layout.panel.iter().all(|&side| side >= SMALLEST_PANEL) {
            true => Ok(layout),
            false => Err(Failure::call(
                "the picture's labels leave no room for its panels; give a larger --size",
            )),
        }
    }

    fn frame(&self, panel: &Panel) -> Rectangle {
        let [width, height] = self.panel;
        Rectangle {
            left: self.left + panel.column as f64 * (width + GAP),
            top: self.top + self.heading + panel.row as f64 * (height + self.heading + GAP),
            width,
            height,
        }
    }
}

/// The marks of a picture.
pub(crate) fn draw(picture: &Picture) -> Result<Figure> {
    let legend = Legend::new(&picture.legend);
    let (layout, size) = match picture.size {
        None => {
            let layout = Layout::new(picture, &legend, picture.panel_size);
            let [width, height] = layout.size();
            let is_beside = layout.legend_place == LegendPlace::Beside;
            let legend_end = if is_beside { layout.top + legend.column_size()[1] } else { 0.0 };
            (layout, [width, height.max(legend_end + MARGIN)])
        }
        Some(asked) => {
            let size =
                [asked.width, asked.height].map(|side| f64::from(side) / asked.pixel_ratio());
            let mut layout = Layout::within(picture, &legend, size)?;
            let used = layout.size();
            layout.left += ((size[0] - used[0]) / 2.0).floor().max(0.0);
            layout.top += ((size[1] - used[1]) / 2.0).floor().max(0.0);
            (layout, size)
        }
    };
    let mut figure = Figure::new(size, picture.size.map(|size| [size.width, size.height]));
    for panel in &picture.panels {
        draw_panel(&mut figure, picture, &layout, panel);
    }
    let grid_end = layout.left + layout.grid[0];
    let panels_top = layout.top + layout.heading;
    if let Some(scale) = &picture.colours {
        let height = (layout.grid[1] - layout.heading).min(colour_bar::TALLEST);
        colour_bar::draw(&mut figure, scale, (grid_end + MARGIN, panels_top), height);
    }
    let mut above = layout.top;
    match layout.legend_place {
        LegendPlace::Above if legend.is_empty() => {}
        LegendPlace::Above => {
            above -= legend::ROW_HEIGHT + GAP / 2.0;
            legend.draw_row(&mut figure, (layout.left, above));
        }
        LegendPlace::Corner => {
            let left = grid_end - legend.column_size()[0].max(layout.panel[0] - MARGIN);
            legend.draw_column(&mut figure, (left, panels_top));
        }
        LegendPlace::Beside => {
            legend.draw_column(&mut figure, (grid_end + layout.bar_width + MARGIN, panels_top));
        }
    }
    if let Some(title) = &picture.title {
        let title = fitted(title, TITLE_SIZE, size[0] - layout.left - MARGIN);
        figure.text(
            (layout.left, above - TITLE_ROOM + TITLE_SIZE / 2.0),
            Anchor::Start,
            TITLE_SIZE,
            &title,
        );
    }
    Ok(figure)
}

fn draw_panel(figure: &mut Figure, picture: &Picture, layout: &Layout, panel: &Panel) {
    let frame = layout.frame(panel);
    let is_alone = picture.panels.len() == 1;
    let painter = PanelPainter {
        panel,
        frame,
        colours: picture.colours.as_ref(),
        overhang: if is_alone { MARGIN + OVERHANG } else { GAP / 2.0 - 1.0 },
    };
    let is_open = is_alone && picture.colours.is_none() && !picture.keeps_shape;
    painter.draw(figure, is_open);
    let has_left_labels = panel.column == 0 && panel.y.notation != Notation::Blank;
    let left = has_left_labels.then_some(layout.name_distance);
    painter.label(figure, AxisLabels { bottom: picture.is_lowest(panel), left });
    if let Some(heading) = &panel.heading {
        let place = (frame.left + frame.width / 2.0, frame.top - HEADING_ROOM / 2.0);
        figure.text(place, Anchor::Middle, LABEL_SIZE, &fitted(heading, LABEL_SIZE, frame.width));
    }
}
