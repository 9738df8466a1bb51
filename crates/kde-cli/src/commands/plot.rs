//! `kde plot`.

use std::path::PathBuf;

use kde_plot::PictureFormat;
use kde_table::failure::Result;
use kde_table::output::{Staged, check_target};

use crate::fitted::Loaded;
use crate::options::{GroupedEstimateOptions, PictureRanges, PictureRequest, StyleOptions};
use crate::report::Reporter;

/// Draw the density, and write no table
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  kde plot penguins.csv --columns body_mass_g --by species --kind violin -o mass.png
  kde plot chain.csv --bounds sigma=0: -o corner.svg
  kde plot calls.csv --sphere lat,lon --size 1920x1080 -o calls.png")]
pub struct PlotArguments {
    /// Write the picture to this .svg or .png file [default: characters on standard output]
    #[arg(long, short, value_name = "PATH", alias = "plot")]
    output: Option<PathBuf>,
    /// Draw the log of the density
    #[arg(long)]
    log: bool,
    #[command(flatten)]
    style: StyleOptions,
    #[command(flatten)]
    ranges: PictureRanges,
    #[command(flatten)]
    input: GroupedEstimateOptions,
}

impl PlotArguments {
    pub fn run(&self, reporter: &Reporter) -> Result<()> {
        let GroupedEstimateOptions { estimate, groups } = &self.input;
        let path = self.output.as_deref().filter(|path| path.as_os_str() != "-");
        let format = path.map(PictureFormat::of).transpose()?;
        path.map(|path| check_target(path, &estimate.inputs())).transpose()?;
        let request =
            PictureRequest { style: self.style.clone(), ranges: self.ranges.range.clone() };
        let loaded = Loaded::read(estimate, &self.input.roles(), reporter)?;
        request.check(&loaded.axes)?;
        let fitted = loaded.fit(groups, reporter)?;
        let describe = || {
            fitted.draw(&request, reporter, |subject, mut options| {
                options.log = self.log;
                subject.density(&options)
            })
        };
        let picture = reporter.timed("describing the picture", describe)?;
        let render = || match format {
            Some(format) => format.encode(&picture),
            None => Ok(kde_plot::to_text(&picture).into_bytes()),
        };
        let bytes = reporter.timed("drawing", render)?;
        reporter.clear();
        let mut file = Staged::create(path)?;
        file.write(|writer| writer.write_all(&bytes))?;
        file.commit()
    }
}
