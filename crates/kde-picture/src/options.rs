//! What a user may ask of a picture. Each option has one name in the command and in Python.

use std::ops::RangeInclusive;
use std::str::FromStr;

use kde_core::{Error, Result};
use kde_estimators::front_end::OpenRange;
use kde_estimators::{AreaUnit, Coverage, Priors};

use crate::colour_scale::{ColourMap, Spacing};
use crate::marginal::PanelFit;
use crate::palette::{Colour, LIGHTEST_LINE, spread_over};

/// More contours than these would only merge.
const MOST_LEVELS: usize = 20;

/// The options of a picture. Whatever is left out is chosen to suit the data.
#[derive(Debug, Clone, Default)]
pub struct Options {
    /// How the density is shown.
    pub kind: Option<Kind>,
    /// The size of the whole picture.
    pub size: Option<Size>,
    /// The line above it.
    pub title: Option<String>,
    /// The shares of the mass that contours enclose. An empty list asks for none.
    pub levels: Option<Vec<f64>>,
    /// Whether curves and contours are filled.
    pub fill: Option<bool>,
    /// Whether the rows are marked: by strokes under a curve, and by dots on a plane.
    pub rug: Option<bool>,
    /// The part of each axis to show, or nothing. An open end follows the mass.
    pub ranges: Vec<OpenRange>,
    /// The colours of values, or in a picture without those, of its regions or its groups.
    pub colour_map: Option<ColourMap>,
    /// The colours, from the lowest up, of a map that only the renderer knows. They serve regions
    /// and groups, and the renderer colours any values itself.
    pub foreign_colours: Vec<Colour>,
    /// How values are spread over the colours.
    pub colour_scale: Option<Spacing>,
    /// The shape of a panel of two axes.
    pub aspect: Option<Aspect>,
    /// Whether curves show the log of the density, and colours follow it.
    pub log: bool,
    /// The level of a confidence band about each curve, and what it covers.
    pub band: Option<(f64, Coverage)>,
    /// Whether the values are intensities: the density times the total weight.
    pub intensity: bool,
    /// The unit of area of an intensity.
    pub per: Option<AreaUnit>,
    /// The group whose density is the numerator of a ratio.
    pub case: Option<String>,
    /// The permutations that find where a ratio is raised, or 0.
    pub permutations: usize,
    /// The seed of those permutations.
    pub seed: u64,
    /// The priors of a picture of classes.
    pub priors: Priors,
    /// How the panels of a corner plot are estimated.
    pub panel_fit: PanelFit,
}

impl Options {
    /// Fails on a value that suits no picture.
    pub fn check(&self) -> Result<()> {
        let levels = self.levels.as_deref().unwrap_or_default();
        if let Some(mass) = levels.iter().find(|&&mass| !(mass > 0.0 && mass < 1.0)) {
            let expected = "a share of the mass, above 0 and below 1, such as 0.95";
            return Err(Error::parameter("one of the `levels`", mass, expected));
        }
        if levels.len() > MOST_LEVELS {
            let expected = format!("at most {MOST_LEVELS}");
            return Err(Error::parameter("the number of `levels`", levels.len(), &expected));
        }
        for (axis, range) in self.ranges.iter().enumerate() {
            let ends = [range.low, range.high];
            let are_finite = ends.iter().flatten().all(|end| end.is_finite());
            let rises = |(low, high): (f64, f64)| low < high && (high - low).is_finite();
            if !(are_finite && range.closed().is_none_or(rises)) {
                let [low, high] = ends.map(|end| end.map_or("open".into(), |end| end.to_string()));
                let expected = "finite, with the low end first";
                let range = format!("{low} to {high}");
                return Err(Error::parameter("the picture's range", range, expected).on_axis(axis));
            }
        }
        Ok(())
    }

    /// `count` colours of the map that was asked for, if one was, with a luma of at most `lightest`.
    pub(crate) fn mapped_colours(&self, count: usize, lightest: f64) -> Option<Vec<Colour>> {
        const SHADES: usize = 256;
        let own = self.colour_map.map(|map| map.colours(SHADES));
        let shades = own.as_ref().unwrap_or(&self.foreign_colours);
        (!shades.is_empty()).then(|| spread_over(shades, count, lightest))
    }

    /// The colours of so many groups, if a colour map is to give them.
    pub fn group_colours(&self, count: usize) -> Option<Vec<Colour>> {
        self.mapped_colours(count, LIGHTEST_LINE)
    }

    /// The masses of the contours from the outside in, which are `usual` unless others are asked for.
    pub(crate) fn masses(&self, usual: &[f64]) -> Vec<f64> {
        let mut masses = self.levels.as_deref().unwrap_or(usual).to_vec();
        masses.sort_by(|a, b| b.total_cmp(a));
        masses.dedup();
        masses
    }

    /// The pixels across and upwards of one panel in a grid of this `shape`, or somewhat fewer.
    pub(crate) fn pixels(&self, panel_size: [f64; 2], shape: [usize; 2]) -> [usize; 2] {
        /// The share of a picture's side that is left for its panels.
        const PANEL_SHARE: f64 = 0.8;
        let Some(Size { width, height }) = self.size else {
            return panel_size.map(|side| side as usize);
        };
        let room = |pixels: u32, panels: usize| PANEL_SHARE * f64::from(pixels) / panels as f64;
        [room(width, shape[0]), room(height, shape[1])].map(|side| (side as usize).max(2))
    }
}

