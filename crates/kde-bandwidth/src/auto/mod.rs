//! The default rule: smoothed cross-validation whose pilot is tied to the bandwidth.
//!
//! With k the kernel's transform and Q the power of the pairs of different rows, the mean squared
//! error has the bias gradient ∫ttᵀ·k·(1 − k)·Q. One more factor k damps the noise in Q at the
//! frequencies that the kernel itself suppresses, and gives the gradient of ∫(⅔k³ − k²)·Q. No
//! normal density enters, so the rule follows structure at any scale, as cross-validation does,
//! with the steadiness of a plug-in rule.

mod advice;
mod distances;

use std::f64::consts::{SQRT_2, TAU};

use kde_core::{Result, Sample};
use kde_kernels::BandwidthMatrix;

use crate::bulk;
use crate::frame::{Frame, Matrix, covariance, extremes, round};
use crate::pairs::{MOST_SPECTRAL_AXES, Pairs, Precision};
use crate::rules::cross_validation::Score;
use crate::rules::reference::normal_factor;
use crate::search::{Descent, Slope};
use crate::select::Job;

/// The damping also hides some bias, and the rows' pairs with themselves make up for it. This
/// share of them is left out. It and [`SHAPE_PRIOR`] were tuned as docs/bandwidth.md tells.
const OWN_PAIRS_LEFT_OUT: f64 = 0.55;
/// How firmly the kernel of 100 rows is held to the shape of the bulk.
const SHAPE_PRIOR: f64 = 0.4;
/// No density has a best bandwidth much above this multiple of the normal one's (Terrell, 1990).
const OVERSMOOTHED: f64 = 1.08;
/// A kernel of this many rounding steps leaves ripples of half a percent.
const STEPS_TO_SPAN: f64 = 0.55;
/// With fewer effective rows than this and the dimension, the pairs tell nothing.
const FEWEST_ROWS: f64 = 4.0;

pub(crate) fn select(job: &Job<'_>) -> Result<BandwidthMatrix> {
    let (sample, control, ties) = (&**job.problem.sample, job.problem.control, &job.ties);
    let d = sample.dimensions();
    let is_enough = |sample: &Sample| sample.effective_len() >= FEWEST_ROWS + d as f64;
    let frame = bulk::frame(&job.problem, &job.spread, &job.probe, &ties.steps)?;
    let loose = ties.loosened(sample)?.filter(is_enough);
    advice::explain_ties(job, loose.is_some());
    let sample = loose.as_ref().unwrap_or(sample);
    // A column that is nearly constant has a step far above its deviation.
    let spans = ties.steps.iter().zip(&job.spread.deviations);
    let steps: Vec<f64> = spans.map(|(step, deviation)| step.min(2.0 * deviation)).collect();
    let pairs = job.pairs(&frame, loose.as_ref())?;
    let normal = normal_factor(pairs.count, d);
    let found = match d <= MOST_SPECTRAL_AXES {
        _ if !is_enough(sample) => None,
        true => {
            let pairs = pairs.precision(Precision::Statistical);
            search(&pairs.cut(&steps), &steps, job.problem.diagonal)?
        }
        false => distances::search(sample, &pairs, &steps, control)?,
    };
    let matrix = match found.and_then(|kernel| frame.bandwidth(&kernel).ok()) {
        Some(matrix) => {
            control.explain(|| "auto: smoothed cross-validation with a tied pilot".into());
            capped(job, matrix, OVERSMOOTHED * normal, &steps)?
        }
        None => {
            job.note(
                "the rows are too few or too tied to cross-validate, so the bandwidth is the one \
                 for normal data",
            );
            widened(&frame.bandwidth(&round(d, normal))?, &steps)?
        }
    };
    let matrix = if d > MOST_SPECTRAL_AXES { widened(&matrix, &steps)? } else { matrix };
    advice::warn_of_poor_fit(job);
    Ok(matrix)
}

fn score(count: f64, dimensions: usize) -> Score {
    let damped = (2.0f64 / 3.0).powf(0.5 * dimensions as f64 + 1.0);
    let distinct = 1.0 - count.recip();

    Score {
        variance: OWN_PAIRS_LEFT_OUT + (1.0 - OWN_PAIRS_LEFT_OUT) * damped,
        terms: [(2.0, -distinct), (3.0, distinct * 2.0 / 3.0)],
    }
}

