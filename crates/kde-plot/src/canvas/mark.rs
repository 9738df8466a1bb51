//! What a picture is made of.

use kde::picture::Colour;

/// Points from the left, and from the top.
pub type Point = (f64, f64);

/// Renderers lose precision on points that are farther off than this many pixels.
const FARTHEST: f64 = 1e5;

/// A whole picture.
#[derive(Debug, Clone)]
pub struct Drawing {
    pub width: f64,
    pub height: f64,
    /// The size of its file, if that is given.
    pub pixels: Option<[u32; 2]>,
    /// The colour of all text.
    pub ink: Colour,
    /// Later marks cover earlier ones.
    pub marks: Vec<Mark>,
}

/// One thing to paint. An opacity runs from 0 to 1.
#[derive(Debug, Clone)]
pub enum Mark {
    /// A line with round joins. `dashes` are the lengths of dashes and gaps in turn, or empty.
    Stroke {
        path: Polylines,
        colour: Colour,
        width: f64,
        dashes: Vec<f64>,
    },
    /// The inside of a path by the even-odd rule, so that a ring within a ring is a hole.
    Fill {
        path: Polylines,
        colour: Colour,
        opacity: f64,
    },
    /// Dots that are painted as one shape, so they are no darker where they overlap.
    Dots {
        centres: Vec<Point>,
        diameter: f64,
        colour: Colour,
        opacity: f64,
    },
    Image(Image),
    Text(Label),
    /// Marks that are cut off at a rectangle.
    Clipped {
        frame: Rectangle,
        marks: Vec<Mark>,
    },
}

/// Cells of colour that tile a rectangle.
#[derive(Debug, Clone)]
pub struct Image {
    pub frame: Rectangle,
    pub columns: usize,
    /// The place of each cell's colour in the `palette`, row after row from the top.
    pub shades: Vec<u8>,
    /// [`Self::SHADES`] colours, in order.
    pub palette: Vec<Colour>,
    /// Whether the shades are interpolated between the cells' middles.
    pub is_smooth: bool,
}

impl Image {
    pub const SHADES: usize = 255;
    /// The shade of a cell that is left unpainted.
    pub const BLANK: u8 = 255;

    pub fn rows(&self) -> usize {
        self.shades.len() / self.columns
    }
}

/// One line of text.
#[derive(Debug, Clone)]
pub struct Label {
    /// Where the anchor lies, halfway up a digit.
    pub place: Point,
    pub anchor: Anchor,
    /// The font size, in pixels to the em.
    pub size: f64,
    /// It must hold no control characters, which XML forbids.
    pub content: String,
}

impl Label {
    /// The baseline's distance from the top of the picture, before any rotation.
    pub fn baseline(&self) -> f64 {
        /// About half the height of a digit, in ems.
        const HALF_DIGIT: f64 = 0.35;
        self.place.1 + HALF_DIGIT * self.size
    }
}

/// Which part of a text lies at its place.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Anchor {
    Start,
    Middle,
    End,
    /// The middle, with the text running upwards.
    Upright,
}

/// A rectangle in points.
#[derive(Debug, Clone, Copy)]
pub struct Rectangle {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

impl Rectangle {
    /// The place at shares of the width and of the height, from the bottom left.
    pub fn at(self, (across, upwards): (f64, f64)) -> Point {
        (self.left + across * self.width, self.top + (1.0 - upwards) * self.height)
    }

    pub fn outline(self) -> Polylines {
        let corners = [(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0)];
        let mut path = Polylines::through(corners.map(|corner| self.at(corner)));
        path.steps.push(PathStep::Close);
        path
    }
}

/// Any number of polylines. Several of these can be collected into one.
#[derive(Debug, Clone, Default)]
pub struct Polylines {
    pub(super) steps: Vec<PathStep>,
}

/// A command of an SVG path.
#[derive(Debug, Clone, Copy)]
pub(super) enum PathStep {
    MoveTo(Point),
    LineTo(Point),
    Close,
}

impl Polylines {
    /// The polyline through `points`, with a gap at each NaN.
    pub fn through(points: impl IntoIterator<Item = Point>) -> Self {
        let mut steps = Vec::new();
        let mut is_pen_down = false;
        for point in points {
            let point = drawable(point);
            steps.extend(point.map(if is_pen_down { PathStep::LineTo } else { PathStep::MoveTo }));
            is_pen_down = point.is_some();
        }
        Self { steps }
    }
}

impl FromIterator<Self> for Polylines {
    fn from_iter<I: IntoIterator<Item = Self>>(paths: I) -> Self {
        Self { steps: paths.into_iter().flat_map(|path| path.steps).collect() }
    }
}

/// The point, brought within [`FARTHEST`], unless it has a NaN.
pub(super) fn drawable((x, y): Point) -> Option<Point> {
    let near = |coordinate: f64| coordinate.clamp(-FARTHEST, FARTHEST);
    (!x.is_nan() && !y.is_nan()).then(|| (near(x), near(y)))
}
