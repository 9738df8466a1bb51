//! What an engine returns, and the test of whether it keeps the promise.

use kde_core::summation::CommonScale;
use kde_core::{Floats, Result, Tolerance, memory};

use crate::Accuracy;

/// A plain sum below this may have lost terms to underflow, and must be redone with a log scale.
pub const UNDERFLOW: f64 = 1e-270;
/// A number whose log is within this of 0 is far from overflow and underflow, and needs no log scale.
pub(crate) const LARGEST_PLAIN_LOG: f64 = 600.0;

/// For each target, `outputs` values and a bound on the error of each.
///
/// The true output lies within (value ± bound)·exp(log scale). A bound covers the method's error,
/// its rounding and its underflow, so only an exact zero has a value and a bound of 0. An engine
/// with nothing to say about a target gives an infinite bound. A sum of the terms themselves, whose
/// only error is a few roundings of each, has a bound of 0.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Answer {
    /// The number of values for each target.
    pub outputs: usize,
    /// Target after target. No value is NaN or infinite.
    pub values: Vec<f64>,
    /// As `values`.
    pub bounds: Floats,
    /// One for each target, or empty if all are 0.
    pub log_scales: Vec<f64>,
}

impl Answer {
    /// Fails if an answer of this size would not fit in memory.
    pub fn check_memory(targets: usize, outputs: usize) -> Result<()> {
        let floats = 2.0 * targets as f64 * outputs as f64;
        memory::check(
            floats,
            || format!("the sums at {targets} points"),
            "evaluate fewer at a time",
        )
    }

    /// Values and bounds of 0.
    pub fn zeros(targets: usize, outputs: usize) -> Self {
        let len = targets * outputs;
        Self { outputs, values: vec![0.0; len], bounds: Floats::zeros(len), log_scales: Vec::new() }
    }

    /// The number of targets.
    pub fn targets(&self) -> usize {
        self.values.len() / self.outputs
    }

    /// The values and the bounds of one target.
    #[inline]
    pub fn of(&self, target: usize) -> (&[f64], &[f64]) {
        let outputs = target * self.outputs..(target + 1) * self.outputs;
        (&self.values[outputs.clone()], &self.bounds[outputs])
    }

    /// The log scale of one target.
    #[inline]
    pub fn log_scale(&self, target: usize) -> f64 {
        self.log_scales.get(target).copied().unwrap_or(0.0)
    }

    /// Sets the log scale of one target.
    #[inline]
    pub fn set_log_scale(&mut self, target: usize, log_scale: f64) {
        if self.log_scales.is_empty() && log_scale != 0.0 {
            self.log_scales = vec![0.0; self.targets()];
        }
        if let Some(slot) = self.log_scales.get_mut(target) {
            *slot = log_scale;
        }
    }

    /// Takes `part`'s answers for the given targets.
    pub fn replace(&mut self, targets: impl IntoIterator<Item = usize>, part: &Self) {
        for (index, target) in targets.into_iter().enumerate() {
            let (values, bounds) = part.of(index);
            self.values[target * self.outputs..][..self.outputs].copy_from_slice(values);
            self.bounds[target * self.outputs..][..self.outputs].copy_from_slice(bounds);
            self.set_log_scale(target, part.log_scale(index));
        }
    }

    /// Adds each of `part`'s answers, values and bounds alike, to that of the given target.
    pub fn add_at(&mut self, targets: impl Iterator<Item = usize>, part: &Self) {
        if self.outputs == 1 && self.log_scales.is_empty() && part.log_scales.is_empty() {
            for ((target, value), bound) in targets.zip(&part.values).zip(&part.bounds) {
                self.values[target] += value;
                self.bounds[target] += bound;
            }
            return;
        }
        let magnitude = |(values, bounds): (&[f64], &[f64])| values[0].abs() + bounds[0];
        for (index, target) in targets.enumerate() {
            let common = CommonScale::of(
                [magnitude(self.of(target)), magnitude(part.of(index))],
                [self.log_scale(target), part.log_scale(index)],
            );
            self.set_log_scale(target, common.log_scale);
            let (values, bounds) = part.of(index);
            for (output, slot) in (target * self.outputs..).enumerate().take(self.outputs) {
                self.values[slot] = common.add(self.values[slot], values[output]);
                self.bounds[slot] = common.add(self.bounds[slot], bounds[output]);
            }
        }
    }

    /// A lower bound on the log of the largest plain sum.
    pub fn log_least_peak(&self) -> f64 {
        let least = |i: usize| (self.of(i).0[0] - self.of(i).1[0]).max(0.0);
        match self.log_scales.is_empty() {
            true => {
                let (values, bounds) = (&self.values[..], &self.bounds[..self.values.len()]);
                // A branch that is seldom taken is faster than a chain of `max`.
                let mut peak = 0.0;
                for slot in (0..values.len()).step_by(self.outputs) {
                    if values[slot] - bounds[slot] > peak {
                        std::hint::cold_path();
                        peak = values[slot] - bounds[slot];
                    }
                }
                f64::ln(peak)
            }
            false => (0..self.targets())
                .map(|i| least(i).ln() + self.log_scales[i])
                .fold(f64::NEG_INFINITY, f64::max),
        }
    }

    /// The targets whose bounds do not show that they keep the promise.
    pub fn uncertified(&self, accuracy: &Accuracy<'_>) -> Vec<usize> {
        const BLOCK: usize = 256;
        let rtol = accuracy.rtol + Tolerance::ROUNDING;
        let atol = accuracy.atol();
        // |S| − bound is at most Σ w·|k|, whatever the kernel's sign.
        let relative = |value: f64, bound: f64| rtol * (value.abs() - bound).max(0.0);
        let passes = |target: usize| {
            let (values, bounds) = self.of(target);
            let allowed = relative(values[0], bounds[0]);
            let absolute = || (accuracy.log_atol_at(target) - self.log_scale(target)).exp();
            let fits = |bound: f64| bound <= allowed || bound - allowed <= absolute().min(f64::MAX);
            bounds.iter().all(|&bound| fits(bound))
        };
        // Most blocks pass whole, which a scan without branches finds at memory speed.
        let block_passes = |start: usize| {
            let pairs = self.values[start..].iter().zip(&self.bounds[start..]).take(BLOCK);
            let fits = |value: f64, bound: f64| bound <= rtol * (value.abs() - bound) + atol;
            pairs.fold(atol.is_finite(), |all, (&value, &bound)| all & fits(value, bound))
        };
        let is_simple = self.outputs == 1 && self.log_scales.is_empty();
        (0..self.targets())
            .step_by(BLOCK)
            .filter(|&start| !(is_simple && block_passes(start)))
            .flat_map(|start| start..self.targets().min(start + BLOCK))
            .filter(|&target| !passes(target))
            .collect()
    }
}
