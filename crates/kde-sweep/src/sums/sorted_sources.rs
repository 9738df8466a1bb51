//! Sums in one dimension at about as many targets as sources.
//!
//! Nearly every cell of a partition would hold one source or none. So the sources are sorted, and
//! each is a cell of its own, with itself as its centre.

use std::ops::Range;

use kde_core::{Control, Result};
use twofloat::TwoFloat;

use super::axis_sweep::{AxisSweep, OutputPlanes, SweepBuffers, scan_depth};
use super::binning::WeightsAndChannels;
use super::bound::SumRounding;
use super::problem::{SweepProblem, TargetSums, split_by_targets};
use super::real::{Real, reset};
use super::schedule::{PivotGroup, SweptAxis};
use super::sorted_polynomial;
use super::sorted_values::SortedValues;
use super::stages::stages;

/// About the cells of one parallel job, so that its planes stay in the cache.
const BATCH: usize = 4096;

pub(super) fn sum(
    problem: &SweepProblem<'_>,
    sources: &SortedValues,
    control: &Control,
) -> Result<TargetSums> {
    let source_values = problem.source_values.rearranged(|column| sources.arrange(column));
    let target_axis = &problem.target_axes[0];
    let mut totals = problem.zero_sums();
    for branch in problem.branches {
        let supports = target_axis.supports(branch, &sources.values, 0..target_axis.targets.len());
        let axis = SweptAxis { target_axis, branch, centres: &sources.values, supports: &supports };
        let groups = PivotGroup::all(&supports, branch);
        let depth = scan_depth(groups.iter().map(|group| group.cells.len()).max().unwrap_or(0));
        let mut cells = 0;
        let is_full = |group: &PivotGroup| {
            cells =
                if cells >= BATCH { 0 } else { cells } + group.cells.len() + group.targets.len();
            cells >= BATCH
        };
        let batches: Vec<&[PivotGroup]> = groups.split_inclusive(is_full).collect();
        if problem.needs_two_floats(depth) {
            totals.rounding.widen(SumRounding::of::<TwoFloat>(depth));
            add_batches::<TwoFloat>(problem, axis, &batches, &source_values, &mut totals, control)?;
            continue;
        }
        totals.rounding.widen(SumRounding::of::<f64>(depth));
        match branch.is_polynomial()
            && problem.request.outputs() == 1
            && target_axis.inverse_scales.is_none()
        {
            true => sorted_polynomial::add_batches(
                axis,
                &batches,
                source_values.weights.as_deref(),
                &mut totals,
                control,
            )?,
            false => {
                add_batches::<f64>(problem, axis, &batches, &source_values, &mut totals, control)?
            }
        }
    }
    Ok(totals)
}

/// The general sweep, for any branch, outputs and precision.
fn add_batches<T: Real>(
    problem: &SweepProblem<'_>,
    axis: SweptAxis<'_>,
    batches: &[&[PivotGroup]],
    source_values: &WeightsAndChannels<'_>,
    totals: &mut TargetSums,
    control: &Control,
) -> Result<()> {
    let stage = &stages(&problem.terms, &[axis.branch])[0];
    let shares = batches.iter().map(|batch| PivotGroup::targets_of(batch));
    let shares = split_by_targets(&mut totals.values, problem.request.outputs() + 1, shares);
    let sweep = |scratch: &mut (AxisSweep<T>, Vec<T>, SweepBuffers<T>),
                 (batch, sums): (_, &mut [f64])| {
        let (axis_sweep, planes, buffers) = scratch;
        let targets = PivotGroup::targets_of(batch);
        axis_sweep.rebuild(axis, batch);
        reset(planes, stage.outputs * targets.len());
        for family in &stage.families {
            control.check()?;
            // A source lies on its cell's centre, where all but the first basis function are 0.
            let fill = |plane: usize, sources: Range<usize>, values: &mut [T]| match plane {
                0 => source_values.write(family.channel, sources, values),
                _ => values.fill(T::default()),
            };
            let stride = targets.len();
            let first_target = targets.start;
            let outputs = &mut OutputPlanes { planes, stride, start: 0, first_target };
            axis_sweep.sweep(family, 1, &fill, outputs, buffers);
        }
        problem.collect(planes, sums);
        Ok(())
    };
    control.map_with("sweep", batches.iter().copied().zip(shares), Default::default, sweep)?;
    Ok(())
}
