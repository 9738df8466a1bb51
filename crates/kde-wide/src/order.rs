//! An order of points in which every aligned run of a power of two is a cell of a k-d tree.
//!
//! The cells are implicit, which `kde-tree`'s are not, and they go down to four points. A cell is cut
//! across its axis of greatest variance, which a few far rows sway less than they do its longest side.

use kde_core::{Control, Error, Points, Result};

/// A cell of so many points is not cut.
const SMALLEST_CELL: usize = 4;
/// The points from which a cell's variances are estimated.
const PROBES: usize = 48;
/// A smaller cell is not worth a second thread.
const PARALLEL_CELL: usize = 2048;

/// A point's row, with its coordinate on the axis that is being cut.
#[derive(Clone, Copy)]
struct Keyed {
    key: f64,
    row: u32,
}

/// The row at each position.
pub fn kd_order(points: Points<'_>, control: &Control) -> Result<Vec<u32>> {
    let count = u32::try_from(points.len())
        .map_err(|_| Error::unsupported("a tree holds under 2³² rows"))?;
    let mut cell: Vec<Keyed> = (0..count).map(|row| Keyed { key: 0.0, row }).collect();
    split(points, &mut cell, &mut Vec::new(), control)?;
    Ok(cell.iter().map(|point| point.row).collect())
}

fn split(
    points: Points<'_>,
    cell: &mut [Keyed],
    moments: &mut Vec<f64>,
    control: &Control,
) -> Result<()> {
    let count = cell.len();
    if count <= SMALLEST_CELL {
        return Ok(());
    }
    let axis = widest_axis(points, cell, moments);
    cell.iter_mut().for_each(|point| point.key = points.row(point.row as usize)[axis]);
    let middle = count.next_power_of_two() / 2;
    cell.select_nth_unstable_by(middle, |a, b| a.key.total_cmp(&b.key));
    let (left, right) = cell.split_at_mut(middle);
    if count < PARALLEL_CELL {
        split(points, left, moments, control)?;
        return split(points, right, moments, control);
    }
    control.check()?;
    let (left, right) = control.join(
        || split(points, left, moments, control),
        || split(points, right, &mut Vec::new(), control),
    );
    left.and(right)
}

fn widest_axis(points: Points<'_>, cell: &[Keyed], moments: &mut Vec<f64>) -> usize {
    let d = points.dimensions();
    moments.clear();
    moments.resize(2 * d, 0.0);
    let (sums, squares) = moments.split_at_mut(d);
    let first = points.row(cell[0].row as usize);
    let probes = cell.iter().step_by(cell.len().div_ceil(PROBES));
    let count = probes.len() as f64;
    for probe in probes {
        let row = points.row(probe.row as usize);
        for ((sum, square), (x, origin)) in
            sums.iter_mut().zip(&mut *squares).zip(row.iter().zip(first))
        {
            *sum += x - origin;
            *square += (x - origin) * (x - origin);
        }
    }
    let spreads = sums.iter().zip(&*squares).map(|(sum, square)| count * square - sum * sum);
    spreads.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(axis, _)| axis)
}
