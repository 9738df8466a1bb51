//! A polynomial kernel's density over sorted rows. It makes the sums of a [`Course`] in the same
//! order, and so has its bound, but holds only one stretch of them at a time.
//!
//! [`Course`]: super::course::Course

use kde_core::{Control, Result};

use super::course::STRETCH;
use super::deposit::Loads;
use super::job::{Totals, split_by_targets};
use super::route::{Group, Line, Route};

/// Adds the sum and the envelope of each target to `totals`.
pub(super) fn add(
    line: Line<'_>,
    batches: &[&[Group]],
    loads: &Loads<'_>,
    totals: &mut Totals,
    control: &Control,
) -> Result<()> {
    let add_group = match line.piece.degree() {
        0..3 => add_group::<3>,
        3..5 => add_group::<5>,
        5..7 => add_group::<7>,
        _ => add_group::<10>,
    };
    let shares = batches.iter().map(|batch| Group::targets_of(batch));
    let shares = split_by_targets(&mut totals.values, 2, shares);
    control.map("sweep", batches.iter().zip(shares), |(batch, sums)| {
        for group in *batch {
            let sums = &mut sums.as_chunks_mut().0[group.targets.start - batch[0].targets.start..];
            add_group(line, group, loads.weights.as_deref(), &mut sums[..group.targets.len()]);
        }
        Ok(())
    })?;
    Ok(())
}

fn add_group<const POWERS: usize>(
    line: Line<'_>,
    group: &Group,
    weights: Option<&[f64]>,
    sums: &mut [[f64; 2]],
) {
    let split = group.split;
    let [low, high] = Route::anchors(line, group);
    let row = |row: usize| (line.centres[row], weights.map_or(1.0, |weights| weights[row]));
    let targets = &line.ruler.targets[group.targets.clone()];
    let windows = &line.windows[group.targets.clone()];
    let stops = targets.iter().zip(windows).zip(&mut *sums).rev();
    let stops = stops.map(|((&x, cells), sums)| (x, split - cells.start as usize, sums));
    run::<POWERS>(line, low, (group.cells.start..split).rev().map(row), stops);
    let stops = targets.iter().zip(windows).zip(sums);
    let stops = stops.map(|((&x, cells), sums)| (x, cells.end as usize - split, sums));
    run::<POWERS>(line, high, (split..group.cells.end).map(row), stops);
}

/// Each stop is a target, the number of rows that it takes, and its sums. Those numbers rise.
#[inline(always)]
fn run<'a, const POWERS: usize>(
    line: Line<'_>,
    anchor: f64,
    mut rows: impl Iterator<Item = (f64, f64)>,
    stops: impl Iterator<Item = (f64, usize, &'a mut [f64; 2])>,
) {
    let scale = line.ruler.scale;
    let mut profile = [0.0; POWERS];
    line.piece.profile.iter().for_each(|(basis, term)| profile[basis.power] = *term);
    let mut running = [[0.0; POWERS]; STRETCH];
    let mut added = 0;
    for (target, taken, sums) in stops.filter(|stop| stop.1 > 0) {
        while taken > added {
            let before = running[STRETCH - 1];
            let mut within = [0.0; POWERS];
            for (slot, (x, weight)) in running.iter_mut().zip(&mut rows) {
                let offset = (x - anchor) * scale;
                let mut term = weight;
                for power in 0..POWERS {
                    within[power] += term;
                    slot[power] = before[power] + within[power];
                    term = term * offset;
                }
            }
            added += STRETCH;
        }
        let mut moved = running[(taken - 1) % STRETCH];
        let offset = (anchor - target) * scale;
        for row in 1..POWERS {
            (row..POWERS).rev().for_each(|power| moved[power] += moved[power - 1] * offset);
        }
        sums[0] += profile.iter().zip(moved).map(|(term, sum)| term * sum).sum::<f64>();
        sums[1] += moved[0];
    }
}
