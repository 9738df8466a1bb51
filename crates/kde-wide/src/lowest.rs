//! The rows of lowest leave-one-out density, without finishing the sums of the others.
//!
//! Once K rows are finished, the K-th lowest of them is a threshold, and a row whose density is known
//! to be higher needs no more work. Two cheap lower bounds show that for most rows:
//!
//! - The sum over the row's own cell of a k-d tree. It is good for a narrow kernel.
//! - For the Gaussian, Jensen's inequality on every other cell. With weight W, mean μ and variance v in
//!   all, a cell adds at least W·exp(−(|x − μ|² + v)/2) at x. It is good for a wide kernel.
//!
//! Each stage tightens both for the rows that are still open, with 16 times the work for each, and then
//! finishes those with the lowest bounds.

use std::f64::consts::LN_2;
use std::sync::Arc;

use kde_core::{Control, Points, Result, Sample};
use kde_engine::{Answer, Prepare, Request, Scales, Skipped, Targets};
use kde_kernels::{BandwidthMatrix, Kernel, ScaledKernel};

use crate::order::kd_order;
use crate::whiten::Whitening;

/// The sources that each bound sums for a row in the first stage.
const FIRST_STAGE: usize = 512;
const STAGE_GROWTH: usize = 16;
/// A stage must take under this share of the sources.
const LARGEST_STAGE: f64 = 0.125;
/// A lower bound need not be sharp.
const BOUND_RTOL: f64 = 1e-2;
/// Taken off the log of each bound, for the rounding of means and logs.
const LOG_MARGIN: f64 = 1e-6;
/// Beyond this, whitened coordinates are too coarse for that margin.
const FARTHEST_MEAN: f64 = 1e4;

/// The search. The kernel must never be negative.
pub struct LowestRows<'a> {
    /// The rows.
    pub sample: &'a Sample,
    /// The kernel.
    pub kernel: &'a ScaledKernel,
    /// A factor on the bandwidth for each row.
    pub scales: Option<&'a [f64]>,
    /// What turns the log of each row's plain sum into its log density, or into less than that.
    pub log_factors: &'a [f64],
    /// Gives the leave-one-out log densities of some rows.
    pub finish: &'a dyn Fn(&[usize]) -> Result<Vec<f64>>,
    /// Gives the sums over a part of the rows.
    pub prepare: Prepare<'a>,
    /// How the work runs.
    pub control: &'a Control,
}

/// How far the search has come.
struct Progress {
    wanted: usize,
    /// A lower bound on each row's log density.
    bounds: Vec<f64>,
    /// The rows that are neither finished nor known to be above the threshold.
    open: Vec<usize>,
    /// The lowest rows so far with their log densities, rising.
    lowest: Vec<(usize, f64)>,
    finished: usize,
}

