//! The options of a picture.

use std::path::PathBuf;

use kde::front_end::Language;
use kde::picture::{Aspect, ColourMap, Kind, Options, Size, Spacing};
use kde_table::axis::NamedAxis;
use kde_table::failure::{Failure, Result};

use super::values::Assignment;

/// Where the picture goes and how it looks, for the commands that draw one beside their result.
#[derive(Debug, Clone, Default, clap::Args)]
pub struct PlotOptions {
    /// The file.
    #[command(flatten)]
    pub file: PlotFile,
    /// The look.
    #[command(flatten)]
    pub style: StyleOptions,
}

impl PlotOptions {
    /// Whether a picture is asked for.
    pub fn is_wanted(&self) -> bool {
        self.file.plot.is_some()
    }
}

/// Where the picture goes.
#[derive(Debug, Clone, Default, clap::Args)]
#[command(next_help_heading = "Picture")]
pub struct PlotFile {
    /// Also draw a picture, as .svg or .png
    #[arg(long, value_name = "PATH")]
    pub plot: Option<PathBuf>,
}

/// The ends of a picture's axes, for the commands that have no grid to take them from.
#[derive(Debug, Clone, Default, clap::Args)]
#[command(next_help_heading = "Picture")]
pub struct PictureRanges {
    /// The picture's ends along one axis; either may be empty, and times take LO..HI. Repeatable
    #[arg(long, value_name = "COL=LO:HI", allow_hyphen_values = true)]
    pub range: Vec<Assignment>,
}

/// How a picture looks.
#[derive(Debug, Clone, Default, PartialEq, clap::Args)]
#[command(next_help_heading = "Picture")]
pub struct StyleOptions {
    /// For one axis curve, ridgeline or violin; for two heatmap, map, contour or scatter; for two or more corner; for groups ratio or classes [default: by the axes and the groups]
    #[arg(long, value_name = "NAME")]
    kind: Option<Kind>,
    /// The size of the whole picture in pixels, such as 1920x1080
    #[arg(long, value_name = "WxH")]
    size: Option<Size>,
    /// A line above the picture
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    title: Option<String>,
    /// The shares of the mass that contours enclose, or none [default: 0.5,0.8,0.95, and in a corner plot 0.68,0.95]
    #[arg(long, value_name = "M[,M…]", value_parser = parse_levels, allow_hyphen_values = true)]
    levels: Option<Masses>,
    /// Fill curves and contours
    #[arg(long, overrides_with = "no_fill")]
    fill: bool,
    /// Draw only their lines
    #[arg(long)]
    no_fill: bool,
    /// Mark the rows: by strokes under a curve, and by dots on a plane
    #[arg(long, overrides_with = "no_rug")]
    rug: bool,
    /// Do not mark them
    #[arg(long)]
    no_rug: bool,
    /// The colours of values, or else of regions or groups: sea, fire, blues, greys, viridis, magma or blue-red; _r reverses one
    #[arg(long, value_name = "NAME", aliases = ["color-map", "colormap", "colourmap", "cmap"])]
    colour_map: Option<ColourMap>,
    /// linear, sqrt or log [default: the first that shows most of the mass]
    #[arg(long, value_name = "NAME", alias = "color-scale")]
    colour_scale: Option<Spacing>,
    /// equal, auto to fill the panel, or a unit's height over its width [default: equal for a map]
    #[arg(long, value_name = "SHAPE", allow_negative_numbers = true)]
    aspect: Option<Aspect>,
}

/// The value of `--levels`.
#[derive(Debug, Clone, PartialEq)]
struct Masses(Vec<f64>);

fn parse_levels(text: &str) -> Result<Masses, String> {
    let items = text.split(',').filter(|_| text != "none");
    let masses = items.map(|item| item.trim().parse()).collect::<Result<Vec<f64>, _>>();
    let masses = masses.map_err(|_| "give shares of the mass, such as 0.5,0.95, or none")?;
    let options = Options { levels: Some(masses.clone()), ..Options::default() };
    options.check().map_err(|error| Language::Command.render(error.problem()))?;
    Ok(Masses(masses))
}

/// What the user asks of a picture, as far as that can be read before the axes are known.
#[derive(Debug, Clone, Default)]
pub struct PictureRequest {
    /// The look.
    pub style: StyleOptions,
    /// Those of `--range`.
    pub ranges: Vec<Assignment>,
}

impl PictureRequest {
    /// The options in the library's terms, for a picture of these `axes`.
    pub fn options(&self, axes: &[NamedAxis]) -> Result<Options> {
        let style = self.style.clone();
        let either = |yes: bool, no: bool| (yes || no).then_some(yes);
        let ranges = Assignment::ranges(&self.ranges, "--range", axes)?;
        Ok(Options {
            kind: style.kind,
            size: style.size,
            title: style.title,
            levels: style.levels.map(|Masses(masses)| masses),
            fill: either(style.fill, style.no_fill),
            rug: either(style.rug, style.no_rug),
            ranges: ranges.into_iter().map(Option::unwrap_or_default).collect(),
            colour_map: style.colour_map,
            colour_scale: style.colour_scale,
            aspect: style.aspect,
            ..Options::default()
        })
    }

    /// Fails unless a density of these `axes` has such a picture, so that a fault shows before the fit.
    pub fn check(&self, axes: &[NamedAxis]) -> Result<()> {
        let checked = self.options(axes)?.kind.map_or(Ok(()), |kind| kind.check(axes.len()));
        checked.map_err(|error| Failure::call(error.problem()))
    }

    /// As [`Self::check`], for a result that is not a density.
    pub fn check_result(&self, axes: &[NamedAxis]) -> Result<()> {
        let checked = kde::picture::Subject::check_result(axes.len(), &self.options(axes)?);
        checked.map_err(|error| Failure::call(error.problem()))
    }
}
