//! Which sources lie in the kernel's support about each target of one axis.
//!
//! A source on the very edge must count here exactly if it does in the direct sum. So the ends of a
//! support are never computed as x ± h: they are searched for with the test z² ≤ edge itself.

use std::ops::Range;

use kde_kernels::{EDGE_SQUARED, Kernel, ScaledKernel, Shape};

use super::branch::{ProfileBranch, SupportSide};

/// A grid has 2ᵈ cells for each node, so more axes are faster by any other method.
pub(super) const MOST_AXES: usize = 6;
/// x ± h is within this share of |x| + h of the true end of a support.
const END_ROUNDING: f64 = 16.0 * f64::EPSILON;

/// The cells of one target, which are consecutive.
pub(super) type SupportCells = Range<u32>;

/// The targets along one axis, and how far each reaches.
#[derive(Debug, Clone, Copy)]
pub(super) struct TargetAxis<'a> {
    /// In rising order.
    pub targets: &'a [f64],
    /// From the data's units to the profile's.
    pub inverse_unit: f64,
    /// 1/λ of each target, if bandwidths vary.
    pub inverse_scales: Option<&'a [f64]>,
    /// The largest z² that counts.
    pub edge_squared: f64,
}

impl TargetAxis<'_> {
    /// 1/λ of one target.
    #[inline]
    pub fn inverse_scale(&self, target: usize) -> f64 {
        self.inverse_scales.map_or(1.0, |inverse_scales| inverse_scales[target])
    }

    #[inline]
    fn covers(&self, target: usize, x: f64) -> bool {
        let z = (x - self.targets[target]) * self.inverse_unit * self.inverse_scale(target);
        z * z <= self.edge_squared
    }

    /// The farthest float that a target covers in the direction of `sign`, by bisection over
    /// floats.
    fn last_covered(&self, target: usize, sign: f64) -> f64 {
        let centre = self.targets[target];
        let radius = (self.inverse_unit * self.inverse_scale(target)).recip();
        let doubt = END_ROUNDING * (centre.abs() + radius);
        let near = centre + sign * (radius - doubt);
        let far = centre + sign * (radius + doubt);
        let mut inside = float_rank(if self.covers(target, near) { near } else { centre });
        let mut outside =
            float_rank(if self.covers(target, far) { sign * f64::INFINITY } else { far });
        while inside.abs_diff(outside) > 1 {
            let middle = inside.midpoint(outside);
            match self.covers(target, float_of_rank(middle)) {
                true => inside = middle,
                false => outside = middle,
            }
        }
        float_of_rank(inside)
    }

    /// The first float of each target's support, and the first beyond it.
    pub fn limits(&self, branch: &ProfileBranch) -> Vec<[f64; 2]> {
        let limits = |target: usize| {
            let end = |sign: f64| match branch.is_compact() {
                true => self.last_covered(target, sign),
                false => sign * f64::INFINITY,
            };
            let split = self.targets[target].next_up();
            match branch.side {
                SupportSide::Both => [end(-1.0), end(1.0).next_up()],
                SupportSide::Left => [end(-1.0), split],
                SupportSide::Right => [split, end(1.0).next_up()],
            }
        };
        (0..self.targets.len()).map(limits).collect()
    }

    /// The supports of some targets, when each of the sorted `sources` is a cell.
    pub fn supports(
        &self,
        branch: &ProfileBranch,
        sources: &[f64],
        targets: Range<usize>,
    ) -> Vec<SupportCells> {
        let edge = if branch.is_compact() { self.edge_squared } else { f64::INFINITY };
        let mut start = 0;
        let mut end = 0;
        let inverse_unit = self.inverse_unit;
        let side = branch.side;
        let support = |target: usize| {
            let centre = self.targets[target];
            let inverse_scale = self.inverse_scale(target);
            // The square of `covers`, with the offset's sign, so that one comparison finds an end.
            let signed = |x: f64| {
                let z = (x - centre) * inverse_unit * inverse_scale;
                z * z.abs()
            };
            start = match side {
                SupportSide::Right => seek(sources, start, |x| x <= centre),
                _ => seek(sources, start, |x| signed(x) < -edge),
            };
            end = match side {
                SupportSide::Left => seek(sources, end, |x| x <= centre),
                _ => seek(sources, end, |x| signed(x) <= edge),
            };
            start as u32..end as u32
        };
        targets.map(support).collect()
    }
}

/// The largest z² that counts. Where the kernel falls to 0, sources on the edge are left out, so
/// that a support with no others gives exactly 0.
pub(super) fn edge_squared(kernel: &ScaledKernel) -> f64 {
    let jumps = *kernel.kernel() == Kernel::Uniform || kernel.shape() == Shape::Additive;
    if jumps { EDGE_SQUARED } else { 1f64.next_down() }
}

/// The number of `sources` that are `before`, which is most often a little over `guess`. It scans
/// ahead from there, and bisects only if that is far off.
#[inline(always)]
fn seek(sources: &[f64], guess: usize, before: impl Fn(f64) -> bool) -> usize {
    const AHEAD: usize = 4;
    const LONGEST_SCAN: usize = 64;
    if guess > 0 && !before(sources[guess - 1]) {
        return sources[..guess].partition_point(|&x| before(x));
    }
    let mut place = guess;
    // Counting a few at once spares a jump that could not be predicted.
    while let Some(next) =
        sources[place..].first_chunk::<AHEAD>().filter(|_| place < guess + LONGEST_SCAN)
    {
        let passed = next.iter().map(|&x| usize::from(before(x))).sum::<usize>();
        place += passed;
        if passed < AHEAD {
            return place;
        }
    }
    place + sources[place..].partition_point(|&x| before(x))
}

/// A float's place among all floats, in the order of `total_cmp`.
pub(super) fn float_rank(value: f64) -> i64 {
    flip_negative(value.to_bits() as i64)
}

fn float_of_rank(float_rank: i64) -> f64 {
    f64::from_bits(flip_negative(float_rank) as u64)
}

fn flip_negative(bits: i64) -> i64 {
    bits ^ (((bits >> 63) as u64) >> 1) as i64
}
