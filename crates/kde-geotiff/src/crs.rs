//! Coordinate reference systems, by their codes in the EPSG register.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use kde_core::{Error, Result};

use crate::register::{GEOGRAPHIC, NOT_IN_METRES, is_in};

/// The codes that GeoTIFF keeps for the EPSG register.
const CODES: RangeInclusive<u32> = 1024..=32766;

/// A coordinate reference system, such as `EPSG:32616`. It is recorded with results, and nothing is
/// reprojected.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Crs {
    code: u16,
}

impl Crs {
    /// Longitude and latitude on WGS 84, which the sphere implies.
    pub const WGS84: Self = Self { code: 4326 };

    /// The system with this EPSG code. Fails on a number that cannot be one.
    pub fn epsg(code: u32) -> Result<Self> {
        match CODES.contains(&code) {
            true => Ok(Self { code: code as u16 }),
            false => Err(Error::parameter("the EPSG code", code, "from 1024 to 32766")),
        }
    }

    /// Its EPSG code.
    pub fn code(self) -> u32 {
        self.code.into()
    }

    /// Whether its coordinates are longitude and latitude, and not lengths on a projection.
    pub fn is_geographic(self) -> bool {
        is_in(GEOGRAPHIC, self.code)
    }

    /// Whether its coordinates are metres. An unknown code is taken to have them.
    #[doc(hidden)]
    pub fn is_in_metres(self) -> bool {
        !self.is_geographic() && !is_in(NOT_IN_METRES, self.code)
    }

    /// The system of a map: the `stated` one, or on the sphere WGS 84. Fails if a projected system
    /// is stated for the sphere.
    #[doc(hidden)]
    pub fn of_map(stated: Option<Self>, is_sphere: bool) -> Result<Option<Self>> {
        match stated {
            Some(crs) if is_sphere && !crs.is_geographic() => Err(Error::unsupported(format!(
                "{crs} is a projected system, but `sphere` takes degrees, and nothing is \
                 reprojected; leave out `crs` or `sphere`"
            ))),
            None if is_sphere => Ok(Some(Self::WGS84)),
            _ => Ok(stated),
        }
    }
}

/// Reads `EPSG:32616` in any letter case, or the number alone.
impl FromStr for Crs {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let upper = text.trim().to_ascii_uppercase();
        let code = upper.strip_prefix("EPSG:").unwrap_or(&upper).parse().map_err(|_| {
            let expected = "an EPSG code, as in EPSG:32616";
            Error::parameter("the coordinate system", format_args!("{text:?}"), expected)
        })?;
        Self::epsg(code)
    }
}

impl fmt::Display for Crs {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "EPSG:{}", self.code)
    }
}
