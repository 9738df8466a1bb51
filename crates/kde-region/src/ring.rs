//! Points, rings and boxes in the plane.

/// x and y, or longitude and latitude.
pub type Point = [f64; 2];
/// A closed line, which ends on its first point.
pub type Ring = Vec<Point>;
/// An outer ring, and then the ring of each hole.
pub type Polygon = Vec<Ring>;
/// The start and the end of a straight piece of a ring.
pub(crate) type Segment = [Point; 2];

#[inline]
pub(crate) fn minus(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1]]
}

#[inline]
pub(crate) fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}

#[inline]
pub(crate) fn cross(a: Point, b: Point) -> f64 {
    a[0] * b[1] - a[1] * b[0]
}

/// The point at this share of the way along a segment.
#[inline]
pub(crate) fn along([start, end]: Segment, share: f64) -> Point {
    [start[0] + share * (end[0] - start[0]), start[1] + share * (end[1] - start[1])]
}

/// A segment cut into `count` equal pieces, which share their ends exactly.
pub(crate) fn pieces(segment: Segment, count: usize) -> impl Iterator<Item = Segment> {
    let cut = move |index: usize| match index == count {
        true => segment[1],
        false => along(segment, index as f64 / count as f64),
    };
    (0..count).map(move |index| [cut(index), cut(index + 1)])
}

/// The segments of all the rings of a polygon.
pub(crate) fn segments(polygon: &Polygon) -> impl Iterator<Item = Segment> {
    polygon.iter().flat_map(|ring| ring.windows(2)).map(|ends| [ends[0], ends[1]])
}

/// The area that a ring encloses, which is negative if it runs clockwise. The shoelace formula is
/// taken about the first point, so that an offset costs no digits.
pub(crate) fn signed_area(ring: &[Point]) -> f64 {
    let triangle = |ends: &[Point]| cross(minus(ends[0], ring[0]), minus(ends[1], ring[0]));
    0.5 * ring.windows(2).map(triangle).sum::<f64>()
}

/// The area of polygons that are [`oriented`], and do not overlap.
pub(crate) fn area(polygons: &[Polygon]) -> f64 {
    polygons.iter().flatten().map(|ring| signed_area(ring)).sum()
}

/// The polygon with its inside on the left of every ring.
pub(crate) fn oriented(mut polygon: Polygon) -> Polygon {
    for (index, ring) in polygon.iter_mut().enumerate() {
        if (signed_area(ring) > 0.0) != (index == 0) {
            ring.reverse();
        }
    }
    polygon
}

/// A closed box whose sides follow the axes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Bounds {
    pub low: Point,
    pub high: Point,
}

impl Bounds {
    /// It meets no other box.
    pub const EMPTY: Self = Self { low: [f64::INFINITY; 2], high: [f64::NEG_INFINITY; 2] };

    pub fn of(points: impl IntoIterator<Item = Point>) -> Self {
        points.into_iter().map(Self::at).fold(Self::EMPTY, Self::union)
    }

    #[inline]
    pub fn at(point: Point) -> Self {
        Self { low: point, high: point }
    }

    pub fn union(self, other: Self) -> Self {
        Self {
            low: [self.low[0].min(other.low[0]), self.low[1].min(other.low[1])],
            high: [self.high[0].max(other.high[0]), self.high[1].max(other.high[1])],
        }
    }

    #[inline]
    pub fn padded(self, margins: [f64; 2]) -> Self {
        let high = [self.high[0] + margins[0], self.high[1] + margins[1]];
        Self { low: minus(self.low, margins), high }
    }

    #[inline]
    pub fn moved_east(self, step: f64) -> Self {
        Self { low: [self.low[0] + step, self.low[1]], high: [self.high[0] + step, self.high[1]] }
    }

    #[inline]
    pub fn meets(&self, other: &Self) -> bool {
        (self.low[0] <= other.high[0])
            & (other.low[0] <= self.high[0])
            & (self.low[1] <= other.high[1])
            & (other.low[1] <= self.high[1])
    }

    pub fn sides(self) -> [f64; 2] {
        minus(self.high, self.low)
    }

    pub fn longer_side(self) -> f64 {
        let [width, height] = self.sides();
        width.max(height)
    }

    #[inline]
    pub fn centre(self) -> Point {
        along([self.low, self.high], 0.5)
    }
}
