//! `kde plot`.

use std::path::PathBuf;

use kde::picture::{Options, PanelFit};
use kde::{Bandwidth, Coverage, Rule};
use kde_plot::PictureFormat;
use kde_table::failure::Result;
use kde_table::output::{Staged, check_target};

use crate::fitted::Loaded;
use crate::options::{
    EstimateOptions, GroupOptions, GroupedEstimateOptions, IntensityOptions, PictureRanges,
    PictureRequest, StyleOptions,
};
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
    /// Draw a band about each curve, which covers the smoothed density at each point with this probability
    #[arg(long, value_name = "LEVEL", allow_hyphen_values = true)]
    band: Option<f64>,
    /// Widen the band until it covers all the points at once
    #[arg(long, requires = "band")]
    simultaneous: bool,
    /// Draw the log of this group's density over that of all the other rows
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    case: Option<String>,
    /// Outline where that ratio is raised, from so many permutations of the labels
    #[arg(long, value_name = "N", requires = "case")]
    permutations: Option<usize>,
    /// The seed of the permutations, or of a simultaneous band
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    intensity: IntensityOptions,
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
        let uncorrected = without_corrections(estimate);
        let mut loaded = Loaded::read(estimate, &self.input.roles(), reporter)?;
        request.check(&loaded.axes)?;
        let mut panel_fit = PanelFit::default();
        let model = &estimate.model;
        let is_corrected = model.boundary.is_some() || model.correct_bias;
        if loaded.is_table() && model.given.is_empty() {
            let bandwidth = model.kernel.bandwidth(&loaded.axes);
            let is_auto = matches!(bandwidth, Ok(None | Some(Bandwidth::Rule(Rule::Auto))));
            panel_fit.is_automatic = is_auto && !is_corrected;
            if loaded.axes.len() > 2 {
                panel_fit.has_rule = !model.gives_bandwidth(&loaded.axes);
                panel_fit.boundary = model.boundary.unwrap_or_default();
                panel_fit.correct_bias = model.correct_bias;
                loaded.options = &uncorrected;
            }
        }
        // A ratio chooses its own bandwidth for plain estimates, and can give no other kind a new one.
        let is_plain = !is_corrected && model.adaptive.is_none() && model.scales.is_none();
        let same_bandwidth = groups.same_bandwidth || self.case.is_some() && !is_plain;
        let fitted = loaded.fit(&GroupOptions { same_bandwidth, ..groups.clone() }, reporter)?;
        let describe = || {
            fitted.draw(&request, reporter, |subject, style| {
                subject.density(&Options { panel_fit, ..self.options(style) })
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

    /// The options of a `style`, with what this command asks to be shown.
    fn options(&self, style: Options) -> Options {
        let seed = self.seed;
        let coverage =
            if self.simultaneous { Coverage::Simultaneous { seed } } else { Coverage::Pointwise };
        Options {
            log: self.log,
            band: self.band.map(|level| (level, coverage)),
            intensity: self.intensity.intensity,
            per: self.intensity.per,
            case: self.case.clone(),
            permutations: self.permutations.unwrap_or(0),
            seed,
            ..style
        }
    }
}

/// The options of the joint estimate under a corner plot, whose panels are corrected one by one.
fn without_corrections(estimate: &EstimateOptions) -> EstimateOptions {
    let mut plain = estimate.clone();
    plain.model.boundary = None;
    plain.model.correct_bias = false;
    plain
}
