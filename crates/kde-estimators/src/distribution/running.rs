//! The cdf of a smooth kernel in one dimension, in linear time: the running integral of the
//! density's Chebyshev interpolants. `docs/distributions.md` derives its bound.

use std::f64::consts::PI;

use kde_core::summation::RunningSum;
use kde_core::{Points, Result};
use kde_engine::{Request, Scales, Sums, Targets};
use kde_kernels::Kernel;

use super::measure::Measure;
use crate::Kde;
use crate::model::Body;
use kde_folding::Folded;

const NODES: usize = 12;
/// The widest cell, in the unit of the narrowest row's profile.
const WIDTH: f64 = 0.5;
/// How much interpolation on [`NODES`] Chebyshev points can enlarge an error of the values.
const LEBESGUE: f64 = 2.6;
/// Lagrange's remainder with Cramér's inequality, 2·(WIDTH/4)¹²/√12!, for a row of weight 1.
const GAUSSIAN_REMAINDER: f64 = 1.4e-15;
/// The same with Cauchy's estimate on a circle of radius 2.7, as a share of the density at a node.
const LOGISTIC_REMAINDER: f64 = 1.1e-13;
/// The share of rtol for the density, whose error a cell in a tail enlarges about ten times.
const DENSITY_SHARE: f64 = 1.0 / 12.0;

pub(super) struct Running {
    start: f64,
    /// Cells to a unit of length.
    per_unit: f64,
    rtol: f64,
    cells: Vec<Cell>,
}

/// The cdf across one cell as a polynomial of t from −1 to 1.
struct Cell {
    /// The constant first.
    powers: [f64; NODES + 1],
    /// A bound on the error at its start, and how much that grows across it.
    bound: f64,
    growth: f64,
}

impl Running {
    /// The cdf at each target, or NaN where it is not shown to keep the promise.
    pub fn values(kde: &Kde, measure: &Measure<'_>, targets: &[f64]) -> Result<Vec<f64>> {
        const LENGTH: usize = 1 << 14;
        let Some(running) = Self::new(kde, measure, targets)? else {
            return Ok(vec![f64::NAN; targets.len()]);
        };
        let mut values = vec![0.0; targets.len()];
        let jobs = values.chunks_mut(LENGTH).zip(targets.chunks(LENGTH));
        kde.control().map("cdf", jobs, |(values, targets)| {
            values.iter_mut().zip(targets).for_each(|(value, &x)| *value = running.at(x));
            Ok(())
        })?;
        Ok(values)
    }

    /// `None` for another model, or if there are too few targets to repay it.
    fn new(kde: &Kde, measure: &Measure<'_>, targets: &[f64]) -> Result<Option<Self>> {
        let rtol = kde.tolerance().rtol();
        let edges = kde.model().space.edges();
        let Body::Rows(rows) = &kde.model().body else { return Ok(None) };
        let sample = rows.sample();
        let kernel = &rows.kernel;
        if !matches!(kernel.kernel(), Kernel::Gaussian | Kernel::Logistic)
            || rtol < 1e-10
            || targets.len() < 16
            || sample.len().saturating_mul(targets.len()) < 1 << 18
        {
            return Ok(None);
        }
        let (narrowest, widest) = rows.scale_range();
        let unit = kernel.bandwidth().deviations()[0] * kernel.radius();
        let h = narrowest * unit;
        let most_cells = (sample.len().min(targets.len()) as f64).clamp(256.0, 250_000.0);
        let Some((start, end)) = span(targets, edges[0].ends(), most_cells * WIDTH * h) else {
            return Ok(None);
        };
        let count = ((end - start) / (WIDTH * h)).ceil();
        let width = (end - start) / count;
        // Rounding a node's place moves the density by this share for each bandwidth to a row.
        let misplaced = f64::EPSILON * start.abs().max(end.abs()) / h;
        if 40.0 * misplaced > rtol {
            return Ok(None);
        }
        let angle = |node: usize| PI * (node as f64 + 0.5) / NODES as f64;
        let place = |k: usize| ((k / NODES) as f64 + 0.5 + 0.5 * angle(k % NODES).cos()) * width;
        let nodes: Vec<f64> = (0..count as usize * NODES).map(|k| start + place(k)).collect();
        let nodes = Targets::Points(Points::trusted(&nodes, 1));
        let mut request = Request::new(kernel, nodes, DENSITY_SHARE * rtol);
        request.scales = rows.scales.as_deref().map_or(Scales::Fixed, Scales::PerSource);
        // Far cells need no digits of their own. Targets whose bound then fails are summed exactly.
        request.accuracy.log_atol = (1e-3 * rtol * sample.total_weight() / count).ln();
        let answer = Folded { sums: &rows.planner, edges }.sums(&request, kde.control())?;

        let to_mass = kernel.log_peak().exp() * width / sample.total_weight();
        // Each image of a row adds its own remainder, which falls like exp(−r²/4).
        let images = edges[0].most_images(2.0 * PI.sqrt() * widest * unit / edges[0].cycle());
        let (remainder, share) = match kernel.is_gaussian() {
            true => (GAUSSIAN_REMAINDER * images * sample.total_weight() / narrowest, 0.0),
            false => (0.0, LOGISTIC_REMAINDER),
        };
        let share = share + 6.0 * misplaced + 1e-13;
        let cosines: Vec<f64> =
            (0..NODES * NODES).map(|k| ((k / NODES) as f64 * angle(k % NODES)).cos()).collect();
        let mut total = RunningSum::default();
        let mut bound = 0.0;
        total.add(measure.of([(f64::NEG_INFINITY, start)], kde.control())?);
        let cell = |cell: usize| {
            let plain = |all: &[f64], k: usize| {
                all[cell * NODES + k] * answer.log_scale(cell * NODES + k).exp()
            };
            let values: [f64; NODES] = std::array::from_fn(|k| plain(&answer.values, k));
            let error = |k: usize| plain(&answer.bounds, k) + share * values[k];
            let mut series = antiderivative(&values, &cosines).map(|term| 0.5 * to_mass * term);
            let mass = series.iter().sum::<f64>();
            let before = total.total();
            series[0] += before;
            total.add(mass);
            let own = bound + 64.0 * f64::EPSILON * mass;
            let growth =
                to_mass * (LEBESGUE * (0..NODES).map(error).fold(0.0, f64::max) + remainder);
            // Over a whole cell the rule's weights are positive, so errors are not enlarged.
            let errors = antiderivative(&std::array::from_fn(error), &cosines);
            bound += to_mass * (0.5 * errors.iter().sum::<f64>() + remainder);
            Cell { powers: in_powers(&series), bound: own, growth }
        };
        let cells = (0..count as usize).map(cell).collect();
        Ok(Some(Self { start, per_unit: width.recip(), rtol, cells }))
    }

