//! `auto` in up to three dimensions: cross-validation of the pairs that are independent.
//!
//! Cross-validation reads the density's fine structure from the pairs of rows that are close. Real
//! rows are also close for other reasons, and each is allowed for in its own way:
//!
//! - Copies, and neighbours in a serial record, are *dependent pairs*. Like a row's pair with
//!   itself, they add to the estimate's variance and say nothing of its bias.
//! - Values that were rounded, heaped or snapped have a *grain*, which the kernel must span.
//! - *Atoms* are levelled to the weight of the values beside them.
//! - At a bound or a period, rows pair with the *images* of the others, as in the estimate.
//!
//! [`criterion`] then finds the minimum. The squared error cares little for the thin parts of a
//! density, so the last of the [`limits`] widens the kernel until few rows are isolated.

mod criterion;
mod limits;
mod near_pairs;

use std::sync::Arc;

use kde_core::{Points, Result, Sample};
use kde_kernels::BandwidthMatrix;
use kde_pair_sums::matrix::scaled_identity;
use kde_pair_sums::{PairAccuracy, StandardFrame};
use kde_statistics::Serial;
use kde_statistics::rows::column;
use kde_statistics::serial::Dependence;

use super::advice;
use crate::bulk;
use crate::findings::Findings;
use crate::input::SelectorInput;
use crate::problem::BandwidthProblem;

use crate::reference::{FEWEST_ROWS, normal_reference_factor, of_equal_volume, silverman};
use limits::{OVERSMOOTHED, capped, spanning_steps, widened_for_coverage};
use near_pairs::{Closeness, NearPairs};

/// With fewer effective rows than this plus the dimension, the pairs tell nothing.
const FEWEST_FOR_PAIRS: f64 = 4.0;
/// If the atoms leave a smaller share of the rows, they shrink the covariance so far that it caps
/// the kernel well under what the other rows call for. The note then says so.
const LEAST_LEVELLED_SHARE: f64 = 0.05;
/// The half-width of the widest box in which copies are counted, as a share of the oversmoothed
/// bandwidth. No likely kernel tells such rows from equal ones.
const NEAR: f64 = 0.12;
/// No step counts as more than so many deviations of its column, which a nearly constant one
/// exceeds.
const WIDEST_STEP: f64 = 2.0;
/// An axis has uneven levels if its values are copies this many times as often as whole rows are.
const LEVELS_RATIO: f64 = 3.0;
/// Its step is then this multiple of the bandwidth that it gets alone. Both are empirical.
const LEVELS_STEP: f64 = 1.5;

pub(super) fn select(input: &SelectorInput<'_>) -> Result<BandwidthMatrix> {
    let problem = &input.problem;
    let d = problem.sample.dimensions();
    let frame = bulk::frame(input)?;

    // Find the rows that count: with atoms levelled, and with their serial dependence.
    let is_enough = |count: f64| count >= FEWEST_FOR_PAIRS + d as f64;
    let levelled = input.ties.levelled(problem.sample)?;
    let levelled = levelled.filter(|sample| is_enough(sample.effective_len()));
    let mut dependence = input.dependence();
    let all_neighbours = neighbours(input, problem.sample, dependence.as_ref(), &input.probe);
    let mut levelled_neighbours = None;
    if let Some(sample) = &levelled {
        dependence = dependence.and_then(|_| Dependence::of(sample, problem.serial.confirmed()));
        let probe = input.ties.levelled(&input.probe)?;
        let probe = probe.as_ref().unwrap_or(&input.probe);
        levelled_neighbours = Some(neighbours(input, sample, dependence.as_ref(), probe));
    }

    // Set up the sums over the independent pairs, which are worth `count` independent rows.
    let pairs = input.pairs(&frame, levelled.as_ref())?.with_accuracy(PairAccuracy::Statistical);
    let own_share = pairs.count().recip();
    let near = levelled_neighbours.as_ref().unwrap_or(&all_neighbours);
    let (steps, copies) = grain_and_copies(input, &frame, near, pairs.count())?;
    let pairs = pairs.with_rounding(&steps).with_images(problem.edges).with_copies(copies);
    let count =
        dependence.as_ref().map_or(pairs.count(), |serial| serial.effective_size(pairs.count()));
    let dependent_share = (count.recip() - own_share).max(0.0);
    let pairs = pairs.with_dependence(dependence.as_ref());
    let fewest_others = LEAST_LEVELLED_SHARE * problem.sample.effective_len();
    let has_others = levelled.as_ref().is_some_and(|rest| rest.effective_len() >= fewest_others);
    advice::explain(input, &steps, copies, has_others);

    // Minimise the criterion.
    let found = if is_enough(count) { criterion::minimum(&pairs, count, input)? } else { None };
    let matrix = match found.and_then(|kernel| frame.bandwidth(&kernel).ok()) {
        Some(matrix) => {
            problem.control.explain(|| "auto: smoothed cross-validation with a tied pilot".into());
            capped(input, matrix, count, &steps)?
        }
        None => {
            input.note(
                "the rows are too few or too tied to cross-validate, so the bandwidth is the one \
                 for normal data",
            );
            let normal = scaled_identity(d, normal_reference_factor(count, d));
            spanning_steps(&frame.bandwidth(&normal)?, &steps)?
        }
    };

    // Rescale from a draw to its table. The share of dependent pairs is the same in both.
    let independent_among = |rows: f64| (rows.recip() + dependent_share).recip();
    let matrix = match problem.drawn_from {
        Some(rows) => {
            let shrinkage = (count / independent_among(rows)).powf(1.0 / (d as f64 + 4.0));
            spanning_steps(&matrix.scaled(shrinkage)?, &steps)?
        }
        None => matrix,
    };
    let matrix = if problem.isotropic { of_equal_volume(matrix)? } else { matrix };
    let probed = independent_among(all_neighbours.effective_len());
    let all = independent_among(problem.drawn_from.unwrap_or_else(|| problem.count()));
    advice::warn_of_poor_fit(input, (probed.recip() + copies).recip());
    widened_for_coverage(input, &frame, matrix, &all_neighbours, probed, all)
}

