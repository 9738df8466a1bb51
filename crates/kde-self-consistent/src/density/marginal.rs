//! The marginal of the clipped density, as a new Fourier series.
//!
//! Before clipping, a marginal would be the modes with k = 0 on the other axes. Clipping mixes the
//! modes, so the marginal is made from a table of the density instead.

use kde_core::{Control, Points, Result};
use kde_fourier::{MOST_AXES, ModeBand, PhaseMap};
use num_complex::Complex64;

use super::clipped::ClippedDensity;
use super::table::DensityTable;
use crate::fourier_sum::FourierSum;
use crate::period::{AxisEnds, AxisMatrix, PeriodFrame, decorrelate};
use crate::rows::WeightedRows;

/// The accuracy of the transform, which is far below the table's own error.
const ACCURACY: f64 = 1e-6;
/// A wave is resolved if a cell spans less than half of it.
const RESOLVED_TURNS: f64 = 0.499;

/// Takes the table's cells as weighted rows, and transforms them along the `kept` axes of the
/// frame, up to the highest modes that the cells resolve.
pub fn marginal_series(
    clipped: &ClippedDensity,
    table: &DensityTable,
    kept: &[usize],
    control: &Control,
) -> Result<(PeriodFrame, FourierSum)> {
    let mut frame = frame_around(clipped, table, kept);
    let mut coordinates = Vec::new();
    let mut weights = Vec::new();
    let centres: Vec<f64> = (kept.iter().zip(frame.phases.centre))
        .map(|(&axis, centre)| centre - clipped.frame.phases.centre[axis])
        .collect();
    table.for_each(clipped, |middle, density| {
        coordinates.extend(kept.iter().zip(&centres).map(|(&axis, centre)| middle[axis] - centre));
        weights.push(density / clipped.scale);
    });
    // Entry j: the phases that a cell's side j spans.
    let spans: AxisMatrix = std::array::from_fn(|j| {
        frame.phases_at(&std::array::from_fn(|a| kept.get(a).map_or(0.0, |&a| table.sides[a][j])))
    });
    let resolved = |axis: usize| {
        let widest = spans.iter().map(|span| span[axis].abs()).fold(0.0, f64::max);
        ((RESOLVED_TURNS / widest) as usize).min(table.sums.len())
    };
    let band = ModeBand::new(&(0..kept.len()).map(resolved).collect::<Vec<_>>())?;

    let points = Points::trusted(&coordinates, kept.len());
    let total_weight = weights.iter().sum();
    let rows = WeightedRows {
        points,
        weights: Some(&weights),
        counts: None,
        total_weight,
        effective_len: 0.0,
    };
    // The rows are offsets already, which keeps their digits when the data lie far from 0.
    let centre = std::mem::take(&mut frame.phases.centre);
    let mut fourier_sum =
        FourierSum::of_rows(rows, None, band, &frame, ACCURACY, &control.quiet())?;
    frame.phases.centre = centre;
    // A sheared cell can alias a mode that each axis alone resolves.
    for (wave, coefficient) in fourier_sum.band.waves().zip(&mut fourier_sum.coefficients) {
        let turns =
            |span: &[f64; MOST_AXES]| span.iter().zip(wave).map(|(s, k)| s * k as f64).sum::<f64>();
        if spans.iter().any(|span| turns(span).abs() >= 0.5) {
            *coefficient = Complex64::ZERO;
        }
    }
    Ok((frame, fourier_sum))
}

/// A frame whose period holds the projection of the table on the kept axes.
fn frame_around(clipped: &ClippedDensity, table: &DensityTable, kept: &[usize]) -> PeriodFrame {
    let old = &clipped.frame;
    let axes = kept.iter().map(|&axis| old.axes[axis].clone()).collect();
    let mut frame = PeriodFrame { axes, phases: PhaseMap::identity() };
    // The table's whole sides, in units of its length along each kept axis.
    let mut sides = [[0.0; MOST_AXES]; MOST_AXES];
    for (row, &axis) in sides.iter_mut().zip(kept) {
        let length = table.extent(axis).1;
        *row = std::array::from_fn(|j| table.sides[axis][j] * table.counts[j] as f64 / length);
    }
    let products = sides.map(|a| sides.map(|b| a.iter().zip(b).map(|(a, b)| a * b).sum()));
    let (shear, _) = decorrelate(&products, &(0..kept.len()).collect::<Vec<_>>());
    for (index, &axis) in kept.iter().enumerate() {
        frame.phases.centre[index] = old.phases.centre[axis];
        frame.phases.matrix[index][index] = old.phases.matrix[axis][axis];
        if old.axes[axis].ends == AxisEnds::Open {
            let sheared =
                |j: usize| (0..=index).map(|b| shear[index][b] * sides[b][j]).sum::<f64>();
            let period: f64 = (0..MOST_AXES).map(|j| sheared(j).abs()).sum();
            for other in 0..=index {
                let length = table.extent(kept[other]).1;
                frame.phases.matrix[index][other] = shear[index][other] / (period * length);
            }
            let (low, length) = table.extent(axis);
            frame.phases.centre[index] += low + 0.5 * length;
        }
    }
    frame.tighten_limits();
    frame
}
