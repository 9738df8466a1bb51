//! Unions and intersections of polygons. The `geo` crate finds them on a grid of integers, which
//! moves a vertex by up to about [`SNAP`] of the polygons' extent.

use geo::algorithm::bool_ops::FillRule;
use geo::{BooleanOps, LineString, MultiPolygon, OpType};

use crate::ring::{Polygon, Ring, oriented};

/// A generous bound on that share.
pub(crate) const SNAP: f64 = 1e-8;

/// What any of the oriented polygons covers.
pub(crate) fn union(polygons: &[Polygon]) -> Vec<Polygon> {
    overlay(polygons, &[], OpType::Union, FillRule::NonZero)
}

/// What an odd number of the polygon's rings enclose.
pub(crate) fn even_odd_inside(polygon: &Polygon) -> Vec<Polygon> {
    overlay(std::slice::from_ref(polygon), &[], OpType::Union, FillRule::EvenOdd)
}

/// What both sets of oriented polygons cover.
pub(crate) fn intersection(ours: &[Polygon], theirs: &[Polygon]) -> Vec<Polygon> {
    overlay(ours, theirs, OpType::Intersection, FillRule::NonZero)
}

fn overlay(
    ours: &[Polygon],
    theirs: &[Polygon],
    operation: OpType,
    rule: FillRule,
) -> Vec<Polygon> {
    let result = to_geo(ours).boolean_op_with_fill_rule(&to_geo(theirs), operation, rule);
    let ring = |line: &LineString| -> Ring { line.coords().map(|at| [at.x, at.y]).collect() };
    let polygon = |part: &geo::Polygon| {
        oriented([part.exterior()].into_iter().chain(part.interiors()).map(ring).collect())
    };
    result.iter().map(polygon).collect()
}

fn to_geo(polygons: &[Polygon]) -> MultiPolygon {
    let line = |ring: &Ring| LineString::from(ring.clone());
    let polygon =
        |rings: &Polygon| geo::Polygon::new(line(&rings[0]), rings[1..].iter().map(line).collect());
    MultiPolygon::new(polygons.iter().map(polygon).collect())
}
