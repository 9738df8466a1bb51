//! Where a result and its picture go.

use std::io::Write;
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use kde::picture::Picture;
use kde_plot::PictureFormat;
use kde_table::failure::{Failure, Result};
use kde_table::output::{Format, ResultTable, Staged, TableOutput, check_target};

pub use crate::options::PlotOptions;
use crate::options::{Assignment, PictureRequest, StyleOptions};
use crate::report::Reporter;

/// Writes the `bytes` of a model to `path`, or with `-` to standard output.
pub fn write_model(path: &Path, bytes: &[u8]) -> Result<()> {
    let mut file = Staged::create(Some(path))?;
    file.write(|writer| writer.write_all(bytes))?;
    file.commit()
}

fn format_parser() -> impl TypedValueParser<Value = Format> {
    PossibleValuesParser::new(Format::ALL.iter().map(|format| format.name()))
        .try_map(|name| Format::named(&name).ok_or("there is no such format"))
}

/// Where the result table goes.
#[derive(Debug, Clone, Default, clap::Args)]
#[command(next_help_heading = "Output")]
pub struct OutputOptions {
    /// Write to this file, in the format of its extension [default: CSV on standard output]
    #[arg(long, short, value_name = "PATH")]
    pub output: Option<PathBuf>,
    /// The format, whatever the extension; tif (GeoTIFF) and asc (ESRI) are rasters of a grid, and geojson is for `kde contour`
    #[arg(long, value_name = "NAME", value_parser = format_parser())]
    pub format: Option<Format>,
    /// The coordinate system to record in a GeoTIFF or in GeoJSON. Nothing is reprojected
    #[arg(long, value_name = "EPSG:N")]
    pub crs: Option<kde::Crs>,
    /// In CSV and TSV, put no apostrophe before text that a spreadsheet would run as a formula
    #[arg(long)]
    pub verbatim: bool,
}

impl OutputOptions {
    /// Checks the output before any work is done. It must be none of the `inputs`.
    pub fn destination(&self, inputs: &[&Path], reporter: &Reporter) -> Result<Destination> {
        let destination = self.destination_of_regions(inputs, reporter)?;
        match destination.table.is_geojson() {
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
        let mut table =
            TableOutput::new(self.output.as_deref(), self.format, self.verbatim, inputs)?;
        table.crs = self.crs;
        Ok(Destination {
            table,
            picture: None,
            request: PictureRequest::default(),
            inputs: inputs.iter().map(|&path| path.to_owned()).collect(),
            reporter: reporter.clone(),
        })
    }
}

/// A checked place for a result, and perhaps for its picture.
pub struct Destination {
    /// Where the table goes.
    pub table: TableOutput,
    picture: Option<(PathBuf, PictureFormat)>,
    /// What is asked of the picture.
    pub request: PictureRequest,
    inputs: Vec<PathBuf>,
    reporter: Reporter,
}

impl Destination {
    /// Adds the picture of `--plot`, if one is asked for.
    pub fn with_plot(mut self, options: &PlotOptions) -> Result<Self> {
        if let Some(path) = &options.file.plot {
            let format = PictureFormat::of(path)?;
            check_target(path, &self.inputs.iter().map(PathBuf::as_path).collect::<Vec<_>>())?;
            if self.table.is_same_file(path) {
                return Err(Failure::call("-o and --plot name the same file; give each its own"));
            }
            self.picture = Some((path.clone(), format));
        } else if options.style != StyleOptions::default() {
            return Err(Failure::call(
                "the options of a picture need --plot PATH; or use `kde plot`",
            ));
        }
        self.request.style = options.style.clone();
        Ok(self)
    }

    /// Gives the picture the ends of `--range`.
    #[must_use]
    pub fn with_ranges(mut self, ranges: &[Assignment]) -> Self {
        self.request.ranges = ranges.to_vec();
        self
    }

    /// Writes a result that has no picture.
    pub fn write(&self, table: &ResultTable<'_>) -> Result<()> {
        self.write_and_draw(table, |_| {
            Err(Failure::call("this result has no picture; leave out --plot"))
        })
    }

    /// Writes a result and, with `--plot`, the picture that `draw` makes: both, or neither.
    /// A terminal shows that picture in place of a long grid.
    pub fn write_and_draw(
        &self,
        table: &ResultTable<'_>,
        draw: impl FnOnce(&PictureRequest) -> Result<Picture>,
    ) -> Result<()> {
        self.table.check(table, &self.reporter)?;
        if !self.table.summarises(table) {
            return self.emit_and_draw(|writer| self.table.encode(table, writer), draw);
        }
        let picture = draw(&self.request);
        let plot = picture.as_ref().map(kde_plot::to_text).unwrap_or_default();
        let emit = |writer: &mut (dyn Write + Send)| {
            writer.write_all(plot.as_bytes()).and_then(|()| self.table.encode(table, writer))
        };
        self.emit_and_draw(emit, |_| picture)
    }

    /// As [`Self::write_and_draw`], for a result that `emit` encodes.
    pub fn emit_and_draw(
        &self,
        emit: impl FnOnce(&mut (dyn Write + Send)) -> std::io::Result<()>,
        draw: impl FnOnce(&PictureRequest) -> Result<Picture>,
    ) -> Result<()> {
        // The picture is staged first, and committed only once the table is written.
        let mut picture = None;
        if let Some((path, format)) = &self.picture {
            let bytes = self.reporter.timed("drawing", || format.encode(&draw(&self.request)?))?;
            picture.insert(Staged::create(Some(path))?).write(|writer| writer.write_all(&bytes))?;
        }
        self.reporter.clear();
        let mut output = Staged::create(self.table.path())?;
        let written = self.reporter.timed("writing", || output.write(emit));
        if matches!(written, Ok(()) | Err(Failure::ClosedPipe)) {
            picture.map(Staged::commit).transpose()?;
        }
        written.and_then(|()| output.commit())
    }
}
