//! Smoothed cross-validation whose pilot is tied to the bandwidth, and the search for its minimum.
//!
//! With k the kernel's transform and Q the power of the pairs of independent rows, the mean squared
//! error has the bias gradient ∫ttᵀ·k·(1 − k)·Q. One more factor k damps the noise in Q at the
//! frequencies that the kernel itself suppresses, and gives the gradient of ∫(⅔k³ − k²)·Q. No
//! normal density enters, so the rule follows structure at any scale, as cross-validation does,
//! with the steadiness of a plug-in rule.

use std::f64::consts::SQRT_2;

use kde_core::Result;

use super::widened;
use crate::frame::{Matrix, covariance, extremes, round};
use crate::pairs::{Folding, Pairs};
use crate::rules::cross_validation::Score;
use crate::rules::reference::normal_factor;
use crate::search::{Descent, Slope};
use crate::select::Job;

/// No density has a best bandwidth much above this multiple of the normal one's (Terrell, 1990).
pub(super) const OVERSMOOTHED: f64 = 1.08;
/// The damping also hides some bias, and the rows' pairs with themselves make up for it. This
/// share of them is left out. It and [`SHAPE_PRIOR`] were tuned as docs/bandwidth.md tells.
const OWN_PAIRS_LEFT_OUT: f64 = 0.55;
/// How firmly the kernel of 100 rows is held to the shape of the bulk.
const SHAPE_PRIOR: f64 = 0.4;
/// The same for a serial record, where one trail that is walked often would tilt the kernel.
const SERIAL_SHAPE_PRIOR: f64 = 2.0;
/// The log of the ratio between the bandwidths of the scan.
const SCAN_STRIDE: f64 = 0.25;
/// A minimum at a bandwidth of fewer steps than this may come from what is left of the grain.
const STEPS_OF_DOUBT: f64 = 4.0;
/// A kernel of this share of an axis's cycle leaves the estimate all but flat along it.
const WIDEST_IN_CYCLE: f64 = 0.25;
/// That kernel is 1.7 deviations of rows that fill their bounds evenly. If it is over this many,
/// the rows are far from flat.
const WIDEST_FLAT: f64 = 2.2;

fn score(count: f64, dimensions: usize) -> Score {
    let damped = (2.0f64 / 3.0).powf(0.5 * dimensions as f64 + 1.0);
    let distinct = 1.0 - count.recip();

    Score {
        variance: OWN_PAIRS_LEFT_OUT + (1.0 - OWN_PAIRS_LEFT_OUT) * damped,
        terms: [(2.0, -distinct), (3.0, distinct * 2.0 / 3.0)],
    }
}

