//! The formats of a result table, and their names.

use std::path::Path;

use kde_values::failure::{Failure, Result};
use kde_values::path::extension;
use kde_values::words::listed;

/// The formats of a result table.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    /// Comma-separated values.
    Csv,
    /// Tab-separated values.
    Tsv,
    /// An array with an object for each row.
    Json,
    /// An object on each line.
    Jsonl,
    /// A NumPy matrix.
    Npy,
    /// Parquet, with Snappy.
    #[cfg(feature = "parquet")]
    Parquet,
    /// An ESRI ASCII raster.
    Asc,
    /// A GeoTIFF raster.
    Tif,
    /// Polygons, which the caller encodes.
    Geojson,
}

impl Format {
    /// Every format of this build.
    pub const ALL: &[Self] = &[
        Self::Csv,
        Self::Tsv,
        Self::Json,
        Self::Jsonl,
        Self::Npy,
        #[cfg(feature = "parquet")]
        Self::Parquet,
        Self::Asc,
        Self::Tif,
        Self::Geojson,
    ];

    /// Its name in `--format`, which is also its extension.
    pub fn name(self) -> &'static str {
        match self {
            Self::Csv => "csv",
            Self::Tsv => "tsv",
            Self::Json => "json",
            Self::Jsonl => "jsonl",
            Self::Npy => "npy",
            #[cfg(feature = "parquet")]
            Self::Parquet => "parquet",
            Self::Asc => "asc",
            Self::Tif => "tif",
            Self::Geojson => "geojson",
        }
    }

    /// The format with this [`Self::name`].
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|format| format.name() == name)
    }

    /// The format that a file's extension asks for.
    pub(super) fn of(path: &Path) -> Result<Self> {
        match &*extension(path) {
            "" | "txt" | "dat" | "out" | "tmp" => Ok(Self::Csv),
            "tab" => Ok(Self::Tsv),
            "tiff" | "geotiff" => Ok(Self::Tif),
            "ndjson" => Ok(Self::Jsonl),
            other => Self::named(other).ok_or_else(|| {
                let tables = Self::ALL.iter().filter(|&&format| format != Self::Geojson);
                let known = listed(tables.map(|format| format!(".{}", format.name())));
                let advice = if matches!(other, "png" | "svg") {
                    "for a picture use --plot"
                } else if matches!(other, "shp" | "gpkg" | "kml" | "fgb") {
                    "for contours use .geojson, which ogr2ogr converts"
                } else {
                    "or set --format"
                };
                Failure::call(format!(
                    "cannot write a table as .{other}; end the name in one of {known}; {advice}"
                ))
            }),
        }
    }

    /// Whether it is text with a row after a row, so that rows can be written as they come.
    pub(super) fn is_text(self) -> bool {
        matches!(self, Self::Csv | Self::Tsv | Self::Json | Self::Jsonl)
    }
}