/// Scans the multiples of the bulk's shape for the deepest minimum, and frees the shape there.
fn search(pairs: &Pairs<'_>, steps: &[f64], diagonal: bool) -> Result<Option<Matrix>> {
    let (d, count) = (pairs.dimensions(), pairs.count);
    let score = score(count, d);
    let top = OVERSMOOTHED * normal_factor(count, d);
    // Finer detail than this has too few rows to show, unless the criterion falls all the way.
    let depth = [1.5 * count.powf(0.3), 0.8 * count.powf(0.15), 1.25][d - 1];
    // The band has room for the descent on both sides.
    let band = pairs.prepare(&round(d, 1.15 * top / depth), 2.0 * depth)?;
    let widest = round(d, top * SQRT_2);
    let roughness = band.mean(&widest)?.max(0.0) + pairs.variance(&round(d, top)).value;
    let combs = pairs.frame.combs(steps);
    let prior = SHAPE_PRIOR * (100.0 / count).powf(0.25);
    let penalty = |kernel: &Matrix, variance: Slope| {
        held_to_shape(kernel, variance, prior).plus(ripples(kernel, &combs).times(roughness))
    };
    let mut best = (f64::INFINITY, top);
    let trials = (depth.ln() / 0.25).ceil().max(1.0);
    for trial in 0..=trials as usize {
        let h = top * depth.powf(-(trial as f64) / trials);
        let kernel = round(d, h);
        let value =
            score.value(pairs, &band, &kernel)? + roughness * ripples(&kernel, &combs).value;
        best = if value < best.0 { (value, h) } else { best };
    }
    // Ripples level off for kernels far under a step, so the descent starts above them.
    let start = widened(&pairs.frame.bandwidth(&round(d, best.1))?, steps)?;
    let start = pairs.frame.kernel(&start);
    let allowed = |kernel: &Matrix| {
        let (least, most) = extremes(kernel);
        least > 1e-7 && least > 1e-6 * most && most < 1e4
    };
    let descent = Descent { diagonal, tolerance: 3e-3 };
    let stop = score.descend(pairs, descent, start, &penalty, &allowed)?;
    Ok(stop.is_minimum.then_some(stop.kernel))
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
    let (d, trace) = (kernel.nrows(), kernel.norm_squared());
    let log_mean = 2.0 * kernel.diagonal().iter().map(|pivot| pivot.ln()).sum::<f64>() / d as f64;
    let distortion = (trace / d as f64).ln() - log_mean;
    let gradient = covariance(&kernel.transpose()) / trace - round(d, 1.0 / d as f64);
    let turn = gradient * (prior * variance.value / (1.0 + distortion).powi(2));
    let turn = Slope { value: 0.0, gradient: turn };
    variance.times(1.0 + prior * distortion / (1.0 + distortion)).plus(turn)
}

/// Shrinks a kernel whose volume is above that of `factor` times the data's covariance, as far as
/// the rounding allows.
fn capped(
    job: &Job<'_>,
    matrix: BandwidthMatrix,
    factor: f64,
    steps: &[f64],
) -> Result<BandwidthMatrix> {
    let Ok(whole) = job.spread.matrix() else { return Ok(matrix) };
    let room = factor * ((whole.log_volume() - matrix.log_volume()) / steps.len() as f64).exp();
    let needed = steps.iter().zip(matrix.deviations()).map(|(step, h)| STEPS_TO_SPAN * step / h);
    let mut factor = needed.fold(room, f64::max);
    if factor < 1.0 && steps.len() <= MOST_SPECTRAL_AXES {
        // A tilted kernel can span each axis's step and yet not the lattice's diagonals.
        let combs = Frame::whitening(job.spread.mean.clone(), &matrix).combs(steps);
        factor = combs.iter().map(|comb| STEPS_TO_SPAN * TAU / comb.norm()).fold(factor, f64::max);
    }
    matrix.scaled(factor.min(1.0))
}

/// Adds variance along each rounded axis until the kernel spans its step.
fn widened(matrix: &BandwidthMatrix, steps: &[f64]) -> Result<BandwidthMatrix> {
    let (old, d) = (matrix.deviations(), steps.len());
    let new: Vec<f64> =
        old.iter().zip(steps).map(|(h, step)| h.max(STEPS_TO_SPAN * step)).collect();
    let Some(correlation) = matrix.correlation().filter(|_| new != old) else {
        return if new == old {
            Ok(matrix.clone())
        } else {
            BandwidthMatrix::from_deviations(&new)
        };
    };
    let kept = |k: usize| correlation[k] * (old[k / d] / new[k / d]) * (old[k % d] / new[k % d]);
    BandwidthMatrix::from_correlation(&new, &(0..d * d).map(kept).collect::<Vec<_>>())
}
