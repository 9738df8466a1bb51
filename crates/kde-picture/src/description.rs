//! What a renderer gets. Places are in the units of the axes, and widths in points of the layout,
//! which are the pixels of an ordinary screen.

use kde_estimators::front_end::ValueKind;

use crate::colour_scale::ColourScale;
use crate::extent::AxisExtent;
use crate::options::{Options, Size};
use crate::palette::{Colour, Paint, Pen};
use crate::rows::thinned;
use crate::surface::Surface;

/// A place on a panel: across, then upwards.
pub type Point = [f64; 2];

/// A whole picture: a grid of panels of one size, with a legend and a colour scale.
#[derive(Debug, Clone)]
pub struct Picture {
    /// The line above it.
    pub title: Option<String>,
    /// The size that the user asked for. Without one, the picture is as large as its parts.
    pub size: Option<Size>,
    /// The width and the height that suit a panel, in points.
    pub panel_size: [f64; 2],
    /// Whether a panel must keep those proportions at any size, as a map must.
    pub keeps_shape: bool,
    /// The panels. A place in the grid may have none.
    pub panels: Vec<Panel>,
    /// What the pens and the paints stand for.
    pub legend: Vec<LegendSection>,
    /// The colours of all [`Layer::Cells`] and [`Layer::ColouredDots`].
    pub colours: Option<ColourScale>,
}

impl Picture {
    /// The size of a lone panel of curves.
    pub const CURVE_PANEL: [f64; 2] = [620.0, 380.0];
    /// The size of a lone panel of two axes.
    pub const PLANE_PANEL: [f64; 2] = [560.0, 480.0];

    /// These `panels`, with the title and the size of the `options` and no legend yet.
    pub fn new(panels: Vec<Panel>, panel_size: [f64; 2], options: &Options) -> Self {
        Self {
            title: options.title.clone(),
            size: options.size,
            panel_size,
            keeps_shape: false,
            panels,
            legend: Vec::new(),
            colours: None,
        }
    }

    /// The number of columns of the grid, and of its rows.
    pub fn shape(&self) -> [usize; 2] {
        let count = |of: fn(&Panel) -> usize| self.panels.iter().map(of).max().unwrap_or(0) + 1;
        [count(|panel| panel.column), count(|panel| panel.row)]
    }

    /// Whether no panel lies below this one. A column shares its axis, which only that panel labels.
    pub fn is_lowest(&self, panel: &Panel) -> bool {
        !self.panels.iter().any(|other| other.column == panel.column && other.row > panel.row)
    }
}

/// A rectangle with two axes.
#[derive(Debug, Clone)]
pub struct Panel {
    /// Its row in the grid, from the top.
    pub row: usize,
    /// Its column, from the left.
    pub column: usize,
    /// The line above it, such as its group's name.
    pub heading: Option<String>,
    /// The axis across.
    pub x: Axis,
    /// The axis upwards.
    pub y: Axis,
    /// Later layers cover earlier ones.
    pub layers: Vec<Layer>,
}

impl Panel {
    /// The first panel of a grid, or the only one.
    pub fn new(x: Axis, y: Axis, layers: Vec<Layer>) -> Self {
        Self { row: 0, column: 0, heading: None, x, y, layers }
    }
}

/// A side of a panel.
#[derive(Debug, Clone)]
pub struct Axis {
    /// Its label, which is plain text.
    pub name: String,
    /// The part that is shown.
    pub extent: AxisExtent,
    /// How its values are written.
    pub notation: Notation,
}

impl Axis {
    /// An axis of plain numbers.
    pub fn of_numbers(name: impl Into<String>, extent: AxisExtent) -> Self {
        Self { name: name.into(), extent, notation: Notation::Values(ValueKind::Number) }
    }
}