impl LowestRows<'_> {
    /// About how many pairs the bounds take for each row.
    pub const PAIRS_PER_ROW: usize = 2 * FIRST_STAGE;

    /// The `wanted` lowest rows with their log densities. `None` if the bounds leave so many rows open
    /// that it is faster to score them all.
    pub fn find(&self, wanted: usize) -> Result<Option<Vec<(usize, f64)>>> {
        let n = self.sample.len();
        let points = self.sample.points();
        let whitened = Whitening::new(self.kernel, points).apply(points, self.control)?;
        let whitened = Points::trusted(&whitened, points.dimensions());
        let order: Vec<usize> =
            kd_order(whitened, self.control)?.into_iter().map(|row| row as usize).collect();
        let mut positions = vec![0; n];
        order.iter().enumerate().for_each(|(position, &row)| positions[row] = position);
        let cells = Cells { search: self, whitened, order: &order, positions: &positions };

        let bounds = vec![f64::NEG_INFINITY; n];
        let mut progress =
            Progress { wanted, bounds, open: (0..n).collect(), lowest: Vec::new(), finished: 0 };
        let mut stage = FIRST_STAGE;
        while stage as f64 <= LARGEST_STAGE * n as f64 && progress.open.len() > wanted {
            cells.bound_by_own(stage, &mut progress)?;
            if self.kernel.is_gaussian() && self.scales.is_none() {
                cells.bound_by_means(n.div_ceil(stage).next_power_of_two(), &mut progress)?;
            }
            self.finish_lowest(wanted, &mut progress)?;
            stage *= STAGE_GROWTH;
        }
        // Scoring all the rows takes each pair once, and so costs as much as half of them.
        if progress.open.len() > n / 2 {
            return Ok(None);
        }
        while !progress.open.is_empty() {
            self.finish_lowest(progress.finished.max(wanted), &mut progress)?;
        }
        self.control.explain(|| {
            format!("outliers: finished the sums of {} of {n} rows", progress.finished)
        });
        Ok(Some(progress.lowest))
    }

    /// Finishes the `count` open rows of lowest bound, and closes those that then are too high.
    fn finish_lowest(&self, count: usize, progress: &mut Progress) -> Result<()> {
        let Progress { wanted, bounds, open, lowest, finished } = progress;
        let close_high_rows = |open: &mut Vec<usize>, lowest: &[(usize, f64)]| {
            if let Some(&(last, threshold)) = lowest.get(*wanted - 1) {
                // Among equal densities, such as those of 0, the first rows come first.
                open.retain(|&row| (bounds[row], row) < (threshold, last));
            }
        };
        close_high_rows(open, lowest);
        open.sort_unstable_by(|&a, &b| bounds[a].total_cmp(&bounds[b]).then(a.cmp(&b)));
        let rows: Vec<usize> = open.drain(..count.min(open.len())).collect();
        if !rows.is_empty() {
            lowest.extend(rows.iter().copied().zip((self.finish)(&rows)?));
        }
        lowest.sort_unstable_by(|a, b| a.1.total_cmp(&b.1).then(a.0.cmp(&b.0)));
        lowest.truncate(*wanted);
        *finished += rows.len();
        close_high_rows(open, lowest);
        Ok(())
    }
}

/// The rows in k-d order, where each aligned run of a power of two is a cell.
struct Cells<'a> {
    search: &'a LowestRows<'a>,
    whitened: Points<'a>,
    order: &'a [usize],
    /// The inverse of `order`.
    positions: &'a [usize],
}

