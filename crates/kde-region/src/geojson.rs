//! The polygons of a GeoJSON text (RFC 7946).

use kde_core::Result;
use serde_json::Value;

use crate::ring::{Point, Polygon, Ring};
use crate::validity::invalid;

pub(crate) fn parse(text: &str) -> Result<Value> {
    serde_json::from_str(text.trim_start_matches('\u{feff}'))
        .map_err(|why| invalid(format!("the region is not GeoJSON: {why}")))
}

/// The code in a `crs` member, which GDAL and QGIS write as `urn:ogc:def:crs:EPSG::27700`.
pub(crate) fn epsg(document: &Value) -> Option<u32> {
    let (_, code) = document["crs"]["properties"]["name"].as_str()?.split_once("EPSG:")?;
    code.rsplit(':').next()?.parse().ok()
}

/// Every polygon of a geometry, a feature, or a collection of either.
pub(crate) fn polygons(document: &Value) -> Result<Vec<Polygon>> {
    let mut found = Vec::new();
    let mut other_geometry = None;
    let mut waiting = vec![document];
    while let Some(object) = waiting.pop() {
        match object["type"].as_str() {
            Some("FeatureCollection") => waiting.extend(list(&object["features"])?.iter().rev()),
            Some("GeometryCollection") => waiting.extend(list(&object["geometries"])?.iter().rev()),
            Some("Feature") => waiting.extend(object.get("geometry").filter(|own| !own.is_null())),
            Some("Polygon") => found.push(polygon(&object["coordinates"])?),
            Some("MultiPolygon") => {
                for part in list(&object["coordinates"])? {
                    found.push(polygon(part)?);
                }
            }
            Some("Topology") => {
                return Err(invalid(
                    "the region is TopoJSON; convert it: ogr2ogr region.geojson FILE",
                ));
            }
            // Boundaries often come with a point for their label.
            Some(kind @ ("Point" | "MultiPoint" | "LineString" | "MultiLineString")) => {
                other_geometry = Some(kind);
            }
            _ => return Err(invalid("the region is not GeoJSON: an object has no known \"type\"")),
        }
    }
    match other_geometry {
        Some(kind) if found.is_empty() => Err(invalid(format!(
            "the region has a {kind} and no polygon; it needs a Polygon or a MultiPolygon"
        ))),
        _ => Ok(found),
    }
}

fn list(value: &Value) -> Result<&[Value]> {
    value.as_array().map(Vec::as_slice).ok_or_else(|| {
        invalid(
            "the region is not GeoJSON: a list is missing; a Polygon's coordinates are a list of \
             rings, and a ring is a list of [x, y]",
        )
    })
}

fn polygon(rings: &Value) -> Result<Polygon> {
    let ring = |points: &Value| -> Result<Ring> { list(points)?.iter().map(point).collect() };
    list(rings)?.iter().map(ring).collect()
}

/// A height, if there is one, is left out.
fn point(position: &Value) -> Result<Point> {
    let numbers = list(position)?;
    let number = |axis: usize| numbers.get(axis).and_then(Value::as_f64);
    let pair = number(0).zip(number(1)).map(Point::from);
    pair.ok_or_else(|| invalid("the region is not GeoJSON: a position is not a pair of numbers"))
}
