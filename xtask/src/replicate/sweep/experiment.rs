//! The paper's experiment: normal rows, a quantile grid of as many nodes, and windows that hold
//! 15% of the rows. The reference finds its own windows and takes every row.

use std::hint::black_box;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use kde_core::summation::RunningSum;
use kde_sweep::{
    Bandwidths, Control, Event, Grid, Kernel, Points, Result, Shape, Sweep, Tolerance,
    quantile_grid,
};
use kde_testkit::Random;

use super::super::seconds;

const SHARE: f64 = 0.15;
/// A window also holds the rows whose distance is within this share of its last row's. Among a
/// million rows that happens by chance.
const TIED: f64 = 1e-9;
/// Nodes that are checked beside the corners.
const CHECKED: usize = 100;

pub struct Figures {
    pub rows: usize,
    /// The rows and nodes that the engine visited: each of them once in a sweep, and every row
    /// again for each node that the sweep could not certify. It does not see inside a sweep.
    pub visits: usize,
    pub seconds: f64,
    /// A plain loop over all pairs, from its time at a few nodes.
    pub direct_seconds: f64,
    pub worst: f64,
    pub mean: f64,
}

pub struct Experiment {
    x: Vec<f64>,
    y: Vec<f64>,
    grid: Grid,
    windows: Vec<Window>,
    is_timed: bool,
}

struct Window {
    node: usize,
    centre: Vec<f64>,
    /// One over each half-width.
    shrinks: Vec<f64>,
}

impl Experiment {
    pub fn new(rows: usize, d: usize, is_timed: bool) -> Result<Self> {
        let mut random = Random::new(rows as u64);
        let x: Vec<f64> = random.normals(rows * d).iter().map(|z| z * 0.6f64.sqrt()).collect();
        let response = |s: f64| s + (-16.0 * s * s).exp() + 0.7f64.sqrt() * random.normal();
        let y = x.chunks(d).map(|row| row.iter().sum()).map(response).collect();
        let grid = quantile_grid(Points::new(&x, d)?, rows)?;

        let columns: Vec<Vec<f64>> =
            (0..d).map(|axis| x[axis..].iter().step_by(d).copied().collect()).collect();
        let deviations: Vec<f64> = columns.iter().map(|column| deviation(column)).collect();
        let constant = (SHARE * deviations.iter().product::<f64>()).powf(1.0 / d as f64);
        let shrink = |(axis, centre): (usize, &f64)| {
            let mut gaps: Vec<f64> = columns[axis].iter().map(|x| (x - centre).abs()).collect();
            let held = (constant / deviations[axis] * rows as f64).round() as usize;
            let (_, last, beyond) = gaps.select_nth_unstable_by(held - 1, f64::total_cmp);
            let farther = beyond.iter().copied().filter(|&gap| gap > *last * (1.0 + TIED));
            2.0 / (*last + farther.fold(f64::INFINITY, f64::min))
        };
        let corner = |bits: usize| {
            let ends = grid.axes().iter().enumerate();
            ends.fold(0, |node, (axis, nodes)| {
                node * nodes.len() + (bits >> axis & 1) * (nodes.len() - 1)
            })
        };
        let window = |node: usize| {
            let centre = grid.pick([node].into_iter());
            Window { node, shrinks: centre.iter().enumerate().map(shrink).collect(), centre }
        };
        let drawn: Vec<usize> = (0..CHECKED).map(|_| random.below(grid.len())).collect();
        let windows = drawn.into_iter().chain((0..1 << d).map(corner)).map(window).collect();
        Ok(Self { x, y, grid, windows, is_timed })
    }

    pub fn density(&self, shape: Shape, rtol: f64) -> Result<Figures> {
        let d = self.grid.dimensions() as i32;
        let exact = |window: &Window| {
            let mut sum = RunningSum::default();
            self.visit(window, |_, u, additive| match shape {
                Shape::Additive => sum.add(additive * 1.5 / 2f64.powi(d) / f64::from(d)),
                _ => sum.add(u.iter().map(|u| 0.75 * (1.0 - u * u)).product()),
            });
            let density =
                sum.total() * window.shrinks.iter().product::<f64>() / self.y.len() as f64;
            (density, density)
        };
        self.compare(shape, rtol, &|sweep, windows| sweep.density(&self.grid, windows), &exact)
    }