/// How the ticks of an axis are labelled.
#[derive(Debug, Clone, PartialEq)]
pub enum Notation {
    /// Round numbers, dates or times.
    Values(ValueKind),
    /// Degrees north and south.
    Latitude,
    /// Degrees east and west, so that 182 reads 178°W.
    Longitude,
    /// A name at each of these places, as for groups and categories.
    Named(Vec<(f64, String)>),
    /// No ticks, where heights only compare with one another.
    Blank,
}

/// One thing that is drawn on a panel.
#[derive(Debug, Clone)]
#[allow(missing_docs, reason = "each variant tells of its fields")]
pub enum Layer {
    /// An estimate as a line, with a gap at each NaN. The label is its group's.
    Curve { points: Vec<Point>, pen: Pen, label: Option<String> },
    /// Other lines, such as a study region's outline.
    Lines { lines: Vec<Vec<Point>>, pen: Pen },
    /// The border of the smallest region that holds `mass`, on which the density is `level`.
    Contour { mass: f64, level: f64, lines: Vec<Vec<Point>>, pen: Pen },
    /// The inside of some rings. A hole runs the other way round than the ring about it.
    Area { rings: Vec<Vec<Point>>, paint: Paint },
    /// Values over the whole panel, in the picture's colours. With `is_smooth` they are samples to
    /// interpolate between, and otherwise each holds throughout its cell.
    Cells { surface: Surface, is_smooth: bool },
    /// Rows, as dots of one colour.
    Dots { points: Vec<Point>, diameter: f64, paint: Paint },
    /// Rows, each in the picture's colour for its value. The values rise.
    ColouredDots { points: Vec<Point>, values: Vec<f64>, diameter: f64 },
    /// Rows, as short strokes along the foot of the panel.
    Rug { values: Vec<f64>, colour: Colour },
    /// A few characters beside a place.
    Text { place: Point, text: String },
}

impl Layer {
    /// The area between two curves, wherever both have values.
    pub fn band(x: &[f64], low: &[f64], high: &[f64], paint: Paint) -> Self {
        let nodes: Vec<_> = (0..x.len()).collect();
        let ring = |run: &[usize]| {
            let there = run.iter().map(|&node| [x[node], low[node]]);
            there.chain(run.iter().rev().map(|&node| [x[node], high[node]])).collect()
        };
        let runs = nodes.split(|&node| low[node].is_nan() || high[node].is_nan());
        Self::Area { rings: runs.filter(|run| run.len() > 1).map(ring).collect(), paint }
    }

    /// Dots for those `points` that lie within the `extents`, without any that another would cover.
    pub fn dots(
        points: impl Iterator<Item = Point>,
        extents: [AxisExtent; 2],
        diameter: f64,
        paint: Paint,
    ) -> Self {
        let spots = Picture::CURVE_PANEL.map(|side| (2.0 * side / diameter) as usize);
        Self::Dots { points: thinned(points, extents, spots), diameter, paint }
    }

    /// The curve through `y` over `x`.
    pub fn curve(x: &[f64], y: &[f64], pen: Pen, label: Option<String>) -> Self {
        Self::Curve { points: x.iter().zip(y).map(|(&x, &y)| [x, y]).collect(), pen, label }
    }
}

/// Some entries of a legend.
#[derive(Debug, Clone)]
pub struct LegendSection {
    /// What they have in common. It may be empty.
    pub title: String,
    /// At least one entry.
    pub entries: Vec<LegendEntry>,
}

/// What one pen or paint stands for.
#[derive(Debug, Clone)]
pub struct LegendEntry {
    /// Plain text.
    pub label: String,
    /// The sample beside it.
    pub swatch: Swatch,
}

impl LegendEntry {
    /// The entry with this label and sample.
    pub fn new(label: impl Into<String>, swatch: Swatch) -> Self {
        Self { label: label.into(), swatch }
    }
}

/// The sample of a legend's entry.
#[derive(Debug, Clone, Copy)]
pub enum Swatch {
    /// A short line.
    Line(Pen),
    /// A small rectangle.
    Patch(Paint),
    /// A dot.
    Dot(Paint),
}
