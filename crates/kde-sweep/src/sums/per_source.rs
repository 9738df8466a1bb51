//! A bandwidth for each source, in one dimension: the sweep with sources and targets exchanged.
//!
//! A source covers a range of the sorted targets, and its term is a polynomial of the target there.
//! The range is split at its *pivot*, the target whose index has the most trailing zeros. The
//! polynomial, expanded about the pivot, is added at both ends of the range, and prefix sums from
//! the ends towards the pivot spread it over the targets between, with no subtraction.
//!
//! ```text
//! targets      0   1   2   3   4   5   6   7
//! a source         [───────────┼───────]          its pivot is 4
//! prefix sums  ──────────────▶ ◀────────────
//! ```
//!
//! Pivots with equally many trailing zeros form a *level*, which takes one loop over the targets.

use kde_core::{Control, Result, Sample, Tolerance};
use kde_engine::{Answer, Request};
use twofloat::TwoFloat;

use super::branch::{ProfileBranch, SupportSide};
use super::problem::LEAST_SCALED_ENVELOPE;
use super::real::{ROUNDOFF, Real, add, reset};
use super::sorted_values::SortedValues;
use super::supports::edge_squared;

/// Beside an addition for each source, a term meets at most so many operations for each degree of
/// the profile, and so many more.
const STEPS_PER_DEGREE: usize = 8;
const OTHER_STEPS: usize = 80;
/// Its roundings to `f64`, of the argument and of the result.
const PLAIN_ROUNDINGS: f64 = 12.0;
/// A sum is seldom a smaller share of its envelope. This is empirical, and only chooses the
/// precision.
const TYPICAL_SHARE_OF_ENVELOPE: f64 = 0.05;
/// Two indices can differ in from 0 to 32 low bits.
const LEVELS: usize = u32::BITS as usize + 1;

pub(super) struct PerSourceSweep<'a> {
    pub sample: &'a Sample,
    pub request: &'a Request<'a>,
    pub branches: &'a [ProfileBranch],
    pub scales: &'a [f64],
    pub targets: &'a SortedValues,
}

/// A source, and the first and last targets that it covers.
#[derive(Clone, Copy)]
struct CoveredTargets {
    source: u32,
    first: u32,
    last: u32,
}

