//! One row along one axis: its displacement G(z), as the user sees it, when the kernel's variable
//! is z.
//!
//! ```text
//! G(z) = fold(centre + spread·z) / unit,     or on a log axis (exp(fold(…)) − 1) / unit.
//! ```
//!
//! The fold is piecewise linear. Its *corners* are where it turns at a bound or jumps at a period's
//! end, and every integral is cut there.

use std::f64::consts::TAU;

use kde_core::quadrature::integrate_between;
use kde_integral::Tails;
use kde_kernels::Kernel;
use kde_space::Edge;

use super::kernel_law::{KernelLaw, LINE_TOLERANCE, cuts};

/// Lengths are in the kernel's coordinates, from the row's place within the edge. So an offset of
/// the data costs no digits.
#[derive(Debug, Clone, Copy)]
pub(super) struct Displacement {
    pub edge: Edge,
    /// The kernel's centre. It is 0 unless the tilt of a conditional moved it beyond the edge.
    pub centre: f64,
    /// The kernel's deviation.
    pub spread: f64,
    /// How far z matters.
    pub reach: f64,
    pub is_log: bool,
    /// A length that brings [`Displacement::at`] to about 1.
    pub unit: f64,
}

/// The moments of G(z).
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct DisplacementMoments {
    pub mean: f64,
    /// E z·G(z).
    pub slope: f64,
    pub variance: f64,
}

impl From<[f64; 3]> for DisplacementMoments {
    fn from([mean, slope, variance]: [f64; 3]) -> Self {
        Self { mean, slope, variance }
    }
}

impl Displacement {
    /// G(z), which on a log axis is relative to the row's own value.
    #[inline]
    pub fn at(&self, z: f64) -> f64 {
        let moved = self.moved(z);
        (if self.is_log { moved.exp_m1() } else { moved }) / self.unit
    }

    #[inline]
    fn moved(&self, z: f64) -> f64 {
        self.edge.fold(self.centre + self.spread * z)
    }

    /// Whether the kernel reaches an end of the axis.
    pub fn is_folded(&self) -> bool {
        let (low, high) = self.edge.ends();
        let reach = self.reach * self.spread;
        self.centre - reach < low || self.centre + reach > high
    }

    /// The rising values of z between `from` and `to` at which G turns or jumps.
    pub fn corners(&self, from: f64, to: f64) -> impl Iterator<Item = f64> + use<> {
        let (low, high) = self.edge.ends();
        let [low, high] = [low, high].map(|end| (end - self.centre) / self.spread);
        let step = (high - low).min(f64::MAX);
        let turns = move |nearest: f64, farthest: f64| {
            (nearest / step).ceil().max(0.0) as i64..=(farthest / step).floor() as i64
        };
        let below = turns(low - to, low - from).rev().map(move |turn| low - turn as f64 * step);
        let above = turns(from - high, to - high).map(move |turn| high + turn as f64 * step);
        below.chain(above).filter(move |&z| from < z && z < to)
    }

    /// The mean, the slope and the variance, as in [`DisplacementMoments`].
    pub fn moments(&self, law: &KernelLaw<'_>) -> [f64; 3] {
        let integrands = |z: f64| {
            // G² can overflow where the density underflows, so each G takes the density's root.
            let (log_density, sign) = law.log_density(z);
            let root = (0.5 * log_density).exp();
            let moved = self.moved(z);
            let scaled = match self.is_log && moved > 1.0 {
                true => ((moved + 0.5 * log_density).exp() - root) / self.unit,
                false => self.at(z) * root,
            };
            [root, z * root, scaled].map(|factor| sign * scaled * factor)
        };
        let cuts = cuts(self.reach, self.corners(-self.reach, self.reach));
        let [mean, slope, square] = integrate_between(&integrands, &cuts, LINE_TOLERANCE);
        [mean, slope, square - mean * mean]
    }

    /// The mean of G(z) for a normal z, in closed form on each piece between two corners.
    pub fn normal_mean(&self, centre: f64, deviation: f64) -> f64 {
        let spread = self.spread * deviation;
        let from = centre - self.reach * deviation;
        let to = centre + self.reach * deviation;
        let tails = Tails::new(&Kernel::Gaussian);
        let mass = |low: f64, high: f64| tails.between(low, high);
        let density = |t: f64| (-0.5 * t * t).exp() / TAU.sqrt();
        let mut start = from;
        let mut mean = 0.0;
        for end in self.corners(from, to).chain([to]) {
            // On this piece the folded offset is intercept + slope·t, for a standard normal t.
            let quarter = 0.25 * (end - start);
            let early = self.moved(start + quarter);
            let late = self.moved(end - quarter);
            let slope = spread.copysign(late - early);
            let [low, high] = [start, end].map(|z| (z - centre) / deviation);
            let intercept = 0.5 * (early + late) - slope * 0.5 * (low + high);
            mean += if self.is_log {
                let log_mass = mass(low - slope, high - slope).max(0.0).ln();
                (intercept + 0.5 * slope * slope + log_mass).exp() - mass(low, high)
            } else {
                intercept * mass(low, high) + slope * (density(low) - density(high))
            };
            start = end;
        }
        mean / self.unit
    }
}
