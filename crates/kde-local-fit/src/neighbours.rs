//! Bandwidths that reach a given number of rows.
//!
//! A target's *neighbourhood* ends midway between its k-th nearest row and the next that is farther.
//! So it holds k rows and all that tie with the last, and its radius is never 0. It is a ball for a
//! radial kernel, and otherwise a box.

use kde_core::{Control, Error, Points, Result, Sample};
use kde_engine::{Skipped, Targets, Ties};
use kde_kernels::{Metric, ScaledKernel, Shape};

use crate::tree::{RowIndex, RowTree};

/// Targets in one piece of work: along sorted rows, and in the tree.
const SORTED_BLOCK: usize = 1 << 16;
const TREE_BLOCK: usize = 16;
/// Factors on the bandwidth stay between these, so that their squares are floats.
const LEAST_SCALE: f64 = 1e-150;
const GREATEST_SCALE: f64 = 1e150;
/// Distances that differ by less than this share are tied, since rounded data rounds again in
/// their differences.
const TIED: f64 = 1e-9;

/// What a user must be told of a density with such bandwidths.
pub const NOT_A_DENSITY: &str = "a nearest-neighbour density does not integrate to 1; use it to compare points, not as a distribution";

/// Fails unless a neighbourhood can hold `count` of `rows` rows.
pub fn check_neighbours(count: usize, rows: usize) -> Result<()> {
    if (1..=rows).contains(&count) {
        return Ok(());
    }
    let range = format!("from 1 to {rows}, the number of rows of weight above 0");
    Err(Error::parameter("the number of neighbours", count, &range))
}

/// The radius of a neighbourhood whose k-th row is at `last`, and whose next is at `next`.
fn radius(last: f64, next: f64, count: usize) -> f64 {
    if next < f64::INFINITY { last.midpoint(next) } else { last * (1.0 + 1.0 / count as f64) }
}

/// The radius of the neighbourhood of `count` of the sorted `rows` about each target. It is 0 only if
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

/// The number of leading indices under `len` that are `before`, by exponential search from `guess`.
fn gallop(guess: usize, len: usize, before: impl Fn(usize) -> bool) -> usize {
    let mut low = guess;
    let mut high = guess;
    let mut step = 1;
    while low > 0 && !before(low - 1) {
        high = low - 1;
        low = low.saturating_sub(step);
        step *= 2;
    }
    while high < len && before(high) {
        low = high + 1;
        high = len.min(high + step);
        step *= 2;
    }
    while low < high {
        let middle = low.midpoint(high);
        (low, high) = if before(middle) { (middle + 1, high) } else { (low, middle) };
    }
    low
}

/// The images of targets across bounds and periods.
pub trait TargetImages: Sync {
    /// Calls `found` with each image of `target`, but itself, that may have a row nearer than `next`.
    /// Without images the k-th row is at `last`, and the next that is farther at `next`, which is
    /// infinite if there is none. Both are in the kernel's unit.
    fn for_each(
        &self,
        target: &[f64],
        last: f64,
        next: f64,
        found: &mut dyn FnMut(&[f64]),
    ) -> Result<()>;
}

/// A search for the `count` nearest rows of each target.
#[derive(Clone, Copy)]
pub struct NeighbourSearch<'a> {
    /// The rows. Each copy of a row is one neighbour, whatever its weight.
    pub sample: &'a Sample,
    /// It must serve only `sample`.
    pub index: &'a RowIndex,
    /// It gives the distance.
    pub kernel: &'a ScaledKernel,
    /// With these, a row is a neighbour again for each image that it is near to.
    pub images: Option<&'a dyn TargetImages>,
    /// The rows that a neighbourhood holds.
    pub count: usize,
    /// How the work runs.
    pub control: &'a Control,
}

