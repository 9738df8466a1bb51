//! Coordinate reference systems, by their codes in the EPSG register.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use kde_core::{Error, Result};

/// The codes that GeoTIFF keeps for the EPSG register.
const CODES: RangeInclusive<u32> = 1024..=32766;

/// The first and the last code of each run of geographic systems that no projected one interrupts,
/// in version 11.022 of the register. GeoTIFF records the two kinds under different keys.
#[rustfmt::skip]
const GEOGRAPHIC: &[(u16, u16)] = &[
    (3819, 3824), (3888, 3889), (3906, 3906), (4001, 4025), (4027, 4036), (4040, 4047),
    (4052, 4055), (4074, 4081), (4120, 4216), (4218, 4388), (4463, 4466), (4469, 4470),
    (4472, 4472), (4475, 4483), (4490, 4490), (4555, 4558), (4600, 4646), (4657, 4765),
    (4801, 4811), (4813, 4821), (4823, 4824), (4883, 5013), (5132, 5132), (5228, 5233),
    (5245, 5246), (5251, 5252), (5263, 5264), (5323, 5324), (5340, 5342), (5353, 5354),
    (5359, 5360), (5364, 5365), (5370, 5381), (5392, 5393), (5451, 5451), (5464, 5464),
    (5467, 5467), (5488, 5489), (5524, 5527), (5545, 5546), (5560, 5561), (5592, 5593),
    (5681, 5681), (5830, 5830), (5885, 5886), (6134, 6135), (6207, 6207), (6310, 6311),
    (6318, 6325), (6364, 6365), (6667, 6668), (6705, 6706), (6782, 6783), (6881, 6883),
    (6892, 6894), (6979, 6983), (6986, 6990), (7034, 7042), (7072, 7073), (7084, 7088),
    (7133, 7139), (7372, 7373), (7657, 7686), (7797, 7798), (7816, 7816), (7843, 7844),
    (7880, 7881), (7885, 7886), (7900, 7931), (8042, 8043), (8085, 8086), (8231, 8255),
    (8351, 8351), (8399, 8431), (8449, 8449), (8542, 8545), (8684, 8685), (8694, 8818),
    (8860, 8902), (8906, 8907), (8916, 8949), (8972, 9019), (9053, 9140), (9147, 9148),
    (9152, 9153), (9183, 9184), (9248, 9248), (9251, 9251), (9253, 9253), (9267, 9267),
    (9293, 9294), (9299, 9299), (9308, 9309), (9332, 9333), (9364, 9364), (9372, 9372),
    (9379, 9384), (9403, 9403), (9453, 9453), (9469, 9470), (9474, 9475), (9546, 9547),
    (9695, 9696), (9701, 9702), (9739, 9739), (9754, 9758), (9763, 9763), (9776, 9784),
    (9866, 9866), (9871, 9871), (9893, 9893), (9939, 9939), (9964, 9964), (9969, 9969),
    (9974, 9974), (9989, 10158), (10175, 10178), (10185, 10185), (10191, 10191), (10196, 10196),
    (10204, 10204), (10209, 10209), (10214, 10214), (10219, 10219), (10224, 10224),
    (10229, 10229), (10237, 10237), (10249, 10249), (10252, 10252), (10256, 10256),
    (10260, 10260), (10265, 10265), (10268, 10268), (10272, 10272), (10277, 10277),
    (10283, 10284), (10298, 10305), (10307, 10312), (10327, 10328), (10345, 10414),
    (10468, 10468), (10474, 10475), (10570, 10571), (10605, 10606), (10623, 10623),
    (10628, 10628), (10670, 10673), (20033, 20041), (20045, 20046),
];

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
        GEOGRAPHIC.iter().any(|(first, last)| (first..=last).contains(&&self.code))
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
