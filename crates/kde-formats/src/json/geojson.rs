//! GeoJSON points (RFC 7946) as rows: `longitude`, `latitude`, and then each property.

use serde::Deserialize;
use serde_json::Value;

use super::document::Entries;
use super::row::JsonRow;

pub const COORDINATES: [&str; 2] = ["longitude", "latitude"];

/// Any object, read only for its `type`.
#[derive(Deserialize)]
pub struct Typed {
    #[serde(rename = "type", default)]
    kind: Value,
    #[serde(default)]
    coordinates: Option<serde::de::IgnoredAny>,
    #[serde(default)]
    arcs: Option<serde::de::IgnoredAny>,
}

impl Typed {
    pub fn is_feature(&self) -> bool {
        self.kind == "Feature"
    }

    pub fn is_geometry(&self) -> bool {
        let kinds = ["Point", "LineString", "Polygon"];
        let kind = self.kind.as_str().map(|kind| kind.trim_start_matches("Multi"));
        self.coordinates.is_some() && kind.is_some_and(|kind| kinds.contains(&kind))
    }

    pub fn is_topology(&self) -> bool {
        self.kind == "Topology" && self.arcs.is_some()
    }
}

/// The code in a `crs` member, which GDAL and QGIS write as `urn:ogc:def:crs:EPSG::27700`.
pub fn epsg(crs: &Value) -> Option<u32> {
    let (_, code) = crs["properties"]["name"].as_str()?.split_once("EPSG:")?;
    code.rsplit(':').next()?.parse().ok()
}

/// Whether the entries of an object are those of a feature.
pub fn is_feature(entries: &[(String, Value)]) -> bool {
    entries.iter().any(|(key, value)| key == "type" && value == "Feature")
        && entries.iter().any(|(key, _)| key == "geometry")
}

#[derive(Deserialize)]
pub struct Feature {
    #[serde(default)]
    geometry: Option<Geometry>,
    #[serde(default)]
    properties: Option<Entries<Value>>,
}

#[derive(Deserialize)]
pub struct Geometry {
    #[serde(rename = "type")]
    kind: String,
    #[serde(default)]
    coordinates: Value,
}

impl From<Geometry> for Feature {
    fn from(geometry: Geometry) -> Self {
        Self { geometry: Some(geometry), properties: None }
    }
}

impl Feature {
    /// A row for each of its points. Without a geometry it has one, whose coordinates are missing.
    pub fn into_rows(self) -> Result<Vec<JsonRow>, String> {
        let positions = match self.geometry {
            None => vec![Value::Null],
            Some(Geometry { kind, coordinates }) => match (&*kind, coordinates) {
                ("Point", position) => vec![position],
                ("MultiPoint", Value::Array(positions)) => positions,
                (other, _) if other.ends_with("Polygon") => {
                    return Err(format!(
                        "this GeoJSON has a {other}, and rows must be points; give a study region \
                         with --region, or take the polygons' centroids in a GIS"
                    ));
                }
                (other, _) => {
                    return Err(format!(
                        "this GeoJSON has a {other}, and rows must be points; extract its \
                         vertices in a GIS"
                    ));
                }
            },
        };
        let mut properties = self.properties.map_or_else(Vec::new, |Entries(entries)| entries);
        for (key, _) in properties.iter_mut().filter(|(key, _)| COORDINATES.contains(&&**key)) {
            key.push_str("_property");
        }
        let copies = std::iter::repeat_n(properties, positions.len());
        let row = |(position, properties): (&Value, Vec<_>)| {
            let place = [0, 1].map(|axis| (COORDINATES[axis].to_owned(), position[axis].clone()));
            JsonRow::Object(place.into_iter().chain(properties).collect())
        };
        Ok(positions.iter().zip(copies).map(row).collect())
    }
}
