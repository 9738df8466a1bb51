//! Where results go, and in which format.

mod arrays;
#[cfg(feature = "parquet")]
mod parquet;
mod staged;
mod summary;
mod table;
mod text;

use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};

pub use arrays::step;
pub use staged::{Staged, check_target};
pub use summary::LOG_DEPTH;
pub use table::{Cells, ResultTable};
pub use text::json_string;

use crate::Listener;
use crate::axis::Axis;
use crate::failure::{Failure, Result};
use crate::input::is_standard;
use crate::words::listed;
use text::Encoder;

/// The formats of a result table.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Format {
    Csv,
    Tsv,
    Json,
    Jsonl,
    Npy,
    #[cfg(feature = "parquet")]
    Parquet,
    Asc,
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
            Self::Geojson => "geojson",
        }
    }

    /// The format with this [`Self::name`].
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|format| format.name() == name)
    }

    /// The format that a file's extension asks for.
    fn of(path: &Path) -> Result<Self> {
        match &*extension(path) {
            "" | "txt" | "dat" | "out" | "tmp" => Ok(Self::Csv),
            "tab" => Ok(Self::Tsv),
            "ndjson" => Ok(Self::Jsonl),
            other => Self::named(other).ok_or_else(|| {
                let tables = Self::ALL.iter().filter(|&&format| format != Self::Geojson);
                let known = listed(tables.map(|format| format!(".{}", format.name())));
                let advice = if matches!(other, "png" | "svg") {
                    "for a picture use --plot"
                } else {
                    "or set --format"
                };
                Failure::call(format!(
                    "cannot write a table as .{other}; end the name in one of {known}; {advice}"
                ))
            }),
        }
    }

    fn is_text(self) -> bool {
        matches!(self, Self::Csv | Self::Tsv | Self::Json | Self::Jsonl)
    }
}

/// A path's extension, in lower case.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// A checked place for a result table, and the format to write there.
pub struct TableOutput {
    /// `None` is standard output.
    path: Option<PathBuf>,
    format: Format,
    verbatim: bool,
    /// Whether a large grid is shown as a small plot, as it is on a terminal by default.
    summarises: bool,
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
        let summarises = is_terminal && is_default;
        Ok(Self { path: path.map(Path::to_owned), format, verbatim, summarises })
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
        self.format == Format::Asc
    }

    /// Whether the result is polygons.
    pub fn is_geojson(&self) -> bool {
        self.format == Format::Geojson
    }

    /// Fails unless the format holds a result that has text or not, and is one grid in two
    /// dimensions or not.
    pub fn check_layout(&self, is_one_plane: bool, has_text: bool) -> Result<()> {
        match self.format {
            Format::Npy if has_text => Err(Failure::call(
                "a .npy matrix cannot hold this result's text; write .csv or .parquet",
            )),
            Format::Asc if !is_one_plane => Err(Failure::call(
                "an .asc raster holds one grid in two dimensions; choose two --columns, without --at, --at-data or --by",
            )),
            _ => Ok(()),
        }
    }

    /// Fails unless the format holds `table`, and notes what it would lose.
    pub fn check(&self, table: &ResultTable<'_>, listener: &dyn Listener) -> Result<()> {
        let has_text = table.columns.iter().any(|cells| matches!(cells, Cells::Text(_)));
        let axes = table.grid.as_ref().filter(|on| on.labels.is_empty()).map(|on| on.grid.axes());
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
        let results = table.grid.as_ref().map_or(&[][..], |on| &names[on.column..]);
        if let [shown, left_out @ ..] = results
            && !left_out.is_empty()
        {
            listener.note(&format!(
                "a raster holds one value in each cell, so it has {shown} and leaves out {}; write .csv or .parquet to keep them all",
                left_out.join(", ")
            ));
        }
    }

    /// Writes a table that has passed [`Self::check`].
    pub fn encode(
        &self,
        table: &ResultTable<'_>,
        writer: &mut (dyn Write + Send),
    ) -> std::io::Result<()> {
        /// A grid this small fits on a screen as it is.
        const FEW_ROWS: usize = 40;
        match (self.format, &table.grid) {
            (_, Some(on)) if self.summarises && table.rows > FEW_ROWS => {
                summary::write(table, on, writer)
            }
            (Format::Asc, Some(on)) => arrays::write_raster(table, on, writer),
            (Format::Npy, _) => arrays::write_npy(table, writer),
            #[cfg(feature = "parquet")]
            (Format::Parquet, _) => parquet::write(table, writer).map_err(std::io::Error::other),
            (format, _) => text::write(table, format, self.verbatim, writer),
        }
    }

    /// Starts a result whose rows go out one by one: the kept columns, the axes, then `results`.
    pub fn live(&self, kept: &[String], axes: &[Axis], results: &[&str]) -> Result<LiveWriter> {
        if !self.format.is_text() {
            return Err(Failure::call(
                "rows can be written as they come only in CSV, TSV, JSON or JSON Lines",
            ));
        }
        let inputs =
            kept.iter().chain(axes.iter().map(|axis| &axis.name)).map(|name| (name.clone(), true));
        let names: Vec<_> =
            inputs.chain(results.iter().map(|&name| (name.to_owned(), false))).collect();
        let encoder = Encoder::new(self.format, self.verbatim, &table::distinct(&names));
        Ok(LiveWriter {
            output: Staged::create(self.path.as_deref())?,
            encoder,
            axes: axes.to_vec(),
        })
    }
}

/// Writes each row of a result at once. A file still appears only at [`Self::finish`].
pub struct LiveWriter {
    output: Staged,
    encoder: Encoder,
    axes: Vec<Axis>,
}

impl LiveWriter {
    /// Writes and flushes one row. A NaN among the `results` is an empty cell.
    pub fn row(
        &mut self,
        kept: impl IntoIterator<Item = impl AsRef<str>>,
        coordinates: &[f64],
        results: &[f64],
    ) -> Result<()> {
        kept.into_iter().for_each(|text| self.encoder.text(text.as_ref()));
        self.axes
            .iter()
            .zip(coordinates)
            .for_each(|(axis, &x)| self.encoder.value(x, axis.kind, x.fract() == 0.0));
        results
            .iter()
            .for_each(|&value| self.encoder.value(value, crate::axis::Kind::Number, false));
        self.encoder.end_row();
        self.output.write(|writer| self.encoder.send(writer))
    }

    /// Ends the result.
    pub fn finish(mut self) -> Result<()> {
        self.encoder.end();
        self.output.write(|writer| self.encoder.send(writer))?;
        self.output.commit()
    }
}
