//! Picks columns and rows out of a table, and sorts its rows.

use kde_core::{Points, Result, Sample};

/// The values of one axis.
pub fn column(sample: &Sample, axis: usize) -> Vec<f64> {
    sample.points().rows().map(|row| row[axis]).collect()
}

/// The coordinates on some axes, row after row.
pub fn columns(points: Points<'_>, axes: &[usize]) -> Vec<f64> {
    points.rows().flat_map(|row| axes.iter().map(|&axis| row[axis])).collect()
}

/// The sample of the given rows, with one weight for each of them.
pub fn subsample(points: Points<'_>, rows: &[usize], weights: Option<&[f64]>) -> Result<Sample> {
    let coordinates = points.pick(rows.iter().copied());
    Sample::new(Points::trusted(&coordinates, points.dimensions()), weights)
}

/// The indices of the rows in lexicographic order of the axes `first`, …, d − 1, 0, …, `first` − 1.
pub fn sorted_rows(points: Points<'_>, first: usize) -> Vec<usize> {
    let d = points.dimensions();
    // Adding 0 turns −0 into 0.
    let mut keyed: Vec<(f64, usize)> = points.rows().map(|row| row[first] + 0.0).zip(0..).collect();
    keyed.sort_unstable_by(|&(key_a, row_a), &(key_b, row_b)| {
        key_a.total_cmp(&key_b).then_with(|| {
            let a = points.row(row_a);
            let b = points.row(row_b);
            let axis = (first + 1..d).chain(0..first).find(|&axis| a[axis] != b[axis]);
            axis.map_or(std::cmp::Ordering::Equal, |axis| a[axis].total_cmp(&b[axis]))
        })
    });
    keyed.into_iter().map(|(_, row)| row).collect()
}
