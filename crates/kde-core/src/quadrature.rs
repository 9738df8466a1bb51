//! Integrals of functions of one variable.

use std::f64::consts::PI;
use std::sync::LazyLock;

/// The nodes and weights of the Gauss–Legendre rule on [−1, 1].
pub fn gauss_legendre(count: usize) -> Vec<(f64, f64)> {
    let legendre = |x: f64| {
        let (mut before, mut value) = (1.0, x);
        for degree in (2..=count).map(|degree| degree as f64) {
            let next = ((2.0 * degree - 1.0) * x * value - (degree - 1.0) * before) / degree;
            (before, value) = (value, next);
        }
        (value, count as f64 * (x * value - before) / (x * x - 1.0))
    };
    let node = |index: usize| {
        let mut x = -(PI * (index as f64 + 0.75) / (count as f64 + 0.5)).cos();
        for _ in 0..6 {
            let (value, slope) = legendre(x);
            x -= value / slope;
        }
        (x, 2.0 / ((1.0 - x * x) * legendre(x).1.powi(2)))
    };
    (0..count).map(node).collect()
}

/// The integral over a finite interval, to about 1e-14 for a function that is smooth in pieces.
///
/// It starts from 32 equal panels, so a peak much narrower than one of them can be missed.
pub fn integrate(function: &dyn Fn(f64) -> f64, low: f64, high: f64) -> f64 {
    integrate_within(function, (low, high), 32, 0.0)
}

/// The integral from `panels` equal panels, each split until that changes it by under `allowed`.
pub fn integrate_within(
    function: &dyn Fn(f64) -> f64,
    (low, high): (f64, f64),
    panels: usize,
    allowed: f64,
) -> f64 {
    const MOST_SPLITS: usize = 20_000;
    let edge = |index: usize| low + (high - low) * index as f64 / panels as f64;
    let measured = |a: f64, b: f64| (a, b, panel(function, a, b));
    let mut open: Vec<_> = (0..panels).map(|i| measured(edge(i), edge(i + 1))).collect();
    let allowed = allowed.max(1e-15 * open.iter().map(|part| part.2.abs()).sum::<f64>());
    let mut settled = Vec::new();
    while let Some((a, b, coarse)) = open.pop() {
        let halves = [measured(a, 0.5 * (a + b)), measured(0.5 * (a + b), b)];
        let fine = halves[0].2 + halves[1].2;
        if (fine - coarse).abs() > allowed && settled.len() + open.len() < MOST_SPLITS {
            open.extend(halves);
        } else {
            settled.push(fine);
        }
    }
    crate::summation::sum(&settled)
}

/// The integral by one rule of ten points, which is exact for polynomials up to degree 19.
pub fn panel(function: &dyn Fn(f64) -> f64, low: f64, high: f64) -> f64 {
    static RULE: LazyLock<Vec<(f64, f64)>> = LazyLock::new(|| gauss_legendre(10));
    let (middle, half) = (0.5 * (low + high), 0.5 * (high - low));
    half * RULE.iter().map(|(x, weight)| weight * function(middle + half * x)).sum::<f64>()
}