impl PerSourceSweep<'_> {
    pub fn answer(&self, control: &Control) -> Result<Answer> {
        let branch = &self.branches[0];
        // The path from a source by a pivot to a target is at most 3, or 2 on one side.
        let path: f64 = if branch.side == SupportSide::Both { 3.0 } else { 2.0 };
        let sizes = branch.profile.iter().map(|(basis, c)| c.abs() * path.powi(basis.power as i32));
        let steps = self.sample.len() + STEPS_PER_DEGREE * branch.degree() + OTHER_STEPS;
        let roundings = sizes.sum::<f64>() * steps as f64;
        let mut sums = vec![[0.0; 2]; self.targets.values.len()];
        let allowed =
            TYPICAL_SHARE_OF_ENVELOPE * (self.request.accuracy.rtol + Tolerance::ROUNDING);
        let roundoff = match roundings * ROUNDOFF <= allowed {
            true => self.add_all::<f64>(&mut sums, control)?,
            false => self.add_all::<TwoFloat>(&mut sums, control)?,
        };
        let unit_bound = roundings * roundoff + PLAIN_ROUNDINGS * ROUNDOFF;
        let mut answer = Answer::zeros(sums.len(), 1);
        for (index, &[sum, envelope]) in sums.iter().enumerate().filter(|(_, sums)| sums[1] > 0.0) {
            let target = self.targets.places[index] as usize;
            let left_out = self.request.skipped.row(target).map_or(0.0, |source| {
                let z = self.offset(source, self.targets.values[index]);
                self.peak(source) * self.request.kernel.at_offset(&[z])
            });
            answer.values[target] = sum - left_out;
            answer.bounds[target] = unit_bound * envelope.max(LEAST_SCALED_ENVELOPE);
        }
        Ok(answer)
    }

    fn inverse_unit(&self) -> f64 {
        self.request.kernel.axis_scales().expect("one axis has no tilt")[0]
    }

    /// z for one source and one target.
    fn offset(&self, source: usize, target: f64) -> f64 {
        (self.sample.points().coordinates()[source] - target)
            * self.inverse_unit()
            * self.scales[source].recip()
    }

    /// w/λ. It never underflows to 0, so an envelope of 0 means that no source is in reach.
    fn peak(&self, source: usize) -> f64 {
        (self.sample.weight(source) * self.scales[source].recip()).max(f64::from_bits(1))
    }

    /// Writes each target's sum and envelope, and returns the roundoff of one operation.
    fn add_all<T: Real>(&self, results: &mut [[f64; 2]], control: &Control) -> Result<f64> {
        let mut sums = vec![[T::default(); 2]; results.len()];
        let mut ends = Vec::new();
        for branch in self.branches {
            for (level, covers) in self.covers(branch, control)?.iter().enumerate() {
                control.check()?;
                if !covers.is_empty() {
                    self.add_level(branch, (1 << level) / 2, covers, &mut ends, &mut sums);
                }
            }
        }
        results.iter_mut().zip(sums).for_each(|(result, sums)| *result = sums.map(Into::into));
        Ok(T::ROUNDOFF)
    }

    /// The sources by level: the number of low bits in which their first and last targets differ.
    fn covers(
        &self,
        branch: &ProfileBranch,
        control: &Control,
    ) -> Result<Vec<Vec<CoveredTargets>>> {
        let targets = &self.targets.values;
        let edge = edge_squared(self.request.kernel);
        let mut levels = vec![Vec::new(); LEVELS];
        for (source, &x) in self.sample.points().coordinates().iter().enumerate() {
            control.check()?;
            let inverse_unit = self.inverse_unit();
            let inverse_scale = self.scales[source].recip();
            let covers =
                |target: f64| ((x - target) * inverse_unit * inverse_scale).powi(2) <= edge;
            let start = targets
                .partition_point(|&t| (t < x) & (branch.side == SupportSide::Left || !covers(t)));
            let end = targets
                .partition_point(|&t| (t < x) | (branch.side != SupportSide::Right && covers(t)));
            if start < end {
                let first = start as u32;
                let last = end as u32 - 1;
                let level = u32::BITS - (first ^ last).leading_zeros();
                levels[level as usize].push(CoveredTargets { source: source as u32, first, last });
            }
        }
        Ok(levels)
    }

    /// Adds sources whose pivots are the odd multiples of `half`. At 0, each covers only its pivot.
    fn add_level<T: Real>(
        &self,
        branch: &ProfileBranch,
        half: usize,
        covers: &[CoveredTargets],
        ends: &mut Vec<T>,
        sums: &mut [[T; 2]],
    ) {
        let targets = &self.targets.values;
        let degree = branch.degree();
        let inverse_unit = self.inverse_unit();
        // A polynomial in the pivot's offset from the target, and then the envelope.
        let width = degree + 2;
        reset(ends, targets.len() * width);
        let mut polynomial = vec![T::default(); width];
        for cover in covers {
            let source = cover.source as usize;
            let first = cover.first as usize;
            let last = cover.last as usize;
            let pivot = last - last % half.max(1);
            let inverse_scale = self.scales[source].recip();
            let x = self.sample.points().coordinates()[source];
            let offset = T::offset(targets[pivot], x, inverse_unit) * inverse_scale;
            polynomial.fill(T::default());
            branch
                .profile
                .iter()
                .for_each(|&(basis, value)| polynomial[basis.power] = value.into());
            // The Taylor shift from the source to the pivot.
            for power in (0..degree).flat_map(|least| (least..degree).rev()) {
                polynomial[power] = polynomial[power] + polynomial[power + 1] * offset;
            }
            polynomial[degree + 1] = self.peak(source).into();
            let mut factor = polynomial[degree + 1];
            for coefficient in &mut polynomial[..=degree] {
                *coefficient = *coefficient * factor;
                factor = factor * inverse_scale;
            }
            add(&mut ends[first * width..], &polynomial);
            if half > 0 {
                add(&mut ends[last * width..], &polynomial);
            }
        }
        for (block, start) in (0..targets.len()).step_by(half.max(1)).enumerate() {
            let end = targets.len().min(start + half.max(1));
            let is_before_pivot = half > 0 && block % 2 == 0;
            let Some(&pivot) = targets.get(if is_before_pivot { end } else { start }) else {
                break;
            };
            polynomial.fill(T::default());
            for step in 0..end - start {
                let target = if is_before_pivot { start + step } else { end - 1 - step };
                add(&mut polynomial, &ends[target * width..][..width]);
                if polynomial[degree + 1].into() > 0.0 {
                    let offset = T::offset(targets[target], pivot, inverse_unit);
                    let horner = |value: T, &coefficient: &T| value * offset + coefficient;
                    let value = polynomial[..=degree].iter().rev().fold(T::default(), horner);
                    sums[target] =
                        [sums[target][0] + value, sums[target][1] + polynomial[degree + 1]];
                }
            }
        }
    }
}
