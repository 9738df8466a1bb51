//! The density of a polynomial kernel over sorted sources, with the powers in registers.
//!
//! It makes the same sums in the same order as an [`AxisSweep`](super::axis_sweep::AxisSweep), and
//! so has its bound, but holds only one block of a scan at a time, laid out as `[slot][power]`.

use kde_core::{Control, Result};

use super::axis_sweep::SCAN_BLOCK;
use super::problem::{TargetSums, split_by_targets};
use super::schedule::{PivotGroup, ScanSchedule, SweptAxis};

/// Adds the sum and the envelope of each target to `totals`.
pub(super) fn add_batches(
    axis: SweptAxis<'_>,
    batches: &[&[PivotGroup]],
    weights: Option<&[f64]>,
    totals: &mut TargetSums,
    control: &Control,
) -> Result<()> {
    // A polynomial of degree p has p + 1 powers. The tricube has the most.
    let add_group = match axis.branch.degree() {
        0..3 => add_group::<3>,
        3..5 => add_group::<5>,
        5..7 => add_group::<7>,
        _ => add_group::<10>,
    };
    let shares = batches.iter().map(|batch| PivotGroup::targets_of(batch));
    let shares = split_by_targets(&mut totals.values, 2, shares);
    control.map("sweep", batches.iter().zip(shares), |(batch, sums)| {
        for group in *batch {
            let sums = &mut sums.as_chunks_mut().0[group.targets.start - batch[0].targets.start..];
            add_group(axis, group, weights, &mut sums[..group.targets.len()]);
        }
        Ok(())
    })?;
    Ok(())
}

fn add_group<const POWERS: usize>(
    axis: SweptAxis<'_>,
    group: &PivotGroup,
    weights: Option<&[f64]>,
    sums: &mut [[f64; 2]],
) {
    let split = group.split;
    let [low, high] = ScanSchedule::origins(axis, group);
    let source =
        |source: usize| (axis.centres[source], weights.map_or(1.0, |weights| weights[source]));
    let targets = &axis.target_axis.targets[group.targets.clone()];
    let supports = &axis.supports[group.targets.clone()];
    let readouts = targets.iter().zip(supports).zip(&mut *sums).rev();
    let readouts = readouts.map(|((&x, cells), sums)| (x, split - cells.start as usize, sums));
    scan::<POWERS>(axis, low, (group.cells.start..split).rev().map(source), readouts);
    let readouts = targets.iter().zip(supports).zip(sums);
    let readouts = readouts.map(|((&x, cells), sums)| (x, cells.end as usize - split, sums));
    scan::<POWERS>(axis, high, (split..group.cells.end).map(source), readouts);
}

/// One scan about `origin`. Each of the `sources` is a position and a weight. Each readout is a
/// target, the number of sources that it takes, and its sum and envelope. Those numbers rise.
#[inline(always)]
fn scan<'a, const POWERS: usize>(
    axis: SweptAxis<'_>,
    origin: f64,
    mut sources: impl Iterator<Item = (f64, f64)>,
    readouts: impl Iterator<Item = (f64, usize, &'a mut [f64; 2])>,
) {
    let inverse_unit = axis.target_axis.inverse_unit;
    let mut profile = [0.0; POWERS];
    axis.branch.profile.iter().for_each(|(basis, term)| profile[basis.power] = *term);
    let mut running = [[0.0; POWERS]; SCAN_BLOCK];
    let mut added = 0;
    for (target, taken, sums) in readouts.filter(|&(_, taken, _)| taken > 0) {
        while taken > added {
            let before = running[SCAN_BLOCK - 1];
            let mut within = [0.0; POWERS];
            for (slot, (x, weight)) in running.iter_mut().zip(&mut sources) {
                let offset = (x - origin) * inverse_unit;
                let mut term = weight;
                for power in 0..POWERS {
                    within[power] += term;
                    slot[power] = before[power] + within[power];
                    term *= offset;
                }
            }
            added += SCAN_BLOCK;
        }
        let mut moved = running[(taken - 1) % SCAN_BLOCK];
        let offset = (origin - target) * inverse_unit;
        // The Taylor shift from the origin to the target.
        for least in 1..POWERS {
            (least..POWERS).rev().for_each(|power| moved[power] += moved[power - 1] * offset);
        }
        sums[0] += profile.iter().zip(moved).map(|(term, sum)| term * sum).sum::<f64>();
        sums[1] += moved[0];
    }
}
