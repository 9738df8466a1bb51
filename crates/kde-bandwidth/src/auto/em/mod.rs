//! `auto` above three dimensions: steps of EM on the leave-one-out likelihood.
//!
//! With rᵢⱼ the share of row j in the density at row i when that is left out, a step is
//!
//! ```text
//! H ← mean over i of Σⱼ rᵢⱼ·(xᵢ − xⱼ)(xᵢ − xⱼ)ᵀ.
//! ```
//!
//! So the kernel takes the size and the shape of the differences between neighbours: that of the
//! clusters and not of their layout, and narrow only in the columns in which neighbours agree.
//!
//! The likelihood's own maximum would be a poor default. It is unbounded on tied values, one lone
//! row can set it, and it has d²/2 parameters. Hence the floors of [`draw`], and the clipping and
//! the shrinkage of [`scatter`].

mod draw;
mod neighbours;
mod scatter;

use std::sync::Arc;

use kde_core::Result;
use kde_kernels::BandwidthMatrix;

use super::advice::{collinear_note, warn_of_poor_fit};
use crate::bulk::STRETCHED;
use crate::findings::Findings;
use crate::input::SelectorInput;
use crate::problem::BandwidthProblem;
use crate::reference::normal_reference_factor;
use draw::PriorityDraw;
use scatter::NeighbourDifferences;

/// Each step sees the drawn rows divided by this. The early steps only find the shape roughly, and
/// stopping after a few keeps the noise of the later ones from adding up.
const DIVISORS: [usize; 5] = [8, 8, 4, 2, 1];
/// A step leaves out one row in so many, within these limits. That costs little beside scoring them
/// all.
const ROWS_PER_LEFT_OUT: usize = 8;
const FEWEST_LEFT_OUT: usize = 512;
const MOST_LEFT_OUT: usize = 1024;
/// A full matrix has about d parameters for each column, so it needs this many rows for each axis.
const LEFT_OUT_PER_AXIS: usize = 4;
/// The number of steps that fit a full (*tilted*) matrix is this over d, and at least 1. Each
/// factors some d × d matrices.
const TILTED_WORK: usize = 512;
/// Above this dimension, or with fewer distinct rows than this, the kernel has no tilt.
const MOST_TILTED_AXES: usize = 1024;
const FEWEST_TILTED_ROWS: usize = 16;
/// Among more columns than this, some seem to have long tails or sharp edges by chance.
const MOST_ADVISED_AXES: usize = 16;

/// Fails on a constant column, and on nothing else that is singular.
///
/// Each row of a serial record has its nearest neighbours beside it in time, so the record is
/// thinned to its effective size first.
pub(super) fn select(
    problem: &BandwidthProblem<'_>,
    findings: &Findings,
) -> Result<BandwidthMatrix> {
    problem.covariance(true)?;
    if let Some(dependence) = problem.dependence(findings) {
        let kept = (dependence.effective_size(problem.count()) as usize).max(FEWEST_TILTED_ROWS);
        let thinned = Arc::new(dependence.thinned(kept)?);
        if thinned.points().ranges().iter().all(|(low, high)| low < high) {
            return for_independent_rows(
                &BandwidthProblem { sample: &thinned, whole: None, ..*problem },
                findings,
            );
        }
    }
    for_independent_rows(problem, findings)
}

fn for_independent_rows(
    problem: &BandwidthProblem<'_>,
    findings: &Findings,
) -> Result<BandwidthMatrix> {
    let d = problem.sample.dimensions();
    let deviations = problem.covariance(true)?.deviations;
    let draw = PriorityDraw::new(problem, &deviations)?;
    let may_tilt = !problem.diagonal && !problem.isotropic;
    if may_tilt {
        tell_if_singular(problem, &draw, &deviations, findings)?;
    }
    let kernel = if draw.is_discrete {
        problem.control.explain(|| "auto: all columns are discrete, so the normal rule".into());
        draw.diagonal_kernel(
            &vec![normal_reference_factor(problem.count(), d); d],
            problem.isotropic,
        )?
    } else {
        let is_tilted = may_tilt && d <= MOST_TILTED_AXES && draw.len() >= FEWEST_TILTED_ROWS;
        let tilted_steps = if is_tilted { (TILTED_WORK / d).max(1) } else { 0 };
        iterate(problem, &draw, tilted_steps)?
    };
    if problem.advises && d <= MOST_ADVISED_AXES {
        let input = SelectorInput::new(BandwidthProblem { diagonal: true, ..*problem }, findings)?;
        let merged = input.ties.untied(&input.probe)?;
        warn_of_poor_fit(&input, merged.as_ref().unwrap_or(&input.probe).effective_len());
    }
    draw.in_units_of_data(&kernel)
}

