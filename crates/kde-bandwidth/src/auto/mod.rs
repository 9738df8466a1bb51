//! The default rule in up to three dimensions: cross-validation of the pairs that are independent.
//!
//! Cross-validation reads the density's fine structure from the pairs of rows that are close. Real
//! rows are also close for other reasons, and each is allowed for in its own way:
//!
//! - Copies, and neighbours in a serial record, are *dependent pairs*. Like a row's pair with
//!   itself, they add to the estimate's variance and say nothing of its bias.
//! - Values that were rounded, heaped or snapped have a *grain*, which the kernel must span.
//! - At a bound or a period, rows pair with the *images* of the others, as in the estimate.
//!
//! The squared error cares little for the thin parts of a density, so a last check widens the
//! kernel until few rows stand alone.

pub(crate) mod advice;
mod criterion;
mod neighbours;

use std::f64::consts::TAU;
use std::sync::Arc;

use kde_core::{Points, Result, Sample};
use kde_kernels::BandwidthMatrix;

use crate::frame::{Frame, inverse, round};
use crate::pairs::{Folding, Precision};
use crate::rules::reference::normal_factor;
use crate::select::{Job, of_equal_volume};
use crate::serial::Dependence;
use crate::summary::column;
use crate::{Problem, Rule, Serial, bulk};
use criterion::OVERSMOOTHED;
use neighbours::{Closeness, Neighbours};

/// A kernel of this many rounding steps leaves ripples of half a percent.
const STEPS_TO_SPAN: f64 = 0.55;
/// With fewer effective rows than this and the dimension, the pairs tell nothing.
const FEWEST_ROWS: f64 = 4.0;
/// If a smaller share of the rows is left beside the atoms, these shrink the covariance so far that
/// it caps the kernel well under what the rest would get.
const LEAST_LEVELLED_SHARE: f64 = 0.05;
/// The widest box in which copies are counted, as a share of the oversmoothed bandwidth. Rows
/// that are so near are as good as equal to any kernel that is likely to be chosen.
const NEAR: f64 = 0.12;
/// A mirror doubles the rows' extent, which can raise the best bandwidth by this factor.
const MIRRORED: f64 = 1.5;
/// The share of new rows that the estimate's 95% region should hold.
const HELD_SHARE: f64 = 0.93;
/// In one, two and three dimensions, about how many deviations from a lone row that region reaches
/// when it holds that share.
const REGION_RADIUS: [f64; 3] = [1.2, 1.35, 1.75];