impl NeighbourSearch<'_> {
    /// For each target, the factor on the bandwidth that puts the edge of its neighbourhood at the
    /// profile's unit of length. A row that is `skipped` must lie on its target.
    pub fn scales(&self, targets: Targets<'_>, skipped: Skipped<'_>) -> Result<Vec<f64>> {
        let Self { sample, control, .. } = *self;
        // A neighbourhood holds all the rows that tie with its last, so a search would meet each.
        let ties = if self.is_along_line() { None } else { Ties::find(sample.points(), control)? };
        let Some(ties) = ties else { return self.search(targets, skipped) };
        let merged =
            NeighbourSearch { sample: &*ties.merge(sample)?, index: &RowIndex::default(), ..*self };
        if matches!((targets, skipped), (Targets::Sources(_), Skipped::None | Skipped::Own)) {
            let scales = merged.search(Targets::Sources(merged.sample.points()), skipped)?;
            return Ok(ties.groups.iter().map(|&group| scales[group]).collect());
        }
        let rows = (0..targets.count()).filter_map(|target| skipped.row(target));
        let rows: Vec<usize> = rows.map(|row| ties.groups[row]).collect();
        merged.search(targets, if rows.is_empty() { Skipped::None } else { Skipped::Rows(&rows) })
    }

    /// Whether a sort of the rows serves in place of a tree.
    fn is_along_line(&self) -> bool {
        self.sample.dimensions() == 1 && self.sample.counts().is_none() && self.images.is_none()
    }

    fn search(&self, targets: Targets<'_>, skipped: Skipped<'_>) -> Result<Vec<f64>> {
        let Self { sample, kernel, control, .. } = *self;
        // A row that is left out is its target's nearest, so one more row is sought.
        let count = (self.count + usize::from(skipped != Skipped::None)).min(sample.written_len());
        let coordinates = targets.coordinates();
        let d = sample.dimensions();
        let radii: Vec<Vec<f64>> = if self.is_along_line() {
            let mut rows = sample.points().coordinates().to_vec();
            rows.sort_unstable_by(f64::total_cmp);
            let scale = kernel.whitening()[0];
            control.map("neighbours", coordinates.chunks(SORTED_BLOCK), |block| {
                Ok(neighbour_radii(&rows, block, count).into_iter().map(|r| r * scale).collect())
            })?
        } else {
            let tree = self.index.tree(sample, kernel, control)?;
            let blocks = coordinates.chunks(TREE_BLOCK * d).enumerate();
            let scratch = || NearestRows::new(sample, tree, kernel, count);
            control.map_with("neighbours", blocks, scratch, |nearest, (block, points)| {
                let of_target = |(target, point)| {
                    control.check()?;
                    nearest.radius(point, skipped.row(target), self.images)
                };
                (block * TREE_BLOCK..)
                    .zip(Points::trusted(points, d).rows())
                    .map(of_target)
                    .collect()
            })?
        };
        let scale = |r: f64| if r > 0.0 { r.clamp(LEAST_SCALE, GREATEST_SCALE) } else { 1.0 };
        Ok(radii.into_iter().flatten().map(scale).collect())
    }
}

/// The nearest rows of one target at a time, from a tree. Distances are squared.
struct NearestRows<'a> {
    sample: &'a Sample,
    tree: &'a RowTree,
    kernel: &'a ScaledKernel,
    count: usize,
    /// The distance of each row that was visited.
    squares: Vec<f64>,
    /// With counts, each distance is also kept beside the copies of its row.
    counted: Vec<(f64, usize)>,
    /// The copies of all those rows.
    copies: usize,
    /// How many distances there were when `last` and `next` were found.
    ranked: usize,
    /// The distance of the `count`-th row, and of the next that is farther.
    last: f64,
    next: f64,
}

impl<'a> NearestRows<'a> {
    fn new(sample: &'a Sample, tree: &'a RowTree, kernel: &'a ScaledKernel, count: usize) -> Self {
        Self {
            sample,
            tree,
            kernel,
            count,
            squares: Vec::new(),
            counted: Vec::new(),
            copies: 0,
            ranked: 0,
            last: f64::INFINITY,
            next: f64::INFINITY,
        }
    }

    /// The radius of a target's neighbourhood, in the kernel's unit.
    fn radius(
        &mut self,
        target: &[f64],
        skipped: Option<usize>,
        images: Option<&dyn TargetImages>,
    ) -> Result<f64> {
        self.squares.clear();
        self.counted.clear();
        self.copies = 0;
        self.ranked = 0;
        self.last = f64::INFINITY;
        self.next = f64::INFINITY;
        self.visit(target, None);
        if let Some(images) = images {
            let last = self.last.sqrt();
            let next = self.next.sqrt();
            images.for_each(target, last, next, &mut |image| self.visit(image, skipped))?;
        }
        Ok(radius(self.last.sqrt(), self.next.sqrt(), self.count))
    }

    /// Takes in the rows that are nearer to `point` than `next`, less one copy of the `skipped` one.
    fn visit(&mut self, point: &[f64], skipped: Option<usize>) {
        let Self { sample, tree, kernel, .. } = *self;
        let metric =
            if kernel.shape() == Shape::Radial { kernel.metric() } else { Metric::Chebyshev };
        let square_of = |z: &[f64]| metric.squared_norm(z).min(f64::MAX);
        let mut search = tree.search(kernel, point, |gaps: &mut [f64], _| -square_of(gaps));
        let mut z = vec![0.0; point.len()];
        loop {
            let leaf = search.next_leaf(-self.next);
            for &row in leaf.unwrap_or(&[]) {
                let copies = sample.count(row) as usize - usize::from(Some(row) == skipped);
                if copies > 0 {
                    kernel.offset(sample.points().row(row), point, &mut z);
                    let square = square_of(&z);
                    self.squares.push(square);
                    self.counted.extend(sample.counts().map(|_| (square, copies)));
                    self.copies += copies;
                }
            }
            if leaf.is_none() && self.squares.len() == self.ranked {
                return;
            }
            // Ranking only when the rows have doubled keeps the total work linear in them.
            if leaf.is_none() || self.copies > self.count && self.squares.len() > 2 * self.ranked {
                self.rank();
            }
        }
    }

    /// Finds `last` and `next` among the rows so far.
    fn rank(&mut self) {
        self.last = match self.sample.counts() {
            None => *self.squares.select_nth_unstable_by(self.count - 1, f64::total_cmp).1,
            Some(_) => nth_least(&mut self.counted, self.count),
        };
        let tied = self.last * (1.0 + 2.0 * TIED);
        self.next = self
            .squares
            .iter()
            .copied()
            .filter(|&square| square > tied)
            .fold(f64::INFINITY, f64::min);
        self.ranked = self.squares.len();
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
