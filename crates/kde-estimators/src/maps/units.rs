//! Units of length and of area.

use std::fmt;
use std::str::FromStr;

use kde_bandwidth::Bandwidth;
use kde_core::{Error, Result};
use kde_density::MapOptions;
use kde_kernels::{Kernel, Metric, Shape};
use kde_space::ValueKind;

use crate::{Crs, Kde};

/// A unit of area, for an [intensity](Kde::intensity_per).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum AreaUnit {
    /// `km2`
    SquareKilometre,
    /// `ha`, which is 10,000 m².
    Hectare,
    /// `m2`
    SquareMetre,
}

impl AreaUnit {
    const NAMED: [(&'static str, Self); 3] =
        [("km2", Self::SquareKilometre), ("ha", Self::Hectare), ("m2", Self::SquareMetre)];

    fn square_metres(self) -> f64 {
        match self {
            Self::SquareKilometre => 1e6,
            Self::Hectare => 1e4,
            Self::SquareMetre => 1.0,
        }
    }
}

impl FromStr for AreaUnit {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Error::look_up("the unit of area", &name.replace('²', "2").replace('^', ""), &Self::NAMED)
    }
}

impl fmt::Display for AreaUnit {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(Self::NAMED[*self as usize].0)
    }
}

/// The kilometres in a length that has a unit, as `200m` and `1.5 km` have. `None` for any other text.
pub fn kilometres(text: &str) -> Option<f64> {
    [("km", 1.0), ("m", 1000.0)].into_iter().find_map(|(unit, in_a_kilometre)| {
        let count: f64 = text.trim().strip_suffix(unit)?.trim().parse().ok()?;
        Some(count / in_a_kilometre)
    })
}

/// The bandwidth of a compact radial kernel of Euclidean distance that ends at this `radius`.
pub fn bandwidth_of_radius(
    radius: f64,
    kernel: &Kernel,
    shape: Shape,
    dimensions: usize,
) -> Result<Bandwidth> {
    let bandwidths =
        MapOptions::bandwidths_in(radius, kernel, shape, Metric::Euclidean, dimensions)?;
    Ok(Bandwidth::Fixed(radius / bandwidths))
}

#[doc(hidden)]
impl Kde {
    /// The factor from the density to the intensity, for each `unit` of area if one is given.
    pub fn intensity_factor(&self, unit: Option<AreaUnit>) -> Result<f64> {
        let total = self.total_weight()?;
        if !total.is_finite() {
            return Err(Error::unsupported("the weights add up to more than a float holds"));
        }
        let Some(unit) = unit else { return Ok(total) };
        if self.space().is_sphere() {
            return Ok(total * unit.square_metres() / AreaUnit::SquareKilometre.square_metres());
        }
        let kinds = self.kinds();
        if kinds.iter().filter(|&&kind| kind == ValueKind::Number).count() < 2 {
            return Err(Error::unsupported(
                "`per` is a unit of area, so it needs two axes in metres",
            ));
        }
        let names = self.names().iter().take(2);
        let are_named_degrees = names.filter(|name| is_name_of_degrees(name)).count() == 2;
        if self.crs().map_or(are_named_degrees, Crs::is_geographic) {
            return Err(Error::unsupported(
                "`per` takes flat coordinates for metres, but these are degrees; use `sphere`",
            ));
        }
        if let Some(crs) = self.crs().filter(|crs| !crs.is_in_metres()) {
            return Err(Error::unsupported(format!(
                "`per` takes flat coordinates for metres, but those of {crs} are in feet or another \
                 unit; reproject the rows, or leave out `per` for events in each square of that unit"
            )));
        }
        Ok(total * unit.square_metres())
    }
}

fn is_name_of_degrees(name: &str) -> bool {
    ["lat", "latitude", "lon", "long", "lng", "longitude"].contains(&&*name.trim().to_lowercase())
}