impl Cells<'_> {
    /// Raises the bound of each open row to its sum over its own cell of `size` rows.
    fn bound_by_own(&self, size: usize, progress: &mut Progress) -> Result<()> {
        let LowestRows { sample, kernel, scales, prepare, control, .. } = *self.search;
        let Self { order, positions, .. } = *self;
        let d = sample.dimensions();
        progress.open.sort_unstable_by_key(|&row| positions[row]);
        let quiet = control.quiet();
        let of_cell = |open: &[usize]| {
            let first = positions[open[0]] / size * size;
            let members = &order[first..order.len().min(first + size)];
            let of_members =
                |all: &[f64]| members.iter().map(|&row| all[row]).collect::<Vec<f64>>();
            let coordinates = sample.points().pick(members.iter().copied());
            let cell = Sample::new(
                Points::trusted(&coordinates, d),
                sample.weights().map(of_members).as_deref(),
            )?
            .with_counts(sample.counts().map(of_members).as_deref())?;
            let cell = Arc::new(cell);
            let scales = scales.map(of_members);
            let targets = sample.points().pick(open.iter().copied());
            let skipped: Vec<usize> = open.iter().map(|&row| positions[row] - first).collect();
            let mut request =
                Request::new(kernel, Targets::Points(Points::trusted(&targets, d)), BOUND_RTOL);
            request.skipped = Skipped::Rows(&skipped);
            request.scales = scales.as_deref().map_or(Scales::Fixed, Scales::PerSource);
            if open.len() == members.len() {
                request.targets = Targets::Sources(cell.points());
                request.skipped = Skipped::Own;
            }
            Ok(least_logs(&prepare(cell.clone()).sums(&request, &quiet)?, cell.weight_unit()))
        };
        let by_cell = progress.open.chunk_by(|&a, &b| positions[a] / size == positions[b] / size);
        let logs = control.map("bounding the rows", by_cell, of_cell)?.concat();
        self.raise(progress, &logs);
        Ok(())
    }

    /// Raises the bound of each open row to Jensen's, over the other cells of `size` rows.
    fn bound_by_means(&self, size: usize, progress: &mut Progress) -> Result<()> {
        let LowestRows { sample, prepare, control, .. } = *self.search;
        let d = sample.dimensions();
        let mut means = Vec::new();
        let mut weights = Vec::new();
        // The number of each cell among those that are kept.
        let mut numbers = Vec::new();
        for members in self.order.chunks(size) {
            let (mean, weight) = self.collapse(members);
            numbers.push((weight > 0.0).then_some(weights.len()));
            if weight > 0.0 {
                means.extend(mean);
                weights.push(weight);
            }
        }
        if weights.len() < 2 {
            return Ok(());
        }
        let cells = Arc::new(Sample::new(Points::trusted(&means, d), Some(&weights))?);
        // In whitened coordinates the kernel is 2^(−r²/2).
        let bandwidth = BandwidthMatrix::from_deviations(&vec![LN_2.sqrt().recip(); d])?;
        let kernel = ScaledKernel::radial(Kernel::Gaussian, bandwidth)?;
        let targets = self.whitened.pick(progress.open.iter().copied());
        // A row whose own cell is not kept leaves out the first, which only lowers its bound.
        let own_cell = |&row: &usize| numbers[self.positions[row] / size].unwrap_or(0);
        let skipped: Vec<usize> = progress.open.iter().map(own_cell).collect();
        let mut request =
            Request::new(&kernel, Targets::Points(Points::trusted(&targets, d)), BOUND_RTOL);
        request.skipped = Skipped::Rows(&skipped);
        let answer = prepare(cells.clone()).sums(&request, &control.quiet())?;
        let mut logs = least_logs(&answer, cells.weight_unit());
        for (log, target) in logs.iter_mut().zip(targets.chunks(d)) {
            if crate::block::length(target) > FARTHEST_MEAN {
                *log = f64::NEG_INFINITY;
            }
        }
        self.raise(progress, &logs);
        Ok(())
    }

    /// A cell's mean μ, and the weight W·2^(−v/2) that Jensen's inequality gives it there. That is 0
    /// for a cell that is too wide or too far out to be of use.
    fn collapse(&self, members: &[usize]) -> (Vec<f64>, f64) {
        let sample = self.search.sample;
        let total: f64 = members.iter().map(|&row| sample.weight(row)).sum();
        let mut mean = vec![0.0; sample.dimensions()];
        for &row in members {
            let share = sample.weight(row) / total;
            mean.iter_mut().zip(self.whitened.row(row)).for_each(|(sum, x)| *sum += share * x);
        }
        let spread = |&row: &usize| {
            let offsets = self.whitened.row(row).iter().zip(&mean).map(|(x, mean)| x - mean);
            sample.weight(row) / total * offsets.map(|offset| offset * offset).sum::<f64>()
        };
        let weight = total * (-0.5 * members.iter().map(spread).sum::<f64>()).exp2();
        let is_useful = weight.is_normal() && crate::block::length(&mean) <= FARTHEST_MEAN;
        (mean, if is_useful { weight } else { 0.0 })
    }

    /// Takes the log of a lower bound on the plain sum of each open row.
    fn raise(&self, progress: &mut Progress, logs: &[f64]) {
        for (&row, log) in progress.open.iter().zip(logs) {
            let bound = log + self.search.log_factors[row] - LOG_MARGIN * (1.0 + log.abs());
            progress.bounds[row] = progress.bounds[row].max(bound);
        }
    }
}

/// The log of a lower bound on each sum, whose weights are in the given unit.
fn least_logs(answer: &Answer, weight_unit: f64) -> Vec<f64> {
    let least = |target: usize| (answer.values[target] - answer.bounds[target]).max(0.0);
    (0..answer.targets())
        .map(|target| least(target).ln() + answer.log_scale(target) + weight_unit.ln())
        .collect()
}
