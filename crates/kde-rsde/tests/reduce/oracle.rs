//! The Gaussian problem, written out in full and solved by an interior-point method.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SupportedConeT};
use kde_rsde::{ReducedSet, ScaledKernel};
use kde_testkit::{Exact, Scene};

fn doubled(kernel: &ScaledKernel) -> ScaledKernel {
    kernel.with_bandwidth(kernel.bandwidth().scaled(2f64.sqrt()).unwrap()).unwrap()
}

fn at_rows(exact: Exact<'_>, scene: &Scene) -> Vec<f64> {
    exact.log_densities(scene.points()).into_iter().map(f64::exp).collect()
}

fn full_estimate(scene: &Scene, kernel: &ScaledKernel) -> Vec<f64> {
    at_rows(Exact { data: scene.points(), weights: scene.weights.as_deref(), kernel }, scene)
}

/// Cγ at every row.
fn product(scene: &Scene, set: &ReducedSet) -> Vec<f64> {
    let kernel = &doubled(set.kernel());
    at_rows(Exact { data: set.points(), weights: Some(set.weights()), kernel }, scene)
}

fn mean_over(set: &ReducedSet, values: &[f64]) -> f64 {
    set.indices().iter().zip(set.weights()).map(|(&row, weight)| weight * values[row]).sum()
}

pub struct Measured {
    pub objective: f64,
    pub energy: f64,
    pub gap: f64,
}

/// A new estimate's figures, from exact sums.
pub fn measure(scene: &Scene, set: &ReducedSet) -> Measured {
    let product = product(scene, set);
    let full = full_estimate(scene, set.kernel());
    let energy = mean_over(set, &product);
    let linear = mean_over(set, &full);
    let least = product.iter().zip(&full).map(|(c, p)| c - p).fold(f64::INFINITY, f64::min);
    Measured { objective: 0.5 * energy - linear, energy, gap: (energy - linear - least) / energy }
}

/// A compression's relative error, from exact sums.
pub fn compression_error(scene: &Scene, set: &ReducedSet) -> f64 {
    let full = full_estimate(scene, &doubled(set.kernel()));
    let weights = scene.weights.clone().unwrap_or(vec![1.0; full.len()]);
    let total: f64 = weights.iter().sum();
    let norm = weights.iter().zip(&full).map(|(w, p)| w * p).sum::<f64>() / total;
    let squared = mean_over(set, &product(scene, set)) - 2.0 * mean_over(set, &full) + norm;
    (squared.max(0.0) / norm).sqrt()
}

/// The least J, given the entries of C and the vector p.
pub fn least_objective(overlap: impl Fn(usize, usize) -> f64, full: &[f64]) -> f64 {
    let n = full.len();
    let upper = |i: usize| (0..n).map(|j| if j < i { 0.0 } else { overlap(i, j) }).collect();
    let quadratic: Vec<Vec<f64>> = (0..n).map(upper).collect();
    let mut constraints = vec![vec![1.0; n]];
    constraints.extend((0..n).map(|i| (0..n).map(|j| -f64::from(i == j)).collect::<Vec<_>>()));
    let limits: Vec<f64> = (0..=n).map(|row| f64::from(row == 0)).collect();
    let cones = [SupportedConeT::ZeroConeT(1), SupportedConeT::NonnegativeConeT(n)];
    let linear: Vec<f64> = full.iter().map(|p| -p).collect();
    let tol_gap_abs = 1e-11;
    let tol_gap_rel = 1e-11;
    let settings =
        DefaultSettings { verbose: false, tol_gap_abs, tol_gap_rel, ..Default::default() };
    let quadratic = CscMatrix::from(&quadratic);
    let constraints = CscMatrix::from(&constraints);
    let mut solver =
        DefaultSolver::new(&quadratic, &linear, &constraints, &limits, &cones, settings).unwrap();
    solver.solve();
    solver.solution.obj_val
}

pub fn least_gaussian_objective(scene: &Scene, kernel: &ScaledKernel) -> f64 {
    let points = scene.points();
    let wide = doubled(kernel);
    let overlap = |i: usize, j: usize| {
        let one = Exact { data: points.slice(i..i + 1), weights: None, kernel: &wide };
        one.log_density(points.row(j), None).exp()
    };
    least_objective(overlap, &full_estimate(scene, kernel))
}