/// How a density is shown.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// One axis: a curve for each group.
    Curve,
    /// One axis: the groups' curves, one above another.
    Ridgeline,
    /// One axis: each group's curve and its mirror image, about its quartiles.
    Violin,
    /// Two axes: the density as colours, with a panel for each group.
    Heatmap,
    /// The same, with a unit equally long on both axes.
    Map,
    /// Two axes: each group's regions of given masses.
    Contour,
    /// Two axes: the rows, coloured by the density at each.
    Scatter,
    /// Two axes or more: each axis and each pair.
    Corner,
    /// One or two axes: the log of one group's density over that of the others.
    Ratio,
    /// One or two axes: the most probable group.
    Classes,
}

impl Kind {
    const NAMED: [(&'static str, Self); 10] = [
        ("curve", Self::Curve),
        ("ridgeline", Self::Ridgeline),
        ("violin", Self::Violin),
        ("heatmap", Self::Heatmap),
        ("map", Self::Map),
        ("contour", Self::Contour),
        ("scatter", Self::Scatter),
        ("corner", Self::Corner),
        ("ratio", Self::Ratio),
        ("classes", Self::Classes),
    ];

    /// The name that [`FromStr`] reads.
    pub fn name(self) -> &'static str {
        Self::NAMED[self as usize].0
    }

    fn suits(self, dimensions: usize) -> bool {
        match self {
            Self::Curve | Self::Ridgeline | Self::Violin => dimensions == 1,
            Self::Heatmap | Self::Map | Self::Contour | Self::Scatter => dimensions == 2,
            Self::Corner => dimensions >= 2,
            Self::Ratio | Self::Classes => dimensions <= 2,
        }
    }

    /// Fails unless this kind can show a density of so many axes.
    pub fn check(self, dimensions: usize) -> Result<()> {
        if self.suits(dimensions) {
            return Ok(());
        }
        let suitable = Self::NAMED.iter().filter(|(_, kind)| kind.suits(dimensions));
        let names: Vec<_> = suitable.map(|(name, _)| *name).collect();
        Err(Error::unsupported(format!(
            "`kind={}` cannot show {dimensions} {}; take other columns, or one of these kinds: {}",
            self.name(),
            if dimensions == 1 { "axis" } else { "axes" },
            names.join(", ")
        )))
    }
}

impl FromStr for Kind {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Error::look_up("the kind of picture", name, &Self::NAMED)
    }
}

/// The size of a whole picture, in pixels.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Size {
    /// Across.
    pub width: u32,
    /// Upwards.
    pub height: u32,
}

impl Size {
    /// A smaller picture has no room for its labels, and a larger one takes gigabytes to draw.
    const SIDES: RangeInclusive<f64> = 200.0..=8000.0;
    /// The size up to which a point is a pixel.
    const PLAIN: [f64; 2] = [900.0, 640.0];

    /// The size with these sides, if they can be drawn.
    pub fn new(width: f64, height: f64) -> Result<Self> {
        if !(Self::SIDES.contains(&width) && Self::SIDES.contains(&height)) {
            let (least, most) = Self::SIDES.into_inner();
            let expected = format!("in pixels, from {least} to {most} each way");
            let size = format!("{width} by {height}");
            return Err(Error::parameter("the picture's size", size, &expected));
        }
        Ok(Self { width: width.round() as u32, height: height.round() as u32 })
    }

    /// The pixels to a point. Text and lines grow with a large picture, so that they stay legible.
    pub fn pixel_ratio(self) -> f64 {
        let [width, height] = Self::PLAIN;
        (f64::from(self.width) / width).min(f64::from(self.height) / height).max(1.0)
    }
}

impl FromStr for Size {
    type Err = Error;

    /// `1920x1080`, or with a comma.
    fn from_str(text: &str) -> Result<Self> {
        let sides = text.split_once(['x', 'X', '×', ',']);
        match sides.map(|(width, height)| (width.trim().parse(), height.trim().parse())) {
            Some((Ok(width), Ok(height))) => Self::new(width, height),
            _ => {
                let expected = "a width and a height in pixels, such as 1920x1080";
                Err(Error::parameter("the picture's size", format_args!("{text:?}"), expected))
            }
        }
    }
}

/// The shape of a panel of two axes, in the words of matplotlib.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Aspect {
    /// The axes fill the panel, whatever their units.
    Auto,
    /// A unit upwards is so many times as long as one across. On the sphere the unit is the km.
    Ratio(f64),
}

impl FromStr for Aspect {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match (text.trim(), text.trim().parse::<f64>()) {
            ("auto", _) => Ok(Self::Auto),
            ("equal", _) => Ok(Self::Ratio(1.0)),
            (_, Ok(ratio)) if ratio > 0.0 && ratio.is_finite() => Ok(Self::Ratio(ratio)),
            _ => {
                let expected = "equal, auto or a number above 0";
                Err(Error::parameter("the aspect", format_args!("{text:?}"), expected))
            }
        }
    }
}
