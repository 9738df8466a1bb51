//! The colours of values.

use std::str::FromStr;

use kde_core::{Error, Result};

use crate::description::Axis;
use crate::extent::AxisExtent;
use crate::palette::Colour;

/// A scale is linear if the densest cells that hold 80% of the mass reach down no further than this
/// share of the peak. Those of a Gaussian reach 0.2.
const LINEAR_DEPTH: f64 = 0.12;
/// It follows the square root if those that hold 90% reach down no further than this share, and else
/// the logarithm.
const ROOT_DEPTH: f64 = 0.015;
/// A log scale colours the densest cells that hold this much of the mass.
const LOG_MASS: f64 = 0.99;
/// The cells are counted by their binary exponent below the peak, down to this one.
const OCTAVES: usize = 24;
/// The bins of each octave.
const BINS_PER_OCTAVE: usize = 4;
/// So many cells are enough to choose a scale from.
const MOST_COUNTED: usize = 200_000;

/// Colours from the lowest value to the highest. Lightness changes one way only, or one way on each
/// side of a white middle, so the order survives colour blindness and printing in grey.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ColourMap {
    /// Evenly spaced colours, as `0xrrggbb`.
    stops: &'static [u32],
    is_reversed: bool,
}

impl ColourMap {
    /// From white through green to dark blue. It is the default for a density.
    pub const SEA: Self = Self::through(&[
        0xffffff, 0xeef6d2, 0xc6e7b8, 0x8ad1b8, 0x4bb4c2, 0x2b8fbe, 0x2566ab, 0x23408c, 0x111d52,
    ]);
    /// Nine colours of van der Walt and Smith's viridis. It is the default for dots.
    pub const VIRIDIS: Self = Self::through(&[
        0x440154, 0x472d7b, 0x3b528b, 0x2c728e, 0x21918c, 0x28ae80, 0x5ec962, 0xaddc30, 0xfde725,
    ]);
    /// From blue through white to red. It is the default for a ratio.
    pub const BLUE_RED: Self = Self::through(&[
        0x174a8b, 0x3a82bb, 0x86b9da, 0xcde1ee, 0xf8f7f5, 0xf9d8c3, 0xee9c7c, 0xcd5243, 0x8e1426,
    ]);

    const FIRE: Self = Self::through(&[
        0xffffff, 0xfff1bd, 0xfed67f, 0xfcac4e, 0xf47c35, 0xdd4a2c, 0xb2213a, 0x77123f, 0x330a2c,
    ]);
    /// Nine colours of van der Walt and Smith's magma.
    const MAGMA: Self = Self::through(&[
        0x000004, 0x1d1147, 0x51127c, 0x832681, 0xb73779, 0xe75263, 0xfc8961, 0xfec488, 0xfcfdbf,
    ]);
    const BLUES: Self = Self::through(&[0xffffff, 0xc3dbee, 0x68a9d4, 0x216db1, 0x092c62]);
    const GREYS: Self = Self::through(&[0xffffff, 0x111111]);

    const NAMED: [(&'static str, Self); 7] = [
        ("sea", Self::SEA),
        ("fire", Self::FIRE),
        ("blues", Self::BLUES),
        ("greys", Self::GREYS),
        ("viridis", Self::VIRIDIS),
        ("magma", Self::MAGMA),
        ("blue-red", Self::BLUE_RED),
    ];

    const fn through(stops: &'static [u32]) -> Self {
        Self { stops, is_reversed: false }
    }

    /// The colour at a `share` of the way, from 0 to 1.
    pub fn colour(&self, share: f64) -> Colour {
        let share = if self.is_reversed { 1.0 - share } else { share };
        let position = share.clamp(0.0, 1.0) * (self.stops.len() - 1) as f64;
        let below = (position as usize).min(self.stops.len() - 2);
        let above = Colour::hex(self.stops[below + 1]);
        Colour::hex(self.stops[below]).towards(above, position - below as f64)
    }

    /// `count` colours, evenly spaced from the lowest to the highest.
    pub fn colours(&self, count: usize) -> Vec<Colour> {
        (0..count).map(|shade| self.colour(shade as f64 / (count - 1) as f64)).collect()
    }
}

impl FromStr for ColourMap {
    type Err = Error;

