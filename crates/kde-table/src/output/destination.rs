//! Where a result table goes, and whether its format can hold it.

use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};

use kde_geotiff::Crs;
use kde_values::Listener;
use kde_values::axis::NamedAxis;
use kde_values::failure::{Failure, Result};
use kde_values::path::is_standard;
use kde_values::words::quoted;

use super::format::Format;
use super::live::LiveWriter;
#[cfg(feature = "parquet")]
use super::parquet;
use super::staged::{Staged, check_target};
use super::table::{ColumnName, ResultColumn, ResultTable, distinct};
use super::text::{self, TextEncoder};
use super::{arrays, geotiff, readable, summary};

/// A checked place for a result table, and the format to write there.
pub struct TableOutput {
    /// `None` is standard output.
    path: Option<PathBuf>,
    format: Format,
    verbatim: bool,
    /// Whether a person reads the result, as on a terminal when no format is asked for.
    is_for_reading: bool,
    /// The coordinate system that the user states for a GeoTIFF or for polygons.
    pub crs: Option<Crs>,
}

impl TableOutput {
    /// Checks the output before any work is done. It must be none of the `inputs`.
    ///
    /// Without a `path`, or with `-`, it is standard output. Without a `format` the extension
    /// decides. With `verbatim`, text that a spreadsheet would run as a formula is not escaped.
    pub fn new(
        path: Option<&Path>,
        format: Option<Format>,
        verbatim: bool,
        inputs: &[&Path],
    ) -> Result<Self> {
        let is_default = path.is_none() && format.is_none();
        let path = path.filter(|path| !is_standard(path));
        let format = match (format, path) {
            (Some(format), _) => format,
            (None, Some(path)) => Format::of(path)?,
            (None, None) => Format::Csv,
        };
        if let Some(path) = path {
            check_target(path, inputs)?;
        }
        let is_terminal = path.is_none() && std::io::stdout().is_terminal();
        if is_terminal && !format.is_text() && !matches!(format, Format::Asc | Format::Geojson) {
            return Err(Failure::call("a terminal cannot show a binary format; add -o PATH"));
        }
        let is_for_reading = is_terminal && is_default;
        Ok(Self { path: path.map(Path::to_owned), format, verbatim, is_for_reading, crs: None })
    }

    /// The file, or `None` for standard output.
    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    /// Whether `path` names the same file.
    pub fn is_same_file(&self, path: &Path) -> bool {
        self.path().is_some_and(|own| kde_file::is_same_file(own, path))
    }

    /// Whether the result is a raster, whose cells are best square.
    pub fn is_raster(&self) -> bool {
        matches!(self.format, Format::Asc | Format::Tif)
    }

    /// Whether a grid of so many axes is one that a raster of this format holds.
    pub fn holds_grid(&self, axes: usize, has_groups: bool) -> bool {
        match self.format {
            Format::Tif => matches!(axes, 2 | 3),
            _ => axes == 2 && !has_groups,
        }
    }

    /// Whether the result is polygons.
    pub fn is_geojson(&self) -> bool {
        self.format == Format::Geojson
    }

    /// Fails unless the format can hold such a result. A raster needs `is_one_plane`: a grid that
    /// it [holds](Self::holds_grid). A matrix cannot hold text.
    pub fn check_layout(&self, is_one_plane: bool, has_text: bool) -> Result<()> {
        match self.format {
            Format::Npy if has_text => Err(Failure::call(
                "a .npy matrix cannot hold this result's text; write .csv or .parquet",
            )),
            Format::Asc if !is_one_plane => Err(Failure::call(
                "an .asc raster holds one grid in two dimensions; choose two --columns, without --at, --at-data or --by",
            )),
            Format::Tif if !is_one_plane => Err(Failure::call(
                "a GeoTIFF holds a grid of x and y, with groups or a third axis as its bands; choose two or three --columns, without --at or --at-data",
            )),
            _ => Ok(()),
        }
    }

    /// Notes that a map of these flat axes would lie on its side, if the first one's name says so.
    pub fn note_if_north_is_first(axes: &[NamedAxis], listener: &dyn Listener) {
        let Some(first) = axes.first() else { return };
        if ["lat", "latitude", "northing"].contains(&&*first.name.to_lowercase()) {
            listener.note(&format!(
                "the first axis runs east on the map, and it is {}; swap the --columns, or for degrees use --sphere",
                quoted(&first.name)
            ));
        }
    }

