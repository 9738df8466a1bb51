//! The partial sums of the commonest request: a polynomial kernel's density on a line.
//!
//! One loop finds each source's cell and adds w·zᵖ there for every power. The sums are laid out as
//! `[cell][power]`, so that a source touches one or two cache lines, and are transposed at the end.

use kde_core::{Control, Result};

use super::axis_sweep::scan_depth;
use super::branch::ProfileBranch;
use super::partition::{AxisPartition, CellEdges};
use super::problem::SweepProblem;
use super::real::add;
use super::translation::TILE;

/// The sources of one parallel job, which has cells of its own.
const BLOCK: usize = 1 << 16;
/// With fewer sources of a block for each target, adding up the jobs' cells would take too long.
const LEAST_SOURCES_PER_TARGET: usize = 16;

pub(super) struct BinnedPowers {
    pub partition: AxisPartition,
    /// One for each power of the offset.
    pub planes: Vec<f64>,
    /// The most additions that a term will have met at the end of the sweep.
    pub depth: usize,
}

/// `None` unless the problem is of this kind, and plain floats will do.
pub(super) fn bin(
    problem: &SweepProblem<'_>,
    branch: &ProfileBranch,
    control: &Control,
) -> Result<Option<BinnedPowers>> {
    let targets = problem.target_axes[0].targets.len();
    let depth = BLOCK.min(problem.sample.len())
        + problem.sample.len() / BLOCK
        + scan_depth(2 * targets + 1);
    let is_plain =
        problem.target_axes.len() == 1 && problem.request.outputs() == 1 && branch.is_polynomial();
    if !is_plain || LEAST_SOURCES_PER_TARGET * targets > BLOCK || problem.needs_two_floats(depth) {
        return Ok(None);
    }
    // Whole vectors of powers are added faster than just those that are needed.
    let (partition, planes) = match branch.degree() {
        0..4 => add_powers::<4>(problem, branch, control)?,
        4..8 => add_powers::<8>(problem, branch, control)?,
        _ => add_powers::<10>(problem, branch, control)?,
    };
    Ok(Some(BinnedPowers { partition, planes, depth }))
}

fn add_powers<const POWERS: usize>(
    problem: &SweepProblem<'_>,
    branch: &ProfileBranch,
    control: &Control,
) -> Result<(AxisPartition, Vec<f64>)> {
    let sources = problem.sample.points().coordinates();
    let inverse_unit = problem.target_axes[0].inverse_unit;
    let limits = problem.target_axes[0].limits(branch);
    let edges = CellEdges::new(limits.as_flattened());
    let centres: Vec<f64> = (0..=edges.count).map(|cell| edges.centre(cell, branch)).collect();
    let add_block = |first: usize| {
        let mut sums = vec![[0.0; POWERS]; centres.len()];
        let mut cells = [0; TILE];
        let ones = [1.0; TILE];
        for start in (first..sources.len().min(first + BLOCK)).step_by(TILE) {
            let tile = &sources[start..sources.len().min(start + TILE)];
            let weights = problem.sample.weights().map_or(&ones[..], |all| &all[start..]);
            edges.locate(tile.iter().copied(), &mut cells);
            for ((&cell, x), &weight) in cells.iter().zip(tile).zip(weights) {
                let offset = (x - centres[cell as usize]) * inverse_unit;
                let mut term = weight;
                for sum in &mut sums[cell as usize] {
                    *sum += term;
                    term *= offset;
                }
            }
        }
        Ok(sums)
    };
    let mut sums = vec![[0.0; POWERS]; centres.len()];
    for part in control.map("sweep", (0..sources.len()).step_by(BLOCK), add_block)? {
        add(sums.as_flattened_mut(), part.as_flattened());
    }
    let is_occupied = sums.iter().map(|powers| u32::from(powers[0] > 0.0)).collect();
    sums.retain(|powers| powers[0] > 0.0);
    let planes =
        (0..=branch.degree()).flat_map(|power| sums.iter().map(move |powers| powers[power]));
    let (partition, _) = AxisPartition::occupied(is_occupied, &edges, &limits, branch);
    Ok((partition, planes.collect()))
}
