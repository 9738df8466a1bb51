//! One axis of the bins, and the factors that take each bin to the targets in its reach.
//!
//! The kernel's factor k(z) = exp(−z²/2) is interpolated at the four Chebyshev points of a bin. By
//! Lagrange's remainder the cubic is off by at most b⁴/3072 times the largest |He₄(z)|·k(z) in the
//! bin. That is at most 3, and falls from the last root of He₅ onwards.

use fearless_simd::Level;
use kde_core::simd::exp_in_place;

use super::moments::MOST_ADDED;

/// R, in bandwidths. The kernel is 1e-14 there.
pub(super) const REACH: f64 = 8.0;
/// The targets in a vector.
pub(super) const LANES: usize = 8;
/// The coefficients of a cubic.
pub(super) const TERMS: usize = 4;
/// Where K and E stand among the [`Factors`], after the coefficients.
pub(super) const SIZE: usize = TERMS;
pub(super) const ERROR: usize = TERMS + 1;

/// cos(π/8) and cos(3π/8). With their negatives they are the Chebyshev points.
const OUTER: f64 = 0.923_879_532_511_286_7;
const INNER: f64 = 0.382_683_432_365_089_8;
/// Just past the last root of He₅.
const LAST_TURN: f64 = 2.86;
/// The unit roundoff of single precision.
const ROUNDOFF: f64 = f32::EPSILON as f64 / 2.0;
/// An allowance for rounding a weight, the local coordinates, their powers and the coefficients.
const TERM_ROUNDINGS: f64 = 48.0;

/// For a vector of targets: the coefficients of 1, t, t² and t³, and then K and E.
pub(super) type Factors = [[f32; LANES]; TERMS + 2];

/// Bins that reach R past the targets at each end.
pub(super) struct BinnedAxis<'a> {
    pub targets: &'a [f64],
    /// Their number: a whole one, or else infinite or NaN.
    pub bins: f64,
    /// b.
    width: f64,
    bins_per_unit: f64,
    /// The bins before the first target.
    margin: f64,
}

/// The factors of one bin, for consecutive vectors of targets. They are 0 beyond its reach.
pub(super) struct BinFactors {
    pub first: usize,
    pub vectors: Vec<Factors>,
}

impl<'a> BinnedAxis<'a> {
    /// `scale` is the inverse of the bandwidth.
    pub fn new(targets: &'a [f64], scale: f64, width: f64) -> Self {
        let margin = (REACH / width).ceil();
        let mut axis = Self { targets, bins: 0.0, width, bins_per_unit: scale / width, margin };
        axis.bins = axis.position()(targets[targets.len() - 1]).floor() + 1.0 + margin;
        axis
    }

    /// From a coordinate to its distance from the start of the first bin, in bins.
    #[inline(always)]
    pub fn position(&self) -> impl Fn(f64) -> f64 + Copy + use<> {
        let Self { bins_per_unit, margin, .. } = *self;
        let origin = self.targets[0];
        move |x| (x - origin) * bins_per_unit + margin
    }

    /// Those of each bin.
    pub fn factors(&self, level: Level) -> Vec<BinFactors> {
        let positions: Vec<f64> = self.targets.iter().copied().map(self.position()).collect();
        let half = 0.5 * self.width;
        let mut kernels = Vec::new();
        let of_bin = |bin: usize| {
            let middle = bin as f64 + 0.5;
            let start = positions.partition_point(|&at| at < middle - 0.5 - self.margin);
            let end = positions.partition_point(|&at| at <= middle + 0.5 + self.margin);
            let offset = |target: usize| (middle - positions[target]) * self.width;
            let nearest = |target: usize| (offset(target).abs() - half).max(0.0);
            kernels.clear();
            for target in start..end {
                let [a, b, c, d] =
                    [OUTER, -OUTER, INNER, -INNER].map(|t| offset(target) + half * t);
                kernels.push([a, b, c, d, nearest(target)].map(|z| -0.5 * z * z));
            }
            exp_in_place(level, kernels.as_flattened_mut());

            let first = start / LANES;
            let mut vectors = vec![Factors::default(); end.div_ceil(LANES) - first];
            for (target, &kernels) in (start..end).zip(&kernels) {
                let factors = self.factors_of(kernels, nearest(target));
                for (lanes, factor) in vectors[target / LANES - first].iter_mut().zip(factors) {
                    lanes[target % LANES] = factor as f32;
                }
            }
            BinFactors { first, vectors }
        };
        (0..self.bins as usize).map(of_bin).collect()
    }

    /// The factors of one target, from the kernel at the Chebyshev points and at the bin's `nearest`.
    #[inline]
    fn factors_of(&self, kernels: [f64; TERMS + 1], nearest: f64) -> [f64; TERMS + 2] {
        let [outer_right, outer_left, inner_right, inner_left, largest] = kernels;
        // The even and the odd part of the cubic are each a straight line in t².
        let line = |outer: f64, inner: f64| {
            let slope = (outer - inner) * (OUTER * OUTER - INNER * INNER).recip();
            (outer - slope * (OUTER * OUTER), slope)
        };
        let (constant, square) =
            line(0.5 * (outer_right + outer_left), 0.5 * (inner_right + inner_left));
        let (linear, cube) = line(
            0.5 / OUTER * (outer_right - outer_left),
            0.5 / INNER * (inner_right - inner_left),
        );
        let size = largest.max(constant.abs() + linear.abs() + square.abs() + cube.abs());

        let z_squared = nearest * nearest;
        let derivative = match nearest >= LAST_TURN {
            true => (z_squared * (z_squared - 6.0) + 3.0) * largest,
            false => 3.0,
        };
        let remainder = derivative * self.width.powi(4) * (1.0 / 3072.0);
        // This axis's pass, and its half of what the two axes share.
        let additions = TERMS as f64 * (2.0 * self.margin + 2.0);
        let roundings = additions + 0.5 * (MOST_ADDED as f64 + TERM_ROUNDINGS);
        [constant, linear, square, cube, size, remainder + roundings * ROUNDOFF * size]
    }
}
