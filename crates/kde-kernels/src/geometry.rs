//! How a profile of one distance becomes a kernel in several dimensions.

use std::fmt;
use std::str::FromStr;

use kde_core::{Error, Result};

/// How the axes combine. All shapes agree in one dimension.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Shape {
    /// The profile of the distance.
    #[default]
    Radial,
    /// The product of the profile along each axis.
    Product,
    /// The mean of the axes' profiles, on the box. For compact kernels.
    Additive,
}

/// The distance that a radial kernel measures, after each axis is scaled by its bandwidth.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[non_exhaustive]
pub enum Metric {
    /// The straight line.
    #[default]
    Euclidean,
    /// The sum over the axes.
    Manhattan,
    /// The largest over the axes.
    Chebyshev,
    /// The p-norm, for a p of at least 1.
    Minkowski(f64),
    /// The angle between points on the unit sphere. Points are latitude and longitude in radians,
    /// the bandwidth is one angle, and the density is per steradian.
    Haversine,
}

impl Shape {
    const NAMED: [(&'static str, Self); 3] =
        [("radial", Self::Radial), ("product", Self::Product), ("additive", Self::Additive)];
}

impl Metric {
    const NAMED: [(&'static str, Self); 4] = [
        ("euclidean", Self::Euclidean),
        ("manhattan", Self::Manhattan),
        ("chebyshev", Self::Chebyshev),
        ("haversine", Self::Haversine),
    ];

    /// The p of the norm. The sphere is Euclidean at small scales.
    #[doc(hidden)]
    pub fn power(self) -> f64 {
        match self {
            Self::Euclidean | Self::Haversine => 2.0,
            Self::Manhattan => 1.0,
            Self::Chebyshev => f64::INFINITY,
            Self::Minkowski(power) => power,
        }
    }

    /// The squared norm of a scaled offset. No multiply-add is fused, so that every engine and
    /// SIMD level can agree on the rows at a kernel's edge.
    #[doc(hidden)]
    #[inline]
    pub fn squared_norm(self, offset: &[f64]) -> f64 {
        let sizes = offset.iter().map(|z| z.abs());
        match self {
            Self::Euclidean | Self::Haversine => sizes.map(|z| z * z).sum(),
            Self::Manhattan => sizes.sum::<f64>().powi(2),
            Self::Chebyshev => sizes.fold(0.0, f64::max).powi(2),
            Self::Minkowski(power) => {
                // Relative to the largest, so that a high power neither overflows nor vanishes.
                let largest = sizes.clone().fold(f64::MIN_POSITIVE, f64::max);
                let total: f64 = sizes.map(|z| (z / largest).powf(power)).sum();
                largest * largest * total.powf(2.0 / power)
            }
        }
    }

    /// The canonical form: a Minkowski metric that has a name of its own goes by that name.
    pub(crate) fn checked(self) -> Result<Self> {
        match self {
            Self::Minkowski(1.0) => Ok(Self::Manhattan),
            Self::Minkowski(2.0) => Ok(Self::Euclidean),
            Self::Minkowski(f64::INFINITY) => Ok(Self::Chebyshev),
            Self::Minkowski(power) if !(power > 1.0) => {
                Err(Error::parameter("the Minkowski power", power, "at least 1"))
            }
            metric => Ok(metric),
        }
    }
}

/// The point of the unit sphere at a latitude and a longitude, in radians.
#[inline]
pub fn unit_vector(place: &[f64]) -> [f64; 3] {
    let (sin_latitude, cos_latitude) = place[0].sin_cos();
    let (sin_longitude, cos_longitude) = place[1].sin_cos();
    [cos_latitude * cos_longitude, cos_latitude * sin_longitude, sin_latitude]
}

/// The angle θ between two points given as latitude φ and longitude λ. With Δ a difference and φ̄
/// the mean latitude,
///
/// ```text
/// sin²(θ/2) = sin²(Δφ/2)·cos²(Δλ/2) + cos²φ̄·sin²(Δλ/2)
/// cos²(θ/2) = cos²(Δφ/2)·cos²(Δλ/2) + sin²φ̄·sin²(Δλ/2)
/// ```
///
/// Neither sum cancels, so θ keeps its relative accuracy from 0 to the antipode.
pub(crate) fn great_circle(a: &[f64], b: &[f64]) -> f64 {
    let (sin_longitude, cos_longitude) = (0.5 * (a[1] - b[1])).sin_cos();
    let (sin_gap, cos_gap) = (0.5 * (a[0] - b[0])).sin_cos();
    let (sin_mean, cos_mean) = (0.5 * (a[0] + b[0])).sin_cos();
    let sine = (sin_gap * cos_longitude).hypot(cos_mean * sin_longitude);
    2.0 * sine.atan2((cos_gap * cos_longitude).hypot(sin_mean * sin_longitude))
}

impl FromStr for Shape {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Error::look_up("the shape", name, &Self::NAMED)
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(Self::NAMED[*self as usize].0)
    }
}

/// Reads the names in lower case, and `minkowski:3` for a p of 3.
impl FromStr for Metric {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name.strip_prefix("minkowski:").map(str::parse) {
            Some(Ok(power)) => Self::Minkowski(power).checked(),
            _ => Error::look_up("the metric, if not minkowski:P,", name, &Self::NAMED),
        }
    }
}

impl fmt::Display for Metric {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match Self::NAMED.iter().find(|(_, metric)| metric == self) {
            Some((name, _)) => formatter.pad(name),
            None => write!(formatter, "minkowski:{}", self.power()),
        }
    }
}