    /// A name, which `_r` reverses, as in matplotlib.
    fn from_str(name: &str) -> Result<Self> {
        let forwards = name.strip_suffix("_r").or(name.strip_suffix("-r"));
        let map = Error::look_up("the colour map", forwards.unwrap_or(name), &Self::NAMED)?;
        Ok(Self { is_reversed: forwards.is_some(), ..map })
    }
}

/// How values are spread over the colours.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Spacing {
    /// Evenly.
    Linear,
    /// By their square roots, which gives the outskirts more of the colours.
    Sqrt,
    /// By their logarithms, for densities that span several powers of ten.
    Log,
}

impl Spacing {
    const NAMED: [(&'static str, Self); 3] =
        [("linear", Self::Linear), ("sqrt", Self::Sqrt), ("log", Self::Log)];

    /// The name that [`FromStr`] reads.
    pub fn name(self) -> &'static str {
        Self::NAMED[self as usize].0
    }
}

impl FromStr for Spacing {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Error::look_up("the colour scale", name, &Self::NAMED)
    }
}

/// The map from values to colours, which a colour bar shows.
#[derive(Debug, Clone)]
pub struct ColourScale {
    /// The name of the values, and those at the ends. Values beyond an end have its colour.
    pub axis: Axis,
    /// How the values between are spread.
    pub spacing: Spacing,
    /// The colours.
    pub map: ColourMap,
}

impl ColourScale {
    /// Where `value` lies among the colours, from 0 to 1. NaN stays NaN.
    pub fn share(&self, value: f64) -> f64 {
        let extent = &self.axis.extent;
        let share = extent.share(value.clamp(extent.low, extent.high));
        if self.spacing == Spacing::Sqrt { share.sqrt() } else { share }
    }

    /// The colour of `value`.
    pub fn colour(&self, value: f64) -> Colour {
        self.map.colour(self.share(value))
    }

    /// The scale of the densities in some `parts` of equal cells. Unless a `spacing` is asked for,
    /// it takes the first under which most of the mass has a colour that can be seen.
    pub(crate) fn of_densities(
        name: String,
        parts: &[&[f64]],
        spacing: Option<Spacing>,
        map: ColourMap,
    ) -> Self {
        let all = || parts.iter().flat_map(|part| part.iter().copied());
        let peak = all().filter(|value| value.is_finite()).fold(0.0, f64::max);
        let depths = MassByDepth::new(parts, peak);
        let spacing = spacing.unwrap_or(if depths.depth_holding(0.8) >= LINEAR_DEPTH {
            Spacing::Linear
        } else if depths.depth_holding(0.9) >= ROOT_DEPTH {
            Spacing::Sqrt
        } else {
            Spacing::Log
        });
        let least = peak * depths.depth_holding(LOG_MASS).min(ROOT_DEPTH);
        // A panel without mass has no logs to show.
        let spacing = if least > 0.0 { spacing } else { Spacing::Linear };
        let extent = match spacing {
            Spacing::Log => AxisExtent::new(least, peak).logarithmic(true),
            _ => AxisExtent::new(0.0, peak),
        };
        Self { axis: Axis::of_numbers(name, extent), spacing, map }
    }
}

/// A histogram of the cells' mass, by the log of how far their density lies below the peak.
struct MassByDepth {
    masses: Vec<f64>,
}

impl MassByDepth {
    fn new(parts: &[&[f64]], peak: f64) -> Self {
        let mut masses = vec![0.0; OCTAVES * BINS_PER_OCTAVE];
        let cells: usize = parts.iter().map(|part| part.len()).sum();
        let counted = parts.iter().flat_map(|part| part.iter().step_by((cells / MOST_COUNTED) | 1));
        for value in counted.filter(|&&value| value > 0.0 && value <= peak) {
            let bin = (-(value / peak).log2() * BINS_PER_OCTAVE as f64) as usize;
            masses[bin.min(OCTAVES * BINS_PER_OCTAVE - 1)] += value / peak;
        }
        Self { masses }
    }

    /// The share of the peak down to which the cells hold this `share` of their mass.
    fn depth_holding(&self, share: f64) -> f64 {
        let mut missing = share * self.masses.iter().sum::<f64>();
        let completes = |mass: &f64| {
            missing -= mass;
            missing <= 0.0
        };
        let bin = self.masses.iter().position(completes).unwrap_or(self.masses.len() - 1);
        (-((bin + 1) as f64) / BINS_PER_OCTAVE as f64).exp2()
    }
}
