//! The limits on the kernel that the criterion finds: no wider than any density calls for, no
//! narrower than the rounding, and wide enough to cover new rows.

use std::f64::consts::TAU;

use kde_core::Result;
use kde_kernels::BandwidthMatrix;
use kde_pair_sums::StandardFrame;
use kde_pair_sums::images::is_open;
use kde_pair_sums::matrix::lower_inverse;

use super::near_pairs::NearPairs;
use crate::input::SelectorInput;
use crate::reference::normal_reference_factor;

/// No density has a best bandwidth much above this multiple of the normal one's (Terrell, 1990).
pub(super) const OVERSMOOTHED: f64 = 1.08;
/// A kernel of this many rounding steps leaves ripples of half a percent.
const STEPS_TO_SPAN: f64 = 0.55;
/// A mirror doubles the rows' extent, which can raise the best bandwidth by this factor.
const MIRRORED: f64 = 1.5;
/// The share of new rows that the estimate's 95% region should hold.
const HELD_SHARE: f64 = 0.93;
/// In one, two and three dimensions, about how many deviations from a lone row that region reaches
/// when it holds that share.
const REGION_RADIUS: [f64; 3] = [1.2, 1.35, 1.75];

/// Shrinks a kernel with more volume than any density of the data's covariance calls for, as far
/// as the grain allows. Between two bounds or in a period no kernel is too wide.
pub(super) fn capped(
    input: &SelectorInput<'_>,
    matrix: BandwidthMatrix,
    count: f64,
    steps: &[f64],
) -> Result<BandwidthMatrix> {
    let edges = input.problem.edges;
    let d = steps.len();
    let has_cycle = edges.iter().any(|edge| edge.cycle().is_finite());
    if has_cycle {
        return Ok(matrix);
    }
    let Ok(of_data) = input.covariance.matrix() else { return Ok(matrix) };
    let are_open = edges.iter().copied().all(is_open);
    let widest =
        OVERSMOOTHED * normal_reference_factor(count, d) * if are_open { 1.0 } else { MIRRORED };
    let room = widest * ((of_data.log_volume() - matrix.log_volume()) / d as f64).exp();
    // A tilted kernel can span each axis's step and yet not the lattice's diagonals.
    let combs =
        StandardFrame::whitening(input.covariance.mean.clone(), &matrix).comb_frequencies(steps);
    let factor = combs.iter().map(|comb| STEPS_TO_SPAN * TAU / comb.norm()).fold(room, f64::max);
    matrix.scaled(factor.min(1.0))
}

/// Adds variance along each rounded axis until the kernel spans its step.
pub(super) fn spanning_steps(matrix: &BandwidthMatrix, steps: &[f64]) -> Result<BandwidthMatrix> {
    let old = matrix.deviations();
    let d = steps.len();
    let new: Vec<f64> =
        old.iter().zip(steps).map(|(h, step)| h.max(STEPS_TO_SPAN * step)).collect();
    if new == old {
        return Ok(matrix.clone());
    }
    let Some(correlation) = matrix.correlation() else {
        return BandwidthMatrix::from_deviations(&new);
    };
    let kept = |k: usize| correlation[k] * (old[k / d] / new[k / d]) * (old[k % d] / new[k % d]);
    BandwidthMatrix::from_correlation(&new, &(0..d * d).map(kept).collect::<Vec<_>>())
}

/// Widens the kernel until the estimate's 95% region would hold most new rows.
///
/// A new row is as likely to miss the region as an old one is to have no independent neighbour
/// within the region's radius, which is Good and Turing's estimate of the unseen mass. The probe
/// counts as `probed` independent rows, and among `all` the neighbours are nearer in proportion.
pub(super) fn widened_for_coverage(
    input: &SelectorInput<'_>,
    frame: &StandardFrame,
    matrix: BandwidthMatrix,
    neighbours: &NearPairs,
    probed: f64,
    all: f64,
) -> Result<BandwidthMatrix> {
    let d = frame.dimensions();
    let standard_error = (HELD_SHARE * (1.0 - HELD_SHARE) / neighbours.effective_len()).sqrt();
    let radius = REGION_RADIUS[d - 1] * (all / probed).max(1.0).powf(1.0 / d as f64);
    let whitening = lower_inverse(&frame.kernel(&matrix));
    let share = HELD_SHARE - 2.0 * standard_error;
    let factor = neighbours.covering_distance(frame, &whitening, share, radius) / radius;
    if factor > 1.0 {
        let control = input.problem.control;
        control.explain(|| format!("auto: {factor:.2} times wider, lest many rows stand alone"));
    }
    // Only rows near the ends of a float's range make the wider kernel overflow.
    Ok(matrix.scaled(factor).unwrap_or(matrix))
}