    /// Fails unless the format holds `table`, and notes what it would lose.
    pub fn check(&self, table: &ResultTable<'_>, listener: &dyn Listener) -> Result<()> {
        let has_text = table.columns.iter().any(|cells| matches!(cells, ResultColumn::Text(_)));
        if let (Format::Tif | Format::Asc, Some(grid_rows)) = (self.format, &table.grid)
            && grid_rows.east_and_north == [0, 1]
        {
            Self::note_if_north_is_first(grid_rows.axes, listener);
        }
        if let (Format::Tif, Some(grid_rows)) = (self.format, &table.grid) {
            let plan = geotiff::plan(table, grid_rows, self.crs);
            if self.crs.or(grid_rows.crs).is_none() && grid_rows.east_and_north == [0, 1] {
                listener.note("the raster has no coordinate system, so a GIS cannot place it; name that of the rows with --crs EPSG:N");
            }
            return plan.map(drop).map_err(|error| Failure::call(error.problem()));
        }
        if self.crs.is_some() {
            listener.note("--crs is recorded only in .tif and .geojson");
        }
        let axes = table
            .grid
            .as_ref()
            .filter(|grid_rows| grid_rows.labels.is_empty())
            .map(|grid_rows| grid_rows.grid.axes());
        self.check_layout(matches!(axes, Some([_, _])), has_text)?;
        if let (Format::Asc, Some([x, y])) = (self.format, axes) {
            Self::note_columns_left_out(table, listener);
            if !arrays::has_square_cells(x, y) {
                listener.note("the raster's cells are not square, which GDAL and QGIS read but ArcGIS does not; --range and --grid can make them so");
            }
        }
        Ok(())
    }

    /// A raster has one value in each cell, which is the first result.
    fn note_columns_left_out(table: &ResultTable<'_>, listener: &dyn Listener) {
        let names = table.names();
        let results =
            table.grid.as_ref().map_or(&[][..], |grid_rows| &names[grid_rows.first_result..]);
        if let [shown, left_out @ ..] = results
            && !left_out.is_empty()
        {
            listener.note(&format!(
                "a raster holds one value in each cell, so it has {shown} and leaves out {}; write .csv or .parquet to keep them all",
                left_out.join(", ")
            ));
        }
    }

    /// Whether a few figures stand for the table, as they do for a long grid on a terminal.
    pub fn summarises(&self, table: &ResultTable<'_>) -> bool {
        /// A grid this small fits on a screen as it is.
        const FEW_ROWS: usize = 40;
        self.is_for_reading && table.grid.is_some() && table.rows > FEW_ROWS
    }

    /// Writes a table that has passed [`Self::check`].
    pub fn encode(
        &self,
        table: &ResultTable<'_>,
        writer: &mut (dyn Write + Send),
    ) -> std::io::Result<()> {
        match (self.format, &table.grid) {
            (_, Some(grid_rows)) if self.summarises(table) => {
                summary::write(table, grid_rows, writer)
            }
            _ if self.is_for_reading => readable::write(table, writer),
            (Format::Asc, Some(grid_rows)) => arrays::write_raster(table, grid_rows, writer),
            (Format::Tif, Some(grid_rows)) => {
                let plan =
                    geotiff::plan(table, grid_rows, self.crs).map_err(std::io::Error::other)?;
                geotiff::write(&plan, table, grid_rows, writer)
            }
            (Format::Npy, _) => arrays::write_npy(table, writer),
            #[cfg(feature = "parquet")]
            (Format::Parquet, _) => parquet::write(table, writer).map_err(std::io::Error::other),
            (format, _) => text::write(table, format, self.verbatim, writer),
        }
    }

    /// Starts a result whose rows go out one by one: the kept columns, the axes, then `results`.
    pub fn live(
        &self,
        kept: &[String],
        axes: &[NamedAxis],
        results: &[&str],
    ) -> Result<LiveWriter> {
        if !self.format.is_text() {
            return Err(Failure::call(
                "rows can be written as they come only in CSV, TSV, JSON or JSON Lines",
            ));
        }
        let copied = kept
            .iter()
            .chain(axes.iter().map(|axis| &axis.name))
            .map(|name| ColumnName::of_input(name));
        let names: Vec<_> =
            copied.chain(results.iter().map(|name| ColumnName::of_result(name))).collect();
        let encoder = TextEncoder::new(self.format, self.verbatim, &distinct(&names));
        Ok(LiveWriter::new(Staged::create(self.path())?, encoder, axes))
    }
}
