//! The mass of a kernel in one dimension, with its digits kept far into the tails.

use std::f64::consts::FRAC_1_SQRT_2;

use kde_core::quadrature::{integrate, panel};
use kde_kernels::Kernel;

/// The mass of a narrower interval, in the profile's unit, is not taken as a difference.
pub(super) const NARROW: f64 = 1e-5;

/// A profile as a distribution on the line, in the profile's unit of length.
pub(super) struct Tails<'a> {
    kernel: &'a Kernel,
    /// The profile's integral over the line.
    mass: f64,
}

impl<'a> Tails<'a> {
    pub fn new(kernel: &'a Kernel) -> Self {
        let mass = match kernel {
            Kernel::Gaussian => std::f64::consts::TAU.sqrt(),
            Kernel::Exponential => 2.0,
            Kernel::Logistic => 4.0,
            Kernel::Silverman => 8f64.sqrt(),
            _ => 2.0 * Self { kernel, mass: 1.0 }.beyond(0.0),
        };
        Self { kernel, mass }
    }

    /// The mass between two places. Their `width` is given apart, since it may have more digits
    /// than their difference.
    #[inline]
    pub fn between(&self, low: f64, high: f64, width: f64) -> f64 {
        let is_smooth = !self.kernel.is_compact() || low.abs().max(high.abs()) < 1.0;
        if width < NARROW && is_smooth {
            // Two tails would cancel.
            let along = |t: f64| self.kernel.at_squared((low + t * width).powi(2));
            return width * panel(&along, 0.0, 1.0) / self.mass;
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
        let distances = (0..150).map(|step| 1.2f64.powi(step));
        let mut distances = distances.take_while(|_| self.kernel.is_decreasing());
        distances.find(|&distance| self.beyond(distance) <= lost).unwrap_or(f64::INFINITY)
    }

    /// The mass above `u`, which is at least 0.
    #[inline]
    pub fn beyond(&self, u: f64) -> f64 {
        let profile = |r: f64| self.kernel.at_squared(r * r);
        if u >= if self.kernel.is_compact() { 1.0 } else { f64::INFINITY } {
            return 0.0;
        }
        match self.kernel {
            Kernel::Gaussian => 0.5 * libm::erfc(FRAC_1_SQRT_2 * u),
            Kernel::Exponential => 0.5 * (-u).exp(),
            Kernel::Logistic => (1.0 + u.exp()).recip(),
            Kernel::Silverman => 0.5 * (-FRAC_1_SQRT_2 * u).exp() * (FRAC_1_SQRT_2 * u).cos(),
            Kernel::Custom { .. } if !self.kernel.is_compact() => {
                let stretched = |t: f64| profile(u + t / (1.0 - t)) / (1.0 - t).powi(2);
                integrate(&stretched, 0.0, 1.0) / self.mass
            }
            Kernel::Custom { .. } => integrate(&profile, u, 1.0) / self.mass,
            // Each is a polynomial of degree 9 or less, or as good as one.
            _ => panel(&profile, u, 1.0) / self.mass,
        }
    }
}