/// Takes the steps of EM, of which only the last `tilted_steps` fit a full matrix. The result is in
/// the draw's coordinates.
fn iterate(
    problem: &BandwidthProblem<'_>,
    draw: &PriorityDraw,
    tilted_steps: usize,
) -> Result<BandwidthMatrix> {
    let d = problem.sample.dimensions();
    let control = problem.control.quiet();
    let task = problem.control.task("bandwidth", DIVISORS.len());
    // The best bandwidth falls with the number of rows as n^(−1/(d+4)).
    let narrowing =
        |from: f64, to: f64| normal_reference_factor(to, d) / normal_reference_factor(from, d);
    let mut count = draw.count;
    let mut kernel =
        draw.diagonal_kernel(&vec![normal_reference_factor(count, d); d], problem.isotropic)?;
    let mut shrinkage = 1.0;
    for (step, divisor) in DIVISORS.into_iter().enumerate() {
        let is_tilted = step + tilted_steps >= DIVISORS.len();
        let left_out = (draw.len() / ROWS_PER_LEFT_OUT).clamp(FEWEST_LEFT_OUT, MOST_LEFT_OUT);
        let left_out =
            left_out.max(if is_tilted { LEFT_OUT_PER_AXIS * d } else { 0 }).min(draw.len());
        let sources = draw.first((draw.len() / divisor).max(left_out));
        kernel = kernel.scaled(narrowing(count, sources.count()))?;
        count = sources.count();

        let pairs = neighbours::draw_pairs(&sources, left_out, &kernel, &control)?;
        let differences = NeighbourDifferences::new(&sources, &draw.first(left_out), pairs);
        let widths = differences.widths(&kernel);
        kernel = draw.diagonal_kernel(&widths, problem.isotropic)?;
        if is_tilted {
            let is_final = step + 1 == DIVISORS.len();
            (kernel, shrinkage) = differences.tilted(kernel.deviations(), is_final, &control)?;
            kernel = draw.floored(kernel)?;
        }
        task.advance(1)?;
    }
    problem.control.explain(|| {
        format!(
            "auto: leave-one-out likelihood among {} rows, with the correlations shrunk by {shrinkage}",
            draw.len()
        )
    });
    if count >= draw.count {
        return Ok(kernel);
    }
    let kernel = kernel.scaled(narrowing(count, draw.count))?;
    if kernel.is_diagonal() {
        return draw.diagonal_kernel(kernel.deviations(), problem.isotropic);
    }
    draw.floored(kernel)
}

/// Adds a note if the covariance of the rows is singular.
fn tell_if_singular(
    problem: &BandwidthProblem<'_>,
    draw: &PriorityDraw,
    deviations: &[f64],
    findings: &Findings,
) -> Result<()> {
    let d = deviations.len();
    if draw.len() <= d {
        findings.note(format!(
            "there are {d} columns and only {} distinct rows, so the covariance is singular, and \
             the kernel's is regularised; densities rank the rows, but their height means little",
            draw.len()
        ));
        return Ok(());
    }
    // One row that is far out on two axes makes them look collinear.
    let is_stretched =
        deviations.iter().zip(&draw.scales).any(|(all, bulk)| *all > STRETCHED * bulk);
    if is_stretched || d > MOST_TILTED_AXES {
        return Ok(());
    }
    if let Some(axis) = problem.covariance(false)?.matrix().err().and_then(|error| error.axis()) {
        findings.note(collinear_note(problem, axis));
    }
    Ok(())
}
