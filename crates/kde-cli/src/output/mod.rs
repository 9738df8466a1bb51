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

use clap::ValueEnum;

pub(crate) use arrays::step;
pub use staged::{Staged, check_target};
pub(crate) use summary::LOG_DEPTH;
pub use table::{Cells, ResultTable};
pub use text::json_string;

use crate::axis::Axis;
use crate::failure::{Failure, Result};
use crate::input::is_standard;
use crate::plot::{Figure, PictureFormat};
use crate::report::Reporter;
use text::Encoder;

/// The formats of a result table.
#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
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
    fn of(path: &Path) -> Result<Self> {
        match &*extension(path) {
            "" | "txt" | "dat" | "out" | "tmp" => Ok(Self::Csv),
            "tab" => Ok(Self::Tsv),
            "ndjson" => Ok(Self::Jsonl),
            other => Self::from_str(other, true).map_err(|_| {
                let tables =
                    Self::value_variants().iter().filter(|&&format| format != Self::Geojson);
                let known = tables.filter_map(Self::to_possible_value);
                let known =
                    crate::words::listed(known.map(|format| format!(".{}", format.get_name())));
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

/// Where the result table goes.
#[derive(Debug, Clone, Default, clap::Args)]
#[command(next_help_heading = "Output")]
pub struct OutputOptions {
    /// Write to this file, in the format of its extension [default: CSV on standard output]
    #[arg(long, short, value_name = "PATH")]
    pub output: Option<PathBuf>,
    /// The format, whatever the extension; asc is an ESRI raster of a 2-D grid, and geojson is for `kde contour`
    #[arg(long, value_name = "NAME")]
    pub format: Option<Format>,
    /// In CSV and TSV, put no apostrophe before text that a spreadsheet would run as a formula
    #[arg(long)]
    pub verbatim: bool,
}

/// Where the picture goes, for the commands that draw one.
#[derive(Debug, Clone, Default, clap::Args)]
#[command(next_help_heading = "Output")]
pub struct PlotOptions {
    /// Also draw a picture, as .svg or .png
    #[arg(long, value_name = "PATH")]
    pub plot: Option<PathBuf>,
}

impl OutputOptions {
    /// Checks the output before any work is done. It must be none of the `inputs`.
    pub fn destination(&self, inputs: &[&Path], reporter: &Reporter) -> Result<Destination> {
        let destination = self.destination_of_regions(inputs, reporter)?;
        match destination.is_geojson() {
            true => Err(Failure::call(
                "GeoJSON holds the regions of `kde contour`; write this table as .csv or .json",
            )),
            false => Ok(destination),
        }
    }

    /// As [`Self::destination`], for a result that may be polygons too.
    pub fn destination_of_regions(
        &self,
        inputs: &[&Path],
        reporter: &Reporter,
    ) -> Result<Destination> {
        let path = self.output.clone().filter(|path| !is_standard(path));
        let format =
            self.format.map_or_else(|| path.as_deref().map_or(Ok(Format::Csv), Format::of), Ok)?;
        path.as_deref().map(|path| check_target(path, inputs)).transpose()?;
        let is_terminal = path.is_none() && std::io::stdout().is_terminal();
        if is_terminal && !format.is_text() && !matches!(format, Format::Asc | Format::Geojson) {
            return Err(Failure::call("a terminal cannot show a binary format; add -o PATH"));
        }
        Ok(Destination {
            summarises: is_terminal && self.format.is_none() && self.output.is_none(),
            path,
            format,
            verbatim: self.verbatim,
            picture: None,
            inputs: inputs.iter().map(|&path| path.to_owned()).collect(),
            reporter: reporter.clone(),
        })
    }
}

/// A checked place for a result, and perhaps for its picture.
pub struct Destination {
    path: Option<PathBuf>,
    format: Format,
    verbatim: bool,
    summarises: bool,
    picture: Option<(PathBuf, PictureFormat)>,
    inputs: Vec<PathBuf>,
    reporter: Reporter,
}

impl Destination {
    /// Adds the picture of `--plot`, if one is asked for.
    pub fn with_plot(mut self, options: &PlotOptions) -> Result<Self> {
        if let Some(path) = &options.plot {
            let format = PictureFormat::of(path)?;
            check_target(path, &self.inputs.iter().map(PathBuf::as_path).collect::<Vec<_>>())?;
            if self.path.as_ref().is_some_and(|table| kde_file::is_same_file(table, path)) {
                return Err(Failure::call("-o and --plot name the same file; give each its own"));
            }
            self.picture = Some((path.clone(), format));
        }
        Ok(self)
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

    /// Writes a result that has no picture.
    pub fn write(&self, table: &ResultTable<'_>) -> Result<()> {
        self.write_and_draw(table, || {
            Err(Failure::call("this result has no picture; leave out --plot"))
        })
    }

    /// Writes a result and, with `--plot`, the picture that `draw` makes: both, or neither.
    pub fn write_and_draw(
        &self,
        table: &ResultTable<'_>,
        draw: impl FnOnce() -> Result<Figure>,
    ) -> Result<()> {
        self.check(table)?;
        self.emit_and_draw(|writer| self.encode(table, writer), draw)
    }

    /// As [`Self::write_and_draw`], for a result that `emit` encodes.
    pub fn emit_and_draw(
        &self,
        emit: impl FnOnce(&mut (dyn Write + Send)) -> std::io::Result<()>,
        draw: impl FnOnce() -> Result<Figure>,
    ) -> Result<()> {
        let mut picture = None;
        if let Some((path, format)) = &self.picture {
            let bytes = self.reporter.timed("drawing", || draw()?.encode(*format))?;
            picture.insert(Staged::create(Some(path))?).write(|writer| writer.write_all(&bytes))?;
        }
        self.reporter.clear();
        let mut output = Staged::create(self.path.as_deref())?;
        let written = self.reporter.timed("writing", || output.write(emit));
        if matches!(written, Ok(()) | Err(Failure::ClosedPipe)) {
            picture.map(Staged::commit).transpose()?;
        }
        written.and_then(|()| output.commit())
    }

    fn check(&self, table: &ResultTable<'_>) -> Result<()> {
        let has_text = table.columns.iter().any(|cells| matches!(cells, Cells::Text(_)));
        let axes = table.grid.as_ref().filter(|on| on.labels.is_empty()).map(|on| on.grid.axes());
        self.check_layout(matches!(axes, Some([_, _])), has_text)?;
        if let (Format::Asc, Some([x, y])) = (self.format, axes) {
            self.note_columns_left_out(table);
            if !arrays::has_square_cells(x, y) {
                self.reporter.note("the raster's cells are not square, which GDAL and QGIS read but ArcGIS does not; --range and --grid can make them so");
            }
        }
        Ok(())
    }

    /// A raster has one value in each cell, which is the first result.
    fn note_columns_left_out(&self, table: &ResultTable<'_>) {
        let names = table.names();
        let results = table.grid.as_ref().map_or(&[][..], |on| &names[on.column..]);
        if let [shown, left_out @ ..] = results
            && !left_out.is_empty()
        {
            self.reporter.note(&format!(
                "a raster holds one value in each cell, so it has {shown} and leaves out {}; write .csv or .parquet to keep them all",
                left_out.join(", ")
            ));
        }
    }

    fn encode(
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