    #[inline]
    fn at(&self, x: f64) -> f64 {
        let along = (x - self.start) * self.per_unit;
        let index = (along as u32).min(self.cells.len() as u32 - 1);
        let cell = &self.cells[index as usize];
        let within = along - f64::from(index);
        let t = 2.0 * within - 1.0;
        // Three short chains side by side, since one long one would leave the multipliers waiting.
        let c = &cell.powers;
        let square = t * t;
        let cubic = |k: usize| (c[k] + c[k + 1] * t) + (c[k + 2] + c[k + 3] * t) * square;
        let fourth = square * square;
        let value = cubic(0) + fourth * (cubic(4) + fourth * (cubic(8) + fourth * c[NODES]));
        let bound = cell.bound + within * cell.growth;
        let is_sure = within >= 0.0 && t <= 1.0 + 1e-9 && bound <= self.rtol * (value - bound);
        if is_sure { value.min(1.0) } else { f64::NAN }
    }
}

/// The range of the targets within `ends`, cut down about their middle to at most `longest`.
fn span(targets: &[f64], ends: (f64, f64), longest: f64) -> Option<(f64, f64)> {
    let targets = Points::trusted(targets, 1);
    let (low, high) = targets.ranges()[0];
    let middle = targets.middle()[0];
    let start = low.max(ends.0).max((middle - 0.5 * longest).min(high - longest));
    let end = high.min(ends.1).min(start + longest);
    (start < end).then_some((start, end))
}

/// The Chebyshev series of the integral from −1 of the polynomial through the values.
fn antiderivative(values: &[f64; NODES], cosines: &[f64]) -> [f64; NODES + 1] {
    let mut terms = [0.0; NODES + 2];
    for (term, cosines) in terms.iter_mut().zip(cosines.chunks_exact(NODES)) {
        *term = 2.0 / NODES as f64 * values.iter().zip(cosines).map(|(v, c)| v * c).sum::<f64>();
    }
    let mut series = [0.0; NODES + 1];
    for k in 1..=NODES {
        series[k] = (terms[k - 1] - terms[k + 1]) / (2 * k) as f64;
        series[0] += if k % 2 == 0 { -series[k] } else { series[k] };
    }
    series
}

/// A Chebyshev series as coefficients of 1, t, t², …, by Clenshaw's recurrence on polynomials.
fn in_powers(series: &[f64; NODES + 1]) -> [f64; NODES + 1] {
    let mut next = [0.0; NODES + 1];
    let mut after = [0.0; NODES + 1];
    for (degree, &term) in series.iter().enumerate().rev() {
        let factor = if degree == 0 { 1.0 } else { 2.0 };
        let own = |k: usize| (if k == 0 { term } else { factor * next[k - 1] }) - after[k];
        (next, after) = (std::array::from_fn(own), next);
    }
    next
}
