//! The mass of a kernel in an interval, with full relative precision far into its tails.
//!
//! Everything comes from the survival function S(u) = ∫ᵤ^∞ k / ∫ k at u ≥ 0. The kernel is even,
//! so an interval on one side of the centre has S(|near end|) − S(|far end|), in which no term is
//! near 1. Lengths are in the profile's unit, in which a compact kernel ends at 1.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use kde_core::quadrature::{integrate, panel};
use kde_engine::BoxSide;
use kde_kernels::Kernel;

/// The two tails of a narrower interval would cancel, so its density is integrated instead.
pub const NARROW_INTERVAL: f64 = 1e-5;

/// [`Tails::reach`] tries the powers of this ratio, up to about 6e11.
const REACH_RATIO: f64 = 1.2;
const REACH_STEPS: i32 = 150;

/// A kernel's profile as a distribution on the line.
#[derive(Debug)]
pub struct Tails {
    kernel: Kernel,
    /// The profile's integral over the line.
    total: f64,
}

impl Tails {
    /// The distribution of this profile.
    #[inline]
    pub fn new(kernel: &Kernel) -> Self {
        let mut tails = Self { kernel: kernel.clone(), total: 1.0 };
        tails.total = match kernel {
            Kernel::Gaussian => TAU.sqrt(),
            Kernel::Exponential => 2.0,
            Kernel::Logistic => 4.0,
            Kernel::Silverman => 8f64.sqrt(),
            _ => 2.0 * tails.beyond(0.0),
        };
        tails
    }

    /// The mass in a side of the kernel whose centre is at `source`, and whose profile's unit is
    /// 1/`inverse_unit`.
    #[inline]
    pub fn in_side(&self, side: &BoxSide, source: f64, inverse_unit: f64) -> f64 {
        let low = side.low.minus(source) * inverse_unit;
        let high = side.high.minus(source) * inverse_unit;
        self.in_interval(low, high, side.width * inverse_unit)
    }

    /// The mass between two offsets from the centre.
    #[inline]
    pub fn between(&self, low: f64, high: f64) -> f64 {
        self.in_interval(low, high, high - low)
    }

    /// The `width` is given apart, since it may have more digits than `high − low`.
    #[inline]
    fn in_interval(&self, low: f64, high: f64, width: f64) -> f64 {
        let is_smooth = !self.kernel.is_compact() || low.abs().max(high.abs()) < 1.0;
        if width < NARROW_INTERVAL && is_smooth {
            let along = |t: f64| self.kernel.at_squared((low + t * width).powi(2));
            return width * panel(&along, 0.0, 1.0) / self.total;
        }
        match (low >= 0.0, high <= 0.0) {
            (true, _) => self.beyond(low) - self.beyond(high),
            (_, true) => self.beyond(-high) - self.beyond(-low),
            _ => 1.0 - self.beyond(-low) - self.beyond(high),
        }
    }

    /// A distance beyond which a tail holds at most `lost`. It is infinite for a kernel that dips
    /// below 0, or whose tail is too heavy.
    pub fn reach(&self, lost: f64) -> f64 {
        if !self.kernel.is_decreasing() {
            return f64::INFINITY;
        }
        let mut distances = (0..REACH_STEPS).map(|step| REACH_RATIO.powi(step));
        distances.find(|&distance| self.beyond(distance) <= lost).unwrap_or(f64::INFINITY)
    }

    /// The mass above `u`, which is at least 0.
    #[inline]
    pub fn beyond(&self, u: f64) -> f64 {
        let profile = |r: f64| self.kernel.at_squared(r * r);
        let end_of_support = if self.kernel.is_compact() { 1.0 } else { f64::INFINITY };
        if u >= end_of_support {
            return 0.0;
        }
        match self.kernel {
            Kernel::Gaussian => 0.5 * libm::erfc(FRAC_1_SQRT_2 * u),
            Kernel::Exponential => 0.5 * (-u).exp(),
            Kernel::Logistic => (1.0 + u.exp()).recip(),
            Kernel::Silverman => 0.5 * (-FRAC_1_SQRT_2 * u).exp() * (FRAC_1_SQRT_2 * u).cos(),
            // One Gauss panel is exact for the polynomials, and within a rounding for the cosines.
            Kernel::Uniform
            | Kernel::Triangular
            | Kernel::Epanechnikov
            | Kernel::Biweight
            | Kernel::Triweight
            | Kernel::Tricube
            | Kernel::Cosine
            | Kernel::HyperbolicCosine => panel(&profile, u, 1.0) / self.total,
            // Adaptive quadrature serves any other profile, only slowly.
            _ if self.kernel.is_compact() => integrate(&profile, u, 1.0) / self.total,
            _ => {
                // r = u + t/(1 − t) maps [0, 1) onto the tail.
                let mapped = |t: f64| profile(u + t / (1.0 - t)) / (1.0 - t).powi(2);
                integrate(&mapped, 0.0, 1.0) / self.total
            }
        }
    }
}
