//! Windows that hold a given number of rows.
//!
//! A window ends midway between the k-th nearest row and the next that is farther. So it holds k
//! rows and all that tie with the last, and is never of width 0.

use kde_core::{Control, Error, Points, Result, Sample};
use kde_kernels::{Metric, ScaledKernel, Shape};

use super::RowIndex;
use super::tree::Tree;
use kde_engine::{Skipped, Targets};

/// Distances that differ by less than this share are tied, since rounded data rounds again in
/// their differences.
const TIED: f64 = 1e-9;

/// What a user must be told of a density with such windows.
pub const NOT_A_DENSITY: &str = "a nearest-neighbour density does not integrate to 1; use it to compare points, not as a distribution";

/// Fails unless a window can hold `count` of `rows` rows.
pub fn check_neighbours(count: usize, rows: usize) -> Result<()> {
    if (1..=rows).contains(&count) {
        return Ok(());
    }
    let range = format!("from 1 to {rows}, the number of rows of weight above 0");
    Err(Error::parameter("the number of neighbours", count, &range))
}

/// The radius of a window whose k-th row is at `last`, and whose next is at `next`.
fn radius(last: f64, next: f64, count: usize) -> f64 {
    if next < f64::INFINITY { last.midpoint(next) } else { last * (1.0 + 1.0 / count as f64) }
}

/// The half-width of the window of `count` of the sorted `rows` about each target. It is 0 only if
/// every row lies on the target. Rising targets take linear time.
pub fn neighbour_radii(rows: &[f64], targets: &[f64], count: usize) -> Vec<f64> {
    let mut first = 0;
    let of_target = |&target: &f64| {
        first = gallop(first, rows.len() - count, |i| target - rows[i] > rows[i + count] - target);
        let last = (target - rows[first]).max(rows[first + count - 1] - target);
        let tied = last * (1.0 + TIED);
        let start = gallop(first, rows.len(), |i| target - rows[i] > tied);
        let end = gallop(first + count, rows.len(), |i| rows[i] - target <= tied);
        let below = start.checked_sub(1).map_or(f64::INFINITY, |i| target - rows[i]);
        radius(last, rows.get(end).map_or(below, |x| below.min(x - target)), count)
    };
    targets.iter().map(of_target).collect()
}

/// The number of leading indices under `len` that are `before`, searched outwards from `guess`.
fn gallop(guess: usize, len: usize, before: impl Fn(usize) -> bool) -> usize {
    let mut low = guess;
    let mut high = guess;
    let mut step = 1;
    while low > 0 && !before(low - 1) {
        (low, high, step) = (low.saturating_sub(step), low - 1, 2 * step);
    }
    while high < len && before(high) {
        low = high + 1;
        high = len.min(high + step);
        step = 2 * step;
    }
    while low < high {
        let middle = low.midpoint(high);
        (low, high) = if before(middle) { (middle + 1, high) } else { (low, middle) };
    }
    low
}

/// For each target, the factor on the bandwidth that puts the edge of its window at the profile's
/// unit of length. The window is a ball for a radial kernel, and otherwise a box.
pub fn neighbour_scales(
    (sample, index): (&Sample, &RowIndex),
    kernel: &ScaledKernel,
    (targets, skipped): (Targets<'_>, Skipped<'_>),
    count: usize,
    control: &Control,
) -> Result<Vec<f64>> {
    // A row that is left out lies on its target, and so is the nearest.
    let count = (count + usize::from(skipped != Skipped::None)).min(sample.written_len());
    let coordinates = targets.coordinates();
    let d = sample.dimensions();
    let is_sortable = d == 1 && sample.counts().is_none();
    let blocks = coordinates.chunks(if is_sortable { 1 << 16 } else { 16 * d });
    let radii = if is_sortable {
        let mut rows = sample.points().coordinates().to_vec();
        let scale = kernel.whitening()[0];
        rows.sort_unstable_by(f64::total_cmp);
        control.map("neighbours", blocks, |block| {
            Ok(neighbour_radii(&rows, block, count).into_iter().map(|r| r * scale).collect())
        })?
    } else {
        let tree = index.tree(sample, kernel, control)?;
        control.map_with("neighbours", blocks, Vec::new, |squares, block| {
            let of_target = |target| {
                control.check()?;
                Ok(radius_in_tree((sample, tree), kernel, target, count, squares))
            };
            Points::trusted(block, d).rows().map(of_target).collect::<Result<Vec<f64>>>()
        })?
    };
    Ok(radii
        .into_iter()
        .flatten()
        .map(|r| if r > 0.0 { r.clamp(1e-150, 1e150) } else { 1.0 })
        .collect())
}

fn radius_in_tree(
    (sample, tree): (&Sample, &Tree),
    kernel: &ScaledKernel,
    target: &[f64],
    count: usize,
    squares: &mut Vec<f64>,
) -> f64 {
    let metric = if kernel.shape() == Shape::Radial { kernel.metric() } else { Metric::Chebyshev };
    let nearness = |gaps: &mut [f64], _: f64| -metric.squared_norm(gaps).min(f64::MAX);
    let mut search = tree.search(kernel, target, nearness);
    let mut z = vec![0.0; target.len()];
    let mut last = f64::INFINITY;
    let mut next = f64::INFINITY;
    let mut measured = 0;
    // With counts, each square is also kept beside its row's count.
    let mut counted: Vec<(f64, usize)> = Vec::new();
    let mut copies = 0;
    squares.clear();
    loop {
        let leaf = search.next_leaf(-next);
        for &row in leaf.unwrap_or(&[]) {
            kernel.offset(sample.points().row(row), target, &mut z);
            let square = metric.squared_norm(&z).min(f64::MAX);
            squares.push(square);
            counted.extend(sample.counts().map(|counts| (square, counts[row] as usize)));
            copies += sample.count(row) as usize;
        }
        if leaf.is_none() && squares.len() == measured {
            return radius(last.sqrt(), next.sqrt(), count);
        }
        if leaf.is_none() || copies > count && squares.len() > 2 * measured {
            last = match sample.counts() {
                None => *squares.select_nth_unstable_by(count - 1, f64::total_cmp).1,
                Some(_) => nth_least(&mut counted, count),
            };
            let beyond = squares.iter().filter(|&&other| other > last * (1.0 + 2.0 * TIED));
            next = beyond.copied().fold(f64::INFINITY, f64::min);
            measured = squares.len();
        }
    }
}

/// The `n`-th least, counted from 1, of values that each occur so many times.
fn nth_least(counted: &mut [(f64, usize)], n: usize) -> f64 {
    counted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let mut passed = 0;
    let reaches_n = |(_, count): &&(f64, usize)| {
        passed += count;
        passed >= n
    };
    counted.iter().find(reaches_n).map_or(f64::INFINITY, |&(value, _)| value)
}
