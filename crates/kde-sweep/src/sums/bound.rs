//! The bound on a sweep's rounding, which `docs/methods/sweep.md` derives. To first order it is
//!
//! ```text
//! ((D + S)·v·G + c·u)·E·max |y|,
//! ```
//!
//! where E is the sum of the envelope, and G bounds a term's expansion in the basis with every sign
//! made positive. A term meets at most D additions and S other operations of roundoff v, which is
//! that of the running sums, and c roundings to `f64`, of roundoff u.

use std::f64::consts::{LN_2, SQRT_2};

use kde_kernels::Shape;

use super::binning::WeightsAndChannels;
use super::branch::{AxisFactor, ProfileBranch};
use super::real::{ROUNDOFF, Real};
use super::schedule::ScanSchedule;
use super::stages::SeparableTerm;
use super::supports::TargetAxis;

// Upper bounds on the operations that one term meets, in the precision of the sums.

/// For each power of z, of the profile or of a moment.
const STEPS_PER_POWER: f64 = 14.0;
/// For each axis, whatever its powers.
const STEPS_PER_AXIS: f64 = 20.0;
/// For each power, and once more, when a decaying sum is carried to its next origin. That happens
/// at most twice in a unit of distance.
const STEPS_PER_CARRY: f64 = 4.0;
const CARRIES_PER_UNIT: f64 = 2.0;

// Upper bounds on its roundings to `f64`: of the argument, of each mode, and of the results.

const PLAIN_ROUNDINGS: f64 = 7.0;
const PLAIN_PER_POWER: f64 = 3.0;
const PLAIN_IF_ADDITIVE: f64 = 16.0;
/// For each axis of a compact kernel that has sines or exponentials.
const PLAIN_PER_COMPACT_MODE: f64 = 32.0;
/// For each axis of a decaying kernel, and for each unit of distance.
const PLAIN_PER_DECAYING_MODE: f64 = 12.0;
const PLAIN_PER_UNIT: f64 = 8.0;

/// The precision of the sums, and the most additions that a term passed through.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct SumRounding {
    /// v.
    roundoff: f64,
    /// D·v.
    of_additions: f64,
}

impl SumRounding {
    pub fn of<T: Real>(depth: usize) -> Self {
        Self { roundoff: T::ROUNDOFF, of_additions: depth as f64 * T::ROUNDOFF }
    }

    /// Makes it cover the `other` too.
    pub fn widen(&mut self, other: Self) {
        self.roundoff = self.roundoff.max(other.roundoff);
        self.of_additions = self.of_additions.max(other.of_additions);
    }
}

/// How large the terms of one output can be, per unit of the envelope.
#[derive(Debug, Clone, Copy, Default)]
struct TermGrowth {
    /// G.
    expanded: f64,
    /// max |y|.
    channel: f64,
    /// The total power of z.
    power: usize,
}

/// All that the bounds of one request depend on before its sums are taken.
#[derive(Debug)]
pub(super) struct RoundingModel<'a> {
    branch: &'a ProfileBranch,
    dimensions: i32,
    /// The sweeps whose results are added up.
    orthants: f64,
    is_additive: bool,
    /// One for each output.
    growths: Vec<TermGrowth>,
}

impl<'a> RoundingModel<'a> {
    /// The last of the `terms` is the envelope.
    pub fn new(
        branches: &'a [ProfileBranch],
        shape: Shape,
        target_axes: &[TargetAxis<'_>],
        terms: &[SeparableTerm],
        source_values: &WeightsAndChannels<'_>,
    ) -> Self {
        let branch = &branches[0];
        let is_compact = branch.is_compact();
        let path = |axis| if is_compact { ScanSchedule::longest_path(axis, branch) } else { 1.0 };
        let paths: Vec<f64> = target_axes.iter().map(path).collect();
        let expanded = |(&factor, &path): (&AxisFactor, &f64)| {
            let sizes = branch.expand(factor).into_iter().map(|(basis, coefficient)| {
                let mode = branch.modes[basis.mode];
                let size = if is_compact { mode.rate.abs().exp() } else { 1.0 };
                coefficient.abs() * size * mode.parts() as f64 * path.powi(basis.power as i32)
            });
            sizes.sum::<f64>()
        };
        let largest = |column: &[f64]| {
            column.iter().fold(0.0, |most: f64, y| if y.abs() > most { y.abs() } else { most })
        };
        let sizes: Vec<f64> = source_values.channels.iter().map(|column| largest(column)).collect();
        let (envelope, terms) = terms.split_last().expect("there is always an envelope");
        let mut growths = vec![TermGrowth::default(); envelope.output];
        for term in terms {
            let growth = &mut growths[term.output];
            let factors = term.factors.iter();
            growth.expanded +=
                term.share * factors.clone().zip(&paths).map(expanded).product::<f64>();
            growth.channel = term.channel.map_or(1.0, |channel| sizes[channel]);
            growth.power = factors.map(|factor| factor.power).sum();
        }
        let dimensions = target_axes.len() as i32;
        let orthants = (branches.len() as f64).powi(dimensions);
        Self { branch, dimensions, orthants, is_additive: shape == Shape::Additive, growths }
    }

    /// An output's bound per unit of the envelope. A kernel that is not compact also needs
    /// `log_ratio`, which is at least ln(total weight / envelope).
    #[inline]
    pub fn unit_bound(&self, output: usize, rounding: SumRounding, log_ratio: f64) -> f64 {
        let Self { branch, orthants, .. } = *self;
        let growth = &self.growths[output];
        let d = f64::from(self.dimensions);
        let power = growth.power as f64;
        let steps = d * (STEPS_PER_POWER * branch.degree() as f64 + STEPS_PER_AXIS)
            + STEPS_PER_POWER * power;
        let of_sums =
            |steps: f64| growth.expanded * (rounding.of_additions + steps * rounding.roundoff);
        let mut plain = PLAIN_ROUNDINGS + orthants + PLAIN_PER_POWER * power;
        if self.is_additive {
            plain += PLAIN_IF_ADDITIVE + d * orthants;
        }
        if branch.is_compact() {
            plain += if branch.is_polynomial() { 0.0 } else { PLAIN_PER_COMPACT_MODE * d };
            return growth.channel * (of_sums(steps) + plain * ROUNDOFF);
        }
        // By Jensen's inequality, this bounds the mean distance of the sources that matter.
        let distance = (log_ratio + power + 1.0) / branch.modes[0].rate.abs() + 2.0 * d;
        // Silverman's profile, which has a second mode, is at most √2 times its envelope.
        let peak = if branch.modes.len() == 2 { SQRT_2.powi(self.dimensions) } else { 1.0 };
        let plain = peak * (plain + PLAIN_PER_DECAYING_MODE * d + PLAIN_PER_UNIT * distance);
        let carried = CARRIES_PER_UNIT * distance * (STEPS_PER_CARRY * (power + 1.0));
        let size = growth.channel * distance.powi(growth.power as i32);
        size * (of_sums(steps + carried) + plain * ROUNDOFF)
    }
}

/// At least ln `ratio` and at least 0, from the exponent alone.
pub(super) fn log_ceiling(ratio: f64) -> f64 {
    const MANTISSA_BITS: u32 = 52;
    const EXPONENT_BIAS: f64 = 1023.0;
    let exponent = (ratio.to_bits() >> MANTISSA_BITS) as f64 - EXPONENT_BIAS;
    (exponent + 1.0).max(0.0) * LN_2
}
