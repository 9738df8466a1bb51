//! Cheap lower bounds on leave-one-out densities, from the cells of a k-d tree.

use std::f64::consts::LN_2;
use std::sync::Arc;

use kde_core::{Control, Points, Result, Sample};
use kde_engine::{Answer, Prepare, Request, Scales, Skipped, Targets};
use kde_kernels::{BandwidthMatrix, Kernel, ScaledKernel};

use crate::block::length;
use crate::lowest::LowestRows;
use crate::order::kd_order;
use crate::whiten::Whitening;

/// A lower bound need not be sharp.
const BOUND_RTOL: f64 = 1e-2;
/// Taken off the log of each bound, for the rounding of means and logs.
const LOG_MARGIN: f64 = 1e-6;
/// Beyond this, whitened coordinates are too coarse for that margin.
const FARTHEST_MEAN: f64 = 1e4;

/// A kind of lower bound.
#[derive(Debug, Clone, Copy)]
pub enum Bound {
    /// The sum over the row's own cell. It is good for a narrow kernel.
    OwnCell,
    /// For the Gaussian, Jensen's inequality on every other cell. With weight W, mean μ and variance v
    /// in all, a cell adds at least W·exp(−(|x − μ|² + v)/2) at x. It is good for a wide kernel.
    Means,
}

/// The rows in k-d order, where each aligned run of a power of two is a cell.
pub struct Cells<'a> {
    sample: &'a Sample,
    kernel: &'a ScaledKernel,
    scales: Option<&'a [f64]>,
    log_factors: &'a [f64],
    prepare: Prepare<'a>,
    control: &'a Control,
    whitened: Vec<f64>,
    order: Vec<usize>,
    /// The inverse of `order`.
    positions: Vec<usize>,
}

impl<'a> Cells<'a> {
    pub fn new(search: &LowestRows<'a>) -> Result<Self> {
        let LowestRows { sample, kernel, scales, log_factors, prepare, control, .. } = *search;
        let points = sample.points();
        let whitened = Whitening::new(kernel, points).apply(points, control)?;
        let order = kd_order(Points::trusted(&whitened, points.dimensions()), control)?;
        let order: Vec<usize> = order.into_iter().map(|row| row as usize).collect();
        let mut positions = vec![0; order.len()];
        order.iter().enumerate().for_each(|(position, &row)| positions[row] = position);
        Ok(Self {
            sample,
            kernel,
            scales,
            log_factors,
            prepare,
            control,
            whitened,
            order,
            positions,
        })
    }

    /// Puts rows in k-d order.
    pub fn sort(&self, rows: &mut [usize]) {
        rows.sort_unstable_by_key(|&row| self.positions[row]);
    }

    /// A bound on the log density of each of the [sorted](Self::sort) `rows`, from about so many
    /// `terms`, which is a power of two.
    pub fn bounds(&self, kind: Bound, terms: usize, rows: &[usize]) -> Result<Vec<f64>> {
        let mut logs = match kind {
            Bound::OwnCell => self.by_own_cell(terms, rows)?,
            Bound::Means => {
                self.by_means(self.order.len().div_ceil(terms).next_power_of_two(), rows)?
            }
        };
        for (log, &row) in logs.iter_mut().zip(rows) {
            *log += self.log_factors[row] - LOG_MARGIN * (1.0 + log.abs());
        }
        Ok(logs)
    }

