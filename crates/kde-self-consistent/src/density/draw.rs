//! Random draws from the density.

use kde_core::{Control, Points, Result, Tolerance};
use kde_fourier::MOST_AXES;

use super::clipped::ClippedDensity;
use super::table::{DensityTable, FINE};
use crate::period::AxisVector;

/// Draws a cell by its mass and a point uniformly within it. A point that falls where the density
/// is 0, in a cell at the rim of the support, is drawn again and at last put at the cell's middle.
pub fn draw(
    clipped: &ClippedDensity,
    count: usize,
    uniform: &mut dyn FnMut() -> f64,
    control: &Control,
) -> Result<Vec<f64>> {
    const BATCH: usize = 1 << 20;
    const TRIES: usize = 4;
    let table = DensityTable::new(clipped, FINE, control)?;
    let free = clipped.free();
    let mut total = 0.0;
    let running = |&sum: &f64| {
        total += clipped.density(sum) / clipped.scale;
        total
    };
    let cumulative: Vec<f64> = table.sums.iter().map(running).collect();
    let last_with_mass = cumulative.partition_point(|&mass| mass < total);
    // It matters only whether a density is 0.
    let loose = Tolerance::new(0.1, None)?;
    let mut drawn = vec![0.0; count * free.len()];
    for rows in drawn.chunks_mut(BATCH * free.len()) {
        let cell = |row: usize| {
            let target = uniform() * total;
            (row, cumulative.partition_point(|&mass| mass <= target).min(last_with_mass))
        };
        let mut pending: Vec<(usize, usize)> = (0..rows.len() / free.len()).map(cell).collect();
        for attempt in 0..=TRIES {
            for &(row, cell) in &pending {
                let mut within: AxisVector = [0.5; MOST_AXES];
                if attempt < TRIES {
                    free.iter().for_each(|&axis| within[axis] = uniform());
                }
                let point = table.point(cell, &within);
                for (x, &axis) in rows[row * free.len()..].iter_mut().zip(&free) {
                    *x = clipped.frame.coordinate(axis, point[axis]);
                }
            }
            let tried = Points::trusted(rows, free.len()).pick(pending.iter().map(|&(row, _)| row));
            let densities =
                clipped.at(Points::trusted(&tried, free.len()), loose, &control.quiet())?;
            let mut densities = densities.into_iter();
            pending.retain(|_| densities.next() == Some(0.0));
        }
    }
    Ok(drawn)
}