/// The rows of the `probe`, or, if the sample is serial, as many with their places in time.
fn neighbours(
    input: &SelectorInput<'_>,
    sample: &Sample,
    dependence: Option<&Dependence<'_>>,
    probe: &Sample,
) -> NearPairs {
    match dependence {
        Some(dependence) => NearPairs::of_record(sample, dependence, input.probe.len()),
        None => NearPairs::of_probe(probe),
    }
}

/// The step that the kernel must span on each axis, and the share of the pairs that are copies.
fn grain_and_copies(
    input: &SelectorInput<'_>,
    frame: &StandardFrame,
    neighbours: &NearPairs,
    count: f64,
) -> Result<(Vec<f64>, f64)> {
    let d = frame.dimensions();
    let axes = input.ties.steps.iter().zip(&input.covariance.deviations);
    let mut steps: Vec<f64> =
        axes.map(|(step, deviation)| step.min(WIDEST_STEP * deviation)).collect();
    let closeness = |axis: usize, step: f64, count: f64| {
        // With these half-widths, a box lies within the oversmoothed kernel however it is tilted.
        let oversmoothed = OVERSMOOTHED * normal_reference_factor(count, d);
        let whitening = frame.of_scaled(&scaled_identity(d, oversmoothed.recip()));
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
        // Copies lower the effective count and so widen the kernel, which makes more rows count as
        // copies.
        let share = among(count);
        if share * count > 1.0 { share.max(among((count.recip() + share).recip())) } else { share }
    };
    let of_rows = copies(&steps);
    if d == 1 || input.ties.distinct_share == 1.0 {
        return Ok((steps, of_rows));
    }
    // An axis whose values repeat while the rows do not, such as the length of a flight's route,
    // has unevenly spaced levels. The bandwidth that it would get alone tells how coarse they are.
    let mut is_changed = false;
    let probe = input.ties.levelled(&input.probe)?.unwrap_or_else(|| input.probe.clone());
    for (axis, step) in steps.iter_mut().enumerate() {
        let values = column(&probe, axis);
        let alone = Arc::new(probe.moved_to(Points::trusted(&values, 1))?);
        let of_values =
            NearPairs::of_probe(&alone).share_of_copies(&[closeness(axis, *step, count)]);
        if of_values > (LEVELS_RATIO * of_rows).max(alone.effective_len().recip()) {
            *step = step.max(LEVELS_STEP * bandwidth_alone(&alone, &input.problem)?);
            is_changed = true;
        }
    }
    let of_rows = if is_changed { copies(&steps) } else { of_rows };
    Ok((steps, of_rows))
}

/// The bandwidth of one `column` of a problem, taken as independent rows on an open axis.
fn bandwidth_alone(column: &Arc<Sample>, problem: &BandwidthProblem<'_>) -> Result<f64> {
    let quiet = problem.control.quiet();
    let alone = BandwidthProblem {
        serial: Serial::No,
        ..BandwidthProblem::new(column, problem.kernel, &quiet)
    };
    let matrix = match alone.count() < FEWEST_ROWS {
        true => silverman(&alone, false)?,
        false => select(&SelectorInput::new(alone, &Findings::default())?)?,
    };
    Ok(matrix.deviations()[0])
}
