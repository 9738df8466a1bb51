//! Spatial formats that are recognised and not read, each with the way to convert it by GDAL.

/// What a file is, and the command that turns it into GeoJSON.
macro_rules! refusal {
    ($what:literal, $arguments:literal) => {
        concat!(
            "it is ",
            $what,
            "; convert it to GeoJSON, by Export in QGIS or with GDAL: ogr2ogr points.geojson ",
            $arguments
        )
    };
}

pub const SHAPEFILE: &str = refusal!("a shapefile", "FILE.shp");
pub const GEOPACKAGE: &str = refusal!("a GeoPackage or another SQLite database", "FILE LAYER");
pub const FLATGEOBUF: &str = refusal!("FlatGeobuf", "FILE");
/// A note, since the other columns can be read.
#[cfg(feature = "parquet")]
pub const GEOPARQUET: &str = "it is GeoParquet, whose geometry column is not read; for the points, \
                              convert it to GeoJSON with GDAL: ogr2ogr points.geojson FILE";
pub const TIFF: &str = "it is a TIFF raster, and rows are needed; list its cells with GDAL: \
                        gdal_translate -of XYZ FILE cells.xyz";

/// The refusal of an XML text that starts as a spatial format does.
pub fn of_markup(head: &[u8]) -> Option<&'static str> {
    let marks = [
        ("<kml", refusal!("KML", "FILE")),
        ("<gpx", refusal!("GPX", "FILE track_points (or waypoints)")),
        ("opengis.net/gml", refusal!("GML", "FILE")),
        ("<ogr:", refusal!("GML", "FILE")),
        ("<osm", refusal!("OpenStreetMap XML", "FILE points")),
    ];
    let head = String::from_utf8_lossy(head).to_lowercase();
    marks.into_iter().find(|(mark, _)| head.contains(mark)).map(|(_, refusal)| refusal)
}

/// The refusal of a zip archive whose entries are a spatial format, with no table beside them.
pub fn of_archive(paths: &[String]) -> Option<&'static str> {
    let endings = [
        (".shp", refusal!("a zipped shapefile", "/vsizip/FILE")),
        (".kml", refusal!("KMZ", "FILE")),
        (".gdbtable", refusal!("a zipped file geodatabase", "/vsizip/FILE LAYER")),
    ];
    let has = |ending: &str| paths.iter().any(|path| path.to_lowercase().ends_with(ending));
    let has_table = [".csv", ".tsv", ".json", ".geojson", ".xlsx", ".parquet"].into_iter().any(has);
    endings.into_iter().find(|(ending, _)| has(ending) && !has_table).map(|(_, refusal)| refusal)
}
