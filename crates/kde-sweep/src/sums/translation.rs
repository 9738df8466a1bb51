//! Translations: changes of origin, applied to whole planes.
//!
//! With Sₚ = Σ w·zᵖ·exp(μz), a move by a gives
//!
//! ```text
//! Σ w·(z + a)ᵖ·exp(μ(z + a)) = exp(μa)·Σⱼ C(p, j)·aᵖ⁻ʲ·Sⱼ.
//! ```
//!
//! The binomial sum is a Taylor shift, done in place by repeated steps Sₚ += a·Sₚ₋₁. A complex
//! exp(μa) rotates the planes of the real parts with those of the imaginary parts.

use std::ops::Range;

use fearless_simd::dispatch;
use kde_core::simd;

use super::branch::ProfileBranch;
use super::real::Real;
use super::stages::SumFamily;

/// Values of one plane that are finished before the next, so that all powers stay in the cache.
pub(super) const TILE: usize = 256;

/// Beyond this many units a decaying term is 0, and its powers are cut so as not to overflow.
const FARTHEST: f64 = 2000.0;

/// Offsets in the profile's unit, with each mode's value at them.
#[derive(Debug, Default)]
pub(super) struct Translations<T> {
    pub offsets: Vec<T>,
    /// For each mode that is not flat, its real and imaginary parts.
    pub modes: Vec<Vec<[f64; 2]>>,
    /// For each offset, the 1/λ by which z is multiplied after the move. Empty for one bandwidth.
    pub inverse_scales: Vec<f64>,
}

impl<T: Real> Translations<T> {
    /// Fills in the modes, once the offsets are there.
    pub fn fill_modes(&mut self, branch: &ProfileBranch) {
        if !branch.is_compact() {
            let is_far = |offset: &&mut T| !(Into::<f64>::into(**offset).abs() <= FARTHEST);
            let farthest = -FARTHEST * branch.modes[0].rate.signum();
            self.offsets.iter_mut().filter(is_far).for_each(|offset| *offset = farthest.into());
        }
        self.modes.resize(branch.modes.len(), Vec::new());
        for (values, mode) in self.modes.iter_mut().zip(&branch.modes) {
            values.clear();
            if !mode.is_flat() {
                values.extend(self.offsets.iter().map(|&offset| mode.at(offset.into())));
            }
        }
    }

    /// Turns a family's sums of f(z) into sums of f(z + offset), for the offsets in `which`.
    ///
    /// Each of the family's planes has an equal share of `planes`, in which the moved values begin
    /// at `start`, with `width` of them for each offset.
    pub fn apply(
        &self,
        family: &SumFamily,
        which: Range<usize>,
        planes: &mut [T],
        start: usize,
        width: usize,
    ) {
        let stride = planes.len() / family.planes();
        let step = if width == 1 { TILE } else { 1 };
        for first in which.clone().step_by(step) {
            let which_now = first..which.end.min(first + step);
            let begin = start + (first - which.start) * width;
            let end = begin + which_now.len() * width;
            for from in (begin..end).step_by(TILE) {
                let values = from..end.min(from + TILE);
                let tile = &mut PlaneTile { planes, stride, values };
                // Every level gives the same bits here, so the control need not choose one.
                dispatch!(simd::best(), _ => self.apply_to(family, which_now.clone(), tile));
            }
        }
    }

    #[inline(always)]
    fn apply_to(&self, family: &SumFamily, which: Range<usize>, tile: &mut PlaneTile<'_, T>) {
        let powers = family.powers;
        let offsets = &self.offsets[which.clone()];
        for base in (0..family.planes()).step_by(powers) {
            // The Taylor shift builds Pascal's triangle a row at a time.
            for row in 1..powers {
                for power in (base + row..base + powers).rev() {
                    tile.update_pair(power - 1, power, offsets, |low, high, offset| {
                        *high = *high + *low * offset;
                    });
                }
            }
        }
        if let Some(inverse_scales) = self.inverse_scales.get(which.clone()) {
            // The plane of the power p is multiplied p times.
            for plane in (1..powers).flat_map(|least| least..powers) {
                tile.update(plane, inverse_scales, |value, inverse_scale| {
                    *value = *value * inverse_scale
                });
            }
        }
        let Some(modes) = self.modes[family.mode].get(which) else { return };
        for power in 0..powers {
            if family.parts == 1 {
                tile.update(power, modes, |value, [size, _]| *value = *value * size);
            } else {
                tile.update_pair(power, powers + power, modes, |real, imaginary, [cos, sin]| {
                    (*real, *imaginary) =
                        (*real * cos - *imaginary * sin, *real * sin + *imaginary * cos);
                });
            }
        }
    }
}

/// The same values of each plane. An update takes one factor for all, or one for each.
struct PlaneTile<'a, T> {
    planes: &'a mut [T],
    stride: usize,
    values: Range<usize>,
}

impl<T> PlaneTile<'_, T> {
    #[inline(always)]
    fn update<F: Copy>(&mut self, plane: usize, factors: &[F], change: impl Fn(&mut T, F)) {
        let values = self.planes[plane * self.stride..][self.values.clone()].iter_mut();
        match factors {
            &[factor] => values.for_each(|value| change(value, factor)),
            _ => values.zip(factors).for_each(|(value, &factor)| change(value, factor)),
        }
    }

    #[inline(always)]
    fn update_pair<F: Copy>(
        &mut self,
        first: usize,
        second: usize,
        factors: &[F],
        change: impl Fn(&mut T, &mut T, F),
    ) {
        let (before, after) = self.planes.split_at_mut(second * self.stride);
        let firsts = &mut before[first * self.stride..][self.values.clone()];
        let pairs = firsts.iter_mut().zip(&mut after[self.values.clone()]);
        match factors {
            &[factor] => pairs.for_each(|(a, b)| change(a, b, factor)),
            _ => pairs.zip(factors).for_each(|((a, b), &factor)| change(a, b, factor)),
        }
    }
}