/// Scans the multiples of the bulk's shape for a minimum, and frees the shape there. The rows tell
/// as much as `count` independent ones.
pub(super) fn search(pairs: &Pairs<'_>, count: f64, job: &Job<'_>) -> Result<Option<Matrix>> {
    let problem = &job.problem;
    let d = pairs.dimensions();
    let frame = pairs.frame;
    let steps = pairs.steps;
    let score = score(pairs.count, d);
    let oversmoothed = OVERSMOOTHED * normal_factor(count, d);
    // Finer detail than this has too few rows to show, unless the criterion falls all the way.
    let finest = oversmoothed / [1.5 * count.powf(0.3), 0.8 * count.powf(0.15), 1.25][d - 1];
    // A density that is nearly flat between its ends is best served by a far wider kernel.
    let flat = problem.foldings.first().filter(|_| d == 1);
    let flat = flat.map(|folding| WIDEST_IN_CYCLE * folding.cycle / frame.scales[0]);
    let flat = flat.filter(|&flat| flat <= WIDEST_FLAT);
    let top = flat.map_or(oversmoothed, |flat| flat.max(oversmoothed));
    let depth = top / finest;
    // The band has room for the descent on both sides.
    let band = pairs.prepare(&round(d, 1.15 * finest), 2.0 * depth)?;
    let widest = round(d, top * SQRT_2);
    let roughness = band.mean(&widest)?.max(0.0) + pairs.variance(&round(d, top)).value;
    let combs = frame.combs(steps);
    let trials = (depth.ln() / SCAN_STRIDE).ceil().max(1.0);
    let mut scan = Vec::new();
    for trial in 0..=trials as usize {
        let kernel = round(d, top * depth.powf(-(trial as f64) / trials));
        let ripples = roughness * ripples(&kernel, &combs).value;
        scan.push((score.value(pairs, &band, &kernel)? + ripples, kernel));
    }
    // Noise alone often makes a dip on a flat density, so a dip must be as deep as it is variable.
    let with_margin = |(value, kernel): &(f64, Matrix)| value + pairs.variance(kernel).value;
    if flat.is_some() && scan.iter().all(|trial| with_margin(trial) >= with_margin(&scan[0])) {
        return Ok(Some(round(d, top)));
    }
    // Ripples level off for kernels far under a step, so the descent starts above them.
    let start = frame.kernel(&widened(&frame.bandwidth(chosen_minimum(&scan, pairs))?, steps)?);

    let firmness = if pairs.is_serial() { SERIAL_SHAPE_PRIOR } else { SHAPE_PRIOR };
    let prior = firmness * (100.0 / count).powf(0.25);
    let penalty = |kernel: &Matrix, variance: Slope| {
        held_to_shape(kernel, variance, prior).plus(ripples(kernel, &combs).times(roughness))
    };
    let is_flat = |kernel: &Matrix| {
        let mut axes = problem.foldings.iter().enumerate();
        axes.any(|(axis, folding)| frame.deviation(kernel, axis) > WIDEST_IN_CYCLE * folding.cycle)
    };
    let allowed = |kernel: &Matrix| {
        let (least, most) = extremes(kernel);
        least > 1e-7 && least > 1e-6 * most && most < 1e4 && !is_flat(kernel)
    };
    // A mirror bends the estimate of a tilted kernel, most of all in a corner, and the criterion
    // does not see that. So rows that reach a bound keep the tilt of their bulk.
    let meets_mirror = |(axis, folding): (usize, &Folding)| {
        let (low, high) = job.spread.ranges[axis];
        folding.mirror_near(low, high, oversmoothed * frame.scales[axis]).is_some()
    };
    let diagonal = problem.diagonal || problem.foldings.iter().enumerate().any(meets_mirror);
    let descent = Descent { diagonal, tolerance: 3e-3 };
    let stop = score.descend(pairs, descent, start, &penalty, &allowed)?;
    Ok((stop.is_minimum || is_flat(&stop.kernel)).then_some(stop.kernel))
}

/// The deepest minimum of a scan from wide kernels to narrow ones, which finds real fine structure.
/// Where dependent pairs or the grain could have made that one, it is the widest instead.
fn chosen_minimum<'a>(scan: &'a [(f64, Matrix)], pairs: &Pairs<'_>) -> &'a Matrix {
    let lower = |best: &'a (f64, Matrix), next: &'a (f64, Matrix)| match next.0 < best.0 {
        true => next,
        false => best,
    };
    let deepest = &scan.iter().fold(&scan[0], lower).1;
    let is_near_grain =
        |(axis, step): (usize, &f64)| pairs.frame.deviation(deepest, axis) < STEPS_OF_DOUBT * step;
    if !pairs.has_dependent_pairs() && !pairs.steps.iter().enumerate().any(is_near_grain) {
        return deepest;
    }
    scan.windows(2).find(|pair| pair[1].0 > pair[0].0).map_or(deepest, |pair| &pair[0].1)
}

/// The squared error of the ripples that the kernel leaves of the combs, as a share of ∫f².
fn ripples(kernel: &Matrix, combs: &[Matrix]) -> Slope {
    let none = Slope { value: 0.0, gradient: round(kernel.nrows(), 0.0) };
    combs.iter().fold(none, |sum, comb| {
        let wave = kernel.transpose() * comb;
        let value = 2.0 * (-wave.norm_squared()).exp();
        sum.plus(Slope { value, gradient: covariance(&wave) * -value })
    })
}

/// Raises the variance term, by at most the share `prior`, so that a shape other than the bulk's
/// needs evidence. The distortion is the log of the variances' arithmetic over geometric mean.
fn held_to_shape(kernel: &Matrix, variance: Slope, prior: f64) -> Slope {
    let d = kernel.nrows();
    let trace = kernel.norm_squared();
    let log_mean = 2.0 * kernel.diagonal().iter().map(|pivot| pivot.ln()).sum::<f64>() / d as f64;
    let distortion = (trace / d as f64).ln() - log_mean;
    let gradient = covariance(&kernel.transpose()) / trace - round(d, 1.0 / d as f64);
    let turn = gradient * (prior * variance.value / (1.0 + distortion).powi(2));
    let turn = Slope { value: 0.0, gradient: turn };
    variance.times(1.0 + prior * distortion / (1.0 + distortion)).plus(turn)
}
