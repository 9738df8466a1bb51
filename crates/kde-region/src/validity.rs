//! What can be wrong with a polygon. Rings may touch themselves and one another, but not cross.

use kde_core::{Error, ErrorKind, Result};

use crate::outline::Outline;
use crate::overlay::{SNAP, even_odd_inside};
use crate::ring::{
    Bounds, Point, Polygon, Ring, Segment, along, area, cross, minus, oriented, segments,
};

/// A triangle, with its first point repeated.
const SHORTEST_RING: usize = 4;
/// Far beyond any map, and far from where a product of coordinates would overflow.
const LARGEST_COORDINATE: f64 = 1e18;
/// The least extent of a polygon, for the same reason.
const LEAST_EXTENT: f64 = 1e-18;
const CURE: &str = "repair it, as with Fix Geometries in QGIS or make_valid in shapely";

pub(crate) fn invalid(problem: impl Into<String>) -> Error {
    Error::new(ErrorKind::Format, problem)
}

/// The polygon, oriented and without repeated points. `None` if it encloses nothing.
pub(crate) fn checked(mut polygon: Polygon, subject: &str) -> Result<Option<Polygon>> {
    polygon.iter().try_for_each(|ring| check_ring(ring, subject))?;
    polygon.iter_mut().for_each(Vec::dedup);
    let outline = Outline::new(segments(&polygon).collect());
    let extent = outline.bounds().longer_side();
    if !(extent >= LEAST_EXTENT) || polygon[0].len() < SHORTEST_RING {
        return Ok(None);
    }
    if let Some([x, y]) = first_crossing(&outline) {
        let other = if polygon.len() > 1 { " or another ring" } else { "" };
        return Err(invalid(format!(
            "a ring of {subject} crosses itself{other} at ({x:.6}, {y:.6}); {CURE}"
        )));
    }
    polygon.retain(|ring| ring.len() >= SHORTEST_RING);
    let polygon = oriented(polygon);

    // The shoelace formula counts an area as often as the rings wind around it. So it differs from
    // the area that they enclose if one crosses at a vertex, or if a hole is not within its polygon.
    let stated = area(std::slice::from_ref(&polygon));
    let enclosed = area(&even_odd_inside(&polygon));
    let length = |&[start, end]: &Segment| (end[0] - start[0]).hypot(end[1] - start[1]);
    let perimeter: f64 = outline.segments.iter().map(length).sum();
    if (stated - enclosed).abs() > SNAP * extent * perimeter {
        return Err(invalid(format!(
            "a ring of {subject} crosses itself at a vertex, or a hole lies outside the outer ring \
             or inside another hole; {CURE}"
        )));
    }
    Ok((enclosed > 0.0).then_some(polygon))
}

/// Fails unless a ring is finite and closed, and long enough to enclose anything.
pub(crate) fn check_ring(ring: &Ring, subject: &str) -> Result<()> {
    if let Some(value) = ring.iter().flatten().find(|value| !(value.abs() <= LARGEST_COORDINATE)) {
        return Err(invalid(format!("{subject} has the coordinate {value:e}, which no map has")));
    }
    match ring[..] {
        [first, .., last] if first != last => Err(invalid(format!(
            "a ring of {subject} is open: it starts at ({}, {}) and ends at ({}, {}); a closed \
             ring repeats its first point at its end",
            first[0], first[1], last[0], last[1]
        ))),
        _ if ring.len() < SHORTEST_RING => Err(invalid(format!(
            "a ring of {subject} has {} points; it needs at least {SHORTEST_RING}, of which the \
             last repeats the first",
            ring.len()
        ))),
        _ => Ok(()),
    }
}

/// A point where two segments cross between their ends.
fn first_crossing(outline: &Outline) -> Option<Point> {
    outline.segments.iter().enumerate().find_map(|(index, &segment)| {
        let own = Bounds::of(segment);
        let near = outline.runs(|bounds| bounds.meets(&own)).flatten();
        near.filter(|&other| other > index)
            .find_map(|other| crossing(segment, outline.segments[other]))
    })
}

fn crossing(ours: Segment, theirs: Segment) -> Option<Point> {
    // Twice the areas of the triangles that a line makes with the ends of a segment.
    let sides = |[start, end]: Segment, other: Segment| {
        other.map(|point| cross(minus(end, start), minus(point, start)))
    };
    let are_opposite = |[a, b]: [f64; 2]| a.min(b) < 0.0 && a.max(b) > 0.0;
    let [before, after] = sides(theirs, ours);
    (are_opposite([before, after]) && are_opposite(sides(ours, theirs)))
        .then(|| along(ours, before / (before - after)))
}
