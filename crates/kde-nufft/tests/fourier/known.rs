//! Data with known densities, and short ways to fit and measure.

use std::f64::consts::TAU;

use kde_core::{Control, Grid, Points, Result, Tolerance};
use kde_nufft::{SelfConsistent, SelfConsistentOptions};
use kde_testkit::Random;

pub fn normal(x: f64, mean: f64, deviation: f64) -> f64 {
    (-0.5 * ((x - mean) / deviation).powi(2)).exp() / (deviation * TAU.sqrt())
}

pub fn standard(point: &[f64]) -> f64 {
    point.iter().map(|&x| normal(x, 0.0, 1.0)).product()
}

/// Each axis is `slope` times the one before, plus what keeps its variance 1.
pub fn chain(rows: usize, dimensions: usize, slope: f64, seed: u64) -> Vec<f64> {
    let mut data = Random::new(seed).normals(rows * dimensions);
    for index in (0..data.len()).filter(|index| index % dimensions > 0) {
        data[index] = slope * data[index - 1] + (1.0 - slope * slope).sqrt() * data[index];
    }
    data
}

pub fn options(change: impl FnOnce(&mut SelfConsistentOptions)) -> SelfConsistentOptions {
    let mut options = SelfConsistentOptions::default();
    change(&mut options);
    options
}

pub fn fit_with(data: &[f64], d: usize, options: &SelfConsistentOptions) -> Result<SelfConsistent> {
    SelfConsistent::fit(Points::new(data, d)?, None, options, &Control::new().threads(1))
}

pub fn fit(data: &[f64], dimensions: usize) -> SelfConsistent {
    fit_with(data, dimensions, &SelfConsistentOptions::default()).unwrap()
}

pub fn at(estimate: &SelfConsistent, points: &[f64]) -> Vec<f64> {
    let points = Points::new(points, estimate.dimensions()).unwrap();
    estimate.density(points, Tolerance::default(), &Control::new()).unwrap()
}

/// The midpoint rule for a function of the point and the estimate there.
pub fn integral(
    estimate: &SelfConsistent,
    ranges: &[(f64, f64)],
    term: impl Fn(&[f64], f64) -> f64,
) -> f64 {
    let count = [20_000, 300, 50, 20][ranges.len() - 1];
    let step = |(low, high): &(f64, f64)| (high - low) / count as f64;
    let middles: Vec<_> =
        ranges.iter().map(|r| (r.0 + 0.5 * step(r), r.1 - 0.5 * step(r))).collect();
    let grid = Grid::even(&middles, &vec![count; ranges.len()]).unwrap();
    let values = estimate.density_on_grid(&grid, Tolerance::default(), &Control::new()).unwrap();
    let sum: f64 =
        grid.coordinates().chunks(ranges.len()).zip(values).map(|(x, f)| term(x, f)).sum();
    sum * ranges.iter().map(step).product::<f64>()
}

pub fn squared_error(
    estimate: &SelfConsistent,
    range: (f64, f64),
    truth: impl Fn(&[f64]) -> f64,
) -> f64 {
    integral(estimate, &vec![range; estimate.dimensions()], |x, f| (f - truth(x)).powi(2))
}

pub fn has_note(estimate: &SelfConsistent, words: &str) -> bool {
    estimate.notes().iter().any(|note| note.contains(words))
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, allowed: f64) {
    assert!((found - expected).abs() <= allowed, "{found}, not {expected} ± {allowed}");
}