    fn whitened(&self) -> Points<'_> {
        Points::trusted(&self.whitened, self.sample.dimensions())
    }

    /// The log of each row's sum over its own cell of `size` rows.
    fn by_own_cell(&self, size: usize, rows: &[usize]) -> Result<Vec<f64>> {
        let Self { sample, kernel, scales, prepare, control, .. } = *self;
        let Self { order, positions, .. } = self;
        let d = sample.dimensions();
        let quiet = control.quiet();
        let of_cell = |rows: &[usize]| {
            let first = positions[rows[0]] / size * size;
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
            let targets = sample.points().pick(rows.iter().copied());
            let skipped: Vec<usize> = rows.iter().map(|&row| positions[row] - first).collect();
            let mut request =
                Request::new(kernel, Targets::Points(Points::trusted(&targets, d)), BOUND_RTOL);
            request.skipped = Skipped::Rows(&skipped);
            request.scales = scales.as_deref().map_or(Scales::Fixed, Scales::PerSource);
            if rows.len() == members.len() {
                request.targets = Targets::Sources(cell.points());
                request.skipped = Skipped::Own;
            }
            Ok(least_logs(&prepare(cell.clone()).sums(&request, &quiet)?, cell.weight_unit()))
        };
        let by_cell = rows.chunk_by(|&a, &b| positions[a] / size == positions[b] / size);
        Ok(control.map("bounding the rows", by_cell, of_cell)?.concat())
    }

    /// The log of Jensen's bound on each row's sum over the other cells of `size` rows.
    fn by_means(&self, size: usize, rows: &[usize]) -> Result<Vec<f64>> {
        let Self { sample, prepare, control, .. } = *self;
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
            return Ok(vec![f64::NEG_INFINITY; rows.len()]);
        }
        let cells = Arc::new(Sample::new(Points::trusted(&means, d), Some(&weights))?);
        // In whitened coordinates the kernel is 2^(−r²/2).
        let bandwidth = BandwidthMatrix::from_deviations(&vec![LN_2.sqrt().recip(); d])?;
        let kernel = ScaledKernel::radial(Kernel::Gaussian, bandwidth)?;
        let targets = self.whitened().pick(rows.iter().copied());
        // A row whose own cell is not kept leaves out the first, which only lowers its bound.
        let own_cell = |&row: &usize| numbers[self.positions[row] / size].unwrap_or(0);
        let skipped: Vec<usize> = rows.iter().map(own_cell).collect();
        let mut request =
            Request::new(&kernel, Targets::Points(Points::trusted(&targets, d)), BOUND_RTOL);
        request.skipped = Skipped::Rows(&skipped);
        let answer = prepare(cells.clone()).sums(&request, &control.quiet())?;
        let mut logs = least_logs(&answer, cells.weight_unit());
        for (log, target) in logs.iter_mut().zip(targets.chunks(d)) {
            if length(target) > FARTHEST_MEAN {
                *log = f64::NEG_INFINITY;
            }
        }
        Ok(logs)
    }

    /// A cell's mean μ, and the weight W·2^(−v/2) that Jensen's inequality gives it there. That is 0
    /// for a cell that is too wide or too far out to be of use.
    fn collapse(&self, members: &[usize]) -> (Vec<f64>, f64) {
        let sample = self.sample;
        let total: f64 = members.iter().map(|&row| sample.weight(row)).sum();
        let mut mean = vec![0.0; sample.dimensions()];
        for &row in members {
            let share = sample.weight(row) / total;
            mean.iter_mut().zip(self.whitened().row(row)).for_each(|(sum, x)| *sum += share * x);
        }
        let spread = |&row: &usize| {
            let offsets = self.whitened().row(row).iter().zip(&mean).map(|(x, mean)| x - mean);
            sample.weight(row) / total * offsets.map(|offset| offset * offset).sum::<f64>()
        };
        let weight = total * (-0.5 * members.iter().map(spread).sum::<f64>()).exp2();
        let is_useful = weight.is_normal() && length(&mean) <= FARTHEST_MEAN;
        (mean, if is_useful { weight } else { 0.0 })
    }
}

/// The log of a lower bound on each sum, whose weights are in the given unit.
fn least_logs(answer: &Answer, weight_unit: f64) -> Vec<f64> {
    let least = |target: usize| (answer.values[target] - answer.bounds[target]).max(0.0);
    (0..answer.targets())
        .map(|target| least(target).ln() + answer.log_scale(target) + weight_unit.ln())
        .collect()
}