pub(crate) fn select(job: &Job<'_>) -> Result<BandwidthMatrix> {
    let problem = &job.problem;
    let d = problem.sample.dimensions();
    let frame = bulk::frame(problem, &job.spread, &job.probe, &job.ties.steps)?;
    let is_enough = |count: f64| count >= FEWEST_ROWS + d as f64;
    let levelled = job.ties.levelled(problem.sample)?;
    let levelled = levelled.filter(|sample| is_enough(sample.effective_len()));
    let mut dependence = job.dependence();
    let all_neighbours = neighbours(job, problem.sample, dependence.as_ref(), &job.probe);
    let mut levelled_neighbours = None;
    if let Some(sample) = &levelled {
        dependence = dependence.and_then(|_| Dependence::of(sample, Serial::Yes));
        let probe = job.ties.levelled(&job.probe)?;
        let probe = probe.as_ref().unwrap_or(&job.probe);
        levelled_neighbours = Some(neighbours(job, sample, dependence.as_ref(), probe));
    }
    let pairs = job.pairs(&frame, levelled.as_ref())?.precision(Precision::Statistical);
    let own_share = pairs.count.recip();
    let near = levelled_neighbours.as_ref().unwrap_or(&all_neighbours);
    let (steps, copies) = grain_and_copies(job, &frame, near, pairs.count)?;
    let pairs = pairs.cut(&steps).folded(problem.foldings).with_copies(copies);
    let count =
        dependence.as_ref().map_or(pairs.count, |serial| serial.effective_size(pairs.count));
    let dependent_share = (count.recip() - own_share).max(0.0);
    let pairs = pairs.serial(dependence.as_ref());
    let fewest_others = LEAST_LEVELLED_SHARE * problem.sample.effective_len();
    let has_others = levelled.as_ref().is_some_and(|rest| rest.effective_len() >= fewest_others);
    advice::explain(job, &steps, copies, has_others);

    let found = if is_enough(count) { criterion::search(&pairs, count, job)? } else { None };
    let matrix = match found.and_then(|kernel| frame.bandwidth(&kernel).ok()) {
        Some(matrix) => {
            problem.control.explain(|| "auto: smoothed cross-validation with a tied pilot".into());
            capped(job, matrix, count, &steps)?
        }
        None => {
            job.note(
                "the rows are too few or too tied to cross-validate, so the bandwidth is the one \
                 for normal data",
            );
            widened(&frame.bandwidth(&round(d, normal_factor(count, d)))?, &steps)?
        }
    };
    let independent_among = |rows: f64| (rows.recip() + dependent_share).recip();
    let matrix = match problem.drawn_from {
        Some(rows) => {
            let shrinkage = (count / independent_among(rows)).powf(1.0 / (d as f64 + 4.0));
            widened(&matrix.scaled(shrinkage)?, &steps)?
        }
        None => matrix,
    };
    let matrix = if problem.isotropic { of_equal_volume(matrix)? } else { matrix };
    let probed = independent_among(all_neighbours.effective_len());
    let all = independent_among(problem.drawn_from.unwrap_or_else(|| problem.count()));
    advice::warn_of_poor_fit(job, (probed.recip() + copies).recip());
    covering(job, &frame, matrix, &all_neighbours, probed, all)
}

/// The rows of the `probe`, or, if the sample is serial, as many with their places in time.
fn neighbours(
    job: &Job<'_>,
    sample: &Sample,
    dependence: Option<&Dependence<'_>>,
    probe: &Sample,
) -> Neighbours {
    match dependence {
        Some(dependence) => Neighbours::of_record(sample, dependence, job.probe.len()),
        None => Neighbours::of_probe(probe),
    }
}

/// The step that the kernel must span on each axis, and the share of the pairs that are copies.
fn grain_and_copies(
    job: &Job<'_>,
    frame: &Frame,
    neighbours: &Neighbours,
    count: f64,
) -> Result<(Vec<f64>, f64)> {
    let d = frame.dimensions();
    // A column that is nearly constant has a step far above its deviation.
    let spans = job.ties.steps.iter().zip(&job.spread.deviations);
    let mut steps: Vec<f64> = spans.map(|(step, deviation)| step.min(2.0 * deviation)).collect();
    let closeness = |axis: usize, step: f64, count: f64| {
        // With these half-widths, a box lies within the oversmoothed kernel however it is tilted.
        let whitening =
            frame.unsheared(&round(d, (OVERSMOOTHED * normal_factor(count, d)).recip()));
        let bandwidth = frame.scales[axis] / whitening.column(axis).norm();
        match step > 0.5 * bandwidth {
            true => Closeness::Fixed(0.5 * step),
            false => Closeness::Nested((NEAR * bandwidth).max(0.5 * step)),
        }
    };
    let copies = |steps: &[f64]| {
        let among = |count: f64| {
            let axes: Vec<_> = (0..d).map(|axis| closeness(axis, steps[axis], count)).collect();
            neighbours.share_of_copies(&axes)
        };
        // Copies lower the count and so widen the kernel, to which more rows are then as copies.
        let share = among(count);
        if share * count > 1.0 { share.max(among((count.recip() + share).recip())) } else { share }
    };
    let of_rows = copies(&steps);
    if d == 1 || job.ties.distinct_share == 1.0 {
        return Ok((steps, of_rows));
    }
    // An axis whose values repeat while the rows do not, such as the length of a flight's route,
    // has unevenly spaced levels. The bandwidth that it would get alone tells how coarse they are.
    let mut is_changed = false;
    let probe = job.ties.levelled(&job.probe)?.unwrap_or_else(|| job.probe.clone());
    for (axis, step) in steps.iter_mut().enumerate() {
        let values = column(&probe, axis);
        let alone = Arc::new(probe.moved_to(Points::trusted(&values, 1))?);
        let of_values =
            Neighbours::of_probe(&alone).share_of_copies(&[closeness(axis, *step, count)]);
        if of_values > (3.0 * of_rows).max(alone.effective_len().recip()) {
            let quiet = job.problem.control.quiet();
            let plain = Problem::new(&alone, job.problem.kernel, &quiet);
            let selection = Problem { serial: Serial::No, ..plain }.select(&Rule::Auto.into())?;
            *step = step.max(1.5 * selection.matrix.deviations()[0]);
            is_changed = true;
        }
    }
    let of_rows = if is_changed { copies(&steps) } else { of_rows };
    Ok((steps, of_rows))
}