    pub fn regression(&self, rtol: f64) -> Result<Figures> {
        let p = self.grid.dimensions() + 1;
        let spread = deviation(&self.y);
        let exact = |window: &Window| {
            // The normal equations about the node, with the intercept last and then the right side.
            let mut sums = vec![RunningSum::default(); p * (p + 1)];
            self.visit(window, |row, u, weight| {
                let term =
                    |i: usize| u.get(i).copied().unwrap_or(if i < p { 1.0 } else { self.y[row] });
                for (i, sums) in sums.chunks_mut(p + 1).enumerate() {
                    (i..=p).for_each(|j| sums[j].add(weight * term(i) * term(j)));
                }
            });
            let mut rows: Vec<f64> = sums.iter().map(|sum| sum.total()).collect();
            for (pivot, i) in (0..p).flat_map(|pivot| (pivot + 1..p).map(move |i| (pivot, i))) {
                let factor = rows[pivot * (p + 1) + i] / rows[pivot * (p + 1) + pivot];
                (i..=p).for_each(|j| rows[i * (p + 1) + j] -= factor * rows[pivot * (p + 1) + j]);
            }
            (rows[rows.len() - 1] / rows[rows.len() - 2], spread)
        };
        let ours = |sweep: &Sweep, windows: Bandwidths<'_>| {
            sweep.regression(&self.y, 1, &self.grid, windows)
        };
        self.compare(Shape::Additive, rtol, &ours, &exact)
    }

    /// Calls `add` with each row in the window, its offset, and the sum of its 1 − u².
    fn visit(&self, window: &Window, mut add: impl FnMut(usize, &[f64], f64)) {
        let mut u = window.centre.clone();
        for (row, x) in self.x.chunks_exact(u.len()).enumerate() {
            (0..u.len()).for_each(|k| u[k] = (x[k] - window.centre[k]) * window.shrinks[k]);
            if u.iter().all(|u| u.abs() <= 1.0) {
                add(row, &u, u.iter().map(|u| 1.0 - u * u).sum());
            }
        }
    }

    /// `exact` gives a node's value, and the unit of its error.
    fn compare(
        &self,
        shape: Shape,
        rtol: f64,
        ours: &dyn Fn(&Sweep, Bandwidths<'_>) -> Result<Vec<f64>>,
        exact: &dyn Fn(&Window) -> (f64, f64),
    ) -> Result<Figures> {
        let rows = self.y.len();
        let control = Control::new().threads(1);
        let work = |control: &Control| {
            let sweep = Sweep::new(Points::new(&self.x, self.grid.dimensions())?, None)?;
            let sweep =
                sweep.with_kernel(Kernel::Epanechnikov, shape).with_control(control.clone());
            let count = (SHARE * rows as f64).round() as usize;
            ours(
                &sweep.with_tolerance(Tolerance::new(rtol, Some(0.0))?),
                Bandwidths::Neighbours(count),
            )
        };
        let visits = Arc::new(AtomicUsize::new(0));
        let tally = visits.clone();
        let found = work(&control.clone().observer(move |event| {
            if let Event::Certification(pass) = event {
                let summed_directly = pass.targets - pass.certified;
                tally.fetch_add(rows + pass.targets + rows * summed_directly, Relaxed);
            }
        }))?;
        // The timed runs have no observer.
        let time = if self.is_timed { seconds(|| work(&control)).0 } else { f64::NAN };
        let error = |window: &Window| {
            let (value, unit) = exact(window);
            (found[window.node] - value).abs() / unit
        };
        let errors: Vec<f64> = self.windows.iter().map(error).collect();
        let (few, _) = seconds(|| {
            self.windows[..8].iter().map(|window| black_box(exact(window))).collect::<Vec<_>>()
        });
        Ok(Figures {
            rows,
            visits: visits.load(Relaxed),
            seconds: time,
            direct_seconds: few / 8.0 * self.grid.len() as f64,
            worst: errors.iter().copied().max_by(f64::total_cmp).unwrap_or(f64::NAN),
            mean: errors.iter().sum::<f64>() / errors.len() as f64,
        })
    }
}

fn deviation(values: &[f64]) -> f64 {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    (values.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / values.len() as f64).sqrt()
}
