//! The profiles, one value at a time. Each has a peak of 1 and takes the squared distance.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2, SQRT_2};

use crate::{Kernel, Profile};

/// The one edge test of every engine: a row is inside a compact kernel when its squared distance
/// is at most this. The few roundings to spare keep a row inside that lies exactly on the edge,
/// as (3, 4) does for a radius of 5.
pub const EDGE_SQUARED: f64 = 1.0 + 8.0 * f64::EPSILON;

/// ln(2 + √3), at which the hyperbolic cosine is 2.
pub const COSH_RATE: f64 = 1.316_957_896_924_816_6;

#[doc(hidden)]
impl Kernel {
    /// k(r), from r².
    #[inline]
    pub fn at_squared(&self, squared: f64) -> f64 {
        if self.is_beyond(squared) {
            return 0.0;
        }
        // Compact profiles are written in 1 − r² and 1 − r = (1 − r²)/(1 + r), so that they keep
        // their relative accuracy near the edge.
        let gap = (1.0 - squared).max(0.0);
        let radial_gap = || gap / (1.0 + squared.sqrt());
        match self {
            Self::Gaussian => (-0.5 * squared).exp(),
            Self::Epanechnikov => gap,
            Self::Biweight => gap * gap,
            Self::Triweight => gap * gap * gap,
            Self::Tricube => (gap + squared * radial_gap()).powi(3),
            Self::Triangular => radial_gap(),
            Self::Uniform => 1.0,
            Self::Cosine => (FRAC_PI_2 * radial_gap()).sin(),
            Self::HyperbolicCosine => {
                let angle = COSH_RATE * radial_gap();
                3f64.sqrt() * angle.sinh() - 4.0 * (0.5 * angle).sinh().powi(2)
            }
            Self::Exponential => (-squared.sqrt()).exp(),
            Self::Logistic => {
                let decay = (-squared.sqrt()).exp();
                4.0 * decay / (1.0 + decay).powi(2)
            }
            Self::Silverman => {
                let angle = FRAC_1_SQRT_2 * squared.sqrt();
                (-angle).exp() * (angle.sin() + angle.cos())
            }
            Self::Custom(profile) => profile.value(own_distance(&**profile, squared)),
        }
    }

    /// ln |k(r)| and the sign of k(r), from r². The log stays finite where k underflows.
    pub fn log_at_squared(&self, squared: f64) -> (f64, f64) {
        if self.is_beyond(squared) {
            return (f64::NEG_INFINITY, 1.0);
        }
        let distance = squared.sqrt();
        let log = match self {
            Self::Gaussian => -0.5 * squared,
            Self::Exponential => -distance,
            Self::Logistic => -distance - 2.0 * (0.5 + 0.5 * (-distance).exp()).ln(),
            Self::Silverman => {
                let angle = FRAC_1_SQRT_2 * distance;
                let wave = angle.sin() + angle.cos();
                return (wave.abs().ln() - angle, wave.signum());
            }
            Self::Custom(profile) => profile.log_value(own_distance(&**profile, squared)),
            // A compact profile does not underflow, so its log needs no formula of its own.
            Self::Epanechnikov
            | Self::Biweight
            | Self::Triweight
            | Self::Tricube
            | Self::Triangular
            | Self::Uniform
            | Self::Cosine
            | Self::HyperbolicCosine => self.at_squared(squared).ln(),
        };
        (log, 1.0)
    }

    /// dk/dr, from r². `None` for a profile of the user's, which gives no derivative.
    pub fn slope_at_squared(&self, squared: f64) -> Option<f64> {
        let r = squared.sqrt();
        let gap = (1.0 - squared).max(0.0);
        Some(match self {
            Self::Custom(_) => return None,
            _ if self.is_beyond(squared) => 0.0,
            Self::Gaussian => -r * self.at_squared(squared),
            Self::Epanechnikov => -2.0 * r,
            Self::Biweight => -4.0 * r * gap,
            Self::Triweight => -6.0 * r * gap * gap,
            Self::Tricube => -9.0 * squared * (gap + squared * gap / (1.0 + r)).powi(2),
            Self::Triangular => -1.0,
            Self::Uniform => 0.0,
            Self::Cosine => -FRAC_PI_2 * (FRAC_PI_2 * r).sin(),
            Self::HyperbolicCosine => -COSH_RATE * (COSH_RATE * r).sinh(),
            Self::Exponential => -(-r).exp(),
            Self::Logistic => -(0.5 * r).tanh() * self.at_squared(squared),
            Self::Silverman => -SQRT_2 * (-FRAC_1_SQRT_2 * r).exp() * (FRAC_1_SQRT_2 * r).sin(),
        })
    }

    /// Past a compact kernel's edge, or so far that the distance overflowed.
    #[inline]
    fn is_beyond(&self, squared: f64) -> bool {
        !(squared <= if self.is_compact() { EDGE_SQUARED } else { f64::MAX })
    }
}

/// Our unit puts a compact profile's edge at 1; the user's puts it at their support.
fn own_distance(profile: &dyn Profile, squared: f64) -> f64 {
    let support = profile.support();
    if support.is_finite() { squared.sqrt().min(1.0) * support } else { squared.sqrt() }
}
