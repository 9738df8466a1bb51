//! Contours as GeoJSON (RFC 7946).

use kde::{Contour, Crs, Polygon};
use kde_table::failure::Result;
use serde_json::{Value, json};

use crate::fitted::FittedDensities;
use crate::options::bad_map_option;

/// A feature for each contour. They come group after group. `crs` is that of `--crs`.
pub fn collection(
    fitted: &FittedDensities,
    contours: &[Contour],
    crs: Option<Crs>,
) -> Result<Value> {
    let each = contours.len() / fitted.models.len();
    let is_sphere = fitted.is_sphere();
    let feature = |(index, contour): (usize, &Contour)| {
        let mut properties =
            json!({"mass": contour.mass, "level": contour.level, "area": contour.area});
        if let Some(groups) = fitted.groups() {
            let is_taken = properties.get(groups.name.to_lowercase()).is_some();
            let name =
                if is_taken { format!("{}_input", groups.name) } else { groups.name.clone() };
            properties[name] = json!(groups.labels[index / each]);
        }
        let parts: Vec<_> = contour.polygons.iter().map(|part| rings(part, is_sphere)).collect();
        let geometry = json!({"type": "MultiPolygon", "coordinates": parts});
        json!({"type": "Feature", "properties": properties, "geometry": geometry})
    };
    let features: Vec<Value> = contours.iter().enumerate().map(feature).collect();
    let mut collection = json!({"type": "FeatureCollection", "features": features});
    // RFC 7946 has only WGS 84. GDAL still reads the member by which GeoJSON of 2008 named another.
    let own = fitted.model().crs().filter(|&own| own != Crs::WGS84);
    if let Some(crs) = crs.or(own) {
        Crs::of_map(Some(crs), is_sphere).map_err(bad_map_option)?;
        let name = format!("urn:ogc:def:crs:EPSG::{}", crs.code());
        collection["crs"] = json!({"type": "name", "properties": {"name": name}});
    }
    Ok(collection)
}

/// Whether some coordinate is too large to be a longitude or a latitude.
pub fn exceeds_degrees(contours: &[Contour]) -> bool {
    let polygons = contours.iter().flat_map(|contour| &contour.polygons);
    polygons.flat_map(|polygon| polygon.exterior.as_flattened()).any(|value| value.abs() > 360.0)
}

/// GeoJSON has the longitude first, and swapping the axes reverses the winding of each ring.
fn rings(polygon: &Polygon, is_sphere: bool) -> Vec<Vec<[f64; 2]>> {
    let ring = |ring: &Vec<[f64; 2]>| match is_sphere {
        true => ring.iter().rev().map(|&[latitude, longitude]| [longitude, latitude]).collect(),
        false => ring.clone(),
    };
    [&polygon.exterior].into_iter().chain(&polygon.holes).map(ring).collect()
}
