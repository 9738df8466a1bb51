//! The kernels by name, and the trait for a user's own.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use kde_core::{Error, Result};

/// The profile of a kernel: its value at distance r, before scaling and normalising.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub enum Kernel {
    /// exp(−r²/2).
    #[default]
    Gaussian,
    /// 1 − r², on r ≤ 1.
    Epanechnikov,
    /// (1 − r²)², on r ≤ 1. It is also called quartic.
    Biweight,
    /// (1 − r²)³, on r ≤ 1.
    Triweight,
    /// (1 − r³)³, on r ≤ 1.
    Tricube,
    /// 1 − r, on r ≤ 1.
    Triangular,
    /// 1, on r ≤ 1.
    Uniform,
    /// cos(πr/2), on r ≤ 1.
    Cosine,
    /// exp(−r).
    Exponential,
    /// sech²(r/2).
    Logistic,
    /// 2 − cosh(r·ln(2 + √3)), on r ≤ 1.
    HyperbolicCosine,
    /// exp(−r/√2)·sin(r/√2 + π/4), which dips below 0. Its variance is 0, so the bandwidth is
    /// the unit of r.
    Silverman,
    /// A profile of your own, from [`Kernel::custom`].
    #[non_exhaustive]
    Custom(Arc<dyn Profile>),
}

/// A kernel profile of your own. It must be 1 at distance 0, never rise, and never be negative.
///
/// Its mass and variance are found by quadrature, so it is normalised and scaled like any other.
pub trait Profile: fmt::Debug + Send + Sync {
    /// The value at a distance from 0 to [`support`](Self::support), in a unit of your choice.
    fn value(&self, distance: f64) -> f64;

    /// The distance beyond which the profile is 0.
    fn support(&self) -> f64 {
        f64::INFINITY
    }

    /// The log of the value. Give it if log densities must stay finite where the value underflows.
    fn log_value(&self, distance: f64) -> f64 {
        self.value(distance).ln()
    }

    /// Replaces squared distances by values, a vector at a time, and tells whether it could.
    #[doc(hidden)]
    fn apply_to_squares(&self, _level: fearless_simd::Level, _squared: &mut [f64]) -> bool {
        false
    }
}

impl Kernel {
    /// Every built-in kernel, with its name.
    #[doc(hidden)]
    pub const NAMED: [(&'static str, Self); 12] = [
        ("gaussian", Self::Gaussian),
        ("epanechnikov", Self::Epanechnikov),
        ("biweight", Self::Biweight),
        ("triweight", Self::Triweight),
        ("tricube", Self::Tricube),
        ("triangular", Self::Triangular),
        ("uniform", Self::Uniform),
        ("cosine", Self::Cosine),
        ("exponential", Self::Exponential),
        ("logistic", Self::Logistic),
        ("hyperbolic-cosine", Self::HyperbolicCosine),
        ("silverman", Self::Silverman),
    ];

    /// Wraps a profile of your own. Fails if, at the distances tried, it breaks [`Profile`]'s rules.
    pub fn custom(profile: impl Profile + 'static) -> Result<Self> {
        let support = profile.support();
        if !(support > 0.0) {
            return Err(Error::parameter("the profile's support", support, "above 0"));
        }
        let mut before = profile.value(0.0);
        if !((before - 1.0).abs() <= 1e-15) {
            return Err(Error::parameter("the profile at distance 0", before, "1"));
        }
        for share in (1..1024).map(|step| f64::from(step) / 1024.0) {
            let distance =
                if support.is_finite() { share * support } else { share / (1.0 - share) };
            let value = profile.value(distance);
            if !(value >= 0.0 && value <= before * (1.0 + 1e-14)) {
                let place = format!("the profile at distance {distance}");
                return Err(Error::parameter(&place, value, "at least 0, and must never rise"));
            }
            before = value;
        }
        Ok(Self::Custom(Arc::new(profile)))
    }

    /// Whether it is 0 beyond some distance.
    pub fn is_compact(&self) -> bool {
        match self {
            Self::Gaussian | Self::Exponential | Self::Logistic | Self::Silverman => false,
            Self::Custom(profile) => profile.support().is_finite(),
            Self::Epanechnikov
            | Self::Biweight
            | Self::Triweight
            | Self::Tricube
            | Self::Triangular
            | Self::Uniform
            | Self::Cosine
            | Self::HyperbolicCosine => true,
        }
    }

    /// Whether it never rises with distance, and so is never negative.
    #[doc(hidden)]
    pub fn is_decreasing(&self) -> bool {
        !matches!(self, Self::Silverman)
    }
}

impl PartialEq for Kernel {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Custom(ours), Self::Custom(theirs)) => Arc::ptr_eq(ours, theirs),
            _ => std::mem::discriminant(self) == std::mem::discriminant(other),
        }
    }
}

impl FromStr for Kernel {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        // Geographers know the biweight by this name.
        if name.trim().eq_ignore_ascii_case("quartic") {
            return Ok(Self::Biweight);
        }
        Error::look_up("the kernel", name, &Self::NAMED)
    }
}

impl fmt::Display for Kernel {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let named = Self::NAMED.into_iter().find(|(_, kernel)| kernel == self);
        formatter.pad(named.map_or("custom", |(name, _)| name))
    }
}
