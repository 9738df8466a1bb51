//! What a picture is made of.

/// Pixels from the left, and from the top.
pub type Point = (f64, f64);

/// Renderers lose precision on points that are farther off than this many pixels.
const FARTHEST: f64 = 1e5;

/// A whole picture.
#[derive(Debug, Clone)]
pub struct Drawing {
    pub width: f64,
    pub height: f64,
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
    /// A disc with a white rim of one pixel.
    Disc {
        centre: Point,
        radius: f64,
        colour: Colour,
        opacity: f64,
    },
    Text(Label),
    /// Marks that are cut off at a rectangle, whose edges must lie on whole pixels.
    Clipped {
        frame: Rectangle,
        marks: Vec<Mark>,
    },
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

/// A rectangle in pixels.
#[derive(Debug, Clone, Copy)]
pub struct Rectangle {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

impl Rectangle {
    /// The pixel at shares of the width and of the height, from the bottom left.
    pub fn at(self, (across, upwards): (f64, f64)) -> Point {
        (self.left + across * self.width, self.top + (1.0 - upwards) * self.height)
    }

    /// The outline of the part between two shares of the height.
    pub fn outline(self, low: f64, high: f64) -> Polylines {
        let corners = [(0.0, low), (1.0, low), (1.0, high), (0.0, high)];
        let mut path = Polylines::through(corners.map(|corner| self.at(corner)));
        path.steps.push(PathStep::Close);
        path
    }
}

/// Red, green and blue in sRGB.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Colour(pub [u8; 3]);

impl Colour {
    pub const WHITE: Self = Self::hex(0xffffff);

    /// The colour that CSS writes as `#rrggbb`.
    pub const fn hex(rrggbb: u32) -> Self {
        let [_, red, green, blue] = rrggbb.to_be_bytes();
        Self([red, green, blue])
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