/// Shrinks a kernel with more volume than any density of the data's covariance calls for, as far
/// as the grain allows. Between two bounds or in a period no kernel is too wide.
fn capped(
    job: &Job<'_>,
    matrix: BandwidthMatrix,
    count: f64,
    steps: &[f64],
) -> Result<BandwidthMatrix> {
    let foldings = job.problem.foldings;
    let d = steps.len();
    let has_cycle = foldings.iter().any(|folding| folding.cycle.is_finite());
    let (Ok(whole), false) = (job.spread.matrix(), has_cycle) else { return Ok(matrix) };
    let is_open = foldings.iter().all(|folding| *folding == Folding::OPEN);
    let widest = OVERSMOOTHED * normal_factor(count, d) * if is_open { 1.0 } else { MIRRORED };
    let room = widest * ((whole.log_volume() - matrix.log_volume()) / d as f64).exp();
    // A tilted kernel can span each axis's step and yet not the lattice's diagonals.
    let combs = Frame::whitening(job.spread.mean.clone(), &matrix).combs(steps);
    let factor = combs.iter().map(|comb| STEPS_TO_SPAN * TAU / comb.norm()).fold(room, f64::max);
    matrix.scaled(factor.min(1.0))
}

/// Adds variance along each rounded axis until the kernel spans its step.
fn widened(matrix: &BandwidthMatrix, steps: &[f64]) -> Result<BandwidthMatrix> {
    let old = matrix.deviations();
    let d = steps.len();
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

/// Widens the kernel until the estimate's 95% region would hold most new rows.
///
/// A new row is as likely to miss the region as an old one is to have no independent neighbour
/// within the region's radius, which is Good and Turing's estimate of the unseen mass. The probe
/// counts as `probed` independent rows, and among `all` the neighbours are nearer in proportion.
fn covering(
    job: &Job<'_>,
    frame: &Frame,
    matrix: BandwidthMatrix,
    neighbours: &Neighbours,
    probed: f64,
    all: f64,
) -> Result<BandwidthMatrix> {
    let d = frame.dimensions();
    let standard_error = (HELD_SHARE * (1.0 - HELD_SHARE) / neighbours.effective_len()).sqrt();
    let radius = REGION_RADIUS[d - 1] * (all / probed).max(1.0).powf(1.0 / d as f64);
    let whitening = inverse(&frame.kernel(&matrix));
    let share = HELD_SHARE - 2.0 * standard_error;
    let factor = neighbours.reach(frame, &whitening, share, radius) / radius;
    if factor > 1.0 {
        let control = job.problem.control;
        control.explain(|| format!("auto: {factor:.2} times wider, lest many rows stand alone"));
    }
    // Only rows near the ends of a float's range make the wider kernel overflow.
    Ok(matrix.scaled(factor).unwrap_or(matrix))
}
